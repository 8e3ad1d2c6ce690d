"""Intensities along a line."""

from typing import Any

import numpy as np

from ..._model.arrays import Array


def points_along(ends: Array) -> Array:
    """About one point for each pixel, as (point, axis)."""
    return np.linspace(ends[0], ends[1], int(np.abs(ends[1] - ends[0]).max().round()) + 1)


def values_at(image: Any, points: Array) -> Array:
    """Of the nearest pixels, since interpolating would itself smooth. Colours are averaged.

    Points outside the image give NaN.
    """
    indices = np.round(points).astype(int)
    inside = ((indices >= 0) & (indices < image.shape[: points.shape[1]])).all(axis=1)
    values = np.full(len(points), np.nan)
    if inside.any():
        low, high = indices[inside].min(axis=0), indices[inside].max(axis=0)
        box = np.asarray(image[tuple(map(slice, low.tolist(), (high + 1).tolist()))])
        found = box[*(indices[inside] - low).T]
        values[inside] = found[:, :3].mean(axis=1) if found.ndim == 2 else found
    return values
