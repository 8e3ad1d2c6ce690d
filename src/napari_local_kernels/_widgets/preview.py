"""One layer that shows what Run would give in the part of the image that is in view."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from .._api.chunked import denoise_region
from .._api.crops import box_within
from .._api.images import accept
from .._api.plan import Plan
from .._api.settings import Settings
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from . import layers
from .crops import centred
from .geometry import levels_of, placement, placement_of_part, region_in_view
from .lane import Lane
from .work import settings_for_level

FLIP_KEY = "B"
_MOST_PIXELS = 2**24
# napari tells nobody when a layer's visible region changes.
_WATCH_MS = 25


class _Request(NamedTuple):
    settings: Settings
    level: int
    region: Region


class Preview:
    changed = Signal()  #: `layer` or `before` has
    deleted = Signal()  #: by the user

    def __init__(self, viewer: Any, parent: QObject) -> None:
        self._viewer = viewer
        self.lane = Lane(parent, notifies=False)
        self.layer: Image | None = None
        self.before = False
        self._source: Image | None = None
        self._settings: Settings | None = None
        self._asked: _Request | None = None
        self._shown: tuple[_Request, Array, Array] | None = None
        self._hid_source = self._has_key = False
        self._watch = QTimer(parent)
        self._watch.setInterval(_WATCH_MS)
        self._watch.timeout.connect(self._follow)

    def show(self, source: Image, settings: Settings) -> None:
        if source is not self._source:
            self.stop()
            self._source = source
            source.events.data.connect(self._start_again)
        self._settings = settings
        self._watch.start()
        self._follow()

    def stop(self) -> None:
        self._watch.stop()
        self.lane.cancel()
        layer, source = self.layer, self._source
        self.layer = self._source = self._asked = self._shown = None
        if source is not None:
            source.events.data.disconnect(self._start_again)
            source.visible = source.visible or self._hid_source
        if self._has_key:
            self._viewer.bind_key(FLIP_KEY, None, overwrite=True)
        self._hid_source = self._has_key = self.before = False
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
        self.changed.emit()

    def flip(self) -> None:
        if self._shown:
            self.before = not self.before
            self._draw()

    def _start_again(self, _: Any) -> None:
        self._asked = None

    def _follow(self) -> None:
        source, settings = self._source, self._settings
        if source is None or settings is None:
            return
        if self.layer is not None:
            if self.layer not in self._viewer.layers:
                self.deleted.emit()
                return
            self._copy_look(source, self.layer)
        levels, level = levels_of(source), int(source.data_level)
        view = region_in_view(self._viewer, source, level)
        sides = box_within([part.stop - part.start for part in view], [1] * len(view), _MOST_PIXELS)
        request = _Request(settings, level, centred(view, sides, levels[level].shape))
        if request != self._asked:
            self._asked = request
            self.lane.submit(lambda pool: _compute(levels, request, pool), self._arrived)

    def _arrived(self, shown: tuple[_Request, Array, Array]) -> None:
        self._shown = shown
        self._draw()

    def _draw(self) -> None:
        assert self._source is not None
        assert self._shown is not None
        source, (request, before, after) = self._source, self._shown
        pixels = before if self.before else after
        place = placement(source) | placement_of_part(source, request.level, request.region)
        if self.layer is None:
            self._add(source, pixels, place)
        assert self.layer is not None
        for name in ("scale", "translate"):
            if not np.array_equal(getattr(self.layer, name), place[name]):
                setattr(self.layer, name, place[name])
        if self.layer.data is not pixels:
            self.layer.data = pixels
        self.layer.name = "Preview: before" if self.before else "Preview: after"
        self.changed.emit()

    def _add(self, source: Image, pixels: Array, place: dict[str, Any]) -> None:
        metadata = {layers.METADATA_KEY: {"role": layers.PREVIEW}}
        self.layer = Image(
            pixels, rgb=source.rgb, metadata=metadata, **layers.look_of(source), **place
        )
        selected = list(self._viewer.layers.selection)
        self._viewer.layers.append(self.layer)
        self._viewer.layers.selection = selected
        if layers.shows_through(source) and source.visible:
            source.visible, self._hid_source = False, True
        try:
            self._viewer.bind_key(FLIP_KEY, lambda _: self.flip())
            self._has_key = True
        except ValueError:
            pass  # the key is someone else's, and the button remains

    @staticmethod
    def _copy_look(source: Image, layer: Image) -> None:
        for name in ("contrast_limits", "gamma", "colormap"):
            if getattr(layer, name) != getattr(source, name):
                setattr(layer, name, getattr(source, name))


def _compute(
    levels: list[Any], request: _Request, pool: ThreadPool
) -> tuple[_Request, Array, Array]:
    image = accept(levels[request.level])
    plan = Plan.of(image, settings_for_level(levels, request.level, request.settings))
    # Channels that share their weights are filtered together, even where one is shown.
    region, shown = list(request.region), [slice(None)] * image.ndim
    if (axis := plan.channel_axis) is not None:
        region[axis], shown[axis] = plan.whole[axis], region[axis]
    after = denoise_region(image, plan, tuple(region), pool)[*shown]
    return request, np.asarray(image[request.region]), after
