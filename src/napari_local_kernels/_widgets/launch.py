"""Open napari with an image and the widgets."""

from pathlib import Path
from typing import Any

import napari
from npe2 import PluginManifest

from .layers.reading import read_layers
from .qt.main_window import make_room

_PLUGIN = "napari-local-kernels"
_MANIFEST = Path(__file__).parents[1] / "napari.yaml"


def launch(file: Path | None) -> None:
    # Read first, so that a bad file is reported before any window opens.
    layers = [] if file is None else read_layers(file)
    viewer = napari.Viewer()
    if file is None:
        viewer.open_sample(_PLUGIN, "micrograph")
    for data, options, _ in layers:
        viewer.add_image(data, **options)
    dock_widgets(viewer)
    napari.run()


def dock_widgets(viewer: Any) -> None:
    """All of them as tabs, with the first in front."""
    names = [one.display_name for one in PluginManifest.from_file(_MANIFEST).contributions.widgets]
    docks = [viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)[0] for name in names]
    docks[0].show()  # Qt would do so later, and until then it has no tab to raise
    docks[0].raise_()
    make_room(docks[0].window(), then=lambda: viewer.reset_view())
