"""Open OME-Zarr and plain zarr arrays."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import LocalStore

from .formats import is_zarr
from .image_file import CALIBRATION_KEYS, RECORD_KEY, Axis, ImageFile, unnamed_axes
from .reading import naming_damage
from .series import pick_series

#: Holds what OME-Zarr cannot say: that the channels are colour samples, and the last is opacity.
SAMPLES_KEY = f"{RECORD_KEY}-samples"
#: Holds the voxel size and the channel names of a plain array.
CALIBRATION_KEY = f"{RECORD_KEY}-calibration"
_LETTERS = {"time": "T", "channel": "C"} | {letter.lower(): letter for letter in "TCZYXS"}
_OWN_ATTRIBUTES = {RECORD_KEY, SAMPLES_KEY, "_ARRAY_DIMENSIONS", CALIBRATION_KEY}


class ZarrPixels:
    """A zarr array whose failures name the file."""

    def __init__(self, path: Path, array: Any) -> None:
        self._path, self._array = path, array
        self.shape, self.ndim, self.chunks = array.shape, array.ndim, array.chunks
        self.dtype = array.dtype

    def __getitem__(self, region: Any) -> NDArray[Any]:
        with naming_damage(self._path):
            return np.asarray(self._array[region])


def read_zarr(path: Path, series: int) -> ImageFile:
    found = _images_in(zarr.open(LocalStore(path, read_only=True), mode="r"))
    node = pick_series(found, series)
    attributes = dict(node.attrs)
    described = _from_array(node) if isinstance(node, zarr.Array) else _from_multiscale(node)
    samples = attributes.get(SAMPLES_KEY)
    if samples:
        described["dimensions"] = tuple(
            axis._replace(letter="S") if axis.letter == "C" else axis
            for axis in described["dimensions"]
        )
    return ImageFile(
        ZarrPixels(path, described.pop("array")),
        rgba=bool(samples and samples["opacity"]),
        series_count=len(found),
        zarr_format=node.metadata.zarr_format,
        record=attributes.get(RECORD_KEY),
        **described,
    )


def _ome_attributes(group: Any) -> dict[str, Any]:
    """Version 0.5 nests what 0.4 has at the top."""
    return dict(group.attrs.get("ome", group.attrs))


def _images_in(node: Any) -> list[Any]:
    """A plate, or a converted file with several series, is a tree of groups."""
    if isinstance(node, zarr.Array) or "multiscales" in _ome_attributes(node):
        return [node]
    names = sorted(_member_names(node), key=lambda name: (len(name), name))
    return [image for name in names for image in _images_in(node[name])]


def _member_names(group: Any) -> list[str]:
    """zarr's own listing warns about every other file, such as a converter's XML."""
    folder = Path(group.store.root, group.path)
    return [entry.name for entry in folder.iterdir() if is_zarr(entry)]


def _from_array(array: Any) -> dict[str, Any]:
    stored = dict(array.attrs)
    names = getattr(array.metadata, "dimension_names", None) or stored.get("_ARRAY_DIMENSIONS", ())
    letters = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names)
    if not letters.strip("Q"):
        letters = unnamed_axes(array.ndim)
    calibration = stored.get(CALIBRATION_KEY, {})
    columns = [calibration[key] for key in CALIBRATION_KEYS if calibration]
    return {
        "array": array,
        "kind": "zarr",
        "dimensions": tuple(map(Axis.stated, letters, *columns)),
        "channel_names": tuple(calibration.get("channel_names", ())),
        "annotations": {key: stored[key] for key in stored.keys() - _OWN_ATTRIBUTES},
    }


def _from_multiscale(group: Any) -> dict[str, Any]:
    stored = _ome_attributes(group)
    multiscale, *other_pyramids = stored["multiscales"]
    paths = [dataset["path"] for dataset in multiscale["datasets"]]
    finest, *coarser = (group[path] for path in paths)
    # Before 0.4, axes were bare names, or always these five.
    axes = multiscale.get("axes", list("tczyx"))
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    if len(axes) != finest.ndim:
        raise ValueError(f"it names {len(axes)} axes for an array of shape {finest.shape}")
    steps, origins = _placement(multiscale, finest.ndim)
    units = [axis.get("unit") for axis in axes]
    omero = stored.get("omero") or {}
    names = tuple(channel.get("label", "") for channel in omero.get("channels", ()))
    others = set(_member_names(group)) - {path.partition("/")[0] for path in paths}
    unread = [f"the group {name!r}" for name in sorted(others)]
    return {
        "array": finest,
        "kind": "ome-zarr",
        "dimensions": tuple(map(Axis.stated, _letters(axes), steps, units, origins)),
        "channel_names": names if any(names) else (),
        "coarser_shapes": tuple(level.shape for level in coarser),
        "annotations": {"omero": omero} if omero else {},
        "unread": (*unread, *(["further pyramids"] if other_pyramids else [])),
    }


def _letters(axes: list[dict[str, Any]]) -> list[str]:
    letters = [
        _LETTERS.get(axis.get("type") or "") or _LETTERS.get(axis["name"].lower(), "Q")
        for axis in axes
    ]
    space = [index for index, axis in enumerate(axes) if axis.get("type") == "space"]
    if any(letters[index] not in "ZYX" for index in space):
        for index, letter in zip(reversed(space), "XYZ", strict=False):
            letters[index] = letter
    return letters


def _placement(multiscale: dict[str, Any], ndim: int) -> tuple[list[float], list[float]]:
    """Compose the finest level's transformations with those of the whole pyramid."""
    steps, origins = np.ones(ndim), np.zeros(ndim)
    for owner in (multiscale["datasets"][0], multiscale):
        for transformation in owner.get("coordinateTransformations") or ():
            if transformation["type"] == "scale":
                steps, origins = steps * transformation["scale"], origins * transformation["scale"]
            elif transformation["type"] == "translation":
                origins = origins + transformation["translation"]
            elif transformation["type"] != "identity":
                raise ValueError(f"its transformation {transformation['type']!r} is not supported")
    return steps.tolist(), origins.tolist()
