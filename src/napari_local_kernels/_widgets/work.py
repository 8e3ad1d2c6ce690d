"""What Run computes on its thread, for every level of a layer."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._api import running
from .._api.agreement import compare_methods, subtract
from .._api.blocks import denoise_block
from .._api.images import accept, is_lazy
from .._api.plan import Plan
from .._api.results import Comparison, MapResult
from .._api.settings import Settings
from .._auto.noise import noise_level
from .._engine.memory import require_memory
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from .crops import Crop, crop_around

_REHEARSED_PIXELS, _JUDGED_PIXELS = 2**8, 2**18


class Denoised(NamedTuple):
    levels: list[Any]
    seconds: float
    solution: MapResult | None  #: where the solver has run
    bound: float | None
    removed: list[Any]
    limit: float  #: for showing what was removed


class Compared(NamedTuple):
    local: list[Any]
    map: list[Any]
    difference: list[Any]
    limit: float
    figures: Comparison
    crop: Crop | None  #: on which the figures were taken, if not on the whole image


def settings_for_level(levels: list[Any], level: int, settings: Settings) -> Settings:
    """A coarse level is filtered by itself, with γ lowered as far as its noise is.

    Shrinking the full result would mean computing all of it before anything could be shown.
    """
    if level == 0:
        return settings
    full, coarse = accept(levels[0]), accept(levels[level])
    share = min(noise_level(coarse, settings) / noise_level(full, settings), 1.0)
    plan = Plan.of(full, settings)
    steps = zip(plan.axes, plan.spacing or (1.0,) * len(plan.axes), strict=True)
    return settings.replace(
        gamma=settings.gamma * share,
        noise=settings.noise * share,
        spacing=[step * round(full.shape[axis] / coarse.shape[axis]) for axis, step in steps],
    )


def denoise_levels(
    levels: list[Any], settings: Settings, view: Region, with_removed: bool, pool: ThreadPool
) -> Denoised:
    image, solution, bound = accept(levels[0]), None, None
    Plan.of(image, settings).require_memory((1,) * image.ndim if is_lazy(image) else image.shape)
    _compile(image, settings, view, pool)
    start = time.perf_counter()
    with pool.part(0, 0.9 if len(levels) == 1 else 0.7):
        if settings.method == "map" and not is_lazy(image):
            solution = running.solve(image, settings, pool)
        result = solution.image if solution else running.run(image, settings, pool)
    seconds = time.perf_counter() - start
    with pool.part(0.9 if len(levels) == 1 else 0.7, 1):
        results = [result, *_coarser(levels, settings, pool)]
        if settings.method == "local" and running.has_bound(settings) and not is_lazy(image):
            bound = running.bound(image, result, settings, pool)
    if not with_removed:
        return Denoised(results, seconds, solution, bound, [], 1.0)
    if is_lazy(image):
        crop = crop_around(image, settings, view, _JUDGED_PIXELS)
        image, result = crop.pixels, running.run(crop.pixels, crop.settings, pool)
    else:
        require_memory(result.nbytes, "what was removed", "run without it")
    removed = [subtract(accept(a), b) for a, b in zip(levels, results, strict=True)]
    seen = subtract(image, result) if is_lazy(removed[0]) else removed[0]
    return Denoised(results, seconds, solution, bound, removed, _display_limit(seen))


def compare_levels(
    levels: list[Any], settings: Settings, view: Region, pool: ThreadPool
) -> Compared:
    image, crop = accept(levels[0]), None
    by_method = [settings.replace(method=method) for method in ("local", "map")]
    for one in by_method:
        _compile(image, one, view, pool)
    with pool.part(0, 0.95 if len(levels) == 1 else 0.7):
        if is_lazy(image):
            first = [running.run(image, one, pool) for one in by_method]
            crop = crop_around(image, settings, view, _JUDGED_PIXELS)
            figures = compare_methods(crop.pixels, crop.settings, pool)
        else:
            figures = compare_methods(image, settings, pool)
            first = [figures.local, figures.map]
    with pool.part(0.7, 1):
        local, solved = (
            [full, *_coarser(levels, one, pool)] for full, one in zip(first, by_method, strict=True)
        )
    difference = [
        figures.difference if one is figures.local else subtract(one, other)
        for one, other in zip(local, solved, strict=True)
    ]
    return Compared(local, solved, difference, _display_limit(figures.difference), figures, crop)


def _compile(image: Any, settings: Settings, view: Region, pool: ThreadPool) -> None:
    """Compile here: not within the timed run, nor on the GUI thread that shows a lazy result."""
    crop = crop_around(image, settings, view, _REHEARSED_PIXELS)
    # A flat crop would let the solver stop before it has used all of its loops.
    pixels = np.random.default_rng(0).integers(0, 2, crop.pixels.shape).astype(image.dtype)
    plan = Plan.of(pixels, crop.settings.replace(max_iterations=2))
    with pool.part(0, 0):
        denoise_block(pixels, plan, plan.whole, pool)


def _coarser(levels: list[Any], settings: Settings, pool: ThreadPool) -> list[Any]:
    return [
        running.run(accept(levels[level]), settings_for_level(levels, level, settings), pool)
        for level in range(1, len(levels))
    ]


def _display_limit(difference: Any) -> float:
    some = np.abs(difference.flat[:: difference.size // 2**20 * 2 + 1])
    some = some[np.isfinite(some) & (some > 0)]
    return float(np.quantile(some, 0.995)) if some.size else 1.0
