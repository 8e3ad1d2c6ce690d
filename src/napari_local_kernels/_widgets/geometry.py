"""Where a layer's pixels lie, and which of them are in view."""

from typing import Any

import numpy as np
import pint
from napari.layers import Image

from .._engine.tiles import Region

_PLACEMENT = ("scale", "translate", "rotate", "shear", "units", "axis_labels")


def levels_of(layer: Image) -> list[Any]:
    """The arrays of a layer, with the full resolution first."""
    return list(layer.data) if layer.multiscale else [layer.data]


def axis_names(layer: Image) -> list[str]:
    """The layer's own labels; where it has none, Y and X for the last two and else a number."""
    given = [str(label) for label in layer.axis_labels]
    spare = [*(f"axis {axis}" for axis in range(-layer.ndim, -2)), "Y", "X"]
    unnamed = [not label.removeprefix("axis ").lstrip("-").strip("0123456789") for label in given]
    return [spare[axis] if unnamed[axis] else given[axis] for axis in range(layer.ndim)]


def axis_letters(layer: Image) -> str:
    """T, C, Z, Y or X for each axis whose name says so, and Q for the others."""
    words = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "depth": "Z", "slice": "Z"}
    letters = ""
    for name in axis_names(layer):
        letter = words.get(name.lower().removesuffix("s"), name.upper())
        letters += letter if letter in tuple("TCZYX") and letter not in letters else "Q"
    return letters


def units_of(layer: Image) -> list[Any]:
    """napari 0.6 keeps a unit of None, which later versions turn into pixels."""
    pixel = pint.get_application_registry().pixel
    return [pixel if unit is None else unit for unit in layer.units]


def voxel_size(layer: Image, axes: tuple[int, ...]) -> tuple[float, ...]:
    """The steps along some axes, in the unit of the last. Time counts as the finest step."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    units, steps = units_of(layer), []
    unit = units[axes[-1]]
    for axis in axes:
        step = np.linalg.norm(layer.data_to_world(np.eye(layer.ndim)[axis]) - origin)
        comparable = units[axis].is_compatible_with(unit) and axis_letters(layer)[axis] != "T"
        steps.append((step * units[axis]).to(unit).magnitude if comparable else np.inf)
    finest = min(steps) if np.isfinite(min(steps)) else 1.0
    return tuple(float(f"{step if np.isfinite(step) else finest:.8g}") for step in steps)


def placement(layer: Image) -> dict[str, Any]:
    """The arguments that lay a new layer of the same shape exactly on this one."""
    return {name: getattr(layer, name) for name in _PLACEMENT} | {
        "affine": layer.affine.affine_matrix
    }


def placement_of_part(layer: Image, level: int, region: Region) -> dict[str, Any]:
    """The scale and the translation that lay a region of a level on the layer."""
    factors = np.asarray(layer.downsample_factors[level], float)
    corner = np.array([part.start for part in region[: layer.ndim]]) * factors
    corner += (factors - 1) / 2  # the centre of a coarse pixel
    translate = layer.affine.inverse(layer.data_to_world(corner))
    return {"scale": layer.scale * factors, "translate": translate}


def with_leading_axis(place: dict[str, Any], label: str) -> dict[str, Any]:
    """A placement for an array with one more axis in front."""

    def grown(matrix: Any) -> Any:
        bigger = np.eye(len(matrix) + 1)
        bigger[1:, 1:] = matrix
        return bigger

    shear = np.asarray(place["shear"])
    return {
        "scale": (1, *place["scale"]),
        "translate": (0, *place["translate"]),
        "rotate": grown(place["rotate"]),
        "shear": grown(shear) if shear.ndim == 2 else (*[0] * len(place["scale"]), *shear),
        "affine": grown(place["affine"]),
        "units": (None, *place["units"]),
        "axis_labels": (label, *place["axis_labels"]),
    }


def region_in_view(viewer: Any, layer: Image, level: int) -> Region:
    """The visible part of the current plane or volume, in a level's pixels and with all colours."""
    shape, factors = levels_of(layer)[level].shape, layer.downsample_factors
    hidden = viewer.dims.ndim - layer.ndim
    shown = [axis - hidden for axis in viewer.dims.order if axis >= hidden]
    point = np.divide(layer.world_to_data(viewer.dims.point), factors[level])
    corners = layer.corner_pixels * (factors[layer.data_level] / factors[level])
    region = [slice(0, length) for length in shape]
    for axis, length in enumerate(shape[: layer.ndim]):
        low, high = np.clip(corners[:, axis], 0, length - 1).astype(int).tolist()
        if axis not in shown[-viewer.dims.ndisplay :]:
            index = int(np.clip(np.round(point[axis]), 0, length - 1))
            region[axis] = slice(index, index + 1)
        elif viewer.dims.ndisplay == 2 and high > low:  # they are equal before the first drawing
            region[axis] = slice(low, high + 1)
    return tuple(region)
