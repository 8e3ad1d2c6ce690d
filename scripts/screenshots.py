"""Take the manual's screenshots.

xvfb-run -s "-screen 0 1440x900x24" python scripts/screenshots.py
"""

import io
import sys
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QBuffer
from qtpy.QtWidgets import QApplication

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))
from driving import COMPARE, DENOISE, PLUGIN, click, pick, press, run, settle, wait  # noqa: E402


def opened(name: str, theme: str, *samples: str):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.set_geometry(0, 0, 1440, 900)
    for sample in samples:
        viewer.open_sample(PLUGIN, sample)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    settle(widget)
    wait(0.5)
    viewer.reset_view()
    return viewer, widget


def save(widget, name: str) -> None:
    wait(0.5)
    settle(widget)
    wait(0.5)
    buffer = QBuffer()
    QApplication.primaryScreen().grabWindow(widget.native.window().winId()).save(buffer, "PNG")
    picture = Image.open(io.BytesIO(buffer.data().data())).convert("RGB")
    picture.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


def denoising() -> None:
    viewer, widget = opened(DENOISE, "dark", "micrograph")
    viewer.scene.camera.zoom *= 2
    save(widget, "noisy")
    press(widget, widget.auto_button)
    press(widget, widget.preview_box)
    click(widget.form.more_button)
    save(widget, "preview")
    viewer.close()


def volume() -> None:
    viewer, widget = opened(DENOISE, "light", "nuclei")
    press(widget, widget.auto_button)
    run(widget)
    save(widget, "volume")
    viewer.close()


def comparing() -> None:
    viewer, widget = opened(COMPARE, "dark", "reference", "micrograph")
    pick(widget.reference.box, "reference")
    click(widget.grid_box)
    run(widget)
    save(widget, "compare")
    viewer.close()


if __name__ == "__main__":
    denoising()
    volume()
    comparing()
