"""The everyday widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui import widgets
from napari.layers import Image

from .._api.images import is_lazy
from .._api.presets import PRESETS, preset_settings
from .._api.settings import Settings
from . import controls, layers, wording
from .geometry import levels_of
from .lane import Lane, Work
from .panel import COMPILING, Panel
from .preview import FLIP_KEY, Preview
from .work import Denoised, denoise_levels


class DenoiseWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        presets: Any = {name: partial(preset_settings, name) for name in PRESETS}
        super().__init__(napari_viewer, presets, both_methods=False)
        self.preview = Preview(self.viewer, self.native)
        self.preview_box = widgets.CheckBox(
            name="preview", label="Preview",
            tooltip="Show the result for the part in view while you change the settings.",
        )  # fmt: skip
        self.flip_button = controls.button(
            "", "Flip the preview between the source and the result.", self.preview.flip
        )
        self.removed_box = widgets.CheckBox(
            name="removed", label="Also add what was removed",
            tooltip="A layer of source − result. It should look like noise: any structure in it\n"
            "has been taken from the image.",
        )  # fmt: skip
        self.preview_note = controls.Note()
        self.body.extend(
            [controls.row(self.preview_box, self.flip_button), self.preview_note, self.removed_box]
        )
        self.preview_box.changed.connect(lambda _: self._settings_changed())
        self.preview.changed.connect(self._preview_changed)
        self.preview.deleted.connect(lambda: setattr(self.preview_box, "value", False))
        self.preview.lane.changed.connect(self._preview_changed)
        self.preview.lane.failed.connect(self._preview_failed)
        self._preview_changed()
        self._attach()

    def lanes(self) -> list[Lane]:
        return [*super().lanes(), self.preview.lane]

    def follow(self, settings: Settings | None) -> None:
        if self.preview_box.value and settings is not None and self.source.layer is not None:
            self.preview.show(self.source.layer, settings)
        else:
            self.preview.stop()

    def work(self, source: Image, settings: Settings) -> tuple[Work, Callable[[Any], object]]:
        def add(done: Denoised) -> None:
            self.preview_box.value = False  # it would cover the result
            if done.removed:
                layers.add_difference(
                    self.viewer, source, done.removed, done.limit, settings, layers.REMOVED
                ).visible = not layers.shows_through(source)
            layers.add_result(self.viewer, source, done.levels, settings)
            words = wording.of_denoised(done, settings, lazy=is_lazy(done.levels[0]))
            self.say(words + self.hide_if_it_shows_through(source))

        arguments = levels_of(source), settings, self.view(), self.removed_box.value
        return partial(denoise_levels, *arguments), add

    def _preview_changed(self) -> None:
        self.flip_button.text = f"Show {'after' if self.preview.before else 'before'} ({FLIP_KEY})"
        self.flip_button.enabled = self.preview.layer is not None
        self.preview_note.say(COMPILING if self.preview.lane.compiling else "")

    def _preview_failed(self, reason: str) -> None:
        self.preview.stop()
        self.preview_note.say(f"No preview: {reason}")
