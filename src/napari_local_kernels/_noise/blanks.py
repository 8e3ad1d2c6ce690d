"""Find pixels that are not data: padding, zeroed rows, a scale bar, a no-data value.

They are flat, where a camera would have left noise. So are saturated areas and black between
photons, but those are data: the specimen runs into them gradually.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model.arrays import Array
from .._model.noise_model import ChannelNoise

# In standard deviations from the darkest level: below it, what was never exposed; either way,
# what no camera gives.
_UNEXPOSED, _IMPOSSIBLE = 4.0, 1e7
_PADDING_SIDE = 3
# A flat run is longer than a streak of hot pixels. Beyond its edge, so many pixels are read.
_RUN, _DEPTH = 13, 4
# An edge is a cliff if this share of it is, within a square of this radius, and if the image goes
# on rising there by less than this share of the step.
_CLIFF_SHARE, _RADIUS, _MOST_RISE = 0.6, 8, 0.15
# A cliff marks its flat area this far in.
_INWARDS = 14
# In standard deviations, how far a pixel on the rim must lean towards the blank to be a blend: by
# itself, or with the rim around it. A blend is left as it is, so noise must hardly ever pass this.
_BLENDED, _BLENDED_TOGETHER = 4.0, 2.0
# Within a Gaussian of one pixel, this share is data around a thin line, and less at an edge.
_THIN = 0.33

PADDING_REACH = _PADDING_SIDE


def find_padding(
    image: Array, noises: Sequence[ChannelNoise], plane: Sequence[int]
) -> Array | None:
    """NaN, inf and dark, flat areas in any of the channels, which come first. None for none.

    The methods that follow the noise leave these out even without ``find_blanks``.
    """
    absent: Any = None
    if image.dtype.kind == "f" and not math.isfinite(float(image.min()) + float(image.max())):
        absent = ~np.isfinite(image).all(axis=0)
    for channel, noise in zip(image, noises, strict=True):
        lowest = np.float64(noise.level - _UNEXPOSED * _dark_deviation(noise))
        # Noise makes single dark pixels, which are not worth the search.
        dark = channel < lowest
        if noise.std and plane and (dark & np.roll(dark, 1, plane[-1])).any():
            from scipy import ndimage

            side = [_PADDING_SIDE if axis in plane else 1 for axis in range(channel.ndim)]
            values = np.where(dark, channel, lowest).astype(np.float32)
            flat = ndimage.maximum_filter(values, side) == ndimage.minimum_filter(values, side)
            if (padding := ndimage.maximum_filter(flat & dark, side)).any():
                absent = padding if absent is None else absent | padding
    return None if absent is None else np.asarray(absent)


def find_blanks(image: Array, plane: Sequence[int], noise: ChannelNoise) -> Array | None:
    """In one channel, with the rim where they were blended into the data. None for none."""
    if len(plane) != 2 or not noise.std:
        return None
    planes = np.moveaxis(image, plane, (-2, -1))
    blanks = None
    for index in np.ndindex(planes.shape[:-2]):
        if (found := _in_plane(planes[index], noise)) is not None:
            blanks = np.zeros(planes.shape, bool) if blanks is None else blanks
            blanks[index] = found
    return None if blanks is None else np.moveaxis(blanks, (-2, -1), plane)


def _dark_deviation(noise: ChannelNoise) -> float:
    return math.sqrt(noise.floor + noise.gain**2) + sum(noise.stripes)


def _in_plane(plane: Array, noise: ChannelNoise) -> Array | None:
    if not (flat := _runs(plane) | _runs(plane.T).T).any():
        return None
    from scipy import ndimage

    height = plane - np.float64(noise.level)
    blank = flat & (
        (height < -_UNEXPOSED * _dark_deviation(noise)) | (np.abs(height) > _IMPOSSIBLE * noise.std)
    )
    if (cliffs := _cliffs(plane, flat, flat & ~blank, noise)) is not None:
        blank |= ndimage.binary_dilation(cliffs, np.ones((3, 3)), _INWARDS, flat)
    return _with_rim(plane, blank, noise) if blank.any() else None


def _runs(plane: Array) -> Array:
    """The pixels in runs of `_RUN` equal values along the rows."""
    starts = plane[:, 1:] == plane[:, :-1]
    for step in (1, 2, 4, 4):
        starts = starts[:, step:] & starts[:, :-step]
    runs = np.zeros_like(plane, bool)
    if starts.any():
        runs[:, : starts.shape[1]] = starts
        for step in (1, 2, 4, 5):
            runs[:, step:] |= runs[:, :-step].copy()
    return runs


def _cliffs(plane: Array, flat: Array, open_question: Array, noise: ChannelNoise) -> Array | None:
    """The flat pixels beside which the image is at once far from their value, and level."""
    from scipy import ndimage

    votes = []
    for view in (lambda a: a, lambda a: a[::-1], lambda a: a.T, lambda a: a.T[::-1]):
        values, is_edge = view(plane), view(open_question)[:-_DEPTH] & ~view(flat)[1 : 1 - _DEPTH]
        rows, columns = np.nonzero(is_edge)
        # The first pixel beyond may be a blend.
        beyond = np.array([values[rows + k, columns] for k in range(2, _DEPTH + 1)], np.float64)
        with np.errstate(all="ignore"):
            middle = beyond.mean(axis=0)
            step, deviation = middle - values[rows, columns], np.sqrt(noise.variance(middle))
            is_cliff = np.abs(step) > 1.7 * deviation
            rise = np.clip(np.nan_to_num((beyond[-1] - beyond[0]) / step), -1, 1) * is_cliff
        votes.append((view, rows, columns, is_cliff, rise))
    if sum(np.count_nonzero(vote[3]) for vote in votes) < _RUN:
        return None
    counts = np.zeros((3, *plane.shape))
    for view, rows, columns, is_cliff, rise in votes:
        for count, vote in zip(counts, (1, is_cliff, rise), strict=True):
            view(count)[rows, columns] += vote
    side = 2 * _RADIUS + 1
    sums = side**2 * ndimage.uniform_filter(counts, (1, side, side), mode="constant")
    edges, cliffs, rises = np.round(sums, 6)
    found = (counts[1] > 0) & (cliffs >= np.maximum(_CLIFF_SHARE * edges, _RUN))
    found &= np.abs(rises) < _MOST_RISE * cliffs
    return found if found.any() else None


def _with_rim(plane: Array, blank: Array, noise: ChannelNoise) -> Array:
    """Interpolation mixes a blank area into the pixels beside it."""
    from scipy import ndimage

    near = ndimage.maximum_filter(blank, 3)
    rows, columns = np.nonzero(near & ~blank)
    down, across = np.mgrid[:5, :5].reshape(2, -1)

    def mean_around(values: Array) -> Array:
        around = np.pad(values, 2, constant_values=np.nan)[
            rows[:, None] + down, columns[:, None] + across
        ]
        is_there = np.isfinite(around)
        return np.asarray(around.sum(axis=1, where=is_there) / is_there.sum(axis=1))

    with np.errstate(invalid="ignore", over="ignore"):
        inside, outside = (mean_around(np.where(part, plane, np.nan)) for part in (~near, blank))
        unit = np.maximum(np.sqrt(noise.variance(inside)), np.abs(outside - inside) / 40)
        leans = np.full(plane.shape, np.nan)
        leans[rows, columns] = lean = (
            (plane[rows, columns] - inside) * np.sign(outside - inside) / unit
        )
        is_blend = (lean > _BLENDED) | (np.minimum(lean, mean_around(leans)) > _BLENDED_TOGETHER)
    blank[rows[is_blend], columns[is_blend]] = True
    return blank


def fill_thin(image: Array, blanks: Array, plane: Sequence[int]) -> None:
    """In place, give floats NaN where blank, or in a line of a pixel or two what lies beside it.

    Each block of a transform would otherwise see that line as an edge.
    """
    from scipy import ndimage

    image[blanks] = np.nan
    planes, marks = (np.moveaxis(one, plane, (-2, -1)) for one in (image, blanks))
    for index in map(tuple, np.argwhere(marks.any(axis=(-2, -1)))):
        values = planes[index]
        is_there = np.isfinite(values)
        weights = ndimage.gaussian_filter(is_there, 1, radius=2, output=np.float32)
        if (thin := marks[index] & (weights > _THIN)).any():
            totals = ndimage.gaussian_filter(np.where(is_there, values, 0), 1, radius=2)
            values[thin] = totals[thin] / weights[thin]
