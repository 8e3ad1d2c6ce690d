"""The threads of one call, with its progress and its cancelling.

numba's ``parallel=True`` can abort the process when two threads enter it, and breaks forked
children. Serial ``nogil`` loops on threads that live no longer than the call do neither.
"""

import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Self, TypeVar

Progress = Callable[[float], object]
Item = TypeVar("Item")
Result = TypeVar("Result")

#: Set by a caller who wants to hear when compiling begins (True) and ends (False).
on_compile: contextvars.ContextVar[Callable[[bool], object] | None] = contextvars.ContextVar(
    "on_compile", default=None
)


class _AbandonedError(Exception):
    """Ends a helper thread's work, because another thread has failed or was cancelled."""


def default_threads() -> int:
    if (chosen := os.environ.get("NUMBA_NUM_THREADS", "")).isdigit():
        return max(int(chosen), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ThreadPool:
    """Works through items on the calling thread and helpers. Only the caller reports progress."""

    def __init__(self, threads: int | None = None, progress: Progress | None = None) -> None:
        self.threads = threads or default_threads()
        self.scratch = threading.local()
        self._progress = progress
        self._caller = threading.get_ident()
        self._helpers = ThreadPoolExecutor(max(self.threads - 1, 1), "local-kernels")
        self._failed = False
        self._span = (0.0, 1.0)
        self._done = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._helpers.shutdown()
        self.scratch = threading.local()
        if kind is None:
            self.report(1.0)

    @contextmanager
    def part(self, start: float, stop: float) -> Iterator[None]:
        """Let the progress of the enclosed work fill this share of the current whole."""
        outer = low, high = self._span
        self._span = (low + start * (high - low), low + stop * (high - low))
        try:
            yield
        finally:
            self._span = outer

    def report(self, fraction: float = 0.0) -> None:
        """Tell the caller's callback, which cancels by raising. Progress never goes back."""
        if self._failed:
            raise _AbandonedError
        if self._progress is not None and threading.get_ident() == self._caller:
            low, high = self._span
            self._done = min(max(self._done, low + fraction * (high - low)), 1.0)
            self._progress(self._done)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        results: list[Any] = [None] * len(items)
        queue, lock = enumerate(items), threading.Lock()

        def drain() -> None:
            try:
                while True:
                    with lock:
                        index, item = next(queue, (-1, items[0]))
                    if index < 0:
                        return
                    self.report(index / len(items))
                    results[index] = work(item)
            except _AbandonedError:
                pass
            except BaseException:
                self._failed = True
                raise

        if not items:
            return results
        helping: list[Future[None]] = []
        try:
            for _ in range(min(self.threads, len(items)) - 1):
                helping.append(self._helpers.submit(contextvars.copy_context().run, drain))
        except RuntimeError:
            pass  # the interpreter is shutting down, and the caller does the work alone
        try:
            drain()
            while wait(helping, timeout=0.1).not_done and not self._failed:
                self.report()
        except _AbandonedError:
            pass
        except BaseException:
            self._failed = True
            raise
        finally:
            wait(helping)
            self._failed = False  # a caller who catches the error may go on with this pool
        for helper in helping:
            helper.result()
        return results
