"""Open TIFF, ImageJ TIFF and OME-TIFF."""

import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from .image_file import CALIBRATION_KEYS, Axis, ImageFile
from .series import pick_series
from .tiff_pixels import TiffPixels
from .units import in_metres, symbol_of

#: In the range that the TIFF standard leaves for private use.
RECORD_TAG = 65123
IMAGEJ_ANNOTATIONS = ("Info", "Labels", "LUTs", "Ranges", "ROI", "Overlays", "Properties", "mode")
_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
_ORIGIN_KEYS = {letter: f"{letter.lower()}origin" for letter in "ZYX"}
_DERIVED_CHANNEL_KEYS = ("ID", "Name", "SamplesPerPixel")


def read_tiff(path: Path, series: int) -> ImageFile:
    with _logged_errors() as errors, tifffile.TiffFile(path) as tiff:
        found = list(enumerate(tiff.series))
        images = [(index, one) for index, one in found if not one.keyframe.is_reduced] or found
        index, chosen = pick_series(images, series)
        _check_complete(tiff, chosen, errors)
        page: Any = chosen.keyframe
        describe = {"ome": _from_ome, "imagej": _from_imagej}.get(chosen.kind, _from_plain)
        described = describe(tiff, chosen, index)
        unread = described.pop("unread", [])
        if len(images) < len(found):
            unread.append("thumbnails")
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and chosen.kind != "imagej":
            unread.append("the colour table (its indices are taken as intensities)")
        if page.photometric.name in ("MINISWHITE", "SEPARATED", "CIELAB", "CFA"):
            unread.append(f"the photometric interpretation {page.photometric.name}")
        record = tiff.pages.first.tags.valueof(RECORD_TAG)
        return ImageFile(
            TiffPixels(path, index, chosen),
            rgba="S" in chosen.axes and any(page.extrasamples[-1:]),
            coarser_shapes=tuple(level.shape for level in chosen.levels[1:]),
            series_count=len(images),
            record=json.loads(record) if str(record).startswith("{") else None,
            unread=tuple(unread),
            **described,
        )


@contextmanager
def _logged_errors() -> Iterator[list[str]]:
    """tifffile logs a broken chain of pages, and goes on with those that it has."""
    errors: list[str] = []
    thread = threading.get_ident()

    def divert(entry: logging.LogRecord) -> bool:
        if entry.thread == thread and entry.levelno >= logging.ERROR:
            errors.append(entry.getMessage())
        return entry.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(divert)
    try:
        yield errors
    finally:
        logger.removeFilter(divert)


def _check_complete(tiff: tifffile.TiffFile, series: Any, errors: list[str]) -> None:
    if series.dataoffset is not None and not series.is_multifile:
        complete = series.dataoffset + series.nbytes <= tiff.filehandle.size
    else:
        complete = all(page is not None and _lies_in_file(page) for page in series)
    if series.kind == "generic" and tiff.imagej_metadata:  # tifffile has given up on its planes
        complete &= len(tiff.pages) >= tiff.imagej_metadata.get("images", 1)
    # A private tag that cannot be parsed is common, and harms no pixel.
    if not complete or any("TiffTag" not in error for error in errors):
        raise ValueError("it is truncated or damaged: some of its planes are missing")


def _lies_in_file(page: Any) -> bool:
    segments = zip(page.dataoffsets, page.databytecounts, strict=True)
    return bool(max(start + length for start, length in segments) <= page.parent.filehandle.size)


def _tagged_step(page: Any, letter: str) -> float | None:
    pixels, length = page.tags.valueof(f"{letter}Resolution", (0, 0))
    return float(length / pixels) if pixels and length else None


