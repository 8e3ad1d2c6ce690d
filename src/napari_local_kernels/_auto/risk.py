"""Estimate a filter's error without the clean image, by Stein's unbiased risk estimate (SURE).

The error is what the filter removes, plus twice the noise that it lets through, less the noise.
What it lets through is measured by adding a little more noise of the same kind, so that neither
growth with brightness nor correlation between neighbours can fool the estimate.
"""

import math

import numpy as np
from scipy import fft, ndimage

from .._api.blocks import denoise_block
from .._api.plan import Plan
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .candidates import Candidate
from .noise import stabiliser_for
from .spectrum import coloured_power
from .survey import Survey

# The probe's variance, as a share of the noise's.
_WEAKEST_PROBE, _STRONGEST_PROBE = 0.01, 0.2
# Where photons are scarce, the probe grows until it takes one from this share of the pixels.
_PIXELS_HIT = 0.025
# Pixels along the edges of a crop that hardly count.
_RIM = 3


class RiskEstimate:
    """A candidate's mean squared error on a survey's crops, in units of the noise's variance."""

    def __init__(self, survey: Survey, pool: ThreadPool) -> None:
        self.survey, self._pool = survey, pool
        crops = survey.crops
        self._weights = np.expand_dims(survey.weights, tuple(range(1, crops.ndim)))
        self._weights = self._weights * np.isfinite(crops)
        self._inner_weights = self._weights * _away_from_edges(crops.shape[2:])
        photon = max(noise.in_own_units().gain for noise in survey.noises)
        self._strength = min(max(_PIXELS_HIT * photon**2, _WEAKEST_PROBE), _STRONGEST_PROBE)
        self._probe = _probe(survey, self._strength)
        # Filtered in one call, which sets up once and shares out better among the threads.
        self._both = np.stack([crops, crops + self._probe])

    def __call__(self, candidate: Candidate) -> float:
        plain, nudged = self._filtered(self._both, candidate)
        passed = self._probe * (2 * (nudged - plain) - self._probe) / self._strength
        return _mean(np.square(plain - self.survey.crops) + passed, self._inner_weights)

    def work(self, candidate: Candidate) -> float:
        """What the time of an estimate is proportional to: offsets × pixels with their rim."""
        near = self._plan(self._both, candidate).near
        count, channels, *sides = self.survey.crops.shape
        padded = math.prod(n + 2 * r for n, r in zip(sides, near.reach[2:], strict=True))
        offsets = math.prod(2 * radius + 1 for radius in near.radii)
        # Summing over patches takes as long as all the rest when their sides add up to 10.
        summing = sum(2 * radius + 1 for radius in near.patch_radii if radius) / 10
        return float(offsets * count * padded * ((1 + channels) / 2 + summing) / 2)

    def mean_shift(self, candidate: Candidate) -> float:
        """How far the mean moves, as a share of its height above the darkest part.

        That is no less than its share of the mean itself, and does not depend on an offset.
        """
        crops = self.survey.crops
        shift = _mean(self._filtered(crops[None], candidate)[0] - crops, self._weights)
        return abs(shift) / max(_mean(crops, self._weights), 1e-9)

    def _plan(self, stack: Array, candidate: Candidate) -> Plan:
        seen, stabiliser = self.survey, None
        if seen.grows and candidate.stabilised:
            # The noises run along either the crops or their channels.
            shared = seen.crops.shape[1] > 1
            indices = seen.noise_index[0] if shared else seen.noise_index[:, 0]
            noises = [seen.noises[index].in_own_units() for index in indices]
            stabiliser = stabiliser_for(noises, 1.0, 2 if shared else 1, growing=True)
        settings = candidate.settings(
            1.0, seen.steps, stabiliser=stabiliser,
            channel_axis=2, axes=tuple(range(3, stack.ndim)), spacing=seen.steps,
        )  # fmt: skip
        return Plan.of(stack, settings)

    def _filtered(self, stack: Array, candidate: Candidate) -> Array:
        plan = self._plan(stack, candidate)
        return denoise_block(stack, plan, plan.whole, self._pool)[0]


def _mean(values: Array, weights: Array) -> float:
    return float(np.sum(values * weights, where=weights > 0) / weights.sum())


def _away_from_edges(shape: tuple[int, ...]) -> Array:
    """Weights that all but ignore a crop's edges, where wide filters do worse than in the image."""
    rims = [min(side // 10, _RIM) for side in shape]
    inside = np.ones([side - 2 * rim for side, rim in zip(shape, rims, strict=True)])
    return np.pad(inside, [(rim, rim) for rim in rims], constant_values=1e-3)


def _probe(survey: Survey, strength: float) -> Array:
    """A weak noise like the image's own."""
    chances = np.random.default_rng(0).random(survey.crops.shape)
    probe = np.zeros_like(survey.crops)
    for place, index in np.ndenumerate(survey.noise_index):
        noise, crop = survey.noises[index], survey.crops[place]
        if not noise.typical:
            continue
        noise = noise.in_own_units()
        # Stein's identity for noise that grows takes the variance at the noisy value itself.
        variance = strength * noise.variance(np.nan_to_num(crop.astype(np.float64)))
        waves = fft.dctn(_steps(variance, noise.gain, chances[place]), norm="ortho")
        for axis, colour in enumerate(noise.colour):
            omega = np.pi * np.indices(crop.shape, sparse=True)[axis] / crop.shape[axis]
            waves *= np.sqrt(coloured_power(colour, omega))
        probe[place] = np.where(_in_constant_area(crop), 0, fft.idctn(waves, norm="ortho"))
    return probe


def _steps(variance: Array, photon: float, chances: Array) -> Array:
    """Steps up or down with a mean of 0. Two sizes alone make the steadiest estimate.

    For counted photons, the identity asks what happens when a whole one is taken away, and a small
    step would flatter sharp kernels. So steps down are longer than steps up, by one photon.
    """
    middle = np.sqrt(photon**2 / 4 + variance)
    down, up = middle + photon / 2, middle - photon / 2
    return np.where(chances * (down + up) < up, -down, up)


def _in_constant_area(crop: Array) -> Array:
    """Padding and saturated areas, which have no noise."""
    side = 9 if crop.ndim == 1 else 5
    constant: Array = ndimage.maximum_filter(crop, side) == ndimage.minimum_filter(crop, side)
    return constant
