"""The formats that are known, and what a file's name says about it."""

import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from .._staging import is_zarr as is_zarr
from .interface import Reader, Writer


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]  #: in lower case, each before any that it ends in
    #: Classes are named as "module:Class", so that a library loads only with the first such file.
    reader: str
    writer: str | None = None
    #: What an instrument wrote. It is never replaced, and its results are OME-TIFF by default.
    vendor: bool = False
    library: str | None = None  #: that it needs from the extra "formats"

    @property
    def writable(self) -> bool:
        return self.writer is not None

    def reader_type(self) -> type[Reader]:
        found: type[Reader] = self._load(self.reader)
        return found

    def writer_type(self) -> type[Writer]:
        assert self.writer is not None
        found: type[Writer] = self._load(self.writer)
        return found

    def _load(self, place: str) -> Any:
        module, _, name = place.partition(":")
        try:
            return getattr(import_module(f".{module}", __package__), name)
        except ModuleNotFoundError as error:
            if error.name != self.library:
                raise
            libraries = " ".join(known.library for known in FORMATS if known.library)
            raise ValueError(
                f"{self.name} files need the package {self.library}; install the extra [formats], "
                f"or run: python -m pip install {libraries}"
            ) from error


TIFF_SUFFIXES = (".ome.tif", ".ome.tiff", ".ome.btf", ".tif", ".tiff", ".btf")
ZARR_SUFFIXES = (".ome.zarr", ".zarr")
_MRC_SUFFIXES = (".mrc", ".mrcs", ".map", ".rec", ".st")
ZARR = Format("zarr", ZARR_SUFFIXES, "zarr.reader:ZarrReader", "zarr.writer:ZarrWriter")
FORMATS = (
    Format("TIFF", TIFF_SUFFIXES, "tiff.reader:TiffReader", "tiff.writer:TiffWriter"),
    Format("OME companion", (".companion.ome",), "tiff.reader:TiffReader"),
    ZARR,
    Format("PNG", (".png",), "png:PngReader", "png:PngWriter"),
    Format("CZI", (".czi",), "czi.reader:CziReader", vendor=True, library="czifile"),
    Format("ND2", (".nd2",), "nd2:Nd2Reader", vendor=True, library="nd2"),
    Format("LIF", (".lif",), "lif.reader:LifReader", vendor=True, library="liffile"),
    Format("LSM", (".lsm",), "tiff.reader:TiffReader", vendor=True),
    Format("MetaMorph STK", (".stk",), "tiff.reader:TiffReader", vendor=True),
    Format("MRC", _MRC_SUFFIXES, "mrc:MrcReader", "mrc:MrcWriter", vendor=True, library="mrcfile"),
    Format("JPEG", (".jpg", ".jpeg"), "jpeg:JpegReader", vendor=True),
)
SUFFIXES = tuple(suffix for known in FORMATS for suffix in known.suffixes)
WRITABLE_SUFFIXES = tuple(s for known in FORMATS if known.writable for s in known.suffixes)
OUTPUT_FORMATS = tuple(suffix.removeprefix(".") for suffix in WRITABLE_SUFFIXES)
# Images that have no reader here. To pass them over as if they were notes would hide that.
_UNSUPPORTED_SUFFIXES = (
    ".avi", ".bmp", ".dcm", ".dm3", ".dm4", ".dv", ".eer", ".emd", ".ets", ".fits", ".flex", ".gif",
    ".h5", ".hdf5", ".ics", ".ids", ".ims", ".jp2", ".klb", ".lof", ".mp4", ".mrc.gz", ".map.gz",
    ".msr", ".n5", ".nd", ".ndpi", ".nii", ".nii.gz", ".npy", ".nrrd", ".obf", ".oib", ".oif",
    ".oir", ".pgm", ".ppm", ".ptu", ".qptiff", ".r3d", ".scn", ".sdt", ".ser", ".sld", ".svs",
    ".vsi", ".webp", ".xlef", ".zvi",
)  # fmt: skip
_RESERVED_ON_WINDOWS = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"
_LONGEST_NAME_BYTES = 100


def suffix_of(path: Path) -> str:
    """The known ending in lower case, or an empty string."""
    return next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), "")


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def format_of(path: Path) -> Format | None:
    if is_zarr(path):
        return ZARR
    return next((known for known in FORMATS if suffix_of(path) in known.suffixes), None)


def is_image(path: Path) -> bool:
    return format_of(path) is ZARR if path.is_dir() else format_of(path) is not None


def looks_like_image(path: Path) -> bool:
    """True also for an image in a format that cannot be read."""
    return is_image(path) or path.name.lower().endswith(_UNSUPPORTED_SUFFIXES)


def result_suffix(source: Path) -> str:
    """The ending that a result gets unless another is asked for: its source's, if possible."""
    known = format_of(source) if is_image(source) else None
    if known is None or known.vendor or not known.writable:
        return ".ome.tif"
    return source.name[len(stem_of(source)) :] or ".zarr"


def natural_key(path: Path | str) -> tuple[list[Any], str]:
    """Sorts 2 before 10."""
    parts = re.split(r"(\d+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def safe_name(text: str) -> str:
    """Text from inside a file, as part of one name that every file system takes."""
    name = "".join(c if c.isprintable() and c not in '<>:"/\\|?*' else "_" for c in text)
    name = name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(" .")
    return f"_{name}" if re.fullmatch(_RESERVED_ON_WINDOWS, name) else name
