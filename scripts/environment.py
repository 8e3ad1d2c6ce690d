"""Make a virtual environment inside the checkout, and keep it up to date."""

import os
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

import system_packages

ROOT = Path(__file__).resolve().parent.parent


def make_way_for(folder: Path) -> None:
    """Remove a pointer to one of tox's environments (PEP 832), but no other file."""
    if not folder.is_file():
        return
    if not folder.read_bytes().startswith(b".tox/"):
        sys.exit(f"The environment belongs in {folder}, but that is a file. Move it away first.")
    folder.unlink()


def python_with(folder: Path, *requirements: str) -> str:
    """Return the interpreter of an environment into which pip has installed the requirements."""
    if sys.version_info < (3, 11):  # noqa: UP036 (the scripts run before anything has checked)
        sys.exit(f"This needs Python 3.11 or later, and {sys.executable} is older.")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / "installed.txt"
    wanted = "\n".join([str(ROOT), *requirements]).encode() + (ROOT / "pyproject.toml").read_bytes()
    if python.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return str(python)

    make_way_for(folder)
    print(f"Installing into {folder}. Only the first time takes minutes.", flush=True)
    if not find_spec("ensurepip"):
        system_packages.install({"Python's venv": ("python3-venv", "python3-pip", "python-pip")})
    venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    if subprocess.call([python, "-m", "pip", "install", "--quiet", *requirements], cwd=ROOT):
        sys.exit("pip could not install everything; its message is above.")
    stamp.write_bytes(wanted)
    return str(python)
