"""Controls are tested on a viewer with no canvas, which is quick; `window` is the real thing."""

import pytest
from qtpy.QtWidgets import QFileDialog

from driving import PLUGIN, settle
from napari_local_kernels._widgets.qt.compare import CompareWidget
from napari_local_kernels._widgets.qt.denoise import DenoiseWidget


@pytest.fixture
def show(viewer, qtbot):
    shown = []

    def show_widget(kind):
        shown.append(widget := kind(viewer))
        qtbot.addWidget(widget.native)
        widget.native.resize(380, 640)
        widget.native.show()
        settle(widget)
        return widget

    yield show_widget
    for widget in shown:
        widget.session.detach()
        settle(widget.session)


@pytest.fixture
def denoise(show):
    return show(DenoiseWidget)


@pytest.fixture
def compare(show):
    return show(CompareWidget)


@pytest.fixture
def window(make_napari_viewer, plugin):
    """A real viewer on a small laptop's screen."""
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    return viewer


@pytest.fixture
def dock(window):
    """Opens a widget by its name, as the Plugins menu does."""
    opened = []

    def open_widget(name):
        opened.append(widget := window.window.add_plugin_dock_widget(PLUGIN, name)[1])
        settle(widget)
        return widget

    yield open_widget
    for widget in opened:
        widget.session.detach()
        settle(widget.session)


@pytest.fixture
def choose_file(monkeypatch):
    """Answers the next file dialogs. With no path, it accepts what is proposed."""

    def answer(path=None):
        def chosen(_parent, _title, proposed, *_):
            return str(path or proposed)

        monkeypatch.setattr(QFileDialog, "getExistingDirectory", chosen)
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *given: (chosen(*given), ""))

    return answer
