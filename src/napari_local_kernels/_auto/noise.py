"""Estimate noise from the cosine transforms of small blocks.

A block's slow waves tell whether it holds structure, and its fast waves how much noise. For noise
alone the two are independent, so choosing blocks by the first does not bias the second.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._api.crops import sample_crops, spatial_steps
from .._api.plan import Plan
from .._api.settings import Settings
from .._engine.graph import Array
from .._model.stabiliser import Stabiliser
from .spectrum import fit_spectrum, quietest

_SIDE, _SIDE_IN_1D = 8, 32
_BLOCKS_AT_A_GLANCE = 2**13
_MOST_BINS, _BLOCKS_IN_A_BIN = 24, 48
# Variance that changes by less than this over the whole range is more likely texture than noise.
_LEAST_GROWTH = 1.5
_GLANCE_PIXELS = 2**18


@dataclass(frozen=True)
class Noise:
    """Noise of variance floor + gain·(x − level), which neighbours share in part."""

    typical: float  #: the standard deviation over the whole image
    level: float = 0.0
    floor: float = 0.0
    gain: float = 0.0
    #: For each spatial axis; see `spectrum.coloured_power`.
    colour: tuple[float, ...] = ()

    def variance(self, values: Array) -> Array:
        variance: Array = np.maximum(self.floor + self.gain * (values - self.level), 0)
        return variance

    def in_own_units(self) -> "Noise":
        """The same noise after ``level`` is subtracted and the rest divided by ``typical``."""
        unit = self.typical or 1.0
        return Noise(1.0, 0.0, self.floor / unit**2, self.gain / unit, self.colour)


def stabiliser_for(
    noises: Sequence[Noise], unit: float, axis: int | None, *, growing: bool
) -> Stabiliser:
    """Bring each noise to the standard deviation ``unit``: everywhere, or else on the whole."""
    rows = []
    for noise in noises:
        if growing and noise.gain:
            # Anscombe's 3/8 keeps single photons from standing out against a dark background.
            floor = noise.floor + 3 / 8 * noise.gain**2
            rows.append((noise.level, noise.gain / floor, unit / math.sqrt(floor)))
        else:
            rows.append((noise.level, 0.0, unit / (noise.typical or unit)))
    level, growth, scale = rows[0] if axis is None else zip(*rows, strict=True)
    return Stabiliser(level=level, growth=growth, scale=scale, axis=axis)


def noise_level(image: Any, layout: Settings) -> float:
    """A quick figure for the noise's standard deviation, above 0 even for a clean image.

    Where noise grows with brightness, this is its size in the parts that hold most of it.
    """
    layout = layout.replace(window=3, patch=1, stabiliser=None)
    plan = Plan.of(image, layout)
    # Planes are enough, and a box would read many chunks of a lazy stack.
    axes = sorted(plan.axes)
    finest = _block_axes([plan.shape[axis] for axis in axes], spatial_steps(plan))
    plan = Plan.of(image, layout.replace(axes=[axes[i] for i in finest] or axes, spacing=None))
    sites = sample_crops(image, plan, _GLANCE_PIXELS)
    levels = [_felt_level(channel) for channel in sites.swapaxes(0, 1)]
    finite = sites[np.isfinite(sites)]
    spread = float(np.ptp(finite)) if finite.size else 0.0
    level = math.hypot(*levels) / math.sqrt(len(levels))
    return level if level > 1e-6 * spread else spread / 100 or 1.0


def _felt_level(sites: Array) -> float:
    noise = estimate_noise(sites, [1.0] * (sites.ndim - 1), _BLOCKS_AT_A_GLANCE)
    if not noise.gain:
        return noise.typical
    variances = noise.variance(sites[np.isfinite(sites)])
    # A few hot pixels or beads must not decide for the whole image.
    variances = np.minimum(variances, np.quantile(variances, 0.995))
    return math.sqrt(np.average(variances, weights=variances))


def estimate_noise(sites: Array, steps: Sequence[float], most_blocks: int) -> Noise:
    """Estimate from one channel's sites. Where they show no noise, or are too small, it is 0."""
    axes = _block_axes(sites.shape[1:], steps)
    if not axes:
        return Noise(0.0)
    side = _SIDE if len(axes) == 2 else min(_SIDE_IN_1D, max(sites.shape[axes[0] + 1] // 4, _SIDE))
    blocks = _usable_blocks(sites, axes, side, most_blocks)
    if len(blocks) < _BLOCKS_IN_A_BIN:  # a tiny image, or one that is riddled with NaN
        blocks = _usable_blocks(sites, axes, _SIDE // len(axes), most_blocks)
    if len(blocks) < 4 or _look_drawn(blocks):
        return Noise(0.0)
    within = tuple(range(1, blocks.ndim))
    means = blocks.mean(axis=within)
    power = np.square(fft.dctn(blocks - np.expand_dims(means, within), axes=within, norm="ortho"))
    speed = np.indices(power.shape[1:]).mean(axis=0) / power.shape[1]
    fast = power[:, speed > 0.55].mean(axis=1)
    middle = power[:, (speed > 0.35) & (speed <= 0.55)].mean(axis=1)
    slow = power[:, (speed > 0) & (speed < 0.3)].mean(axis=1)
    if not fast.mean() > 1e-20 * slow.mean():
        return Noise(0.0)

    level, floor, gain = _fit_growth(means, slow, middle, fast)
    expected = floor + gain * np.maximum(means - level, 0)
    spectrum = fit_spectrum(power / np.expand_dims(expected, within))
    factor = spectrum.variance
    if gain:
        # The quietest blocks are the dark ones, which must not set the scale for the bright.
        factor /= float(spectrum.measured[speed > 0.55].mean())
    colour = dict(zip(axes, spectrum.colour, strict=True))
    return Noise(
        math.sqrt(factor * expected.mean()), level, factor * floor, factor * gain,
        tuple(colour.get(axis, 0.0) for axis in range(len(steps))),
    )  # fmt: skip


def _block_axes(shape: Sequence[int], steps: Sequence[float]) -> list[int]:
    """The two finest axes that are long enough, where structure is slowest."""
    usable = [axis for axis, length in enumerate(shape) if length >= _SIDE]
    return sorted(sorted(usable, key=lambda axis: (steps[axis], -axis))[:2])


def _usable_blocks(sites: Array, axes: list[int], side: int, most: int) -> Array:
    lines = np.moveaxis(sites, [axis + 1 for axis in axes], range(-len(axes), 0))
    lines = lines.reshape(-1, *lines.shape[-len(axes) :])
    stride = min(math.ceil((lines.size / most) ** (1 / len(axes))), 4 * side)
    within = tuple(range(1, len(axes) + 1))
    blocks = sliding_window_view(lines, (side,) * len(axes), within)
    blocks = blocks[:, *[slice(None, None, max(stride, side // 4))] * len(axes)]
    blocks = blocks.reshape(-1, *(side,) * len(axes))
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


def _fit_growth(
    means: Array, slow: Array, middle: Array, fast: Array
) -> tuple[float, float, float]:
    """Fit a rising line to the fast waves' variance in bins of brightness: level, floor, gain."""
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
        quiet = members[quietest(slow[members], fast[members], 0.1)]
        points.append((means[quiet].mean(), middle[quiet].mean(), fast[quiet].mean(), len(quiet)))
    brightness, in_middle, variance, counts = np.array(points).T
    # Texture is at least twice as strong in the middle waves, while noise keeps one ratio. A bin
    # with texture is corrected for it, and counts less.
    ratios = np.maximum(in_middle, 1e-9 * unit**2) / np.maximum(variance, 1e-9 * unit**2)
    texture = np.maximum(ratios / np.quantile(ratios, 0.25) - 1.1, 0)
    variance = variance * np.maximum(1 - texture, 0.3)
    doubt = 0.01 + 0.3 / counts + texture**2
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
