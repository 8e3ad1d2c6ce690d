"""Run a verb on each image, and go on when one of them fails."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from . import jobs
from .options import Options
from .record import as_stored
from .reporting import EXPECTED_ERRORS, Reporter, Tracker
from .run import Run
from .sources import check_image
from .workers import Cluster, ClusterLostError, ThisMachine, Workers


class Verb(jobs.Naming, Protocol):
    """What is done with each image."""

    def check(self, options: Options) -> None:
        """Refuse what suits no image, before any is read."""

    def request(self) -> Mapping[str, Any]:
        """What was asked for, as plain values. A result is finished if it records the same."""

    def run(self, run: Run) -> None:
        """Write the outputs of ``run.job``."""


@dataclass
class Summary:
    written: list[Path] = field(default_factory=list)
    finished_before: list[Path] = field(default_factory=list)  #: outputs that were left alone
    failed: dict[Path, Exception] = field(default_factory=dict)  #: by source
    source_count: int = 0


def run_batch(verb: Verb, options: Options, reporter: Reporter) -> Summary:
    """Raise what no source can get past, and report the failure of a single one."""
    verb.check(options)
    sources = jobs.find_sources(verb, options, reporter)
    summary, tracker = Summary(source_count=len(sources)), Tracker(reporter, len(sources))
    reporter.found(sources)
    here = nullcontext(ThisMachine(options.threads))
    with Cluster(options.scheduler, reporter) if options.scheduler else here as workers:
        for source in sources:
            tracker.next_source(source)
            written_before = len(summary.written)
            try:
                for job in jobs.jobs_of(source, verb, options):
                    with tracker.part(*job.position):
                        _run_job(job, verb, options, workers, tracker, summary)
            except EXPECTED_ERRORS as error:
                # Without the cluster, every other file would fail alike.
                if tracker.cancelled or isinstance(error, ClusterLostError):
                    raise
                summary.failed[source] = error
                reporter.fail(source, error)
            else:
                reporter.done(source, skipped=len(summary.written) == written_before)
            tracker.stage("", 1)(1)
    return summary


def _run_job(
    job: jobs.Job,
    verb: Verb,
    options: Options,
    workers: Workers,
    tracker: Tracker,
    summary: Summary,
) -> None:
    image = job.image
    asked = {"command": verb.name, "source": job.label, **verb.request(), **options.request()}
    request = as_stored(asked)
    if options.skip_finished and jobs.is_finished(job, request):
        tracker.say(f"{job.label}: finished before, skipped")
        summary.finished_before += job.outputs.values()
        return
    jobs.check_free(job, options)
    tracker.say(f"{job.label}: {image.axes} {' x '.join(map(str, image.shape))}, {image.dtype}")
    check_image(image)
    verb.run(Run(job, request, options, workers, tracker))
    summary.written += job.outputs.values()
