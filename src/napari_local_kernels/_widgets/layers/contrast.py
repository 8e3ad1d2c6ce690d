"""Contrast limits for results whose peaks are higher than their source's."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image

from ..._model.arrays import Array
from .geometry import levels_of

_SAMPLED = 2**22


def fit_contrast(source: Image, results: Sequence[Image]) -> None:
    """Give all the limits at which the first burns out no more of its pixels than the source."""
    (low, high), first = source.contrast_limits, results[0]
    before, after = (levels_of(layer)[0] for layer in (source, first))
    if not isinstance(after, np.ndarray):  # only the plane in view has been computed
        first.reset_contrast_limits()
        high = max(high, first.contrast_limits[1])
    else:
        high = highest_shown(high, np.asarray(before), after)
    least, most = source.contrast_limits_range
    for layer in results:
        layer.contrast_limits_range = least, max(most, high)
        layer.contrast_limits = low, high


def highest_shown(high: float, before: Array, after: Array) -> float:
    """The upper limit that burns out no more of a result than ``high`` does of its source."""
    if not (values := _sample(after)).size:
        return high
    return max(high, float(np.quantile(values, 1 - np.mean(_sample(before) > high))))


def _sample(pixels: Array) -> Array:
    values = pixels.flat[:: pixels.size // _SAMPLED | 1]
    finite: Array = values[np.isfinite(values)]
    return finite
