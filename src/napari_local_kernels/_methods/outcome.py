"""What a solver reports."""

import math
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array


class Outcome(NamedTuple):
    converged: bool
    objective: list[float]  #: at the start and after each iteration
    residual: float  #: the bound that stops the solver, relative to ‖u − x‖
    outliers: int = 0  #: how many hot or dead pixels were found
    iterations: int = 0  #: of a method that keeps no objective

    @property
    def steps(self) -> int:
        return len(self.objective) - 1 if self.objective else self.iterations


#: The outcome of a method that does not iterate.
FILTERED = Outcome(True, [], 0.0)


def relative(error: float, moved: float) -> float:
    return error / moved if moved else math.inf if error else 0.0


def stored(exact: Array, outcome: Outcome, image: Array, out: Array, tol: float) -> Outcome:
    """Write a solution to a narrower ``out``, and count what rounding does to it as error."""
    moved, rounding = _distance(exact, image), _distance(exact, exact.astype(out.dtype))
    out[...] = exact
    error = rounding + (outcome.residual * moved if moved else outcome.residual)
    residual = relative(error, max(moved - rounding, 0.0))
    return Outcome(residual <= tol, outcome.objective, residual)


def _distance(exact: Array, other: Array) -> float:
    with np.errstate(invalid="ignore"):  # absent pixels
        apart = exact - other
    return math.sqrt(np.nansum(np.square(apart, out=apart)))


def progress_towards(tol: float, residual: float) -> float:
    """Residuals fall about geometrically, from about 1."""
    return min(max(math.log(max(residual, 1e-300)) / math.log(min(tol, 0.5)), 0.0), 0.99)
