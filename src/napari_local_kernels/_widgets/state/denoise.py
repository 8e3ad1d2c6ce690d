"""The state of the everyday widget: Run, the preview, and ways to check a result."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image

from ..._resolving.axes import movie_axis
from ..._settings.fields import FIELDS
from ..._settings.settings import Settings
from ..layers import results
from ..layers.channel_settings import for_their_file
from ..layers.geometry import levels_of
from ..tasks import checking
from ..tasks.denoising import Denoised, denoise_and_check
from ..tasks.worker import Work, in_turn
from . import reports
from .camera import CameraChoice
from .checking import Checking
from .derived import Wanted
from .previewing import PreviewSession
from .profile import Profile
from .selection import Selection
from .session import Phase
from .settings import LayerSettings
from .traces import Traces

FLIP_KEY = "B"
RESULT = "Result"
#: For each view, whether it is a grid, and the role of the further layers that it shows.
VIEWS = {
    RESULT: (False, None),
    "Side by side": (True, None),
    "What was removed": (False, results.REMOVED),
    "Source, result, removed": (True, results.REMOVED),
    "Removed signal": (False, results.REMOVED_SIGNAL),
    "Uncertainty": (False, results.UNCERTAINTY),
}
SPOTS, PROFILE, TRACES = "Faint spots", "Line profile", "Traces"


class DenoiseSession(PreviewSession):
    """It serves whatever makes one result of each layer by its `Settings`."""

    def __init__(
        self, viewer: Any, settings: Callable[[Selection], LayerSettings] = LayerSettings
    ) -> None:
        super().__init__(viewer, settings)
        self.settings.camera = CameraChoice.of(self.viewer)
        self.settings.camera.changed.connect(self._camera_changed)
        self.shows_before = self.wants_check = False
        self.plot_shown = SPOTS
        #: Of the selected layers and of the channels within that one: what is plotted.
        self.focus = (0, 0)
        self._role: str | None = None  # of the differences or the maps that are shown
        self.profile = Profile(self.viewer, self.changing_layers)
        self.checking, self.traces = Checking(self._check), Traces(self.viewer)
        self._runs = weakref.WeakKeyDictionary[Image, tuple[Settings, Denoised]]()  # by result
        self._has_key = False
        self.watch(self.profile.worker, self.checking.worker, self.traces.worker)
        self.checking.changed.connect(self._tell)
        self.profile.deleted.connect(partial(self.show_plot, SPOTS))
        self.derived.worker.failed.connect(self._cannot_subtract)

    @classmethod
    def settings_shown_in(cls, viewer: Any) -> Settings:
        """Those of the open widget of this kind, for an image with all its selected channels."""
        for session in cls._attached_sessions:
            if type(session) is cls and session.viewer is viewer and session.ready:
                return for_their_file(session.ready)
        raise ValueError("Open an image in the Denoise widget, and choose the settings there.")

    def _camera_changed(self) -> None:
        if self.phase is not Phase.DETACHED:
            self.settings.refresh()

    def work(self, source: Image, settings: Settings) -> Work:
        noise = self.noise_to_remove(source)
        return partial(denoise_and_check, levels_of(source), settings, noise, self.view(source))

    def advice(self) -> list[str]:
        for source, settings in self.ready.items():
            layout = self.settings.layout(source)
            axis = movie_axis(layout.shape, layout.letters, (*layout.axes, layout.channel_axis))
            could = axis is not None and FIELDS["time_axis"].applies_to(settings.method)
            if could and settings.time_axis is None and settings.sigma:
                return [reports.of_unused_frames(named="T" in layout.letters)]
        return []

    def finish(self, done: dict[Image, tuple[Settings, Denoised]]) -> list[Image]:
        self.shows_before, added = False, []
        for source, (settings, denoised) in done.items():
            name = results.free_name(self.viewer, f"{source.name} {self.ending}", settings)
            record = results.record_for(source, settings, results.RESULT)
            if denoised.reach_in_frames:
                record["reach_in_frames"] = denoised.reach_in_frames
            layer = results.result_layer(source, denoised.levels, name, record)
            added.append(results.insert(self.viewer, layer))
            self._runs[layer] = settings, denoised._replace(levels=[])
        self.say(self.report(done))
        return added

    def report(self, done: dict[Image, tuple[Settings, Denoised]]) -> str:
        return reports.of_denoised({source.name: one for source, one in done.items()})

    def summary(self) -> str:
        """That of the results in view, if all selected layers have one."""
        runs = {one: self._runs.get(self.result_of(one) or one) for one in self.selection.layers}
        if runs and all(runs.values()) and not self.previewing:
            return self.report({source: run for source, run in runs.items() if run})
        return super().summary()

    @property
    def in_focus(self) -> Image | None:
        layers = self.selection.layers
        return layers[self.focus[0] % len(layers)] if layers else None

    @property
    def view_shown(self) -> str:
        state = self.side_by_side, self._role
        return next((name for name, view in VIEWS.items() if view == state), RESULT)

    @property
    def verdict(self) -> str:
        if (source := self.in_focus) is None:
            return ""
        channel = min(self.focus[1], max(len(self.checking.channels(source)) - 1, 0))
        text = self.checking.verdict(source, channel)
        is_earlier = text and self._to_check().get(source) != self.ready.get(source)
        return (
            f"{text} This check used the last run's settings. Press Run to check the new ones."
            if is_earlier
            else text
        )

    @property
    def watches_view(self) -> bool:
        return super().watches_view or self.plot_shown != SPOTS

    def pairs(self) -> dict[Image, Image]:
        """The preview, or else the result, of each selected layer that has one."""
        found = self.preview.layers or {one: self.result_of(one) for one in self.selection.layers}
        present = self.viewer.layers
        return {a: b for a, b in found.items() if a in present and b is not None and b in present}

    def show_preview(self, shown: bool) -> None:
        self.shows_before = False
        super().show_preview(shown)

    def flip(self) -> None:
        """Between before and after."""
        self.shows_before = not self.shows_before and bool(self.pairs())
        self.side_by_side = False
        self.rearrange()

    def show_view(self, name: str) -> None:
        """One of `VIEWS`. A map takes long, so it is made like a Run, and only of a result."""
        (self.side_by_side, self._role), self.shows_before = VIEWS[name], False
        self.derived.forget_deleted()
        self.preview.show_differences([results.REMOVED] * (self._role == results.REMOVED))
        if self._role not in (None, results.REMOVED):
            self._make_maps(self._role or "")
        self.rearrange()

    def show_plot(self, name: str) -> None:
        self.plot_shown = name
        self.profile.remove_line()
        if not self.viewer.layers.selection:
            self.viewer.layers.selection = [
                self.result_of(one) or one for one in self.selection.layers
            ]
        if name == PROFILE and (source := self.in_focus):
            self.profile.add_line(source)
        self.changed.emit()

    def look_at(self, layer: int, channel: int) -> None:
        self.focus = layer, channel
        self.checking.changed.emit()

    def want_check(self, wanted: bool) -> None:
        """The figures take several runs on crops, so they are found only while in sight."""
        self.wants_check = wanted
        self._follow_check()
        self.changed.emit()

    def draw_regions(self) -> None:
        if source := self.in_focus:
            self.show_view(RESULT)  # a grid would hide the new layer
            self.traces.regions.draw_on(self.viewer, source, "regions", flat=True)

    def save_report(self, path: Path) -> None:
        self.start("Saving", self.checking.saving(path), lambda _: self.say(f"Saved {path.name}."))

    def poll(self) -> None:
        super().poll()
        source = self.in_focus
        if self.profile.ends is not None:
            self.profile.follow([one for one in (source, self.pairs().get(source)) if one])
        if self.plot_shown == TRACES and source in self.ready:
            self.traces.follow(source, self.result_of(source), self.settings.layout(source))

    def detach(self) -> None:
        self.plot_shown = SPOTS
        self.profile.remove_line()
        super().detach()
        self._hold_key(False)

    def arrange(self) -> None:
        pairs = self.pairs()
        self._hold_key(bool(pairs))
        self.shows_before &= bool(pairs)
        self._follow_check()
        further = self._further_layers(pairs) if self._role else []
        if (pairs and self.side_by_side) or (len(further) > 1 and not self.shows_before):
            columns = [list(pairs), list(pairs.values())] * self.side_by_side + [further]
            rows = list(zip(*filter(None, columns), strict=True))
            self.display.in_grid(rows, self.profile.overlays)
            return
        self.profile.overlays(0)
        if self.shows_before:
            self.display.in_place({source: source for source in pairs})
        elif further:
            self.display.alone(further[0])
        elif pairs and self.preview.layers:
            self.display.in_place(pairs)
        else:
            self.display.restore()

    def _viewer_selected(self, event: Any) -> None:
        if not self._arranging and any(one in self._runs for one in self.viewer.layers.selection):
            self.status = ""  # so that a click on a result brings its own report
        super()._viewer_selected(event)

    def _layer_event(self, event: Any) -> None:
        if event.type == "data" and event.sources[0] in self.selection.layers:
            self.checking.forget(event.sources[0])
        super()._layer_event(event)

    def _to_check(self) -> dict[Image, Settings]:
        """The settings of what is seen: those of a result, or else those of the controls."""
        found = {}
        for source, settings in self.ready.items():
            run = None if self.previewing else self._runs.get(self.result_of(source) or source)
            found[source] = run[0] if run else settings
        return found

    def _follow_check(self) -> None:
        self.checking.follow(self._to_check() if self.wants_check else {})

    def _check(self, source: Image, settings: Settings) -> Work:
        noise, warnings = self.settings.noise_model(source), self.settings.warnings(source)
        assert noise is not None  # it comes with the settings that are ready
        names = self.settings.channel_labels(source)
        return partial(
            checking.gather, levels_of(source)[0], settings, noise, source.name, names, warnings
        )

    def _make_maps(self, role: str) -> None:
        self.show_preview(False)
        pairs, works = self.pairs(), {}
        for source, result in pairs.items():
            settings, noise = results.settings_of(result), self.settings.noise_model(source)
            if settings and noise and self.derived.of(result, role) is None:
                works[source] = partial(
                    checking.map_of, levels_of(source), settings, noise, self.view(source),
                    uncertainty=role == results.UNCERTAINTY,
                )  # fmt: skip
        if not pairs or self.busy:
            self.say(f"Run first: the {role} is that of a finished result.")
        elif works:
            add = partial(self.derived.add, role, [_wanted(one, pairs[one], role) for one in works])
            self.start(f"Computing the {role}", in_turn(list(works.values())), add)

    def _running_changed(self) -> None:
        super()._running_changed()
        self._due.add(self.rearrange)  # a map may have been cancelled

    def _update_preview(self) -> None:
        self._follow_check()
        super()._update_preview()

    def _further_layers(self, pairs: dict[Image, Image]) -> list[Image]:
        """Those of the role in view: all of them or none. Missing differences are asked for."""
        role = self._role or ""
        if self.preview.layers and role == results.REMOVED:
            return list(self.preview.layers_of(role).values())
        found = {source: self.derived.of(result, role) for source, result in pairs.items()}
        missing = {source: pairs[source] for source, layer in found.items() if layer is None}
        if not missing and pairs:
            return [layer for layer in found.values() if layer]
        if role != results.REMOVED:
            self._role = role if self.running.busy else None
        elif any(self.derived.was_deleted(result, role) for result in missing.values()):
            self._role = None  # it must not come back unasked
        elif missing:
            self.derived.subtract([_wanted(*pair, role) for pair in missing.items()])
        return []

    def _cannot_subtract(self, error: Exception) -> None:
        self._role = None
        self.fail(error)

    def _hold_key(self, held: bool) -> None:
        if held and not self._has_key:
            try:
                self.viewer.bind_key(FLIP_KEY, lambda _: self.flip())
            except ValueError:
                return  # the key is someone else's, and the button remains
        elif self._has_key and not held:
            self.viewer.bind_key(FLIP_KEY, None, overwrite=True)
        self._has_key = held


def _wanted(source: Image, result: Image, role: str) -> Wanted:
    return Wanted(source, result, f"{source.name}: {role}")
