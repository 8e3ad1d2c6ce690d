"""The MAP solver for total variation, whose corner at t = 0 defeats gradient steps.

Both ways end on a duality gap, which bounds the distance from the true minimiser.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.flows import Flows
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .._model.curves import Curve
from .._model.neighbourhood import Neighbourhood
from ..losses import TotalVariation
from .outcome import Outcome, progress_towards, relative, stored
from .quasi_newton import QuasiNewton

_FIRST_SWEEPS, _MOST_SWEEPS = 16, 256
_FINEST_FLOOR = 1e-12


def images_needed(pairs: int) -> int:
    """Two flows for each pair of a pixel, three images, and the bookkeeping of level regions."""
    return 2 * pairs + 7


def solve_by_flows(
    image: Array,
    out: Array,
    weight: float,
    near: Neighbourhood,
    tol: float,
    most: int,
    pool: ThreadPool,
) -> Outcome:
    """Solve for single pixels, with ``weight`` = σ²γ. An iteration is some sweeps and a check."""
    offsets, spatial = near.pairs(image.shape[1:])
    flows = Flows(image, offsets, weight * spatial * math.sqrt(len(image)), pool)
    with pool.part(0, 0):
        verdict = flows.judge()
    history, residual = [verdict.objective], relative(verdict.error, verdict.moved)
    swept, run, sweeps = 0, 0, _FIRST_SWEEPS
    best, swept_at_best, moved = math.inf, 0, 0.0
    while residual > tol and len(history) <= most and swept <= 2 * swept_at_best + 2 * _MOST_SWEEPS:
        done = progress_towards(tol, residual)
        # Often a single iteration does it all, so its sweeps count as half of what is left.
        for share in np.linspace(done, (1 + done) / 2, sweeps).tolist():
            # Nesterov's momentum: a level region takes sweeps by its width, and not by its area.
            with pool.part(share, share):
                flows.sweep(max(run - 1, 0) / (run + 3))
            swept, run = swept + 1, run + 1
        with pool.part(done, done):
            flows.take_levelled()
            verdict = flows.judge()
        previous, residual = residual, relative(verdict.error, verdict.moved)
        if verdict.objective <= history[-1] or residual <= tol:
            flows.write_candidate(out)
            moved = verdict.moved
        history.append(min(verdict.objective, history[-1]))
        if residual < 0.9 * best:
            best, swept_at_best = residual, swept
        if residual > previous:
            run = 0  # sweeps without momentum are sure to converge
        sweeps = _sweeps_to_go(sweeps, swept, previous, residual, tol)
    # An earlier candidate that was kept has a lower objective, and so the same bound.
    residual = relative(verdict.error, moved)
    return Outcome(residual <= tol, history, residual)


def _sweeps_to_go(sweeps: int, swept: int, previous: float, residual: float, tol: float) -> int:
    """A check costs as much as ten sweeps, so the next one is aimed at the tolerance."""
    wanted = float(swept)
    if tol < residual < previous < math.inf:
        wanted = min(
            1.2 * sweeps * math.log(residual / tol) / math.log(previous / residual), wanted
        )
    return int(min(max(wanted, 6), _MOST_SWEEPS))


def solve_by_rounding(
    image: Array,
    out: Array,
    weight: float,
    near: Neighbourhood,
    tol: float,
    most: int,
    pool: ThreadPool,
) -> Outcome:
    """Solve for patches, whose flows would not fit: round the corner off less and less."""
    quasi_newton = QuasiNewton(image, np.dtype(np.float64), near, 1.0, pool)
    history: list[float] = []
    floor, residual = 1e-2, math.inf
    while residual > tol and len(history) <= most and floor >= _FINEST_FLOOR:
        done = progress_towards(tol, residual)
        with pool.part(done, (1 + done) / 2):
            wanted = min(max(tol / 2, residual / 30), 1e-2)
            stage = quasi_newton.run(
                TotalVariation(weight)._rounded(floor), wanted, most - len(history) + 1
            )
            slack = quasi_newton.total(_Slack(weight, floor))
        history += stage.objective[bool(history) :]
        gradient = stage.residual * quasi_newton.moved if quasi_newton.moved else stage.residual
        residual = relative(math.sqrt(gradient**2 + 2 * slack), quasi_newton.moved)
        if not stage.converged:
            break
        floor /= 4
    exact = quasi_newton.image
    del quasi_newton  # frees its other images
    outcome = Outcome(residual <= tol, np.minimum.accumulate(history).tolist(), residual)
    return stored(exact, outcome, image, out, tol)


@dataclass(frozen=True)
class _Slack(Curve):
    """A pair's share of the duality gap, when its flow is the slope of the rounded loss."""

    gamma: float
    floor: float

    def _value(self, t: Any) -> Any:
        return self.gamma * t * np.maximum(1 - t / (self.floor * self.gamma), 0.0)
