import gc
import threading
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import psutil
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QApplication

from driving import click, fill, noisy_steps, press, run, settle, wait, wait_until
from fresh_python import run_python
from napari_local_kernels._api import running
from napari_local_kernels._api.setting_fields import MAX_PASSES

ENDLESS = {"iterations": MAX_PASSES, "window": 41}


def start_endless_run(widget):
    fill(widget, **ENDLESS)
    click(widget.run_button)
    wait_until(lambda: widget.running.busy and not widget.running.compiling)


@pytest.fixture
def notices(monkeypatch):
    heard = []
    monkeypatch.setattr(notification_manager, "dispatch", heard.append)
    return heard


@pytest.mark.parametrize("how", ["cancel", "delete the source", "close the dock"])
def test_a_run_stops_and_leaves_nothing(viewer, source, either, notices, how):
    start_endless_run(either)
    assert either.progress.native.isVisible()
    {
        "cancel": lambda: click(either.cancel_button),
        "delete the source": lambda: viewer.layers.remove(source),
        "close the dock": lambda: viewer.window.remove_dock_widget(either.native),
    }[how]()
    settle(either)
    assert list(viewer.layers) == [source] * (how != "delete the source")
    assert not notices


def test_a_run_stops_when_the_window_goes_but_not_when_the_dock_is_hidden(source, denoise):
    start_endless_run(denoise)
    denoise.native.parent().hide()
    assert denoise.running.busy
    denoise.native.window().hide()
    assert not denoise.running.busy


def test_looking_at_another_layer_does_not_end_a_run(viewer, source, denoise):
    start_endless_run(denoise)
    viewer.add_image(noisy_steps((9, 9)))
    assert denoise.running.busy
    assert denoise.source.layer is source


@pytest.mark.parametrize("closing", ["viewer.close", "viewer.window._qt_window.close"])
def test_the_process_exits_when_the_viewer_closes_during_a_run(closing):
    run_python(
        f"""
        import logging
        import napari
        from qtpy.QtCore import QTimer
        from driving import *

        logging.disable(logging.WARNING)
        viewer = napari.Viewer()
        viewer.add_image(noisy_steps((512, 512)))
        widget = viewer.window.add_plugin_dock_widget(PLUGIN, DENOISE)[1]
        press(widget, widget.preview_box)
        for name, value in {ENDLESS}.items():
            widget.form.fields[name].value = value
        click(widget.run_button)
        QTimer.singleShot(300, {closing})
        napari.run()
        """,
        PYTHONPATH=Path(__file__).parents[1],
    )


def test_an_error_in_the_worker_is_a_notification(source, denoise, notices, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(running, "run", lambda *_: {}["the cause"])
        assert run(denoise) == []
    assert ["the cause" in notice.message for notice in notices] == [True]
    assert len(run(denoise)) == 1


def test_a_numpy_warning_in_the_worker_is_a_notification(source, denoise, notices, monkeypatch):
    usual = running.run
    monkeypatch.setattr(running, "run", lambda *args: (np.ones(1) / 0, usual(*args))[1])
    assert len(run(denoise)) == 1
    assert ["divide by zero" in notice.message for notice in notices] == [True]


def test_the_window_lives_and_says_so_while_compiling(source, denoise, monkeypatch, tmp_path):
    from napari_local_kernels._engine import compiler

    monkeypatch.setattr(compiler, "_compiled", {})
    monkeypatch.setattr(compiler.numba_config, "CACHE_DIR", str(tmp_path))
    said, timer = [], QTimer()
    timer.timeout.connect(lambda: said.append(denoise.status.value))
    timer.start(10)
    run(denoise)
    timer.stop()
    assert sum(text.startswith("Compiling") for text in said) > 5


def test_deleted_layers_are_let_go(viewer, either):
    viewer.add_image(noisy_steps((40, 40)))
    arrays = [weakref.ref(layer.data) for layer in run(either)]
    viewer.layers.clear()
    settle(either)
    wait(0.5)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # napari's layer controls
    gc.collect()
    assert [array() is None for array in arrays] == [True] * len(arrays)


def test_previews_and_cancelled_runs_leave_no_memory_and_no_threads(viewer, denoise):
    image = viewer.add_image(noisy_steps((512, 512))).data

    def use(previews, cancels):
        fill(denoise, iterations=1, window=5)
        click(denoise.preview_box)
        for count in range(previews):
            denoise.form.fields["gamma"].value = 200 + count
            settle(denoise)
        click(denoise.preview_box)
        for _ in range(cancels):
            start_endless_run(denoise)
            wait(0.02)
            press(denoise, denoise.cancel_button)
        gc.collect()
        threads = threading.active_count(), psutil.Process().num_threads()
        return tracemalloc.get_traced_memory()[0], threads

    use(5, 2)  # compiles, which is slow while memory is traced
    tracemalloc.start()
    try:
        (memory, threads), (memory_after, threads_after) = use(5, 2), use(200, 50)
    finally:
        tracemalloc.stop()
    assert memory_after - memory < 2 * image.nbytes
    assert np.all(np.less_equal(threads_after, threads))
