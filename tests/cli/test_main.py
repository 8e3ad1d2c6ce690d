"""The entry point, and the commands that only hand over."""

import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from cli.inputs import FILTER, save
from fresh_python import run_python
from napari_local_kernels import __version__
from napari_local_kernels._cli import gui


@pytest.mark.parametrize("name", ["", "denoise", "compare", "info", "gui", "reproduce"])
def test_every_command_has_help(command, name):
    assert command(f"{name} --help").out.startswith(f"usage: local-kernels {name}")


def test_version_and_no_command(command):
    assert command("--version").out == f"local-kernels {__version__}\n"
    assert "denoise" in command("", status=2).err


def test_parsing_loads_nothing_slow():
    loaded = run_python("""
        import sys
        from napari_local_kernels._cli import arguments, main
        arguments.parse(["gui"])
        print(sorted({"numba", "dask", "zarr", "napari", "qtpy"} & set(sys.modules)))
    """)
    assert loaded == "[]"


def test_a_console_without_the_letters_of_a_name_does_not_stop_a_run(command):
    save("细胞.tif")
    words = ["denoise", "细胞.tif", "-o", "b.tif", *FILTER.split()]
    code = f"from napari_local_kernels._cli.main import main; raise SystemExit(main({words!a}))"
    assert r"\u7ec6\u80de.tif" in run_python(code, PYTHONIOENCODING="cp1252")


def test_a_terminal_gets_a_progress_bar_unless_it_is_to_be_quiet(command, monkeypatch):
    save()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in command(f"denoise a.tif -o b.tif {FILTER}").err
    assert command(f"denoise a.tif -o c.tif {FILTER} --quiet") == (0, "", "")


def test_reproduce_hands_over_and_prints_the_table(command):
    """The experiments have their own tests."""
    name = "napari_local_kernels._paper.reproduce.reproduce"
    with mock.patch(name, autospec=True, return_value="| paper | ours |") as reproduce:
        assert "| paper | ours |" in command("reproduce out --size 32").out
    reproduce.assert_called_once_with(Path("out"), size=32, progress=mock.ANY)
    assert "size must be" in command("reproduce out --size 1", status=1).err


@pytest.fixture
def launched(monkeypatch):
    """The files that a window would have opened with, on a machine with napari and a screen."""
    files = []
    window = SimpleNamespace(launch=files.append)
    monkeypatch.setitem(sys.modules, "napari_local_kernels._widgets.launch", window)
    monkeypatch.setattr(gui, "find_spec", lambda name: True)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    return files


def test_gui_opens_a_file_that_exists_or_none(command, launched):
    save()
    command("gui")
    command("gui a.tif")
    assert "there is no file b.tif" in command("gui b.tif", status=1).err
    assert launched == [None, Path("a.tif")]


@pytest.mark.parametrize("installed", ["napari", "PyQt6"])
def test_gui_says_what_to_install(command, launched, monkeypatch, installed):
    monkeypatch.setattr(gui, "find_spec", lambda name: name == installed)
    assert command("gui", status=1).err.endswith('pip install "napari[pyqt6]"\n')


@pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="these always have a display")
def test_gui_says_that_there_is_no_display(command, launched, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in command("gui", status=1).err
