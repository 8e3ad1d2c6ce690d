"""Tell a file's format from its name."""

from pathlib import Path

TIFF_SUFFIXES = (".ome.tiff", ".ome.tif", ".ome.btf", ".tiff", ".tif", ".btf")
ZARR_SUFFIXES = (".ome.zarr", ".zarr")
SUFFIXES = (*TIFF_SUFFIXES, *ZARR_SUFFIXES, ".png")
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def suffix_of(path: Path) -> str:
    """The known ending in lower case, or an empty string."""
    return next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), "")


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def is_zarr(path: Path) -> bool:
    """An array inside a store has no ending, so this goes by the contents."""
    return path.is_dir() and any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_image(path: Path) -> bool:
    if path.is_dir():
        return is_zarr(path) or suffix_of(path) in ZARR_SUFFIXES
    return bool(suffix_of(path))
