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
from .._methods.interface import Method
from .._methods.outcome import Outcome
from .._methods.registry import METHODS
from .._methods.solver import Solver
from .._model import checks, curves
from .._settings.settings import Settings
from .images import is_lazy
from .in_memory import denoise_pixels
from .measuring import with_noise_model
from .plan import Plan
from .results import MapResult, unconverged_message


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
    if not plan.method.is_global and curves.vanishes(settings.kernel):
        yield f"{settings.kernel!r} is 0 everywhere, so the filter does nothing; use order 1"
    yield from plan.method.check(plan.method.parameters_in(settings))


def run(image: Any, settings: Settings, pool: ThreadPool) -> Any:
    return run_with_outcome(image, settings, pool)[0]


def run_with_outcome(
    image: Any, settings: Settings, pool: ThreadPool
) -> tuple[Any, Outcome | None]:
    """A lazy result has no outcome yet."""
    plan = Plan.of(image, with_noise_model(image, settings, pool))
    for message in idle_settings(plan):
        warn(message)
    if is_lazy(image):
        from .lazy import denoise_lazily

        return denoise_lazily(image, plan), None
    plan.require_memory(plan.shape)
    out, outcome = denoise_pixels(image, plan, plan.whole, pool)
    if not outcome.converged:
        warn(unconverged_message(settings), RuntimeWarning)
    return out, outcome


def both_views(settings: Settings) -> tuple[Settings, Settings]:
    """The settings of the local filter and of the MAP solver that belong to these.

    A method that is not its partner's partner stands for its plain form.
    """
    method = METHODS[settings.method]
    if method.partner is None:
        raise ValueError(
            f"the {method.label.lower()} has no MAP partner to compare it with; use "
            "method='transform' or 'local'"
        )
    partner = settings.replace(method=method.partner, time_axis=None)
    plain = partner.replace(method=METHODS[method.partner].partner)
    return (partner, plain) if method.is_global else (plain, partner)


def solve(image: Any, settings: Settings, pool: ThreadPool) -> MapResult:
    settings = settings if METHODS[settings.method].is_global else both_views(settings)[1]
    plan = Plan.of(image, with_noise_model(image, settings, pool))
    if is_lazy(image):
        from .lazy import solve_lazily

        return solve_lazily(image, plan)
    plan.require_memory(plan.shape)
    out, outcome = denoise_pixels(image, plan, plan.whole, pool)
    objective = np.array(outcome.objective)
    return MapResult(out, outcome.converged, outcome.steps, objective, outcome.residual)


def has_bound(settings: Settings) -> bool:
    method, loss = METHODS[settings.method], settings.loss
    solver = method if method.is_global else METHODS.get(method.partner or "", Method)
    is_plain = issubclass(solver, Solver) and not (settings.noise or settings.stabiliser)
    return is_plain and loss.convex and loss.smooth


def bound(image: Any, result: Any, settings: Settings, pool: ThreadPool) -> Any:
    # It takes a single pass, and so has the local filter's needs, whatever the method.
    single_pass = settings.replace(form="division-free", alpha=1.0)
    plan = Plan.of(image, both_views(single_pass)[0])
    if is_lazy(image) or is_lazy(result):
        from .lazy import residual_rms_lazily

        return residual_rms_lazily(image, result, plan)
    squares, count = residual_squares(
        plan.channels_first(image), plan.channels_first(result), plan.solver, pool
    )
    return math.sqrt(squares / max(count, 1))


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """Warn at the line that called this package."""
    level, skipped = 1, (__name__.partition(".")[0], "contextlib")
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(skipped):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
