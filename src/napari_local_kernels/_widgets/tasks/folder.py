"""Run the pipeline on a folder, and keep a list of how each file fares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._engine.threads import ThreadPool
from ..._pipeline.batch import Summary, Verb, run_batch
from ..._pipeline.options import Options
from ..._pipeline.reporting import Position, Reporter, is_advice

WAITING, DONE, SKIPPED, FAILED = "waiting", "done", "finished before", "failed"


@dataclass(frozen=True)
class FileStatus:
    stage: str = WAITING
    percent: int | None = None  #: while it is being worked on
    notes: tuple[str, ...] = ()  #: advice, warnings, or the reason for a failure


class FolderRun(Reporter):
    """The task's thread only ever puts new values in place, so another may read them."""

    def __init__(
        self, verb: Verb, options: Options, inputs: Mapping[Path, str] | None = None
    ) -> None:
        self._verb, self._options, self._inputs = verb, options, inputs
        self.files: dict[Path, FileStatus] = {}
        self.warnings: tuple[str, ...] = ()  #: about no file in particular
        self.revision = 0
        self._current: Path | None = None

    def __call__(self, pool: ThreadPool) -> Summary:
        self._pool = pool
        return run_batch(self._verb, self._options, self, self._inputs)

    def found(self, sources: Sequence[Path]) -> None:
        self.files = dict.fromkeys(sources, FileStatus())
        self.revision += 1

    def progress(self, position: Position) -> None:
        self._pool.report(position.of_run)
        if position.stage:
            self._current = position.source
            self._update(position.source, position.stage, int(100 * position.of_source))

    def say(self, text: str) -> None:
        if is_advice(text):
            self.warn(text)

    def warn(self, text: str) -> None:
        if self._current is None:
            self.warnings += (text.strip(),)
        else:
            status = self.files[self._current]
            self._update(self._current, status.stage, status.percent, text.strip())

    def done(self, source: Path, *, skipped: bool) -> None:
        self._current = None
        self._update(source, SKIPPED if skipped else DONE, None)

    def fail(self, source: Path, error: Exception) -> None:
        self._update(source, FAILED, None, str(error))

    def _update(self, source: Path, stage: str, percent: int | None, *notes: Any) -> None:
        status = FileStatus(stage, percent, self.files[source].notes + notes)
        if status != self.files[source]:
            self.files[source] = status
            self.revision += 1
