"""The scripts' environment gets its folder, whatever ran in the checkout before."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def environment(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    module = importlib.import_module("environment")
    # Installing takes minutes. The folder is still made by venv itself.
    create = module.venv.create
    monkeypatch.setattr(module.venv, "create", lambda folder, **_: create(folder))
    monkeypatch.setattr(module.subprocess, "call", lambda *_, **__: 0)
    monkeypatch.setattr(module.system_packages, "install", lambda _: None)
    return module


def test_the_pointer_that_tox_leaves_gives_way(environment, tmp_path):
    (folder := tmp_path / ".venv").write_text(".tox/lint\n")
    assert Path(environment.python_with(folder, "numpy")).exists()


def test_any_other_file_is_named_and_kept(environment, tmp_path):
    (folder := tmp_path / ".venv").write_text("../mine\n")
    with pytest.raises(SystemExit, match=r"\.venv, but that is a file"):
        environment.python_with(folder, "numpy")
    assert folder.read_text() == "../mine\n"
