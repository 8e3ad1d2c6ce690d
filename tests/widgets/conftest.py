"""Real napari viewers. Without a display or Qt these tests fail; they never skip."""

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog

from driving import COMPARE, DENOISE, PLUGIN, noisy_steps, settle


@pytest.fixture
def viewer(make_napari_viewer):
    made = make_napari_viewer(show=True)
    made.window.resize(1440, 900)
    return made


@pytest.fixture
def dock(viewer, npe2pm):
    """Opens a widget by its name, as the Plugins menu does."""
    from npe2 import PluginManifest

    npe2pm.register(PluginManifest.from_distribution(PLUGIN))
    opened = []

    def open_widget(name):
        widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        opened.append(widget)
        settle(widget)
        return widget

    yield open_widget
    viewer.layers.clear()
    for widget in opened:
        settle(widget)


@pytest.fixture
def source(viewer):
    return viewer.add_image(noisy_steps((96, 80)).astype(np.uint16), name="cells")


@pytest.fixture
def denoise(dock):
    return dock(DENOISE)


@pytest.fixture
def compare(dock):
    return dock(COMPARE)


@pytest.fixture(params=[DENOISE, COMPARE])
def either(request, dock):
    return dock(request.param)


@pytest.fixture
def choose_file(monkeypatch):
    """Answers the next file dialogs."""

    def answer(path):
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    return answer
