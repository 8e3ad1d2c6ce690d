"""Let a file or a folder appear under its name only when it is complete."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PARTIAL_PREFIX = ".local-kernels-partial-"
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_HAS_POSIX_MODES = os.name == "posix"


def is_zarr(path: Path) -> bool:
    """The one kind of folder that is an image. An array inside a store has no ending to go by."""
    return path.is_dir() and any((path / marker).is_file() for marker in _ZARR_MARKERS)


def check_replaceable(path: Path) -> None:
    if path.is_dir() and not is_zarr(path) and any(path.iterdir()):
        raise IsADirectoryError(f"{path} is a folder that is not a zarr, and is never replaced")


def unfinished_in(folder: Path) -> list[Path]:
    """What a killed run has left. It cannot be told from the work of one that is still going."""
    return sorted(folder.glob(f"{_PARTIAL_PREFIX}*"))


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a path of the same name to write to. It replaces ``path`` if no exception comes."""
    path = path.absolute()
    check_replaceable(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Beside the output, because a rename is atomic only within one file system.
    folder = path.parent / f"{_PARTIAL_PREFIX}{secrets.token_hex(4)}"
    # On Windows, tempfile would make it the owner's alone, and the result would inherit that.
    folder.mkdir()
    try:
        if _HAS_POSIX_MODES:
            # Workers of a cluster may run as other users.
            with suppress(OSError):  # network shares and memory sticks may have no modes
                folder.chmod(stat.S_IMODE(path.parent.stat().st_mode) | stat.S_IRWXU)
        yield folder / path.name
        _replace(folder / path.name, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def save_text(path: Path, text: str) -> None:
    """As ``write_text`` in UTF-8, except that a failure leaves the old text."""
    is_new = not path.exists()
    if not (is_new or path.is_file()) or not os.access(path.parent if is_new else path, os.W_OK):
        path.write_text(text, encoding="utf-8")  # to a device, or for the system's own refusal
        return
    with staged(path.resolve()) as unfinished:
        unfinished.write_text(text, encoding="utf-8")
        with suppress(OSError):
            shutil.copymode(path, unfinished)


def _replace(new: Path, path: Path) -> None:
    if new.is_file():
        with new.open("r+b") as file:
            os.fsync(file.fileno())
    if not path.exists() or (new.is_file() and path.is_file()):
        new.replace(path)
        return
    # No system renames onto a folder that has contents.
    old = new.parent / _PARTIAL_PREFIX
    try:
        path.replace(old)
        new.replace(path)
    finally:
        if old.exists() and not path.exists():
            old.replace(path)
