"""Size napari's window for the widgets."""

from qtpy.QtWidgets import QApplication, QWidget

_ROOMY_WIDTH = 1366


def make_room(window: QWidget) -> None:
    """At napari's first size, the widgets leave only a strip for the image."""
    screen, place = window.screen().availableGeometry(), window.geometry()
    if place.width() < (width := min(_ROOMY_WIDTH, screen.width())):
        left = screen.left() + (screen.width() - width) // 2
        window.setGeometry(left, place.top(), width, place.height())
    QApplication.processEvents()  # the canvas takes its new size, so the view can be fitted to it
