"""The MAP solver for total variation, whose corner at t = 0 defeats gradient steps.

Both ways end on a duality gap, which bounds the distance from the true minimiser.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.flows import Flows
from .._engine.graph import Array, Regulariser
from .._engine.threads import ThreadPool
from .._model import curves
from .._model.curves import Curve
from .._model.neighbourhood import Neighbourhood
from ..losses import TotalVariation
from .outcome import Outcome, progress_towards, relative, stored
from .quasi_newton import QuasiNewton

# The most sweeps before the first check, and between any two.
_FIRST_SWEEPS, _MOST_SWEEPS = 64, 256
# Near the end, the residual is about this share of the last sweep's change times the sweeps made.
_RESIDUAL_SHARE, _NEAR_THE_END = 0.3, 0.01
# Levelling too early joins regions that belong apart, so until near the end u itself is the better
# image. Its residual is about this share, from the first sweeps on.
_UNLEVELLED_SHARE = 1.2
_FINEST_FLOOR = 1e-12


def images_needed(pairs: int) -> int:
    """Two flows for each pair of a pixel, three images, and the bookkeeping of level regions."""
    return 2 * pairs + 7


def solve_by_flows(
    image: Array,
    out: Array,
    weight: float,
    near: Neighbourhood,
    flat_regions: bool,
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
    if flat_regions or tol < _NEAR_THE_END:
        candidates = [flows.take_levelled]
        share, aim = _RESIDUAL_SHARE, min(tol, _NEAR_THE_END)
    else:
        # Where all is flat, or rounding is coarse, only the levelled image passes.
        candidates = [flows.take_unlevelled, flows.take_levelled]
        share, aim = _UNLEVELLED_SHARE, tol
    swept, run = 0, 0
    best, swept_at_best, error, moved, done = math.inf, 0, verdict.error, 0.0, 0.0
    while residual > tol and len(history) <= most and swept <= 2 * swept_at_best + 2 * _MOST_SWEEPS:
        # A check costs as much as ten sweeps, so it waits until it is likely to be the last.
        for _ in range(0, min(max(swept, _FIRST_SWEEPS), _MOST_SWEEPS), flows.at_once):
            # Nesterov's momentum: a level region takes sweeps by its width, and not by its area.
            with pool.part(done, done):
                change = flows.sweep([n / (n + 2) for n in range(run, run + flows.at_once)])
            swept, run = swept + flows.at_once, run + flows.at_once
            expected = share * change * swept
            if 0 < expected < math.inf:
                done = progress_towards(tol, expected)
            if expected <= aim:
                break
        previous, residual, lowest = residual, math.inf, history[-1]
        for take in candidates:
            with pool.part(done, done):
                take()
                verdict = flows.judge()
            residual = min(residual, relative(verdict.error, verdict.moved))
            if verdict.objective <= lowest or residual <= tol:
                flows.write_candidate(out)
                error, moved = verdict.error, verdict.moved
            else:
                error = verdict.looser_error
            lowest = min(verdict.objective, lowest)
            if residual <= tol:
                break
        history.append(lowest)
        if residual < 0.9 * best:
            best, swept_at_best = residual, swept
        if residual > previous:
            run = 0  # sweeps without momentum are sure to converge
        share = 1.2 * relative(residual, change * swept)
    residual = relative(error, moved)
    return Outcome(residual <= tol, history, residual)


def solve_by_rounding(
    image: Array,
    out: Array,
    weight: float,
    regulariser: Regulariser,
    tol: float,
    most: int,
    pool: ThreadPool,
) -> Outcome:
    """For patches and blocks, whose flows would not fit: round the corner off less and less."""
    quasi_newton = QuasiNewton(image, np.dtype(np.float64), regulariser, 1.0, pool)
    history: list[float] = []
    floor, residual = 1e-2, math.inf
    while residual > tol and len(history) <= most and floor >= _FINEST_FLOOR:
        done = progress_towards(tol, residual)
        with pool.part(done, (1 + done) / 2):
            wanted = min(max(tol / 2, residual / 30), 1e-2)
            stage = quasi_newton.run(
                curves.rounded(TotalVariation(weight), floor), wanted, most - len(history) + 1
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
