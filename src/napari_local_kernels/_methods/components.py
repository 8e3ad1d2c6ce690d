"""The channels of an image as the adaptive filter sees them: in units of their noise."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._engine.tiles import Region, pieces
from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .._model.noise_power import block_power, cosine_basis, line_power
from .._noise.blanks import PADDING_REACH, find_padding

# Beyond so many standard deviations, squares would overflow float32.
_LARGEST = 1e12
_LEAST_VARIANCE = 1e-6
# A spectrum's valleys are measured least well, and noise that passed there would be a fine ripple.
_LEAST_POWER = 0.1
#: Within the plane: to find padding, and to fill small holes.
COMPONENT_REACH = PADDING_REACH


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
    #: The parts of ``floor`` and of ``stripes`` that are the same in every frame and plane.
    pattern: tuple[float, ...] = (0.0, 0.0, 0.0)
    #: Adds to a region what ``brightness`` has lost by sharing its memory with ``image``.
    add_lost_light: Callable[[Region, Array], None] | None = None

    def brightness_in(self, region: Region) -> Array:
        if self.add_lost_light is None:
            return self.brightness[region]
        light = self.brightness[region].copy()
        self.add_lost_light(region, light)
        return light

    def is_present(self, region: Region) -> Array:
        present: Array = np.isfinite(self.image[region])
        return present if self.filled is None else present & ~self.filled[region]

    def without_pattern(self, changes: Array) -> "Component":
        """For what differs from the mean of its frames, in which the fixed pattern cancels."""
        stripes = tuple(np.subtract(self.stripes, self.pattern[1:]).tolist())
        floor, pattern = self.floor - self.pattern[0], (0.0, 0.0, 0.0)
        return replace(self, image=changes, floor=floor, stripes=stripes, pattern=pattern)

    def variance(self, mean_brightness: Array) -> Array:
        variance: Array = self.slope * np.maximum(mean_brightness, 0) + np.float32(self.floor)
        return variance

    def power(
        self,
        sides: Sequence[int],
        plane: Sequence[int],
        across: Sequence[int | None] = (None, None),
    ) -> tuple[Array, Array]:
        """For each coefficient of a block: the factor on `variance`, and what is added to that.

        The block may reach ``across`` an axis of planes and one of frames.
        """
        in_plane = [side if axis in plane else 1 for axis, side in enumerate(sides)]
        spectrum = block_power(self.colouring, [sides[axis] for axis in plane]).reshape(in_plane)
        if self.colouring.spectrum:
            spectrum = np.maximum(spectrum, _LEAST_POWER)
        # What is the same along an axis lies wholly in the first coefficient there.
        constant = [
            side * (np.arange(side) == 0).reshape(-1, *[1] * (len(sides) - axis - 1))
            for axis, side in enumerate(sides)
        ]
        new, fixed = np.ones(sides), np.ones(sides)
        for axis, lags in zip(across, self.colouring.persistence, strict=True):
            if axis is not None:
                new = new * line_power(lags, sides[axis]).reshape(constant[axis].shape)
                fixed = fixed * constant[axis]
        added = self.pattern[0] * spectrum * (fixed - new)
        for axis, variance, same in zip(plane[::-1], self.stripes, self.pattern[1:], strict=False):
            added += constant[axis] * ((variance - same) * new + same * fixed)
        return spectrum * new, added


def component_of(
    image: Array,
    noises: Sequence[ChannelNoise],
    plane: Sequence[int],
    index: int,
    *,
    mixed: bool,
    shared: float = 0.0,
    room: Array | None = None,
) -> Component | None:
    """One of an image with channels first. None stands for one without noise.

    ``shared`` is the correlation between the channels' noise, which only mixtures feel. The
    component's pixels go into any ``room``, which may be the image's only channel.
    """
    # The cosines across the channels are their mean and their differences.
    mixture = (cosine_basis(len(image)) if mixed else np.eye(len(image)))[index]
    gathered = 1 + (len(image) - 1) * shared if index == 0 else max(1 - shared, 1e-4)
    shares = np.square(mixture) * (gathered if mixed else 1)
    unit = math.sqrt(shares @ [noise.std**2 for noise in noises])
    if not unit:
        return None
    shares /= unit**2
    levels = [noise.level for noise in noises]
    absent = find_padding(image, noises, plane)
    pixels = _weighted_sum(image, levels, mixture / unit, room)
    floor = max(float(shares @ [noise.floor for noise in noises]), _LEAST_VARIANCE)
    if absent is not None:
        _fill_small_holes(pixels, absent, plane)
    brightness, slope = pixels, noises[index].gain / unit
    if mixed:
        gains = shares * [noise.gain for noise in noises]
        brightness, slope = _weighted_sum(image, levels, gains), 1.0
    if absent is not None:
        brightness = np.where(absent if mixed else np.isnan(pixels), np.float32(0), brightness)
    stripes = shares @ np.square([noise.stripes for noise in noises])
    # A little of each is always new, since no coefficient may be free of noise.
    pattern = np.minimum(
        shares @ np.square([noise.pattern for noise in noises]), 0.99 * np.append(floor, stripes)
    )
    colouring = noises[int(np.argmax(shares * [noise.std**2 for noise in noises]))]
    return Component(
        pixels, brightness, floor, slope, colouring, tuple(stripes.tolist()),
        tuple((mixture * unit).tolist()), absent, 0.0 if mixed else slope, tuple(pattern.tolist()),
    )  # fmt: skip


def _weighted_sum(
    image: Array, levels: Sequence[float], factors: Array, room: Array | None = None
) -> Array:
    total = np.empty(image.shape[1:], np.float32) if room is None else room
    # In parts, so that float64 can keep the low digits without doubling the memory.
    for at in pieces(total.shape, 2**16):
        terms = (
            np.clip(np.subtract(channel[at], level, dtype=np.float64) * factor, -_LARGEST, _LARGEST)
            for channel, level, factor in zip(image, levels, factors, strict=True)
            if factor
        )
        total[at] = sum(terms)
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
