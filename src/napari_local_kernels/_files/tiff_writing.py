"""Write TIFF, ImageJ TIFF and OME-TIFF.

They are left uncompressed: every pixel then has its place in advance, and blocks can come in any
order. Denoised floats would hardly shrink.
"""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from .._engine.tiles import Region
from . import units
from .formats import suffix_of
from .image_file import RECORD_KEY, Axis, ImageFile
from .target import Target
from .tiff_reading import RECORD_TAG

# Offsets have 32 bits, and the pages' tags need room too.
_LARGEST_CLASSIC = 2**32 - 2**28
_BYTES_PER_PAGE = 256
_OME_DTYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")


class TiffWriter:
    # Over a network, writes to one file from several machines can overwrite each other.
    shareable = False

    def __init__(self, target: Target, record: Mapping[str, Any]) -> None:
        like, text = target.like, json.dumps(record)
        if not {"Y", "X"} <= set(like.axes):
            raise ValueError(f"a TIFF cannot hold the axes {like.axes}, only planes; write .zarr")
        planar = like.axes.endswith("SYX")
        self._order = _stored_order(target, planar)
        self._path, self._dtype = target.path, target.dtype.newbyteorder("<")
        self._shape = tuple(like.shape[axis] for axis in self._order)
        axes = "".join(like.axes[axis] for axis in self._order)
        pages = math.prod(n for a, n in zip(axes, self._shape, strict=True) if a not in "YXS")
        size = math.prod(self._shape) * self._dtype.itemsize + pages * _BYTES_PER_PAGE
        kind = _kind(target, axes, big=size > _LARGEST_CLASSIC)
        self.lost = target.losses(kind)
        annotations = target.annotations_for(kind)
        if kind == "imagej":
            options = _imagej_options(like, annotations, text)
        elif kind == "ome-tiff":
            options = _ome_options(like, annotations, text, axes, self._shape)
        else:
            options = _plain_options(like, self._order)
        options["metadata"]["axes"] = axes
        with tifffile.TiffWriter(
            self._path, byteorder="<", bigtiff=size > _LARGEST_CLASSIC,
            imagej=kind == "imagej", ome=kind == "ome-tiff",
        ) as tiff:  # fmt: skip
            place = tiff.write(
                shape=self._shape, dtype=self._dtype, returnoffset=True,
                software=f"{RECORD_KEY} {record.get('version', '')}".strip(),
                extratags=[(RECORD_TAG, "s", 0, text, True)],
                **_sample_options(like, planar), **options,
            )  # fmt: skip
        assert place is not None
        self._offset = place[0]

    def write(self, region: Region, block: NDArray[Any]) -> None:
        """Plain writes report a full disk, where a memory map would kill the process."""
        block = block.transpose(self._order)
        corner = [region[axis].start for axis in self._order]
        cut = [axis for axis, length in enumerate(block.shape) if length < self._shape[axis]]
        strides = [math.prod(self._shape[axis + 1 :]) for axis in range(block.ndim)]
        first = sum(start * stride for start, stride in zip(corner, strides, strict=True))
        with self._path.open("r+b") as file:
            for run in np.ndindex(block.shape[: max(cut, default=0)]):
                pixel = first + sum(i * stride for i, stride in zip(run, strides, strict=False))
                file.seek(self._offset + pixel * self._dtype.itemsize)
                file.write(np.ascontiguousarray(block[run], self._dtype).data)

    def finish(self) -> None:
        """The tags were written in advance."""


def _stored_order(target: Target, planar: bool) -> tuple[int, ...]:
    """Planes come last. Axes of length 1 can lie anywhere, so they are no reason to move any."""
    order = target.order({"S": 1, "Y": 2, "X": 3} if planar else {"Y": 1, "X": 2, "S": 3})
    long = [axis for axis in order if target.like.shape[axis] > 1]
    in_place = long == sorted(long) and not suffix_of(target.path).startswith(".ome")
    return tuple(sorted(order)) if in_place else order


def _kind(target: Target, axes: str, *, big: bool) -> str:
    """The first kind that holds all of the image's description, unless the name says OME."""
    like = target.like
    # tifffile drops a last axis of length 1 from the pages, which only its own kind can undo.
    whole_pages = like.shape[like.axes.rindex(axes[-1])] > 1 or axes == "YX"
    fits_ome = (
        whole_pages and target.dtype.name in _OME_DTYPES and re.fullmatch("[TCZ]*(SYX|YXS?)", axes)
    )
    if suffix_of(target.path).startswith(".ome"):
        if not fits_ome:
            raise ValueError(
                f"OME-TIFF cannot hold {target.dtype} with the axes {like.axes} {like.shape}; "
                "name them with T, C, Z, Y, X and S (the command's --input-axes, or a layer's axis "
                "labels), or write .tif"
            )
        return "ome-tiff"
    if "S" in axes:
        fits_imagej = target.dtype == np.uint8 and like.shape[like.axes.index("S")] == 3
    else:
        fits_imagej = target.dtype.name in ("uint8", "uint16", "float32")
    in_order = whole_pages and re.fullmatch("T?Z?C?YXS?", axes) and not like.along("T").origin
    if fits_imagej and in_order and not (big or like.channel_names or like.kind == "ome-tiff"):
        return "imagej"
    known_units = all(units.is_known(unit) for unit in like.units if unit)
    has_more = like.kind == "ome-tiff" or like.channel_names or any(like.units)
    return "ome-tiff" if fits_ome and known_units and has_more else "tiff"


