"""Open napari with an image and the widgets."""

from pathlib import Path
from typing import Any

import napari

from .layer_files import read_layer

_PLUGIN = "napari-local-kernels"


def launch(file: Path | None) -> None:
    # Read first, so that a bad file is reported before any window opens.
    read = None if file is None else read_layer(file)
    viewer = napari.Viewer()
    if read is None:
        viewer.open_sample(_PLUGIN, "micrograph")
    else:
        viewer.add_image(read[0], **read[1])
    dock_widgets(viewer, in_front="Compare local and global" if file is None else "Denoise")
    napari.run()


def dock_widgets(viewer: Any, in_front: str) -> None:
    docks = {
        name: viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)[0]
        for name in ("Denoise", "Compare local and global")
    }
    docks[in_front].raise_()