def _from_plain(tiff: tifffile.TiffFile, series: Any, index: int) -> dict[str, Any]:
    stored = (tiff.shaped_metadata or ())[index] if series.kind == "shaped" else {}
    columns = [stored.get(key) for key in CALIBRATION_KEYS]
    if all(isinstance(column, list) and len(column) == series.ndim for column in columns):
        dimensions = tuple(map(Axis.stated, series.axes, *columns))
    else:
        unit = _RESOLUTION_UNITS.get(series.keyframe.resolutionunit)
        steps = {letter: _tagged_step(series.keyframe, letter) for letter in "YX"}
        # One pixel to the inch is how some writers say that they do not know.
        unit = None if unit == "in" and steps["X"] == 1 else unit
        dimensions = tuple(Axis.stated(letter, steps.get(letter), unit) for letter in series.axes)
    if series.kind == "shaped":
        others = stored.keys() - {"shape", "axes", "channel_names", "truncated"}
        others -= set(CALIBRATION_KEYS) if "units" in stored else set()
        unread = [f"the metadata {', '.join(sorted(others))}"] if others else []
    else:
        unread = ["the image description"] if series.keyframe.description else []
    names = tuple(stored.get("channel_names", ()))
    return {"kind": "tiff", "dimensions": dimensions, "channel_names": names, "unread": unread}


def _from_imagej(tiff: tifffile.TiffFile, series: Any, index: int) -> dict[str, Any]:
    stored, page = tiff.imagej_metadata or {}, series.keyframe
    unit = stored.get("unit") or _RESOLUTION_UNITS.get(page.resolutionunit)
    stated = {
        "X": (_tagged_step(page, "X"), unit),
        "Y": (_tagged_step(page, "Y"), stored.get("yunit", unit)),
        # ImageJ leaves out a spacing of 1, and gives a negative one to a stack taken downwards.
        "Z": (abs(stored.get("spacing", 1)), stored.get("zunit", stored.get("unit"))),
        "T": (stored.get("finterval"), stored.get("tunit", "s")),
    }
    dimensions = []
    for letter in series.axes:
        axis = Axis.stated(letter, *stated.get(letter, ()))
        # ImageJ gives the pixel at which the coordinate is 0.
        zero = stored.get(_ORIGIN_KEYS.get(letter, ""), 0)
        dimensions.append(axis._replace(origin=0.0 - zero * axis.step))
    annotations = {key: stored[key] for key in IMAGEJ_ANNOTATIONS if key in stored}
    if page.colormap is not None and page.colormap.shape == (3, 256):
        annotations.setdefault("LUTs", [(page.colormap >> 8).astype("uint8")])
    return {
        "kind": "imagej",
        "dimensions": tuple(dimensions),
        "annotations": annotations,
        "unread": ["the intensity calibration"] if "cf" in stored else [],
    }


def _from_ome(tiff: tifffile.TiffFile, series: Any, index: int) -> dict[str, Any]:
    root = ElementTree.fromstring(tiff.ome_metadata or "")
    pixels = root.findall("{*}Image/{*}Pixels[{*}TiffData]")[index]
    planes = pixels.findall("{*}Plane")
    dimensions = []
    for letter in series.axes:
        key, default = ("TimeIncrement", "s") if letter == "T" else (f"PhysicalSize{letter}", "µm")
        axis = Axis.stated(letter, pixels.get(key), pixels.get(f"{key}Unit", default))
        dimensions.append(_placed(axis, planes[0]) if planes else axis)
    channels = pixels.findall("{*}Channel")
    names = tuple(channel.get("Name", "") for channel in channels)
    unread = [
        words
        for words, present in {
            "the instrument": root.find("{*}Instrument") is not None,
            "regions of interest": root.find("{*}ROI") is not None,
            "OME annotations": root.find("{*}StructuredAnnotations/*") is not None,
            "the times of single planes": any("DeltaT" in plane.attrib for plane in planes),
        }.items()
        if present
    ]
    details = [
        {key: value for key, value in channel.items() if key not in _DERIVED_CHANNEL_KEYS}
        for channel in channels
    ]
    return {
        "kind": "ome-tiff",
        "dimensions": tuple(dimensions),
        "channel_names": names if any(names) else (),
        "annotations": {"Channel": details} if any(details) else {},
        "unread": unread,
    }


def _placed(axis: Axis, plane: ElementTree.Element) -> Axis:
    position = float(plane.get(f"Position{axis.letter}", 0))
    unit = symbol_of(plane.get(f"Position{axis.letter}Unit")) or axis.unit
    given, wanted = in_metres(unit), in_metres(axis.unit)
    return axis._replace(origin=position * (given / wanted if given and wanted else 1))
