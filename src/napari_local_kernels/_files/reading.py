"""Open an image file of any supported format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import formats
from .image_file import ImageFile


class UnreadableError(ValueError):
    """A file is missing, damaged or of another format."""


def read_image(path: str | os.PathLike[str], series: int = 0) -> ImageFile:
    """Open one of the images in a file. Its pixels are read when they are asked for."""
    path = Path(path).absolute()
    with naming_damage(path):
        if not path.exists():
            raise ValueError("there is no such file")
        if formats.is_zarr(path):
            from .zarr_reading import read_zarr

            return read_zarr(path, series)
        if path.is_dir():
            raise ValueError("it is a folder without zarr metadata")
        if formats.suffix_of(path) == ".png":
            from .png import read_png

            return read_png(path, series)
        if formats.suffix_of(path) in formats.TIFF_SUFFIXES:
            from .tiff_reading import read_tiff

            return read_tiff(path, series)
        raise ValueError("the formats are TIFF, OME-TIFF, PNG, zarr and OME-Zarr")


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Decoders meet a damaged file with exceptions of every kind."""
    try:
        yield
    except (UnreadableError, MemoryError):
        raise
    except Exception as error:
        plain = isinstance(error, ValueError | OSError)
        cause = str(error) if plain else f"it is damaged ({type(error).__name__}: {error})"
        raise UnreadableError(f"cannot read {path.name}: {cause}") from error
