"""Measure noise in the cosine transforms of small blocks.

A block's low frequencies tell whether it holds structure, and its high ones how much noise. For
noise alone the two are independent, so choosing blocks by the first does not bias the second.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .spectrum import FREQUENCIES, coloured_power, correlation_of, fit_spectrum, quietest

_SIDE, _SIDE_IN_1D = 8, 32
_MOST_BINS, _BLOCKS_IN_A_BIN = 24, 48
# Variance that changes by less than this over the whole range is more likely texture than noise.
_LEAST_GROWTH = 1.5
_MOST_TEXTURE = 0.4
_LAGS = 8
_BUSY = 3.0
# Noise alone gives hardly any block so many times the usual power at high frequencies.
_MOST_EXCESS = 3.0
_MOSTLY_BLACK = 0.75


class Measured(NamedTuple):
    """A channel's noise, and what else its measuring has shown."""

    noise: ChannelNoise
    texture: float = 0.0  #: see `spectrum.Spectrum`
    is_band_limited: bool = False  #: even the quietest blocks lack the highest frequencies
    is_busy: bool = False  #: even their lowest frequencies are far stronger than their highest
    is_spotted: bool = False  #: what looked like noise is taken for small spots
    outlier_share: float = 0.0


NO_NOISE = Measured(ChannelNoise(std=0.0, floor=0.0))


