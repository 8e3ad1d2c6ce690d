"""What the command prints: reports on standard output, and the rest on standard error."""

import io
import re
import sys
import warnings
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from .._pipeline.command_line import PROGRAM, flag
from .._pipeline.reporting import Position, Reporter

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class Console(Reporter):
    def __init__(self, keywords: Collection[str], *, quiet: bool) -> None:
        """``keywords`` are those that messages may name, and that have a flag."""
        self._keyword = re.compile(rf"(?<![^\s(])`({'|'.join(keywords)})`(?![^\s),;])")
        self._quiet = quiet
        self._restoring = ExitStack()
        self._bar: Any = None

    def __enter__(self) -> Self:
        for stream in (sys.stdout, sys.stderr):
            # A legacy code page lacks µ and the letters of many file names.
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        self._restoring.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
        return self

    def __exit__(self, *_: object) -> None:
        self._close_bar()
        self._restoring.close()

    def say(self, text: str) -> None:
        if not self._quiet:
            self._print(text, sys.stdout)

    def warn(self, text: str) -> None:
        self._print(f"{PROGRAM}: warning: {text}", sys.stderr)

    def error(self, error: BaseException | str, subject: str = "") -> None:
        text = " ".join(str(error).splitlines()) or type(error).__name__
        if subject and subject not in text:
            text = f"{subject}: {text}"
        self._print(f"{PROGRAM}: error: {text}", sys.stderr)

    def fail(self, source: Path, error: Exception) -> None:
        self.error(error, source.name)

    def progress(self, position: Position) -> None:
        self.show_bar(position.stage, position.of_stage)

    def show_bar(self, label: str, share: float) -> None:
        if self._bar is not None and (self._bar.desc != f"  {label}" or share < self._bar.n):
            self._close_bar()
        if self._quiet or (self._bar is None and share >= 1):
            return
        if self._bar is None:
            from tqdm import tqdm

            # A log file keeps every redraw, so it gets few, and none from a short run.
            pause = 0 if sys.stderr.isatty() else 10
            self._bar = tqdm(
                total=1, initial=share, desc=f"  {label}", bar_format=_BAR, leave=False,
                delay=pause, mininterval=pause or 0.1, miniters=0, smoothing=0,
            )  # fmt: skip
        self._bar.update(min(share, 1) - self._bar.n)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

    def _print(self, text: str, stream: Any) -> None:
        self._close_bar()
        print(self._keyword.sub(lambda found: flag(found[1]), text), file=stream, flush=True)
