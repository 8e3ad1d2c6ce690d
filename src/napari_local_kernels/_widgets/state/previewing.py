"""A session that can show what its settings do before Run."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from napari.layers import Image

from ..._model.noise_model import NoiseModel
from ..._settings.settings import Settings
from .derived import DerivedLayers
from .preview import Preview
from .selection import Selection
from .session import Session
from .settings import LayerSettings


class PreviewSession(Session):
    preview_kind: ClassVar[type[Preview]] = Preview
    _attached_sessions: ClassVar["weakref.WeakSet[PreviewSession]"] = weakref.WeakSet()

    def __init__(self, viewer: Any, settings: Callable[[Selection], LayerSettings]) -> None:
        super().__init__(viewer, settings)
        self.previewing = False
        self.preview = self.preview_kind(self.viewer, self.changing_layers)
        self.derived = DerivedLayers(self.viewer, self.changing_layers)
        self.watch(self.preview.worker, self.derived.worker)
        self.settings_changed.connect(self._follow_settings)
        self.preview.changed.connect(self._tell)
        self.preview.deleted.connect(partial(self.show_preview, False))

    def noise_to_remove(self, source: Image) -> NoiseModel | None:
        """What source − result should look like; None if there is no saying."""
        return self.settings.noise_model(source)

    def summary(self) -> str:
        return self.preview.note or super().summary()

    @property
    def watches_view(self) -> bool:
        return self.preview.active

    def show_preview(self, shown: bool) -> None:
        if shown:
            self._end_previews()  # two widgets would hide each other's
        self.previewing = shown
        if shown and not self.busy:
            self.say("")  # that of the last run would be taken for the preview's
        self._update_preview()

    def poll(self) -> None:
        super().poll()
        self.preview.follow()

    def attach(self) -> None:
        self._attached_sessions.add(self)
        super().attach()

    def detach(self) -> None:
        self._attached_sessions.discard(self)
        super().detach()

    def _ran(self, ready: dict[Image, Settings], outcomes: list[Any]) -> None:
        with self.changing_layers():
            self._end_previews()  # they would cover the result
            super()._ran(ready, outcomes)

    def _end_previews(self) -> None:
        for session in self._attached_sessions:
            if session.viewer is self.viewer and session.previewing:
                session.show_preview(False)

    def _follow_settings(self) -> None:
        self.outside_of_events(self._update_preview)

    def _update_preview(self) -> None:
        waiting = self.previewing and not self.ready and self.settings.measuring.busy
        if waiting and self.preview.layers.keys() == set(self.selection.layers):
            return  # the old preview stays until there are new settings, which saves a flicker
        wanted = self.ready if self.previewing else {}
        self.preview.show(wanted, {source: self.noise_to_remove(source) for source in wanted})
