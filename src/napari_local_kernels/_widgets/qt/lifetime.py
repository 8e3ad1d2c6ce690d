"""Tell a widget when it enters a window, and when it leaves it or the window closes.

Qt's ``destroyed`` comes too late: Python may have emptied the widget by then.
"""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget


class Lifetime(QObject):
    def __init__(self, widget: QWidget, enter: Callable[[], None], leave: Callable[[], None]):
        super().__init__(widget)
        self._enter, self._leave = enter, leave
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange and watched is self.parent():
            (self._enter if watched.parent() else self._leave)()
        elif event.type() == QEvent.Type.Show and watched is self.parent():
            while watched.parent():
                watched = watched.parent()
            watched.installEventFilter(self)
            self._enter()
        # A window that is only minimised hides spontaneously.
        elif event.type() == QEvent.Type.Hide and not (watched.parent() or event.spontaneous()):
            self._leave()
        return False
