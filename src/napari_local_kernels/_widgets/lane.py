"""Work off the GUI thread, one job at a time, of which only the newest counts.

The worker touches nothing of Qt's: a timer on the GUI thread looks at it. So a widget may go at any
moment. napari's own workers share a pool of few threads, in which a run would starve a preview.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.utils.notifications import notification_manager, show_warning
from qtpy.QtCore import QObject, QTimer, Signal

from .._engine.threads import ThreadPool, on_compile

Work = Callable[[ThreadPool], Any]
_POLL_MS = 4


class _CancelledError(Exception):
    pass


class _Job:
    def __init__(self, work: Work, done: Callable[[Any], object]) -> None:
        self.work, self.done = work, done
        self.cancelled = self.compiling = False
        self.progress = 0.0
        self.result: Any = None
        self.error: Exception | None = None
        self.warnings: set[str] = set()
        # Not a daemon: a process that exits while numba compiles can crash.
        self.thread = threading.Thread(target=self._run, name="local-kernels job")

    def _run(self) -> None:
        on_compile.set(lambda compiling: setattr(self, "compiling", compiling))
        heard = np.errstate(
            all="call", under="ignore", call=lambda kind, _: self.warnings.add(kind)
        )
        try:
            with heard, ThreadPool(progress=self._advance) as pool:
                self.result = self.work(pool)
        except _CancelledError:
            pass
        except Exception as error:
            self.error = error

    def _advance(self, share: float) -> None:
        if self.cancelled or not threading.main_thread().is_alive():
            raise _CancelledError
        self.progress = share


class Lane(QObject):
    """Runs ``work(pool)`` on a thread, and hands its result to ``done`` on the GUI thread."""

    changed = Signal()  #: `busy`, `compiling` or `percent` has
    failed = Signal(str)

    def __init__(self, parent: QObject, *, notifies: bool = True) -> None:
        super().__init__(parent)
        self._notifies = notifies
        self._running: _Job | None = None
        self._wanted: _Job | None = None
        self._told = (False, False, 0)
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._look)

    @property
    def busy(self) -> bool:
        return self._wanted is not None

    @property
    def idle(self) -> bool:
        """Not even a cancelled job is left."""
        return self._running is None and not self.busy

    @property
    def compiling(self) -> bool:
        return self.busy and self._running is not None and self._running.compiling

    @property
    def percent(self) -> int:
        return int(100 * self._wanted.progress) if self._wanted else 0

    def submit(self, work: Work, done: Callable[[Any], object]) -> None:
        self._replace(_Job(work, done))

    def cancel(self) -> None:
        self._replace(None)

    def _replace(self, job: _Job | None) -> None:
        if self._wanted:
            self._wanted.cancelled = True
        self._wanted = job
        self._look()

    def _look(self) -> None:
        finished = None
        if self._running and not self._running.thread.is_alive():
            if self._running is self._wanted:
                finished, self._wanted = self._running, None
            self._running = None
        if self._running is None and self._wanted:
            self._running = self._wanted
            self._running.thread.start()
            self._timer.start()
        elif self._running is None:
            self._timer.stop()
        if (state := (self.busy, self.compiling, self.percent)) != self._told:
            self._told = state
            self.changed.emit()
        if finished:
            self._deliver(finished)

    def _deliver(self, job: _Job) -> None:
        for kind in job.warnings if self._notifies else ():
            show_warning(f"NumPy met {kind} while denoising")
        try:
            if job.error:
                raise job.error
            job.done(job.result)
        except Exception as error:
            self.failed.emit(str(error) or type(error).__name__)
            if self._notifies:
                notification_manager.receive_error(type(error), error, error.__traceback__)
