"""Levenberg–Marquardt within bounds, for a few parameters of about unit size.

SciPy has it too, but importing scipy.optimize would add a quarter of a second to the first result.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._model.arrays import Array

_DIFFERENCE, _FINEST_STEP, _MOST_STEPS = 1e-6, 1e-5, 200


def least_squares(
    misfit: Callable[[Array], Array],
    start: Sequence[float],
    lowest: Sequence[float],
    highest: Sequence[float],
) -> Array:
    point, damping = np.array(start, float), 1.0
    residual = misfit(point)
    for _ in range(_MOST_STEPS):
        nudged = np.array([misfit(p) for p in point + _DIFFERENCE * np.eye(len(point))])
        slopes = (nudged - residual) / _DIFFERENCE
        gradient = slopes @ residual
        free = np.where(gradient > 0, point > lowest, point < highest)
        curvature = slopes[free] @ slopes[free].T
        while True:
            trial = point.copy()
            trial[free] -= np.linalg.solve(curvature + damping * np.eye(free.sum()), gradient[free])
            trial = np.clip(trial, lowest, highest)
            if not np.abs(trial - point).max() > _FINEST_STEP:
                return point
            if (tried := misfit(trial)) @ tried < residual @ residual:
                break
            damping *= 4
        point, residual, damping = trial, tried, max(damping / 3, 1e-9)
    return point
