"""How soon the widget answers, in a real window: python benchmarks/responsiveness.py"""

import statistics
import time
from collections.abc import Callable

import napari
from qtpy.QtWidgets import QApplication

from measuring import at_most, heading, milliseconds, noisy_photograph, row


def seconds_until(condition: Callable[[], object]) -> float:
    start = time.perf_counter()
    while not condition():
        QApplication.processEvents()
        time.sleep(0.001)
    return time.perf_counter() - start


def main() -> None:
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

    widget.form.preset.value, widget.preview_box.value = "Bilateral", True
    heading("preview of all of 2048²", "change to new pixels", "target", "then napari draws for")
    for window in (7, 11):
        fields["window"].value, waits, draws = window, [], []
        seconds_until(idle)
        for gamma in range(20, 50):
            drawing()
            before, start = widget.session.preview.layers[source].data, time.perf_counter()
            fields["gamma"].value = gamma
            while widget.session.preview.layers[source].data is before:
                time.sleep(0.001)
                QApplication.processEvents()
            waits.append(time.perf_counter() - start)
            draws.append(drawing())
        wait = at_most(1000 * statistics.median(waits), 100, " ms")
        row(f"window {window}", *wait, milliseconds(statistics.median(draws)))
    widget.preview_box.value = False

    heading("cancelling", "longest of ten", "target")
    for preset in ("Non-local means", "Huber TV", "Total variation"):
        widget.form.preset.value, waits = preset, []
        fields["window"].value, fields["sigma"].value = 9, 20
        for tenths in range(1, 11):
            widget.run_button.native.click()
            end = time.perf_counter() + tenths / 10
            seconds_until(lambda end=end: time.perf_counter() > end)
            seconds_until(lambda: not widget.session.running.compiling)
            widget.cancel_button.native.click()
            waits.append(seconds_until(idle))
        row(preset, *at_most(max(waits), 1, " s"))
    viewer.close()


if __name__ == "__main__":
    main()
