"""Use the widgets with the mouse and the keyboard, as a person would."""

import time

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

PLUGIN, DENOISE, COMPARE = "napari-local-kernels", "Denoise", "Compare local and global"
NOISE = 100


def steps(shape):
    """Bands of three brightnesses across the last axis."""
    return np.broadcast_to(2000.0 + 1500 * (np.arange(shape[-1]) // 16 % 3), shape)


def noisy_steps(shape, seed=0):
    return np.random.default_rng(seed).normal(steps(shape), NOISE).astype(np.float32)


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        QApplication.processEvents()
        time.sleep(0.002)


def wait(seconds):
    end = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > end)


def settle(widget):
    wait_until(lambda: all(lane.idle for lane in widget.lanes()))


def click(control):
    QApplication.processEvents()
    assert control.native.isVisible()
    assert control.native.isEnabled()
    # A check box answers only on its box and its text.
    where = QPoint(8, control.native.height() // 2)
    QTest.mouseClick(control.native, Qt.MouseButton.LeftButton, pos=where)


def press(widget, control):
    click(control)
    settle(widget)


def run(widget):
    """Press Run, and return the new layers."""
    before = list(widget.viewer.layers)
    press(widget, widget.run_button)
    return [layer for layer in widget.viewer.layers if layer not in before]


def pick(box, text):
    index = box.native.findText(text)
    assert index >= 0, [box.native.itemText(i) for i in range(box.native.count())]
    box.native.setCurrentIndex(index)


def fill(widget, **values):
    """Type into fields, or pick from their lists."""
    for name, text in values.items():
        field = widget.form.preset if name == "preset" else widget.form.fields[name]
        if hasattr(field, "choices"):
            pick(field, text)
        else:
            field.text.native.selectAll()
            QTest.keyClicks(field.text.native, str(text))
    settle(widget)


def camera_of(viewer):
    return getattr(viewer, "scene", viewer).camera  # it moved in napari 0.9


def grid_of(viewer):
    return getattr(viewer, "canvas", viewer).grid


def settings_of(layer):
    from napari_local_kernels import Settings

    return Settings.from_dict(layer.metadata["napari_local_kernels"]["settings"])
