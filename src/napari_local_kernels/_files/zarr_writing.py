"""Write OME-Zarr, and plain zarr arrays."""

import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import LocalStore

from .._engine.tiles import Region
from . import pyramid
from .formats import stem_of, suffix_of
from .image_file import RECORD_KEY, Axis, ImageFile
from .target import Target
from .units import ome_zarr_name
from .zarr_reading import CALIBRATION_KEY, SAMPLES_KEY

_OME_RANKS = {"T": -1, "Z": 1, "Y": 2, "X": 3}
_OME_TYPES = {"T": "time", "C": "channel", "S": "channel", "Z": "space", "Y": "space", "X": "space"}
_VOLUME_CHUNK = {"Z": 32, "Y": 256, "X": 256}
_PLANE_CHUNK = {"Y": 1024, "X": 1024}


class ZarrWriter:
    # Blocks end where chunks do, so no two of them write the same file.
    shareable = True

    def __init__(self, target: Target, record: Mapping[str, Any]) -> None:
        like, self._path = target.like, target.path
        is_ome = _is_ome(target)
        self._order = target.order(_OME_RANKS if is_ome else {})
        self.lost = target.losses("ome-zarr" if is_ome else "zarr", pyramid=is_ome)
        attributes: dict[str, Any] = {RECORD_KEY: dict(record)}
        if "S" in like.axes and "C" not in like.axes:
            attributes[SAMPLES_KEY] = {"opacity": like.rgba}
        is_volume = "Z" in like.axes and like.shape[like.axes.index("Z")] > 1
        sides = _VOLUME_CHUNK if is_volume else _PLANE_CHUNK
        chunks = [
            block if letter == "S" else min(block, sides.get(letter, 1))
            for letter, block in zip(like.axes, target.block, strict=True)
        ]
        dimensions = self._ordered(like.dimensions)
        names = _axis_names(dimensions, is_ome)
        options: dict[str, Any] = {
            "store": LocalStore(target.path), "zarr_format": like.zarr_format,
            "dtype": target.dtype, "chunks": self._ordered(chunks), "fill_value": 0,
        }  # fmt: skip
        if like.zarr_format == 3:
            options["dimension_names"] = names
        else:
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        create_array = partial(_uninterrupted, zarr.create_array, **options)
        if is_ome:
            shapes = [self._ordered(shape) for shape in (like.shape, *like.coarser_shapes)]
            self._shrinks = pyramid.shrink_factors(shapes)
            ome = _ome_attributes(target, dimensions, names, self._shrinks)
            attributes |= {"ome": ome} if like.zarr_format == 3 else ome
            _uninterrupted(
                zarr.create_group, options["store"], zarr_format=like.zarr_format,
                attributes=attributes,
            )  # fmt: skip
            self._levels = [
                create_array(name=str(level), shape=shape) for level, shape in enumerate(shapes)
            ]
        else:
            attributes = target.annotations_for("zarr") | attributes
            attributes["_ARRAY_DIMENSIONS"] = names
            attributes[CALIBRATION_KEY] = like.calibration(self._order) | {
                "channel_names": list(like.channel_names)
            }
            self._shrinks = []
            self._levels = [create_array(shape=like.shape, attributes=attributes)]

    def _ordered(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(values[axis] for axis in self._order)

    def write(self, region: Region, block: NDArray[Any]) -> None:
        # zarr would make the folder again after a cancelled run, or on a worker's own disk.
        if not self._path.is_dir():
            raise FileNotFoundError(f"the unfinished output {self._path} cannot be reached")
        finest = self._levels[0]
        _uninterrupted(finest.__setitem__, self._ordered(region), block.transpose(self._order))

    def finish(self) -> None:
        for finer, coarser, shrink in zip(
            self._levels, self._levels[1:], self._shrinks, strict=False
        ):
            for region, block in pyramid.averaged(finer, coarser, shrink):
                _uninterrupted(coarser.__setitem__, region, block)


def _uninterrupted(write: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """zarr writes on in the background after Ctrl-C, and would undo the clearing up. This waits."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(write, *arguments, **options).result()


def _is_ome(target: Target) -> bool:
    like = target.like
    letters = "".join(like.axes[axis] for axis in target.order(_OME_RANKS))
    fits = bool(re.fullmatch("T?[CSQ]?Z?YX", letters))
    if suffix_of(target.path) != ".ome.zarr":
        return fits and like.kind != "zarr"
    if not fits:
        raise ValueError(
            f"OME-Zarr cannot hold the axes {like.axes}; name them with T, C, Z, Y and X, or "
            "write .zarr"
        )
    return True


def _axis_names(dimensions: Sequence[Axis], is_ome: bool) -> list[str]:
    renamed = {"S": "c"} if is_ome else {}
    return [
        f"dim_{index}" if axis.letter == "Q" else renamed.get(axis.letter, axis.letter.lower())
        for index, axis in enumerate(dimensions)
    ]


def _ome_attributes(
    target: Target, dimensions: Sequence[Axis], names: list[str], shrinks: list[tuple[int, ...]]
) -> dict[str, Any]:
    axes = [
        {"name": name}
        | ({"type": _OME_TYPES[axis.letter]} if axis.letter in _OME_TYPES else {})
        | ({"unit": ome_zarr_name(axis.unit)} if axis.unit else {})
        for name, axis in zip(names, dimensions, strict=True)
    ]
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": [axis.step for axis in placed]},
                {"type": "translation", "translation": [axis.origin for axis in placed]},
            ],
        }
        for level, placed in enumerate(pyramid.placements(dimensions, shrinks))
    ]
    multiscale = {"name": stem_of(target.path), "axes": axes, "datasets": datasets, "type": "mean"}
    attributes = _channel_attributes(target.like) | target.annotations_for("ome-zarr")
    if target.like.zarr_format == 2:
        return attributes | {"multiscales": [multiscale | {"version": "0.4"}]}
    return attributes | {"version": "0.5", "multiscales": [multiscale]}


def _channel_attributes(like: ImageFile) -> dict[str, Any]:
    """A channel's name has no other place, and there it has to come with a colour and a range."""
    if not like.channel_names:
        return {}
    limits = np.iinfo(like.dtype) if like.dtype.kind in "iu" else None
    low, high = (limits.min, limits.max) if limits else (0, 1)
    window = {"min": low, "max": high, "start": low, "end": high}
    channels = [{"label": name, "color": "FFFFFF", "window": window} for name in like.channel_names]
    return {"omero": {"channels": channels}}
