"""The verbs ``denoise`` and ``deconvolve``, which differ only in how their settings come about."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._engine.chunks import Chunk
from .._engine.threads import ThreadPool
from .._methods.outcome import Outcome
from .._model.arrays import Array
from .._running.chunked import denoise_chunk
from .._running.plan import Plan
from .._running.results import unconverged_message
from .checking import gather_evidence, report_beside_result, save_report
from .describing import gain_from_time
from .finding import is_folder_run
from .naming import REPORT_ENDING, OutputName
from .options import Options
from .planned_run import chunks_for, statistics_for, statistics_of_chunk, try_out
from .run import Run
from .settings_verb import SettingsVerb

_ONE_IMAGE_ONLY = "with several images `report` takes no file; each gets its own, beside its result"


@dataclass(frozen=True)
class Denoise(SettingsVerb):
    report: bool | Path = False  #: True puts it beside each result
    name = "denoise"
    has_one_output = True

    def check(self, options: Options) -> None:
        super().check(options)
        if not isinstance(self.report, Path):
            return
        if self.report.suffix.lower() != REPORT_ENDING:
            raise ValueError(f"the file for `report` must end in .html, got {self.report}")
        if is_folder_run(options) or options.series == "all":
            raise ValueError(_ONE_IMAGE_ONLY)

    def outputs(self, name: OutputName) -> dict[str, Path]:
        return {"result": name.path()}

    def request(self) -> Mapping[str, Any]:
        return self.choice.as_plain_values()

    def run(self, run: Run) -> None:
        report = self._report_of(run)
        with self.planned(run) as (plan, record):
            grid = chunks_for(run, plan, plan.halo)
            try_out(run, plan)
            # First, because the result may take the place of its source.
            evidence = report and gather_evidence(run, plan, self.choice.request, 0.2)
            start = time.perf_counter()
            work = partial(_denoise, plan, statistics_for(run, plan, grid))
            outcomes = run.stream(work, grid, {"result": record})
            if not all(outcome.converged for outcome in outcomes):
                run.tracker.warn_about_image(unconverged_message(plan.settings))
            run.tracker.say(
                f"  wrote {run.job.outputs['result']} ({run.dtype_of('result')}) in "
                f"{time.perf_counter() - start:.1f} s"
            )
            count = sum(outcome.outliers for outcome in outcomes)
            # Where there is no noise, every sharp detail stands out.
            if count and (plan.settings.sigma or plan.settings.remove_outliers):
                run.tracker.say(f"  {_outliers_in_words(count, plan.settings.remove_outliers)}")
            if frames := plan.reach_in_frames:
                run.tracker.say(f"  each frame draws on up to {frames} frames before and after it")
            advice = gain_from_time(plan)
            if (
                advice
                and not plan.settings.psf
                and "across_time" not in self.choice.request.changes
            ):
                run.tracker.say(f"  {advice}")
            if report and evidence:
                save_report(run, evidence, report)

    def _report_of(self, run: Run) -> Path | None:
        if not self.report:
            return None
        if isinstance(self.report, Path) and run.job.part:
            raise ValueError(_ONE_IMAGE_ONLY)
        path = self.report if isinstance(self.report, Path) else report_beside_result(run)
        run.guard.check(path)
        return path


@dataclass(frozen=True)
class Deconvolve(Denoise):
    name = "deconvolve"


def _outliers_in_words(count: int, are_removed: bool) -> str:
    found = (
        f"{count} outliers (hot or dead pixels)" if count > 1 else "1 outlier (a hot or dead pixel)"
    )
    if are_removed:
        return f"replaced {found} from the neighbours"
    return f"found {found}, left unchanged; `remove_outliers` replaces outliers"


def _denoise(
    plan: Plan, statistics: Sequence[Array], chunk: Chunk, pixels: Array, pool: ThreadPool
) -> tuple[list[Array], Outcome]:
    own = statistics_of_chunk(plan, statistics, chunk)
    result, outcome = denoise_chunk(plan, own, chunk, pixels, pool)
    return [result], outcome
