"""The layers to work on, which follow those that are selected in the viewer."""

from collections.abc import Iterable
from typing import Any

from napari.layers import Image
from psygnal import Signal

from ..layers.origin import channel_of, composites
from ..layers.reading import shared_name
from ..layers.results import PREVIEW, role_of, source_of


def image_layers(viewer: Any) -> list[Image]:
    return [one for one in viewer.layers if isinstance(one, Image) and role_of(one) != PREVIEW]


class Selection:
    """It keeps its layers when they are renamed or moved. They are in the viewer's order."""

    changed = Signal()
    refreshed = Signal()  #: the choices may have changed

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layers: tuple[Image, ...] = ()

    @property
    def first(self) -> Image | None:
        return self.layers[0] if self.layers else None

    def choices(self) -> dict[tuple[Image, ...], str]:
        """Each layer, all channels of each file, and the present selection."""
        found = {
            channels: f"{len(channels)} channels of {shared_name([one.name for one in channels])}"
            for channels in self._composites()
        }
        found |= {(layer,): layer.name for layer in image_layers(self._viewer)}
        if len(self.layers) > 1:
            found.setdefault(self.layers, f"{len(self.layers)} layers: {self.layers[0].name}, …")
        return found

    def choose(self, layers: Iterable[Image]) -> None:
        wanted, present = set(layers), image_layers(self._viewer)
        originals = [layer for layer in present if source_of(layer) is None] or present
        chosen = tuple(layer for layer in present if layer in wanted) or tuple(originals[-1:])
        if chosen != self.layers:
            self.layers = chosen
            self.changed.emit()

    def refresh(self) -> None:
        self.choose(self.layers)
        self.refreshed.emit()

    def follow_viewer(self) -> None:
        """A click on a result means its source, so that Run does not denoise it again."""
        present = image_layers(self._viewer)
        selected = [layer for layer in present if layer in self._viewer.layers.selection]
        if selected:
            self.choose(source_of(one) if source_of(one) in present else one for one in selected)

    def select_all_channels(self) -> None:
        """napari selects only the last of the layers that a file gives."""
        active = self._viewer.layers.selection.active
        for channels in self._composites():
            if active is channels[-1]:
                self._viewer.layers.selection = channels

    def channels_with(self, layer: Image) -> list[Image]:
        """All channels of the layer's image in their order; only itself if some are missing."""
        for channels in self._composites():
            by_index = {channel_of(one): one for one in channels}
            if layer in channels and set(by_index) == set(range(len(channels))):
                return [by_index[index] for index in range(len(channels))]
        return [layer]

    def _composites(self) -> list[tuple[Image, ...]]:
        return composites([one for one in image_layers(self._viewer) if not role_of(one)])
