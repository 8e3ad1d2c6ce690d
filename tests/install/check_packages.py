"""Slow, and needs the network, so pytest does not find it by itself: tox -e install."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def call(*command, cwd=None):
    subprocess.run([str(part) for part in command], cwd=cwd, check=True)


def uv(*arguments):
    call(sys.executable, "-m", "uv", *arguments)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", ROOT, "--out-dir", folder)
    return folder


@pytest.mark.parametrize("kind", ["whl", "tar.gz", "git"])
def test_a_new_environment_can_use_it(built, tmp_path, kind):
    url = f"git+{ROOT.as_uri()}" if kind == "git" else next(built.glob(f"*.{kind}")).as_uri()
    environment = tmp_path / "environment"
    programs = environment / ("Scripts" if sys.platform == "win32" else "bin")
    uv("venv", "--python", sys.executable, environment)
    uv("pip", "install", "--python", environment, f"napari-local-kernels[gui] @ {url}")
    call(programs / "python", Path(__file__).with_name("use_installed.py"), programs, cwd=tmp_path)
