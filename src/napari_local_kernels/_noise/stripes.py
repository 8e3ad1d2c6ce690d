"""Row and column noise: offsets that the pixels of a line share, and the next line does not."""

import math

import numpy as np
from scipy import ndimage

from .._model.arrays import Array

_LEAST_LINES, _LEAST_LENGTH = 24, 16
# A fourth difference, of norm 1, leaves hardly anything of the specimen.
_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)
_SIGNIFICANT = 4.0


def row_noise(planes: Array) -> float:
    """The standard deviation of the rows' offsets, or 0 if chance could explain them.

    Both halves of a row have the same offset, and noise of their own. Quantiles ignore the few
    rows that hold a straight edge.
    """
    if planes.shape[1] < _LEAST_LINES or planes.shape[2] < _LEAST_LENGTH:
        return 0.0
    rough = ndimage.correlate1d(planes, _DIFFERENCE, axis=1)[:, 2:-2]
    left, right = (_row_means(half).ravel() for half in np.array_split(rough, 2, axis=2))
    usable = np.isfinite(left + right) & (left != 0) & (right != 0)
    if usable.sum() < _LEAST_LINES - 4:
        return 0.0
    together, apart = (
        (np.median(np.abs(left + sign * right)[usable]) / 0.6745) ** 2 for sign in (1, -1)
    )
    # Neighbouring rows of a difference are alike, so about a third of them count.
    chance = _SIGNIFICANT * 3.3 / math.sqrt(usable.sum() / 3)
    return math.sqrt((together - apart) / 4) if together > apart * math.exp(chance) else 0.0


def without_row_noise(planes: Array) -> Array:
    """Good enough for measuring the rest of the noise: slow offsets stay."""
    padded = np.pad(planes, [(0, 0), (1, 1), (0, 0)], "reflect")
    steps = np.nan_to_num(_row_means(np.diff(padded, axis=1)[:, :-1]))
    offsets = np.cumsum(steps, axis=1)
    cleared: Array = planes - (offsets - ndimage.gaussian_filter1d(offsets, 8, axis=1))[..., None]
    return cleared


def _row_means(values: Array) -> Array:
    present = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        means: Array = values.sum(axis=2, where=present) / present.sum(axis=2)
    return means
