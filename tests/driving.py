"""Use the widgets with the mouse and the keyboard, or their sessions with no window."""

import time

import numpy as np
import tifffile
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_local_kernels import Settings

PLUGIN = "napari-local-kernels"
DENOISE, COMPARE, FOLDER = "Denoise", "Compare local and global", "Denoise folder"
NOISE = 100


def steps(shape):
    """Bands of three brightnesses across the last axis."""
    return np.broadcast_to(2000.0 + 1500 * (np.arange(shape[-1]) // 16 % 3), shape)


def noisy_steps(shape, seed=0):
    return np.random.default_rng(seed).normal(steps(shape), NOISE).astype(np.float32)


def write_stack(path, shape=(5, 3, 40, 48), **metadata):
    """An ImageJ stack ZCYX, whose channels differ tenfold in brightness and in noise."""
    gains = 10.0 ** -np.arange(shape[1])[:, None, None] * 10
    pixels = (noisy_steps(shape) * gains).round().astype(np.uint16)
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.3} | metadata
    tifffile.imwrite(path, pixels, imagej=True, resolution=(10, 10), metadata=metadata)
    return pixels, steps(shape) * gains


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def wait_until(condition, step=QApplication.processEvents, seconds=120):
    deadline = time.monotonic() + seconds
    step()
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
        step()


def wait(seconds):
    end = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > end)


def settle(driven):
    """A widget has to poll its session by itself."""
    if hasattr(driven, "session"):
        wait_until(lambda: driven.session.idle)
    else:
        wait_until(lambda: driven.idle, driven.poll)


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


def run(driven):
    """Run, and return the new layers."""
    before = list(driven.viewer.layers)
    click(driven.run_button) if hasattr(driven, "session") else driven.run()
    settle(driven)
    return [layer for layer in driven.viewer.layers if layer not in before]


def choose(session, preset=None, **values):
    if preset:
        session.settings.start_from(preset)
    for name, value in values.items():
        session.settings.set(name, value)
    settle(session)


def shown_settings(driven):
    """Those of the one selected layer."""
    settle(driven)
    (settings,) = getattr(driven, "session", driven).ready.values()
    return settings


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


def visible(viewer):
    return [layer for layer in viewer.layers if layer.visible]


def camera_of(viewer):
    return getattr(viewer, "scene", viewer).camera  # it moved in napari 0.9


def grid_of(viewer):
    return getattr(viewer, "canvas", viewer).grid


def settings_of(layer):
    return Settings.from_dict(layer.metadata["napari_local_kernels"]["settings"])
