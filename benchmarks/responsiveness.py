"""How soon the widget answers, in a real window: python benchmarks/responsiveness.py"""

import statistics
import tempfile
import time
from collections.abc import Callable

import napari
from qtpy.QtWidgets import QApplication

from measuring import heading, in_new_process, milliseconds, noisy_photograph, row


def seconds_until(condition: Callable[[], object]) -> float:
    start = time.perf_counter()
    while not condition():
        QApplication.processEvents()
        time.sleep(0.001)
    return time.perf_counter() - start


def first_run(image_comes_after: float) -> None:
    """Print the times for a user who opens the widget, and clicks Run 10 s later."""
    viewer, image = napari.Viewer(), noisy_photograph(512, 512)
    viewer.layers.remove(viewer.add_image(image))  # napari's own first drawing is slow
    QApplication.processEvents()
    widget = viewer.window.add_plugin_dock_widget("napari-local-kernels", "Denoise")[1]
    start, turns, idle_at = time.perf_counter(), [], []

    def watch_until(seconds: float) -> None:
        while (before := time.perf_counter()) < start + seconds:
            time.sleep(0.005)
            QApplication.processEvents()
            turns.append(time.perf_counter() - before - 0.005)
            idle_at.extend([before - start] * widget.session.idle)

    watch_until(image_comes_after)
    viewer.add_image(image)
    QApplication.processEvents()
    watch_until(10)
    widget.run_button.native.click()
    waited = seconds_until(lambda: len(viewer.layers) == 2)
    print(waited, min(idle_at, default=10), statistics.median(turns), max(turns))
    viewer.close()


def first_use() -> None:
    heading(
        "first Auto of 512², nothing compiled", "Run at 10 s to result", "compiled after",
        "the window's usual delay", "its longest",
    )  # fmt: skip
    for name, delay in (("image open first", 0), ("image opened after 9 s", 9)):
        with tempfile.TemporaryDirectory() as empty:
            code = f"import responsiveness; responsiveness.first_run({delay})"
            waited, ready, *turns = in_new_process(code, {"NUMBA_CACHE_DIR": empty})
        compiled = f"{ready:.1f} s" if ready < 10 else "over 10 s"
        row(name, f"{waited:.1f} s", compiled, *map(milliseconds, turns))


def later_use() -> None:
    viewer = napari.Viewer()
    source = viewer.add_image(noisy_photograph(2048, 2048))
    widget = viewer.window.add_plugin_dock_widget("napari-local-kernels", "Denoise")[1]
    fields = widget.form.fields

    def idle() -> bool:
        return widget.session.idle

    def drawing() -> float:
        start = time.perf_counter()
        QApplication.processEvents()
        return time.perf_counter() - start

    widget.preview_box.value = True
    heading("preview of all of 2048²", "change to new pixels", "then napari draws for")
    for name, window in (("Bilateral", 7), ("Bilateral", 11), ("Auto", None)):
        widget.form.preset.value, waits, draws = name, [], []
        if window:
            fields["window"].value = window
        seconds_until(idle)
        for gamma in range(20, 50 if window else 25):
            drawing()
            before, start = widget.session.preview.layers[source].data, time.perf_counter()
            fields["gamma"].value = gamma
            while widget.session.preview.layers[source].data is before:
                time.sleep(0.001)
                QApplication.processEvents()
            waits.append(time.perf_counter() - start)
            draws.append(drawing())
        label = f"{name}, window {window}" if window else f"{name}, its first draft"
        row(label, *(milliseconds(statistics.median(times)) for times in (waits, draws)))
    widget.preview_box.value = False

    heading("cancelling", "longest of ten")
    for preset in ("Auto", "Non-local means", "Huber TV", "Total variation"):
        widget.form.preset.value, waits = preset, []
        if preset != "Auto":
            fields["window"].value, fields["sigma"].value = 9, 20
        seconds_until(idle)
        for tenths in range(1, 11):
            widget.run_button.native.click()
            end = time.perf_counter() + tenths / 10
            seconds_until(lambda end=end: time.perf_counter() > end)
            seconds_until(lambda: not widget.session.running.compiling)
            widget.cancel_button.native.click()
            waits.append(seconds_until(idle))
        row(preset, f"{max(waits):.2f} s")
    viewer.close()


if __name__ == "__main__":
    first_use()
    later_use()
