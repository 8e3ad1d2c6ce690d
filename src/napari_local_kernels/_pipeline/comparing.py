"""The verb ``compare``."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._api.plan import Plan
from .._api.results import unconverged_message
from .._files.atomic import staged
from . import tasks
from .figures import figures_of
from .jobs import OutputName
from .previews import COMPARED, PREVIEWED, write_previews
from .record import as_stored
from .run import Run
from .settings_verb import SettingsVerb
from .trial import try_out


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
        return self.choice.request() | ({} if self.peak is None else {"peak": self.peak})

    def run(self, run: Run) -> None:
        with self.planned(run) as (plan, record):
            self._compare(run, plan, record)

    def _compare(self, run: Run, plan: Plan, record: Mapping[str, Any]) -> None:
        image, outputs = run.job.image, run.job.outputs
        local, solver = (
            Plan.of(image, plan.settings.replace(method=method)) for method in ("local", "map")
        )
        # The bound at a pixel needs the local result of all its partners.
        bound_halo = np.add(local.halo, local.on_image_axes(local.near.reach, 0))
        chunking = run.cut(solver, tuple(np.maximum(solver.halo, bound_halo).tolist()))
        records = {role: {**record, "shows": role} for role in COMPARED}
        for role, one in (("local", local), ("map", solver)):
            try_out(image, one, run.tracker)
            records[role]["settings"] = one.settings.to_dict()
        work = partial(tasks.compare, local, solver, run.alphas(local, chunking))
        figures = figures_of(run.stream(work, chunking, records), self.peak)
        if self.previews:
            write_previews(image, outputs, records)
        report = as_stored({**record, "figures": figures})
        with staged(outputs["report"]) as unfinished:
            unfinished.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
        run.tracker.say(_in_words(figures))
        run.tracker.say(
            f"  wrote to {run.options.target}: {', '.join(p.name for p in outputs.values())}"
        )
        if not figures["converged"]:
            run.tracker.warn(f"{run.job.label}: {unconverged_message(solver.settings)}")


def _in_words(figures: dict[str, Any]) -> str:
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
    return "\n".join(f"  {name:<13} {line.format(**figures)}" for name, line in lines.items())
