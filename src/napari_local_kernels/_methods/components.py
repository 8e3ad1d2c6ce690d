"""The channels of an image as the adaptive filter sees them: in units of their noise."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._engine.tiles import Region
from .._model.arrays import Array
from .._model.noise_model import ChannelNoise

# Beyond so many standard deviations, squares would overflow float32.
_LARGEST = 1e12
# A flat area this far below the darkest part, in standard deviations, was never exposed.
_UNEXPOSED, _UNEXPOSED_SIDE = 4.0, 3
_LEAST_VARIANCE = 1e-6
#: Within the plane: to find padding, and to fill small holes.
COMPONENT_REACH = _UNEXPOSED_SIDE


@dataclass(frozen=True)
class Component:
    """A channel, or a mixture of channels, as float32 with NaN where it is absent."""

    image: Array
    #: The noise's variance in a block is ``floor + slope·max(the block's mean of this, 0)``.
    brightness: Array
    floor: float
    slope: float
    colouring: ChannelNoise  #: has the noise's spectrum
    stripes: tuple[float, ...]  #: the variance of the offsets of rows, and of columns
    #: What one unit of it adds to each channel.
    to_channels: tuple[float, ...]
    filled: Array | None = None  #: marks absent pixels, of which ``image`` may have a guess
    photon: float = 0.0  #: the step that one photon makes, where that is known

    def is_present(self, region: Region) -> Array:
        present: Array = np.isfinite(self.image[region])
        return present if self.filled is None else present & ~self.filled[region]

    def variance(self, mean_brightness: Array) -> Array:
        variance: Array = self.slope * np.maximum(mean_brightness, 0) + np.float32(self.floor)
        return variance

    def power(self, sides: Sequence[int], plane: Sequence[int]) -> tuple[Array, Array]:
        """For each coefficient of a block: the factor on `variance`, and what stripes add."""
        along = [np.ones(side) for side in sides]
        for axis, y_or_x in zip(plane[::-1], (1, 0), strict=False):
            along[axis] = self.colouring._power(y_or_x, sides[axis])
        stripes = np.zeros(sides)
        # A row's offset is constant along X, so all of it lies in the first coefficient there.
        for axis, variance in zip(plane[::-1], self.stripes, strict=False):
            np.moveaxis(stripes, axis, 0)[0] += variance * sides[axis]
        return reduce(np.multiply.outer, along), stripes


def colour_mixtures(count: int) -> Array:
    """The mean of the channels and their differences, as the rows of an orthonormal matrix."""
    cosines = np.cos(np.pi / count * np.outer(np.arange(count), np.arange(count) + 0.5))
    matrix: Array = cosines / np.linalg.norm(cosines, axis=1, keepdims=True)
    return matrix


def component_of(
    image: Array,
    noises: Sequence[ChannelNoise],
    plane: Sequence[int],
    index: int,
    *,
    mixed: bool,
    shared: float = 0.0,
) -> Component | None:
    """One of an image with channels first. None stands for one without noise.

    ``shared`` is the correlation between the channels' noise, which only mixtures feel.
    """
    mixture = (colour_mixtures(len(image)) if mixed else np.eye(len(image)))[index]
    gathered = 1 + (len(image) - 1) * shared if index == 0 else max(1 - shared, 1e-4)
    shares = np.square(mixture) * (gathered if mixed else 1)
    unit = math.sqrt(shares @ [noise.std**2 for noise in noises])
    if not unit:
        return None
    shares /= unit**2
    levels = [noise.level for noise in noises]
    pixels = _weighted_sum(image, levels, mixture / unit)
    floor = max(float(shares @ [noise.floor for noise in noises]), _LEAST_VARIANCE)
    absent = _absent(image, noises, plane)
    if absent is not None:
        _fill_small_holes(pixels, absent, plane)
    brightness, slope = pixels, noises[index].gain / unit
    if mixed:
        gains = shares * [noise.gain for noise in noises]
        brightness, slope = _weighted_sum(image, levels, gains), 1.0
    if absent is not None:
        brightness = np.where(absent if mixed else np.isnan(pixels), np.float32(0), brightness)
    stripes = shares @ np.square([noise.stripes for noise in noises])
    colouring = noises[int(np.argmax(shares * [noise.std**2 for noise in noises]))]
    return Component(
        pixels, brightness, floor, slope, colouring, tuple(stripes.tolist()),
        tuple((mixture * unit).tolist()), absent, 0.0 if mixed else slope,
    )  # fmt: skip


def _weighted_sum(image: Array, levels: Sequence[float], factors: Array) -> Array:
    total = np.zeros(image.shape[1:], np.float32)
    # In parts, so that float64 can keep the low digits without doubling the memory.
    rows = max(2**18 * len(total) // total.size, 1)
    for channel, level, factor in zip(image, levels, factors, strict=True):
        for start in range(0, len(total), rows) if factor else ():
            part = np.subtract(channel[start : start + rows], level, dtype=np.float64)
            part *= factor
            total[start : start + rows] += np.clip(part, -_LARGEST, _LARGEST, out=part)
    return total


def _fill_small_holes(pixels: Array, absent: Array, plane: Sequence[int]) -> None:
    """In larger ones NaN remains, which each block takes for its own mean."""
    places = np.argwhere(absent & _has_present_neighbour(absent, plane))
    pixels[absent] = np.nan
    totals, counts = np.zeros(len(places)), np.zeros(len(places))
    for axis, step in itertools.product(plane, (-1, 1)):
        beside = places.copy()
        beside[:, axis] = np.clip(beside[:, axis] + step, 0, pixels.shape[axis] - 1)
        values = pixels[*beside.T]
        totals, counts = totals + np.nan_to_num(values), counts + np.isfinite(values)
    enclosed = counts > len(plane)
    pixels[*places[enclosed].T] = totals[enclosed] / counts[enclosed]


def _has_present_neighbour(absent: Array, plane: Sequence[int]) -> Array:
    beside: Array = ~(np.roll(absent, 1, plane[-1]) & np.roll(absent, -1, plane[-1]))
    return beside


def _absent(image: Array, noises: Sequence[ChannelNoise], plane: Sequence[int]) -> Array | None:
    """NaN and inf, and also padding: its edge is no part of the specimen, and would ring."""
    absent: Any = None
    if image.dtype.kind == "f" and not math.isfinite(float(image.min()) + float(image.max())):
        absent = ~np.isfinite(image).all(axis=0)
    for channel, noise in zip(image, noises, strict=True):
        spread = math.sqrt(noise.floor + noise.gain**2) + sum(noise.stripes)
        lowest = np.float64(noise.level - _UNEXPOSED * spread)
        # Noise makes single dark pixels, which are not worth the search.
        dark = channel < lowest
        if noise.std and plane and (dark & np.roll(dark, 1, plane[-1])).any():
            from scipy import ndimage

            side = [_UNEXPOSED_SIDE if axis in plane else 1 for axis in range(channel.ndim)]
            values = np.where(dark, channel, lowest).astype(np.float32)
            flat = ndimage.maximum_filter(values, side) == ndimage.minimum_filter(values, side)
            padding = ndimage.maximum_filter(flat & dark, side)
            if padding.any():
                absent = padding if absent is None else absent | padding
    return None if absent is None else np.asarray(absent)
