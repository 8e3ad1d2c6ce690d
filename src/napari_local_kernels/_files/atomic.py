"""Let a file or a folder appear under its name only when it is complete."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .formats import is_zarr

_PARTIAL_PREFIX = ".local-kernels-partial-"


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
    folder = Path(tempfile.mkdtemp(prefix=_PARTIAL_PREFIX, dir=path.parent))
    try:
        # Workers of a cluster may run as other users, and a temporary folder is private.
        with suppress(OSError):  # network shares and memory sticks may have no modes
            shutil.copymode(path.parent, folder)
        yield folder / path.name
        _replace(folder / path.name, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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
