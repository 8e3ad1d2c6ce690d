"""The MAP solver, on arrays with channels first: picks the algorithm and visits each image."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._engine.memory import require_memory
from .._engine.threads import ThreadPool
from .._model import curves
from .._model.arrays import Array
from .._model.curves import Loss
from .._model.neighbourhood import Neighbourhood
from .._model.noise_share import check_noise_share, loss_less_noise
from ..losses import Huber, TotalVariation
from .extent import finite_ends
from .interface import WHOLE_IMAGE, Geometry, Method, Placement, Steps
from .outcome import Outcome, stored
from .parameters import Iterated, OnPairs, Stabilised

if TYPE_CHECKING:
    from .._engine.graph import Regulariser

# Where γ and the image's range are further apart, float32 cannot hold the squares of both.
_WIDEST = 2.0**40


@dataclass(frozen=True)
class Solver(Method):
    """Minimises ½‖u − x‖² + σ²φ(u). A subclass says what the terms of φ are."""

    is_global = True

    loss: Loss
    near: Neighbourhood
    sigma: float
    tol: float
    max_iterations: int
    dtype: np.dtype[Any]
    flat_regions: bool = field(default=False, kw_only=True)

    @property
    def leaves_seams(self) -> bool:
        return not (self.loss.convex and self.loss.smooth)

    def memory(self, shape: tuple[int, ...]) -> tuple[int, str]:
        from . import quasi_newton, variation

        one = tuple(n if axis in self.near.axes else 1 for axis, n in enumerate(shape[1:]))
        size, way_out = self.dtype.itemsize * quasi_newton.IMAGES_NEEDED, ""
        if self._by_flows:
            size = self.dtype.itemsize * variation.images_needed(len(self.near.pairs(one)[0]))
            way_out = "use a smaller window, "
        elif isinstance(self.loss, TotalVariation):
            size = 8 * quasi_newton.IMAGES_NEEDED
        return size * shape[0] * math.prod(one), f"{way_out}use the local filter"

    @abstractmethod
    def regulariser(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], pool: ThreadPool
    ) -> Regulariser: ...

    @abstractmethod
    def gradient_reach(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _has_terms(self, shape: tuple[int, ...]) -> bool: ...

    @abstractmethod
    def _fading_distances(self, stiffness: float) -> tuple[int, ...]: ...

    @property
    def _by_flows(self) -> bool:
        return False

    def run(
        self, image: Array, out: Array, pool: ThreadPool, place: Placement = WHOLE_IMAGE
    ) -> Outcome:
        """Solve each separate image on its own, and add up their objectives."""
        cuts = [
            [slice(None)] if axis in self.near.axes else [slice(i, i + 1) for i in range(length)]
            for axis, length in enumerate(image.shape[1:])
        ]
        regions, outcomes = list(itertools.product(*cuts)), []
        for index, region in enumerate(regions):
            with pool.part(index / len(regions), (index + 1) / len(regions)):
                outcomes.append(self.solve_one(image[:, *region], out[:, *region], pool))
        steps = range(max(len(outcome.objective) for outcome in outcomes))
        return Outcome(
            all(outcome.converged for outcome in outcomes),
            [sum(o.objective[min(i, len(o.objective) - 1)] for o in outcomes) for i in steps],
            max(outcome.residual for outcome in outcomes),
        )

    def solve_one(self, image: Array, out: Array, pool: ThreadPool) -> Outcome:
        from .._engine.graph import intensity_factor
        from . import quasi_newton, variation

        low, high = finite_ends(image)
        if self.sigma**2 == 0 or low >= high or not self._has_terms(image.shape[1:]):
            out[...] = image
            return Outcome(True, [0.0], 0.0)
        typical = self._typical_step(high - low)
        if self.dtype == np.float32 and not 1 / _WIDEST < typical / (high - low) < _WIDEST:
            wide = replace(self, dtype=np.dtype(np.float64))
            needed, way_out = wide.memory(image.shape)
            require_memory(needed + 8 * image.size, f"the {self.label}", way_out)
            exact = np.empty(image.shape)
            return stored(exact, wide.solve_one(image, exact, pool), image, out, self.tol)
        factor = intensity_factor(typical)
        loss = curves.scaled(self.loss, factor) if curves.uses_gamma(self.loss) else self.loss
        if factor != 1:
            image = np.multiply(image, factor, out=out, dtype=self.dtype)
        if isinstance(loss, TotalVariation):
            out[...] = image
            weight, limits = self.sigma**2 * loss.gamma, (self.tol, self.max_iterations, pool)
            if self._by_flows:
                outcome = variation.solve_by_flows(
                    out, out, weight, self.near, self.flat_regions, *limits
                )
            else:
                terms = self.regulariser(image.shape, np.dtype(np.float64), pool)
                outcome = variation.solve_by_rounding(out, out, weight, terms, *limits)
        else:
            terms = self.regulariser(image.shape, self.dtype, pool)
            steps = quasi_newton.QuasiNewton(image, self.dtype, terms, self.sigma, pool)
            outcome = steps.run(loss, self.tol, self.max_iterations)
            out[...] = steps.image
        if factor != 1:
            out /= factor
        if not math.isfinite(outcome.objective[0]):
            raise ValueError(
                f"the objective overflows {self.dtype}, because the image holds huge values; "
                "set values that mark missing data to NaN"
            )
        return outcome._replace(objective=[value / factor / factor for value in outcome.objective])

    def _typical_step(self, value_range: float) -> float:
        if isinstance(self.loss, TotalVariation):
            return self.sigma**2 * self.loss.gamma
        return self.loss.gamma if curves.uses_gamma(self.loss) else max(value_range, 1e-300)

    def reach(self) -> tuple[int, ...]:
        """Along each axis, how far away a cut must be to move the solution by less than ``tol``.

        A corner in the loss makes ρ″ infinite, and there a fixed width has to do.
        """
        if not self.loss.smooth:
            return tuple(reach and max(64, 12 * reach) for reach in self.gradient_reach())
        distances = self.loss.gamma * np.logspace(-4, 4, 65)
        return self._fading_distances(self.sigma**2 * np.abs(self.loss.kernel()(distances)).max())


@dataclass(frozen=True)
class PairSolverParameters(Iterated, OnPairs, Stabilised):
    noise: float
    flat_regions: bool


class PairSolver(Solver):
    """φ adds up the loss of the pairs of pixels in each window."""

    name, label, partner, since = "map", "MAP solver", "local", 1
    takes = PairSolverParameters

    @classmethod
    def of(cls, parameters: PairSolverParameters, geometry: Geometry) -> Self:
        p = parameters
        loss = loss_less_noise(p.loss, p.noise)
        limits = p.tol, p.max_iterations
        return cls(
            loss, geometry.near, p.sigma, *limits, geometry.dtype, flat_regions=p.flat_regions
        )

    @classmethod
    def defaults(cls, noise: float, steps: Steps) -> dict[str, Any]:
        """Huber's total variation. Its flat weights would blur across thick planes."""
        return {"curve": Huber(0.2 * noise), "window": 3, "sigma": 3.6 if len(steps) == 3 else 3.4}

    @classmethod
    def check(cls, parameters: PairSolverParameters) -> list[str]:
        check_noise_share(parameters.curve, parameters.noise)
        return []

    def sides(self) -> tuple[int, ...]:
        return self.near.sides

    def regulariser(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], pool: ThreadPool
    ) -> Regulariser:
        from .._engine.graph import PairGraph

        return PairGraph(shape, dtype, self.near, pool)

    def gradient_reach(self) -> tuple[int, ...]:
        return self.near.reach

    def _has_terms(self, shape: tuple[int, ...]) -> bool:
        return bool(len(self.near.pairs(shape)[0]))

    @property
    def _by_flows(self) -> bool:
        return isinstance(self.loss, TotalVariation) and self.near.patch_size == 1

    def _fading_distances(self, stiffness: float) -> tuple[int, ...]:
        """A disturbance fades as exp(−λ·distance), with σ² max(ρ″) Σ h (cosh(λ·offset) − 1) = 1."""
        offsets, spatial = self.near.pairs(tuple(r + 1 for r in self.near.radii))
        widths = []
        for axis, reach in enumerate(self.near.reach):
            spans = np.abs(offsets[:, axis]) + 2 * self.near.patch_radii[axis]
            rates = np.geomspace(1e-6, 20, 400) / max(reach, 1)
            pushes = 2 * stiffness * (np.cosh(np.outer(rates, spans)) - 1) @ spatial
            rate = rates[max(int(np.searchsorted(pushes, 1)) - 1, 0)]
            widths.append(reach and reach + math.ceil(max(-math.log(self.tol), 1) / rate))
        return tuple(widths)
