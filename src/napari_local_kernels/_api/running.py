"""Run settings on an accepted image, in memory or lazily."""

import math
import sys
import warnings
from collections.abc import Iterator
from types import FrameType
from typing import Any

import numpy as np

from .._engine.threads import Progress, ThreadPool
from .._methods.bound import residual_squares
from .._methods.registry import METHODS
from .._model import checks
from .blocks import denoise_block
from .images import is_lazy
from .plan import Plan
from .results import MapResult, unconverged_message
from .settings import Settings


def check_progress(progress: Any) -> None:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the share that is done, got {progress!r}")


def pool_for(threads: Any, progress: Progress | None) -> ThreadPool:
    check_progress(progress)
    return ThreadPool(
        None if threads is None else checks.integer("threads", threads, least=1), progress
    )


def idle_settings(plan: Plan) -> Iterator[str]:
    """In words, each setting that will not do what it seems to."""
    settings = plan.settings
    if not plan.method.is_global and settings.kernel._vanishes:
        yield f"{settings.kernel!r} is 0 everywhere, so the filter does nothing; use order 1"
    yield from plan.method.check(settings)


def run(image: Any, settings: Settings, pool: ThreadPool) -> Any:
    plan = Plan.of(image, settings)
    for message in idle_settings(plan):
        warn(message)
    if is_lazy(image):
        from .lazy import denoise_lazily

        return denoise_lazily(image, plan)
    plan.require_memory(plan.shape)
    out, outcome = denoise_block(image, plan, plan.whole, pool)
    if not outcome.converged:
        warn(unconverged_message(settings), RuntimeWarning)
    return out


def both_views(settings: Settings) -> tuple[Settings, Settings]:
    """The settings of the local filter and of the MAP solver that belong to these."""
    partner = settings.replace(method=METHODS[settings.method].partner)
    if METHODS[settings.method].is_global:
        return partner, settings
    return settings, partner


def solve(image: Any, settings: Settings, pool: ThreadPool) -> MapResult:
    method = METHODS[settings.method]
    plan = Plan.of(image, settings if method.is_global else settings.replace(method=method.partner))
    if is_lazy(image):
        from .lazy import solve_lazily

        return solve_lazily(image, plan)
    plan.require_memory(plan.shape)
    out, (converged, objective, residual) = denoise_block(image, plan, plan.whole, pool)
    return MapResult(out, converged, len(objective) - 1, np.array(objective), residual)


def has_bound(settings: Settings) -> bool:
    loss = settings.loss
    return loss.convex and loss.smooth and not settings.noise and not settings.stabiliser


def bound(image: Any, result: Any, settings: Settings, pool: ThreadPool) -> Any:
    # It takes a single pass, and so has the local filter's needs, whatever the method.
    plan = Plan.of(image, settings.replace(method="local", form="division-free", alpha=1.0))
    if is_lazy(image) or is_lazy(result):
        from .lazy import residual_rms_lazily

        return residual_rms_lazily(image, result, plan)
    squares, count = residual_squares(
        plan.channels_first(image), plan.channels_first(result), plan.solver, pool
    )
    return math.sqrt(squares / max(count, 1))


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """Warn at the line that called this package."""
    level, package = 1, __name__.partition(".")[0]
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
