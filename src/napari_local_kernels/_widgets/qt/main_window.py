"""Size napari's window for the widgets, and wait for its event loop."""

from collections.abc import Callable

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

_ROOMY_WIDTH = 1366


def make_room(window: QWidget, then: Callable[[], object]) -> None:
    """At napari's first size, the widgets leave only a strip for the image."""
    screen = window.screen().availableGeometry()
    if window.width() < (width := min(_ROOMY_WIDTH, screen.width())):
        window.resize(width, window.height())
        # Moved before the window manager has placed it, a window can lose its title bar off the
        # top of the screen. So move it only if it would not fit.
        if (excess := window.geometry().right() - screen.right()) > 0:
            window.move(window.x() - excess, window.y())
    # The canvas takes its new size in the event loop. Events must not be handled before that loop
    # starts: if one closed the window, the loop would have nothing to end it.
    later = QTimer(window)
    later.setSingleShot(True)
    later.timeout.connect(then)
    later.start(0)


def after_this_event(action: Callable[[], object]) -> None:
    QTimer.singleShot(0, action)
