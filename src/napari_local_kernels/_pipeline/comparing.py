"""The verb ``compare``."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.chunks import Chunk
from .._engine.threads import ThreadPool
from .._methods.bound import residual_squares
from .._methods.extent import finite_ends
from .._model.arrays import Array
from .._running import running
from .._running.agreement import agreement_in_words, squared_error, subtract
from .._running.chunked import denoise_chunk
from .._running.plan import Plan
from .._running.results import unconverged_message
from .._settings.settings import Settings, as_record
from .figures import Tally, figures_of
from .naming import OutputName
from .planned_run import chunks_for, statistics_for, statistics_of_chunk, try_out
from .previews import COMPARED, PREVIEWED, write_previews
from .record import as_stored
from .run import Run
from .settings_verb import SettingsVerb


@dataclass(frozen=True)
class Compare(SettingsVerb):
    peak: float | None = None
    previews: bool = False
    name = "compare"
    has_one_output = False

    def outputs(self, name: OutputName) -> dict[str, Path]:
        # The results are floats unless a PNG is asked for, and the difference always is.
        of_floats = ".tif" if name.ending.lower() == ".png" else name.ending
        endings = dict.fromkeys(COMPARED, name.ending if name.ending_was_asked_for else of_floats)
        endings["difference"] = of_floats
        outputs = {role: name.path(f"_{role}", endings[role]) for role in COMPARED}
        for role in PREVIEWED if self.previews else ():
            outputs[f"{role} preview"] = name.path(f"_{role}_preview", ".png")
        return outputs | {"report": name.path("_comparison", ".json")}

    def request(self) -> Mapping[str, Any]:
        return self.choice.as_plain_values() | ({} if self.peak is None else {"peak": self.peak})

    def run(self, run: Run) -> None:
        with self.planned(run) as (plan, record):
            self._compare(run, plan, record)

    def _compare(self, run: Run, plan: Plan, record: Mapping[str, Any]) -> None:
        image, outputs = run.job.image, run.job.outputs
        local, solver = (Plan.of(image, view) for view in running.both_views(plan.settings))
        # The bound at a pixel needs the local result of all its partners.
        bound_halo = np.array(local.halo)
        if running.has_bound(solver.settings):
            bound_halo += local.on_image_axes(solver.solver.gradient_reach(), 0)
        grid = chunks_for(run, solver, tuple(np.maximum(solver.halo, bound_halo).tolist()))
        records = {role: {**record, "shows": role} for role in COMPARED}
        for role, one in (("local", local), ("map", solver)):
            try_out(run, one)
            records[role]["settings"] = as_record(one.settings)
        statistics = statistics_for(run, local, grid), statistics_for(run, solver, grid)
        work = partial(_compare_chunk, local, solver, statistics)
        figures = figures_of(run.stream(work, grid, records), self.peak)
        if self.previews:
            write_previews(image, outputs, records, run.guard)
        report = as_stored({**record, "figures": figures})
        run.save_text(outputs["report"], json.dumps(report, indent=2) + "\n")
        run.tracker.say(_in_words(figures, local.settings))
        run.tracker.say(
            f"  wrote to {outputs['report'].parent}: {', '.join(p.name for p in outputs.values())}"
        )
        if not figures["converged"]:
            run.tracker.warn_about_image(unconverged_message(solver.settings))


def _compare_chunk(
    local_plan: Plan,
    map_plan: Plan,
    statistics: tuple[Sequence[Array], Sequence[Array]],
    chunk: Chunk,
    given: Array,
    pool: ThreadPool,
) -> tuple[list[Array], Tally]:
    own, solvers = (statistics_of_chunk(local_plan, each, chunk) for each in statistics)
    start = time.perf_counter()
    with pool.part(0, 0.1):
        local, _ = denoise_chunk(local_plan, own, chunk, given, pool)
    middle = time.perf_counter()
    with pool.part(0.1, 0.9):
        solved, outcome = denoise_chunk(map_plan, solvers, chunk, given, pool)
    end = time.perf_counter()
    residual = np.zeros(2)
    if running.has_bound(map_plan.settings):
        with pool.part(0.9, 1):
            views = map_plan.channels_first(given), map_plan.channels_first(local)
            counted = map_plan.mask(given.shape, chunk.inner)
            residual = residual_squares(*views, map_plan.solver, pool, counted)
    x, u, v = (map_plan.colours(image[chunk.inner]) for image in (given, local, solved))
    tally = Tally(
        squared_error(u, v), squared_error(x, v), residual, finite_ends(x),
        outcome, middle - start, end - middle,
    )  # fmt: skip
    return [local, solved, subtract(local, solved)], tally


def _in_words(figures: dict[str, Any], settings: Settings) -> str:
    lines = {
        "agreement": "{psnr:.2f} dB between local and MAP (unfiltered input: {psnr_input:.2f} dB; "
        "peak {peak:g})",
        "difference": "{rms_difference:.3g} grey levels (RMS)",
        "error bound": "none; it needs a convex, smooth loss, without noise or a stabiliser"
        if figures["error_bound"] is None
        else "the local result is within {error_bound:.3g} grey levels (RMS) of the global optimum",
        "local filter": "{local_seconds:.3g} s",
        "MAP solver": "{map_seconds:.3g} s, "
        + ("converged" if figures["converged"] else "not converged")
        + " after {iterations} iterations (residual {residual:.2g})",
    }
    words = agreement_in_words(
        figures["psnr"], figures["psnr_input"], settings, figures["converged"]
    )
    table = (f"{name:<13} {line.format(**figures)}" for name, line in lines.items())
    return "\n".join(f"  {line}" for line in (words, *table))
