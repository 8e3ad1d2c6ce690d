"""The figures of a comparison, added up over blocks."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._api.agreement import subtract
from .._engine import tiles
from .._engine.graph import Array
from .._methods.outcome import Outcome

_PIECE = 2**18


class Tally(NamedTuple):
    """One block's share. The first three are each a sum of squares and the number of its terms."""

    local_to_map: Array
    input_to_map: Array
    residual: Array
    limits: tuple[float, float]
    outcome: Outcome
    local_seconds: float
    map_seconds: float


def squared_distance(image: Array, solution: Array) -> Array:
    total = np.zeros(2)
    for piece in tiles.pieces(image.shape, _PIECE):
        apart = subtract(image[piece], solution[piece].astype(np.float64))
        apart = apart[np.isfinite(apart)]
        total += np.square(apart).sum(), apart.size
    return total


def value_limits(image: Array) -> tuple[float, float]:
    finite = image[np.isfinite(image)]
    return (float(finite.min()), float(finite.max())) if finite.size else (math.inf, -math.inf)


def figures_of(tallies: Sequence[Tally], peak: float | None) -> dict[str, Any]:
    """Named as in `Comparison` and `MapResult`. The solver's speak for the worst block."""
    lows, highs = zip(*(tally.limits for tally in tallies), strict=True)
    peak = peak or max(max(highs) - min(lows), 0.0)
    apart, untouched, bound = (_rms([tally[i] for tally in tallies]) for i in range(3))
    return {
        "psnr": _decibels(apart, peak),
        "psnr_input": _decibels(untouched, peak),
        "peak": peak,
        "rms_difference": apart,
        "error_bound": None if math.isnan(bound) else bound,
        "converged": all(tally.outcome.converged for tally in tallies),
        "iterations": max(len(tally.outcome.objective) - 1 for tally in tallies),
        "residual": float(max(tally.outcome.residual for tally in tallies)),
        "local_seconds": sum(tally.local_seconds for tally in tallies),
        "map_seconds": sum(tally.map_seconds for tally in tallies),
    }


def _rms(sums: Sequence[Any]) -> float:
    squares, count = np.sum(sums, axis=0)
    return math.sqrt(squares / count) if count else math.nan


def _decibels(rms: float, peak: float) -> float:
    if rms == 0:
        return math.inf
    return 20 * math.log10(peak / rms) if peak else -math.inf
