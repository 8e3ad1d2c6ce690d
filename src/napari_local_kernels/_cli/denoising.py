"""The command ``denoise``, for one image."""

import time
from functools import partial

from .._api.results import unconverged_message
from . import tasks
from .rehearsal import rehearse
from .run import Run


def denoise_job(run: Run) -> None:
    plan, start = run.plan, time.perf_counter()
    cutting = run.cut(plan, plan.halo)
    rehearse(run.job.image, plan)
    outcomes = run.stream(partial(tasks.denoise, plan), plan, cutting, {"result": run.record})
    if not all(outcome.converged for outcome in outcomes):
        run.console.warn(f"{run.job.label}: {unconverged_message(plan.settings)}")
    run.console.say(
        f"  wrote {run.job.outputs['result']} ({run.dtype_of('result')}) in "
        f"{time.perf_counter() - start:.1f} s"
    )
