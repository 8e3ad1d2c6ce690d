"""The command ``compare``, for one image."""

import json
from functools import partial
from typing import Any

import numpy as np

from .._api.plan import Plan
from .._api.results import unconverged_message
from .._files.atomic import staged
from . import tasks
from .figures import figures_of
from .jobs import COMPARED
from .previews import write_previews
from .record import as_stored
from .rehearsal import rehearse
from .run import Run


def compare_job(run: Run) -> None:
    image, outputs = run.job.image, run.job.outputs
    local, solver = (
        Plan.of(image, run.plan.settings.replace(method=method)) for method in ("local", "map")
    )
    # The bound at a pixel needs the local result of all its partners.
    bound_halo = np.add(local.halo, local.on_image_axes(local.near.reach, 0))
    cutting = run.cut(solver, tuple(np.maximum(solver.halo, bound_halo).tolist()))
    rehearse(image, local)
    rehearse(image, solver)
    records = {role: {**run.record, "shows": role} for role in COMPARED}
    for plan in (local, solver):
        records[plan.settings.method]["settings"] = plan.settings.to_dict()
    tallies = run.stream(partial(tasks.compare, local, solver), local, cutting, records)
    figures = figures_of(tallies, run.options.peak)
    if "input preview" in outputs:
        write_previews(image, outputs, records)
    report = as_stored({**run.record, "figures": figures})
    with staged(outputs["report"]) as unfinished:
        unfinished.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    run.console.say(_in_words(figures))
    run.console.say(
        f"  wrote to {run.options.output}: {', '.join(p.name for p in outputs.values())}"
    )
    if not figures["converged"]:
        run.console.warn(f"{run.job.label}: {unconverged_message(solver.settings)}")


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
