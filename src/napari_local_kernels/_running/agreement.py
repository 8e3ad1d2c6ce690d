"""Run both methods on one image, and measure how well they agree."""

import math
import time
from typing import Any

import numpy as np

from .._engine import tiles
from .._engine.memory import require_memory
from .._engine.threads import ThreadPool
from .._methods.extent import finite_ends
from .._methods.registry import METHODS
from .._settings.settings import Settings
from . import running
from .images import is_lazy
from .measuring import with_noise_model
from .plan import Plan
from .results import Comparison

_PIECE = 2**18


def compare_methods(
    image: Any, settings: Settings, pool: ThreadPool, peak: float | None = None
) -> Comparison:
    local_settings, global_settings = running.both_views(settings)
    settings = with_noise_model(image, settings, pool)
    local_settings = local_settings.replace(noise_model=settings.noise_model)
    plan = Plan.of(image, global_settings)
    if not is_lazy(image):
        plan.require_memory(plan.shape)
        require_memory(3 * plan.dtype.itemsize * image.size, "the comparison", "compare on a crop")
    start = time.perf_counter()
    with pool.part(0, 0.1):
        local = running.run(image, local_settings, pool)
    middle = time.perf_counter()
    with pool.part(0.1, 0.9):
        solution = running.solve(image, settings, pool)
    seconds = (math.nan,) * 2 if is_lazy(image) else (middle - start, time.perf_counter() - middle)
    with pool.part(0.9, 1):
        bound = running.bound(image, local, settings, pool) if running.has_bound(settings) else None
    given, filtered, solved = map(plan.colours, (image, local, solution.image))
    peak = value_range(given) if peak is None else peak
    return Comparison(
        local, solution.image, subtract(local, solution.image),
        psnr(filtered, solved, peak), psnr(given, solved, peak), peak, bound, solution, *seconds,
    )  # fmt: skip


def agreement_in_words(psnr: float, psnr_input: float, settings: Settings, converged: bool) -> str:
    """The share of the way is 1 − ‖local − MAP‖ / ‖input − MAP‖, whatever the PSNRs' peak."""
    is_one_shot = settings.iterations == 1 and "psf" not in METHODS[settings.method].uses
    local = "The one-shot filter" if is_one_shot else "The repeated filter"
    goal = "the global optimum"
    if not converged:
        goal = "the solver's unfinished result"
    elif not settings.loss.convex or settings.noise:
        goal = "the optimum that the solver found"  # there may be better ones
    if psnr == psnr_input == math.inf:
        return "Neither method changes the image, so there is nothing to compare."
    if psnr_input == math.inf:
        return f"{local} changes the image, although the input is already {goal}."
    if math.isnan(left := 10 ** min((psnr_input - psnr) / 20, 300)):
        return "The agreement cannot be measured, because the image is blank."
    if not left:
        return f"{local} reaches {goal} exactly."
    if left >= 1.05:
        return f"{local} ends {float(f'{left:.2g}'):g} times as far from {goal} as the input is."
    if left >= 0.995:
        return f"{local} comes no closer to {goal} than the input is."
    share = "more than 99%" if left < 0.01 else f"{1 - left:.0%}"
    return f"{local} covers {share} of the way from the input to {goal}."


def subtract(first: Any, second: Any) -> Any:
    """The signed difference from a result, which is NaN at absent pixels."""
    if is_lazy(second):
        from .deferred import chunk_by_chunk

        return chunk_by_chunk(subtract, first, second)
    with np.errstate(invalid="ignore"):
        return np.subtract(first, second, dtype=second.dtype)


def value_range(image: Any) -> Any:
    """The distance between the lowest and the highest finite value."""
    if is_lazy(image):
        from .deferred import folded

        return folded(finite_ends, _widest, image)
    return _widest([finite_ends(image)])


def _widest(ends: list[tuple[float, float]]) -> float:
    lows, highs = zip(*ends, strict=True)
    return float(max(max(highs) - min(lows), 0.0))


def psnr(first: Any, second: Any, peak: Any) -> Any:
    """In dB, over the values that are finite in both; infinite for equal images."""
    if is_lazy(first) or is_lazy(second):
        import dask.array as da

        from .deferred import folded

        error = folded(squared_error, _mean, first, second)
        return da.map_blocks(_decibels, error, peak, meta=np.empty((), np.float64))
    pieces = tiles.pieces(first.shape, _PIECE)
    return float(_decibels(_mean([squared_error(first[at], second[at]) for at in pieces]), peak))


def squared_error(first: Any, second: Any) -> tuple[float, int]:
    """The sum over the values that are finite in both, and their number."""
    apart = subtract(first, second.astype(np.float64))
    apart = apart[np.isfinite(apart)]
    return float(np.square(apart).sum()), apart.size


def _mean(sums: list[tuple[float, int]]) -> float:
    totals, counts = zip(*sums, strict=True)
    return math.fsum(totals) / sum(counts) if any(counts) else math.nan


def _decibels(error: Any, peak: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(error == 0, np.inf, 20 * np.log10(peak) - 10 * np.log10(error))
