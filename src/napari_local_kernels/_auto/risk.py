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
from .._engine.team import Team
from .candidates import Candidate
from .noise import stabiliser_for
from .spectrum import coloured_power
from .survey import Survey

# The probe's strength, as a share of the noise.
_NUDGE = 0.1


class RiskEstimate:
    """A candidate's mean squared error on a survey's crops, in units of the noise's variance."""

    def __init__(self, survey: Survey, team: Team) -> None:
        self.survey, self._team = survey, team
        crops = survey.crops
        self._weights = np.expand_dims(survey.weights, tuple(range(1, crops.ndim)))
        self._weights = self._weights * np.isfinite(crops)
        self._weights /= self._weights.sum()
        self._probe = _probe(survey)
        # Filtered in one call, which sets up once and shares out better among the threads.
        self._both = np.stack([crops, crops + _NUDGE * self._probe])

    def __call__(self, candidate: Candidate) -> float:
        plain, nudged = self._filtered(self._both, candidate)
        passed = self._probe * (2 / _NUDGE * (nudged - plain) - self._probe)
        return self._mean(np.square(plain - self.survey.crops) + passed)

    def work(self, candidate: Candidate) -> float:
        """What the time of an estimate is proportional to: offsets × pixels with their rim."""
        near = self._plan(self._both, candidate).near
        count, channels, *sides = self.survey.crops.shape
        padded = math.prod(n + 2 * r for n, r in zip(sides, near.reach[2:], strict=True))
        offsets = math.prod(2 * radius + 1 for radius in near.radii)
        return float(offsets * count * padded * (3 + channels) / 4)

    def mean_shift(self, candidate: Candidate) -> float:
        """How far the mean moves, as a share of its height above the darkest part.

        That is no less than its share of the mean itself, and does not depend on an offset.
        """
        crops = self.survey.crops
        shift = self._mean(self._filtered(crops[None], candidate)[0] - crops)
        return abs(shift) / max(self._mean(crops), 1e-9)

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
        return denoise_block(stack, plan, plan.whole, self._team)[0]

    def _mean(self, values: Array) -> float:
        return float(np.sum(values * self._weights, where=self._weights > 0))


def _probe(survey: Survey) -> Array:
    """Noise like the image's own. Random signs make the steadiest estimate."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], survey.crops.shape)
    for place, index in np.ndenumerate(survey.noise_index):
        noise, crop = survey.noises[index], survey.crops[place]
        if not noise.typical:
            probe[place] = 0
            continue
        waves = fft.dctn(probe[place], norm="ortho")
        for axis, colour in enumerate(noise.colour):
            omega = np.pi * np.indices(crop.shape, sparse=True)[axis] / crop.shape[axis]
            waves *= np.sqrt(coloured_power(colour, omega))
        # Stein's identity for noise that grows takes the variance at the noisy value itself.
        variance = noise.variance(noise.level + noise.typical * np.nan_to_num(crop))
        probe[place] = fft.idctn(waves, norm="ortho") * np.sqrt(variance) / noise.typical
        probe[place][_in_constant_area(crop)] = 0
    return probe.astype(survey.crops.dtype)


def _in_constant_area(crop: Array) -> Array:
    """Padding and saturated areas, which have no noise."""
    side = 9 if crop.ndim == 1 else 5
    constant: Array = ndimage.maximum_filter(crop, side) == ndimage.minimum_filter(crop, side)
    return constant
