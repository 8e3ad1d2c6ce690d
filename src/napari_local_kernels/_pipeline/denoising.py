"""The verb ``denoise``."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._api.results import unconverged_message
from . import tasks
from .jobs import OutputName
from .run import Run
from .settings_verb import SettingsVerb
from .trial import try_out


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
            chunking = run.cut(plan, plan.halo)
            try_out(run.job.image, plan, run.tracker)
            work = partial(tasks.denoise, plan, run.alphas(plan, chunking))
            outcomes = run.stream(work, chunking, {"result": record})
            if not all(outcome.converged for outcome in outcomes):
                run.tracker.warn(f"{run.job.label}: {unconverged_message(plan.settings)}")
            run.tracker.say(
                f"  wrote {run.job.outputs['result']} ({run.dtype_of('result')}) in "
                f"{time.perf_counter() - start:.1f} s"
            )