def _sample_options(like: ImageFile, planar: bool) -> dict[str, Any]:
    """Left to itself, tifffile takes any axis of length 3 or 4 for colours."""
    samples = like.shape[like.axes.index("S")] if "S" in like.axes else 1
    if samples == 1:
        return {"photometric": "minisblack"}
    colours = 3 if samples - like.rgba == 3 else 1
    extra = ["unspecified"] * (samples - colours - like.rgba) + ["unassalpha"] * like.rgba
    return {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "planarconfig": "separate" if planar else "contig",
        "extrasamples": extra or None,
    }


def _imagej_options(like: ImageFile, annotations: dict[str, Any], record: str) -> dict[str, Any]:
    x, y, z, t = map(like.along, "XYZT")
    metadata = annotations
    metadata["Info"] = f"{annotations.get('Info', '')}\n{RECORD_KEY} = {record}".lstrip()
    if x.unit or y.unit or z.unit:
        metadata["unit"] = units.imagej_name(x.unit)
    for axis in (y, z):
        if axis.letter in like.axes and axis.unit != x.unit:
            metadata[f"{axis.letter.lower()}unit"] = units.imagej_name(axis.unit)
    if z.calibrated:
        metadata["spacing"] = z.step
    if t.calibrated:
        metadata |= {"finterval": t.step, "tunit": units.imagej_name(t.unit)}
    metadata |= {f"{a.letter.lower()}origin": -a.origin / a.step for a in (x, y, z) if a.origin}
    return {"metadata": metadata, "resolution": (1 / x.step, 1 / y.step), "resolutionunit": "none"}


def _ome_options(
    like: ImageFile, annotations: dict[str, Any], record: str, axes: str, shape: tuple[int, ...]
) -> dict[str, Any]:
    metadata: dict[str, Any] = {"Description": f"{RECORD_KEY} = {record}"}
    for axis in map(like.along, "XYZ"):
        if axis.calibrated:
            key = f"PhysicalSize{axis.letter}"
            metadata |= {key: axis.step, f"{key}Unit": axis.unit or "pixel"}
    if (time := like.along("T")).calibrated:
        metadata |= {"TimeIncrement": time.step, "TimeIncrementUnit": time.unit or "s"}
    count = shape[axes.index("C")] if "C" in axes else 1
    details = annotations.get("Channel", ())
    metadata["Channel"] = [dict(details[c]) if len(details) == count else {} for c in range(count)]
    for channel, name in zip(metadata["Channel"], like.channel_names, strict=False):
        channel["Name"] = name
    placed = [axis for axis in map(like.along, "XYZ") if axis.origin]
    if placed:
        stack = [(a, n) for a, n in zip(axes, shape, strict=True) if a not in "YXS"]
        metadata["Plane"] = [
            _position(placed, dict(zip((letter for letter, _ in stack), index, strict=True)))
            for index in np.ndindex(*(length for _, length in stack))
        ]
    return {"metadata": metadata, **_resolution_tags(like)}


def _position(placed: list[Axis], index: dict[str, int]) -> dict[str, Any]:
    plane: dict[str, Any] = {}
    for axis in placed:
        plane[f"Position{axis.letter}"] = axis.origin + index.get(axis.letter, 0) * axis.step
        plane[f"Position{axis.letter}Unit"] = axis.unit or "pixel"
    return plane


def _plain_options(like: ImageFile, order: tuple[int, ...]) -> dict[str, Any]:
    metadata: dict[str, Any] = like.calibration(order)
    if like.channel_names:
        metadata["channel_names"] = like.channel_names
    return {"metadata": metadata, **_resolution_tags(like)}


def _resolution_tags(like: ImageFile) -> dict[str, Any]:
    """For readers that know nothing but the standard's tags."""
    plane = [like.along(letter) for letter in "XY"]
    centimetres = [100 * axis.step * (units.in_metres(axis.unit) or 0) for axis in plane]
    if not all(2**-32 < step < 2**32 for step in centimetres):
        return {}
    return {"resolution": tuple(1 / step for step in centimetres), "resolutionunit": "centimeter"}
