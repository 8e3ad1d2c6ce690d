"""Take the manual's screenshots, into docs/images or into the folder that is given.

xvfb-run -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

import io
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import napari
import tifffile
from PIL import Image
from qtpy.QtCore import QBuffer, QEvent
from qtpy.QtWidgets import QApplication

from napari_local_kernels._samples import load

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))
from driving import COMPARE, DENOISE, FOLDER, PLUGIN, camera_of, pick, press, run, settle, wait  # noqa: E402

PICTURES = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "docs" / "images"


def write_cells(path: Path) -> None:
    """The sample as Fiji would have saved it."""
    ranges = (400, 1400, 400, 1000, 400, 1300)
    described = {"axes": "ZCYX", "unit": "um", "spacing": 0.5, "Ranges": ranges}
    tifffile.imwrite(path, load("cells").data, imagej=True, resolution=(4, 4), metadata=described)


def window(theme: str) -> napari.Viewer:
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.set_geometry(0, 0, 1366, 768)
    return viewer


def dock(viewer: napari.Viewer, name: str):
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    settle(widget)
    wait(0.5)
    viewer.reset_view()
    return widget


def save(widget, name: str) -> None:
    wait(0.5)
    settle(widget)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # as Qt's own loop would
    wait(0.5)
    buffer = QBuffer()
    QApplication.primaryScreen().grabWindow(widget.native.window().winId()).save(buffer, "PNG")
    picture = Image.open(io.BytesIO(buffer.data().data())).convert("RGB")
    picture.save(PICTURES / f"{name}.png", optimize=True)


def a_day() -> None:
    Path("raw").mkdir()
    for number in range(1, 5):
        write_cells(Path("raw", f"cells{number}.tif"))
    Path("raw/cells3.tif").write_bytes(Path("raw/cells3.tif").read_bytes()[:5000])
    viewer = window("dark")
    viewer.open("raw/cells1.tif")
    widget = dock(viewer, DENOISE)
    viewer.layers[0].contrast_limits = (300, 1100)
    save(widget, "dropped")
    press(widget, widget.axes_form.calibrate_button)
    run(widget)
    widget.tabs.setCurrentIndex(1)
    pick(widget.check.view_box, "Side by side")
    save(widget, "side-by-side")

    viewer.theme = "light"
    viewer.layers.selection.active = viewer.layers["cells1 C2 denoised"]
    pick(widget.check.view_box, "Source, result, removed")
    settle(widget)
    wait(1)  # napari knows what is in view only once it has drawn
    pick(widget.check.plot_box, "Line profile")
    save(widget, "removed")
    pick(widget.check.plot_box, "Faint spots")
    pick(widget.check.view_box, "Result")

    folder = dock(viewer, FOLDER)
    folder.source.value = "raw"
    run(folder)
    save(folder, "folder")
    viewer.close()


def comparing() -> None:
    viewer = window("dark")
    viewer.open_sample(PLUGIN, "micrograph")
    widget = dock(viewer, COMPARE)
    camera_of(viewer).zoom *= 2
    press(widget, widget.preview_box)
    save(widget, "compare")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        a_day()
    comparing()
