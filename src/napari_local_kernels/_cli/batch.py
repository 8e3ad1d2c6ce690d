"""Run denoise or compare on each image, and go on when one of them fails."""

from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from .._api.images import accept
from .._api.plan import Plan
from .._files.atomic import staged
from . import jobs
from .choice import check_options, choose_settings, given_options
from .comparing import compare_job
from .console import EXPECTED_ERRORS, Console
from .denoising import denoise_job
from .record import Saved, as_stored, load_saved, record_of
from .run import Run
from .workers import Cluster, ClusterLostError, ThisMachine, Workers


def run_batch(options: Namespace, console: Console) -> int:
    saved = load_saved(options.settings) if options.settings else None
    check_options(options, saved)
    _check_saving(options)
    sources = jobs.find_sources(options, console)
    failed: list[str] = []
    here = nullcontext(ThisMachine(options.threads))
    with Cluster(options.scheduler, console) if options.scheduler else here as workers:
        for source in sources:
            try:
                for job in jobs.jobs_of(source, options):
                    _run_job(job, options, saved, workers, console)
            except ClusterLostError:
                raise  # every other file would fail alike
            except EXPECTED_ERRORS as error:
                console.error(error, source.name)
                failed.append(source.name)
    if failed and len(sources) > 1:
        console.error(f"{len(failed)} of {len(sources)} files failed: {', '.join(failed)}")
    return 1 if failed else 0


def _check_saving(options: Namespace) -> None:
    if options.save_settings is None:
        return
    if jobs.is_folder_run(options) or options.series == "all":
        raise ValueError(
            "--save-settings needs a single image; each result holds its own settings, which "
            "--settings can read"
        )
    if options.save_settings.suffix.lower() != ".json":
        raise ValueError(f"--save-settings must end in .json, got {options.save_settings}")


def _run_job(
    job: jobs.Job, options: Namespace, saved: Saved | None, workers: Workers, console: Console
) -> None:
    request, image = _request(job, options, saved), job.image
    if options.skip_finished and jobs.is_finished(job, request):
        console.say(f"{job.label}: finished before, skipped")
        return
    jobs.check_free(job, options)
    if options.save_settings and options.save_settings.exists() and not options.overwrite:
        raise FileExistsError(f"{options.save_settings} exists; --overwrite replaces it")
    console.say(f"{job.label}: {image.axes} {' x '.join(map(str, image.shape))}, {image.dtype}")
    accept(image.data, "the image")
    settings = choose_settings(image, options, saved, console)
    record = record_of(settings, image, request)
    run = Run(job, Plan.of(image, settings), record, options, workers, console)
    run.announce()
    (compare_job if options.command == "compare" else denoise_job)(run)
    if options.save_settings:
        with staged(options.save_settings) as unfinished:
            settings.save(unfinished)


def _request(job: jobs.Job, options: Namespace, saved: Saved | None) -> Any:
    """All that was asked for and changes the result."""
    asked = {"command": options.command, "source": job.label} | given_options(options)
    for name in ("dtype", "input_axes", "series", "peak"):
        if getattr(options, name, None) is not None:
            asked[name] = getattr(options, name)
    if saved:
        asked["settings"] = saved.settings.to_dict()
    return as_stored(asked)
