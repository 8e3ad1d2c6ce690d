"""What the command prints: reports on standard output, and the rest on standard error."""

import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

PROGRAM = "local-kernels"
#: What bad input causes. Anything else is a fault of the program, and keeps its traceback.
EXPECTED_ERRORS = (ValueError, TypeError, OSError, MemoryError)
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class Console:
    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._restoring = ExitStack()

    def __enter__(self) -> Self:
        for stream in (sys.stdout, sys.stderr):
            # A legacy code page lacks µ and the letters of many file names.
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        self._restoring.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
        return self

    def __exit__(self, *_: object) -> None:
        self._restoring.close()

    def say(self, text: str) -> None:
        if not self._quiet:
            print(text, flush=True)

    def warn(self, text: str) -> None:
        print(f"{PROGRAM}: warning: {text}", file=sys.stderr, flush=True)

    def error(self, error: BaseException | str, subject: str = "") -> None:
        text = " ".join(str(error).splitlines()) or type(error).__name__
        if subject and subject not in text:
            text = f"{subject}: {text}"
        print(f"{PROGRAM}: error: {text}", file=sys.stderr, flush=True)

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], object]]:
        """Yield a function of the share that is done."""
        from tqdm import tqdm

        # A log file keeps every redraw, so it gets few, and none from a short run.
        pause = 0 if sys.stderr.isatty() else 10
        with tqdm(
            total=1, desc=f"  {label}", bar_format=_BAR, leave=False, disable=self._quiet,
            delay=pause, mininterval=pause or 0.1, miniters=0, smoothing=0,
        ) as bar:  # fmt: skip
            yield lambda share: bar.update(max(min(share, 1) - bar.n, 0))
