"""Where a layer's pixels lie, and which of them are in view."""

from typing import Any

import numpy as np
from napari.layers import Image

from ..._engine.tiles import Region

_PLACEMENT = ("scale", "translate", "rotate", "shear", "units", "axis_labels")


def levels_of(layer: Image) -> list[Any]:
    """The arrays of a layer, with the full resolution first."""
    return list(layer.data) if layer.multiscale else [layer.data]


def covers(upper: Image, lower: Image) -> bool:
    """Whether one layer's plane reaches over the middle of another's."""
    (low, high), middle = upper.extent.world[:, -2:], lower.extent.world[:, -2:].mean(axis=0)
    return bool(np.all((low <= middle) & (middle <= high)))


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


def point_shown(viewer: Any, layer: Image) -> list[float]:
    """The sliders' position in the layer's units. napari holds it in the finest of all layers'."""
    point = viewer.dims.point[-layer.ndim :]
    common = getattr(viewer.dims, "units", None)  # napari 0.6 converts no units
    if common is None:
        return list(point)
    return [
        float((value * unit).to(own).magnitude)
        for value, unit, own in zip(point, common[-layer.ndim :], layer.units, strict=True)
    ]


def region_in_view(viewer: Any, layer: Image, level: int) -> Region:
    """The visible part of the current plane or volume, in a level's pixels and with all colours."""
    shape, factors = levels_of(layer)[level].shape, layer.downsample_factors
    hidden = viewer.dims.ndim - layer.ndim
    shown = [axis - hidden for axis in viewer.dims.order if axis >= hidden]
    point = np.divide(layer.world_to_data(point_shown(viewer, layer)), factors[level])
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
