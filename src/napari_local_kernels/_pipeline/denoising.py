"""The verb ``denoise``."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._api.chunked import denoise_chunk
from .._api.plan import Plan
from .._api.results import unconverged_message
from .._engine.chunks import Chunk
from .._engine.threads import ThreadPool
from .._methods.outcome import Outcome
from .._model.arrays import Array
from .naming import OutputName
from .planned_run import chunks_for, statistics_for, statistics_of_chunk, try_out
from .run import Run
from .settings_verb import SettingsVerb


@dataclass(frozen=True)
class Denoise(SettingsVerb):
    name = "denoise"
    has_one_output = True

    def outputs(self, name: OutputName) -> dict[str, Path]:
        return {"result": name.path()}

    def request(self) -> Mapping[str, Any]:
        return self.choice.request()

    def run(self, run: Run) -> None:
        with self.planned(run) as (plan, record):
            start = time.perf_counter()
            grid = chunks_for(run, plan, plan.halo)
            try_out(run, plan)
            work = partial(_denoise, plan, statistics_for(run, plan, grid))
            outcomes = run.stream(work, grid, {"result": record})
            if not all(outcome.converged for outcome in outcomes):
                run.tracker.warn(f"{run.job.label}: {unconverged_message(plan.settings)}")
            run.tracker.say(
                f"  wrote {run.job.outputs['result']} ({run.dtype_of('result')}) in "
                f"{time.perf_counter() - start:.1f} s"
            )


def _denoise(
    plan: Plan, statistics: Sequence[Array], chunk: Chunk, pixels: Array, pool: ThreadPool
) -> tuple[list[Array], Outcome]:
    own = statistics_of_chunk(plan, statistics, chunk)
    result, outcome = denoise_chunk(plan, own, chunk, pixels, pool)
    return [result], outcome