def measure_in_blocks(planes: Array, most_blocks: int) -> Measured:
    """Of planes, or lines, along a first axis. Those that are too small show no noise."""
    ndim = planes.ndim - 1
    if min(planes.shape[1:]) < _SIDE:
        return NO_NOISE
    side = _SIDE if ndim == 2 else min(_SIDE_IN_1D, max(planes.shape[1] // 4, _SIDE))
    blocks = usable_blocks(planes, side, most_blocks)
    if len(blocks) < _BLOCKS_IN_A_BIN:  # a tiny image, or one that is riddled with NaN
        blocks = usable_blocks(planes, _SIDE // ndim, most_blocks)
    if len(blocks) < 4 or _look_drawn(blocks):
        return NO_NOISE
    within = tuple(range(1, blocks.ndim))
    means = blocks.mean(axis=within)
    power = np.square(fft.dctn(blocks - np.expand_dims(means, within), axes=within, norm="ortho"))
    speed = np.indices(power.shape[1:]).mean(axis=0) / power.shape[1]
    fast = power[:, speed > 0.6].mean(axis=1)
    middle = power[:, (speed > 0.45) & (speed <= 0.6)].mean(axis=1)
    slow = power[:, (speed > 0) & (speed < 0.3)].mean(axis=1)
    if not fast.mean() > 1e-20 * slow.mean():
        return NO_NOISE

    level, floor, gain = fit_growth(means, slow, middle, fast)
    if not floor:  # the quiet blocks are all flat, as in a drawing
        return NO_NOISE
    expected = floor + gain * np.maximum(means - level, 0)
    spectrum = fit_spectrum(power / np.expand_dims(expected, within))
    factor, highest = spectrum.variance, float(spectrum.measured[speed > 0.6].mean())
    if gain:
        # The quietest blocks are the dark ones, which must not set the scale for the bright.
        factor /= highest
        # On a background that is black, by clipping or for want of photons, they hold only a few
        # lit pixels of the specimen's edge, which would pass for structure.
        quiet = quietest(slow / expected, fast / expected, 0.03)
        if np.mean(blocks[quiet] == blocks.min()) > _MOSTLY_BLACK:
            factor = max(factor, 1.0)
    correlation = [correlation_of(coloured_power(c, FREQUENCIES), _LAGS) for c in spectrum.colour]
    noise = ChannelNoise(
        std=math.sqrt(factor * expected.mean()), floor=factor * floor, gain=factor * gain,
        level=level, correlation=((), *correlation)[-2:],
    )  # fmt: skip
    lower = float(spectrum.measured[(speed > 0.25) & (speed <= 0.45)].mean())
    lowest = float(spectrum.measured[(speed > 0) & (speed < 0.3)].mean())
    return Measured(noise, spectrum.texture, highest < 0.2 * lower, lowest > _BUSY * highest)


def usable_blocks(planes: Array, side: int, most: int) -> Array:
    """About so many blocks at most, evenly spread, that are present and can show noise."""
    ndim = planes.ndim - 1
    if min(planes.shape[1:]) < side:
        return np.empty((0, *(side,) * ndim))
    stride = min(math.ceil((planes.size / most) ** (1 / ndim)), 4 * side)
    within = tuple(range(1, ndim + 1))
    blocks = sliding_window_view(planes, (side,) * ndim, within)
    blocks = blocks[:, *[slice(None, None, max(stride, side // 4))] * ndim]
    blocks = blocks.reshape(-1, *(side,) * ndim)
    highest = blocks.max(axis=within)
    # Padding, masks and saturation are free of noise, and say nothing about the rest.
    varied = highest > blocks.min(axis=within)
    blocks, highest = blocks[varied], highest[varied]
    unsaturated = (blocks == highest.max(initial=-np.inf)).mean(axis=within) < 0.05
    usable: Array = blocks[unsaturated] if 5 * unsaturated.sum() > len(blocks) else blocks
    return usable


def _look_drawn(blocks: Array) -> bool:
    """Whether the blocks hold clean edges. Lines through noise turn back, even at one photon."""
    turning = changing = 0
    for axis in range(1, blocks.ndim):
        slopes = np.diff(blocks[:: len(blocks) // 2048 + 1], axis=axis)
        rises, falls = (slopes > 0).any(axis=axis), (slopes < 0).any(axis=axis)
        turning += int(np.count_nonzero(rises & falls))
        changing += int(np.count_nonzero(rises | falls))
    return turning < changing / 4


def fit_growth(means: Array, slow: Array, middle: Array, fast: Array) -> tuple[float, float, float]:
    """Fit a rising line to the high frequencies' variance by brightness: level, floor, gain."""
    unit, even = math.sqrt(fast.mean()), (float(means.min()), float(fast.mean()), 0.0)
    # Rounded, so that ties between integers stay ties when the image is scaled or shifted.
    order = np.argsort(np.round((means - means.min()) / unit, 3), kind="stable")
    # Bright pixels are rare and hold most of the noise, so their bins are narrower.
    shares = 1 - np.linspace(1, 0, _MOST_BINS + 1) ** 2
    cuts = np.unique((shares * (len(order) // _BLOCKS_IN_A_BIN)).astype(int))[1:-1]
    if len(cuts) < 3:
        return even
    points = []
    for members in np.split(order, cuts * _BLOCKS_IN_A_BIN):
        # Hot pixels can hide in bright detail, and would lift a mean.
        members = members[fast[members] <= _MOST_EXCESS * np.quantile(fast[members], 0.4)]
        quiet = members[quietest(slow[members], fast[members], 0.1)]
        points.append((means[quiet].mean(), middle[quiet].mean(), fast[quiet].mean(), len(quiet)))
    brightness, in_middle, variance, counts = np.array(points).T
    # Texture is at least twice as strong at middle frequencies, while noise keeps one ratio. A
    # bin with texture is corrected for it, and counts less.
    ratios = np.maximum(in_middle, 1e-9 * unit**2) / np.maximum(variance, 1e-9 * unit**2)
    chance = 1 + 1 / np.sqrt(counts)
    usual = min(np.quantile(ratios, 0.25), (ratios * chance).min())
    texture = np.maximum(ratios / usual - np.maximum(chance, 1.1), 0)
    variance = variance * np.maximum(1 - texture, 0.3)
    doubt = 0.01 + 0.3 / counts + texture**2
    # Where texture is most of the variance, what is left of it could be anything.
    usable = texture < _MOST_TEXTURE
    brightness, variance, doubt = brightness[usable], variance[usable], doubt[usable]
    even = (even[0], float(np.average(variance, weights=1 / doubt)), 0.0)
    if usable.sum() < 3:
        return even
    level, variance = brightness.min(), np.maximum(variance / unit**2, 1e-9)
    design = np.stack([np.ones_like(brightness), (brightness - level) / unit], axis=1)
    fitted, trust = variance, np.ones_like(variance)
    for _ in range(12):
        weights = np.sqrt(trust / doubt) / fitted
        floor, gain = np.linalg.lstsq(design * weights[:, None], variance * weights)[0]
        floor = max(floor, variance.min() / 4)
        fitted = np.maximum(design @ (floor, gain), variance.min() / 4)
        trust = 1 / (1 + (np.log(variance / fitted) / 0.3) ** 2)
    if gain <= 0 or fitted.max() < _LEAST_GROWTH * floor:
        return even
    return float(level), float(floor * unit**2), float(gain * unit)
