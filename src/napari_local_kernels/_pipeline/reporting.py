"""How the caller hears of a run. Messages name an option as its keyword, in `backticks`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .._engine.threads import Progress

#: What bad input causes. Anything else is a fault of the program, and keeps its traceback.
EXPECTED_ERRORS = (ValueError, TypeError, OSError, MemoryError)


class SkippedError(ValueError):
    """A folder holds an image in a format that cannot be read."""


class Position(NamedTuple):
    """How far a run has come. The shares go from 0 to 1."""

    source: Path
    number: int  #: of that source, from 0
    total: int  #: how many sources there are
    stage: str
    of_stage: float
    of_source: float

    @property
    def of_run(self) -> float:
        return (self.number + self.of_source) / self.total


@dataclass
class ImageNotes:
    """What a report or a folder's table says of the image that is under way."""

    noise: str = ""  #: the standard deviation in each channel
    noise_in_detail: str = ""
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)


def is_advice(line: str) -> bool:
    """Whether a line of the report points to an option."""
    return "`" in line


class Reporter:
    """Ignores everything; override what you need. All calls come on the thread of the run."""

    def say(self, text: str) -> None:
        """A line of the report. Lines about one image follow its name, and are indented."""

    def warn(self, text: str) -> None:
        """The result is not all that was asked for, or is in doubt."""

    def found(self, sources: Sequence[Path]) -> None:
        """These will be worked on, in this order. Each ends in `done` or in `fail`."""

    def done(self, source: Path, *, skipped: bool) -> None:
        """``skipped`` says that all of its results were finished before."""

    def fail(self, source: Path, error: Exception) -> None:
        """This source is given up, and the run goes on with the next."""

    def progress(self, position: Position) -> None:
        """Called several times a second. Raise to cancel: the unfinished output is removed."""


class Tracker:
    """Turns the progress of each stage into positions in the whole run."""

    def __init__(self, reporter: Reporter, total: int) -> None:
        self.notes = ImageNotes()
        #: Tells the reporter's exception from a file's, which may be of the same type.
        self.cancelled = False
        self._reporter = reporter
        self._at = Position(Path(), -1, total, "", 0.0, 0.0)
        self._span = (0.0, 1.0)
        self._label = ""

    def begin(self, label: str, text: str) -> None:
        """Head the lines about one image."""
        self._label = label
        self._reporter.say(f"{label}{text}")

    def say(self, text: str) -> None:
        self.notes.advice += [line.strip() for line in text.splitlines() if is_advice(line)]
        self._reporter.say(text)

    def warn(self, text: str) -> None:
        self.notes.warnings.append(text)
        self._reporter.warn(text)

    def warn_about_image(self, text: str) -> None:
        self.notes.warnings.append(text)
        self._reporter.warn(f"{self._label}: {text}")

    def take_notes(self) -> ImageNotes:
        """Those so far. The next image starts with none."""
        notes, self.notes = self.notes, ImageNotes()
        return notes

    def next_source(self, source: Path) -> None:
        self._at = Position(source, self._at.number + 1, self._at.total, "", 0.0, 0.0)
        self.stage("opening", 0)(0)

    @contextmanager
    def part(self, index: int, count: int) -> Iterator[None]:
        """The enclosed stages belong to one of the source's images."""
        self._span = (index / count, (index + 1) / count)
        try:
            yield
        finally:
            self._span = (0.0, 1.0)

    def stage(self, name: str, share: float) -> Progress:
        """Return the callback of a stage that takes this share of what is left of the image."""
        start = max(self._at.of_source, self._span[0])
        length = share * max(self._span[1] - start, 0)

        def report(done: float) -> None:
            reached = max(self._at.of_source, min(start + done * length, 1.0))
            self._at = self._at._replace(stage=name, of_stage=done, of_source=reached)
            try:
                self._reporter.progress(self._at)
            except BaseException:
                self.cancelled = True
                raise

        return report
