"""Know a file under any of its names: through links, in another case, or on another mount."""

from pathlib import Path


def identity(path: Path) -> tuple[int, int] | Path:
    """Equal for all names of one file. What does not exist yet is known by its resolved path."""
    try:
        state = path.stat()
    except OSError:
        return path.resolve()
    # Some network drives give every file the number 0.
    return (state.st_dev, state.st_ino) if state.st_ino else path.resolve()


def lies_in(path: Path, folder: Path) -> bool:
    return identity(folder) in map(identity, path.resolve().parents)
