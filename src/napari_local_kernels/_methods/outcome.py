"""What a solver reports."""

import math
from typing import NamedTuple


class Outcome(NamedTuple):
    converged: bool
    objective: list[float]  #: at the start and after each iteration
    residual: float  #: the bound that stops the solver, relative to ‖u − x‖


def relative(error: float, moved: float) -> float:
    return error / moved if moved else math.inf if error else 0.0


def progress_towards(tol: float, residual: float) -> float:
    """Residuals fall about geometrically, from about 1."""
    return min(max(math.log(max(residual, 1e-300)) / math.log(min(tol, 0.5)), 0.0), 0.99)
