"""Take the manual's screenshots, into docs/images or into the folder that is given.

xvfb-run -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

import io
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import napari
import numpy as np
import tifffile
from PIL import Image
from qtpy.QtCore import QBuffer, QEvent
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_local_kernels._samples import load

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))
from driving import COMPARE, DENOISE, FOLDER, PLUGIN, click, pick, press, run, settle, wait  # noqa: E402

PICTURES = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "docs" / "images"


def write_cells(path: Path, seed: int = 0) -> None:
    """Simulated fibres, spots and nuclei, as the three channels of an ImageJ stack."""
    random = np.random.default_rng(seed)
    nuclei = ndimage.gaussian_filter(load("nuclei").data[10:22].astype(float), 1.2)
    nuclei = np.clip((nuclei - 600) / 1000, 0, None)
    field = ndimage.gaussian_filter(random.normal(size=nuclei.shape), (6, 9, 9), mode="wrap")
    fibres = np.exp(-((field / field.std() / 0.2) ** 2) - 4 * nuclei)
    spots = ndimage.gaussian_filter((random.random(nuclei.shape) < 1e-3) * 30.0, (1, 1.3, 1.3))
    photons = np.stack([1 + 15 * spots, 1 + 8 * fibres, 2 + 25 * nuclei], axis=1)
    counts = random.normal(100 + 4 * random.poisson(photons), 3).round().astype(np.uint16)
    described = {
        "axes": "ZCYX",
        "unit": "um",
        "spacing": 0.5,
        "Ranges": (100, 170, 100, 160, 100, 230),
    }
    tifffile.imwrite(path, counts, imagej=True, resolution=(4, 4), metadata=described)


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
        write_cells(Path("raw", f"cells{number}.tif"), number)
    Path("raw/cells3.tif").write_bytes(Path("raw/cells3.tif").read_bytes()[:5000])
    viewer = window("dark")
    viewer.open("raw/cells1.tif")
    widget = dock(viewer, DENOISE)
    save(widget, "dropped")
    press(widget, widget.axes_form.calibrate_button)
    run(widget)
    click(widget.grid_box)
    save(widget, "side-by-side")

    viewer.theme = "light"
    click(widget.grid_box)
    viewer.layers.selection.active = viewer.layers[3]
    press(widget, widget.removed_box)
    press(widget, widget.profile_box)
    save(widget, "removed")
    click(widget.profile_box)
    click(widget.removed_box)

    folder = dock(viewer, FOLDER)
    folder.source.value = "raw"
    run(folder)
    save(folder, "folder")
    viewer.close()


def comparing() -> None:
    viewer = window("dark")
    for sample in ("reference", "micrograph"):
        viewer.open_sample(PLUGIN, sample)
    widget = dock(viewer, COMPARE)
    pick(widget.reference_box, "reference")
    run(widget)
    save(widget, "compare")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        a_day()
    comparing()
