"""Choose the layer to work on, following the active one."""

from typing import Any

from magicgui import widgets
from napari.layers import Image
from psygnal import Signal

from . import controls
from .layers import is_preview, source_of


def image_layers(viewer: Any) -> list[Image]:
    return [layer for layer in viewer.layers if isinstance(layer, Image) and not is_preview(layer)]


class LayerChoice:
    """A list of the image layers, which keeps its choice when they are renamed or moved."""

    changed = Signal()

    def __init__(self, viewer: Any, box: widgets.ComboBox, *, nothing: str | None = None) -> None:
        self._viewer, self.box = viewer, box
        self._nothing = [] if nothing is None else [(nothing, None)]
        self.layer: Image | None = None
        box.changed.connect(self.choose)
        self.refresh()

    def refresh(self) -> None:
        self.choose(self.layer)

    def choose(self, layer: Image | None) -> None:
        layers = image_layers(self._viewer)
        if layer not in layers:
            layer = None if self._nothing else self._stand_in(layers)
        controls.offer(self.box, [*self._nothing, *((one.name, one) for one in layers)], layer)
        if layer is not self.layer:
            self.layer = layer
            self.changed.emit()

    def follow_active(self) -> None:
        """A click on a result means its source, so that Run does not denoise it again."""
        active, layers = self._viewer.layers.selection.active, image_layers(self._viewer)
        if active in layers:
            self.choose(source_of(active) if source_of(active) in layers else active)

    @staticmethod
    def _stand_in(layers: list[Image]) -> Image | None:
        originals = [layer for layer in layers if source_of(layer) is None]
        return next(reversed(originals or layers), None)
