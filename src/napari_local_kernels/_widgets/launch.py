"""Open napari with an image and the widgets."""

from pathlib import Path
from typing import Any

import napari
from napari.layers import Image
from npe2 import PluginManifest

from .layers import results
from .layers.origin import origin_of
from .layers.reading import read_layers
from .qt.main_window import after_this_event, make_room

_PLUGIN = "napari-local-kernels"
_MANIFEST = Path(__file__).parents[1] / "napari.yaml"


def launch(file: Path | None) -> None:
    # Read first, so that a bad file is reported before any window opens.
    layers = [] if file is None else read_layers(file)
    viewer = napari.Viewer()
    if file is None:
        open_placeholder(viewer)
    for data, options, _ in layers:
        viewer.add_image(data, **options)
    dock_widgets(viewer)
    napari.run()


def open_placeholder(viewer: Any) -> None:
    """A sample that gives way to the user's first image, unless something was made of it.

    It has no pixel size, so a calibrated image would be a speck in its corner.
    """
    (sample,) = viewer.open_sample(_PLUGIN, "micrograph")

    def give_way() -> None:
        kept = (one for one in viewer.layers if results.role_of(one) != results.PREVIEW)
        others = [one for one in kept if one is not sample]
        if others and sample in viewer.layers and all(map(_was_opened, others)):
            viewer.layers.events.inserted.disconnect(later)
            results.remove(viewer, [*results.made_from(viewer, sample), sample])
            viewer.reset_view()

    def later(_: Any) -> None:
        after_this_event(give_way)  # the list must not change within its own event

    viewer.layers.events.inserted.connect(later)


def _was_opened(layer: Any) -> bool:
    if not isinstance(layer, Image) or results.role_of(layer) or layer.source.parent:
        return False
    if layer.source.sample:
        return bool(layer.source.sample != (_PLUGIN, "reference"))  # it goes with the placeholder
    return bool(layer.source.path or origin_of(layer))


def dock_widgets(viewer: Any) -> None:
    """All of them as tabs, with the first in front."""
    names = [one.display_name for one in PluginManifest.from_file(_MANIFEST).contributions.widgets]
    docks = [viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)[0] for name in names]
    docks[0].show()  # Qt would do so later, and until then it has no tab to raise
    docks[0].raise_()
    make_room(docks[0].window(), then=lambda: viewer.reset_view())
