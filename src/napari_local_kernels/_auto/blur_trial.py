"""Try deconvolution on crops of one channel, and estimate its error without the clean image.

The estimate is Stein's, as for denoising, on the image with as much contrast put back as the blur
allows. What the blur has wiped out leaves no trace in the image, and so cannot count.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._api.plan import Plan
from .._api.settings import Settings
from .._engine.threads import ThreadPool
from .._methods.components import component_of
from .._methods.deconvolution import MapDeconvolution
from .._methods.inverse_problem import InverseProblem
from .._model.arrays import Array
from .risk import _probe

# The probe's variance, as a share of the noise's. A weaker one would drown in the solver's error.
PROBE = 0.1
# Frequencies count in full down to about this share of their power.
LEAST_POWER = 0.003
MOST_ITERATIONS = 100


class BlurTrial:
    """The crops lie along the first axis, and each stands for its share of the image.

    Every call of `risk` goes on from the last one's solution.
    """

    def __init__(self, crops: Array, shares: Array, settings: Settings, pool: ThreadPool) -> None:
        assert settings.noise_model is not None
        self._settings, self._shares, self._pool = settings, shares, pool
        plan, noises = Plan.of(crops, settings), settings.noise_model.channels
        component = component_of(crops[None], noises, plan.plane, 0, mixed=False)
        assert component is not None
        probe = _probe(component, plan.plane, PROBE, component.photon) * noises[0].std
        self._crops, self._probes = crops, np.nan_to_num(probe)
        self._seen = np.stack([crops, crops + self._probes], axis=1)
        method = self._method(settings)
        for pair in self._seen:
            with pool.part(0, 0):
                method.denoise(pair[None], pool, [0] * crops.ndim)
        self._problems: list[list[InverseProblem]] = []
        self._background: float | None = None

    def _method(self, settings: Settings) -> MapDeconvolution:
        return MapDeconvolution.of(settings, Plan.of(self._crops, settings).geometry)

    def risk(self, sigma: float, background: float) -> float:
        """The mean squared error in units of the noise's variance, but for a constant."""
        settings = self._settings.replace(
            sigma=sigma, background=background, max_iterations=MOST_ITERATIONS
        )
        method, index = self._method(settings), [0] * self._crops.ndim
        if background != self._background:
            self._background, self._problems = background, [
                [method.problem(one[None, None], self._pool, index) for one in pair]
                for pair in self._seen
            ]  # fmt: skip
        for problems in self._problems:
            for problem in problems:
                with self._pool.part(0, 0):
                    method.converge(problem)
        return math.fsum(self._risks())

    def _risks(self) -> Iterator[float]:
        parts = zip(self._problems, self._crops, self._probes, self._shares, strict=True)
        for (plain, nudged), crop, probe, share in parts:
            state = plain.restoration
            counted = np.isfinite(state.image[0]) & (state.image[0] < state.terms[0].saturation)
            blurred = plain.blurred(0).reshape(crop.shape)
            misfit, answer, asked = (
                state.blurs[0].sharpened(
                    np.where(counted, values.reshape(counted.shape) / plain.unit, 0), LEAST_POWER
                )
                for values in (
                    blurred - crop,
                    nudged.blurred(0).reshape(crop.shape) - blurred,
                    probe,
                )
            )
            yield share * float(np.mean(misfit**2 + 2 / PROBE * answer * asked, dtype=np.float64))
