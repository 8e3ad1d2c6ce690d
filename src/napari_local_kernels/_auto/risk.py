"""Estimate a filter's error without the clean image, by Stein's unbiased risk estimate (SURE).

The error is what the filter removes, plus twice the noise that it lets through, less the noise.
What it lets through is measured by adding a little more noise of the same kind, so that neither
growth with brightness nor correlation between neighbours can fool the estimate.
"""

import numpy as np
from scipy import fft, ndimage

from .._api.blocks import denoise_block
from .._api.plan import Plan
from .._api.settings import Settings
from .._engine.graph import Array
from .._engine.team import Team
from .spectrum import coloured_power
from .survey import Survey

# The probe's strength, as a share of the noise.
_NUDGE = 0.1


class RiskEstimate:
    """The mean squared error of settings on a survey's crops, in units of the noise's variance."""

    def __init__(self, survey: Survey, team: Team) -> None:
        self._crops, self._team = survey.crops, team
        present = np.isfinite(survey.crops)
        per_crop = survey.shares / np.maximum(present.reshape(len(present), -1).sum(axis=1), 1)
        self._weights = np.expand_dims(per_crop, tuple(range(1, present.ndim))) * present
        self._probe = _probe(survey)
        self._nudged = (survey.crops + _NUDGE * self._probe).astype(np.float32)

    def __call__(self, settings: Settings) -> float:
        plain, nudged = (self._filtered(crops, settings) for crops in (self._crops, self._nudged))
        passed = self._probe * (2 / _NUDGE * (nudged - plain) - self._probe)
        return self._mean(np.square(plain - self._crops) + passed)

    def mean_shift(self, settings: Settings) -> float:
        return self._mean(self._filtered(self._crops, settings) - self._crops)

    def _filtered(self, crops: Array, settings: Settings) -> Array:
        plan = Plan.of(crops, settings)
        return denoise_block(crops, plan, plan.whole, self._team)[0]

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
    return probe.astype(np.float32)


def _in_constant_area(crop: Array) -> Array:
    """Padding and saturated areas, which have no noise."""
    side = 9 if crop.ndim == 1 else 5
    return ndimage.maximum_filter(crop, side) == ndimage.minimum_filter(crop, side)  # type: ignore[no-any-return]
