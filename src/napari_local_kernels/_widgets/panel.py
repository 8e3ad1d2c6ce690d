"""What both widgets have: a layer, the form, and a Run that works off the GUI thread."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from .._api.images import accept
from .._api.plan import Plan
from .._api.settings import Settings
from .._auto.noise import noise_level
from .._auto.search import choose_settings
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from . import controls, layers, study
from .crops import Crop, crop_around
from .form import Preset, SettingsForm
from .geometry import levels_of, region_in_view
from .keeping import Keeping
from .lane import Lane, Work
from .lifetime import Lifetime
from .source import LayerChoice

_AUTO = "Auto"
_CROP_PIXELS = 2**15
_NARROWEST = 350
_LAYER_EVENTS = ("data", "scale", "units", "axis_labels")
COMPILING = "Compiling for this computer. That takes a few seconds, and only the first time."


class Panel(widgets.Container[Any]):
    """A subclass adds its own controls to `body`, and says what Run does."""

    def __init__(self, viewer: Any, presets: dict[str, Preset], *, both_methods: bool) -> None:
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew, and layers are told apart by identity here.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self._both_methods = both_methods
        self._problem = self._doing = ""
        self._waiting: Callable[[], None] | None = None  # for the noise to be measured
        self._needs_source = self._attached = False
        self._watched: Image | None = None
        self._ndim = 0
        self._settings: Settings | None = None
        self.running = Lane(self.native)
        self._measuring = Lane(self.native, notifies=False)
        self._checking = Lane(self.native, notifies=False)

        self.form = SettingsForm(presets, both_methods=both_methods)
        self.source = LayerChoice(
            self.viewer, controls.choice("layer", "Layer", "The image to denoise.")
        )
        self.keeping = Keeping(self)
        self.auto_button = controls.button(
            _AUTO, "Measure this layer's noise, and choose all settings for it.", self._auto
        )
        self.run_button = controls.button("Run", "Add the result as a new layer.", self._run)
        self.cancel_button = controls.button("Cancel", "Stop, and add nothing.", self._cancel)
        self.progress = widgets.ProgressBar(max=100, tooltip="The share that is done.")
        self.description, self.status = controls.Note(), controls.Note()
        self.warning = controls.Note(warning=True)
        self._lay_out()

        self.source.changed.connect(self._source_changed)
        self.form.changed.connect(self._settings_changed)
        self.form.axes.axes.changed.connect(self._measure)
        self.form.axes.channels.changed.connect(self._measure)
        self.running.changed.connect(self._update_buttons)
        self.running.failed.connect(self.say)
        self._measuring.failed.connect(self._unusable)
        self._lifetime = Lifetime(self.native, self._attach, self._detach)

    def _lay_out(self) -> None:
        self.source.box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        chooser = controls.row(self.source.box, self.keeping.open_image, label="Layer")
        self.body = controls.column(controls.labelled(chooser), self.form.widget, self.description)
        page = controls.column(self.body, self.keeping.widget)
        page.native.layout().insertStretch(1)
        self._page, scrolled = page, QScrollArea()
        scrolled.setWidget(page.native)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QFrame.Shape.NoFrame)
        scrolled.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._progress_row = controls.row(self.progress, self.cancel_button)
        self.actions = controls.row(self.auto_button, self.run_button)
        self.extend([self.warning, self.status, self._progress_row, self.actions])
        self.native.layout().insertWidget(0, scrolled, 1)
        self.native.setMinimumWidth(_NARROWEST)
        self.margins = (6, 4, 6, 6)

    def work(self, source: Image, settings: Settings) -> tuple[Work, Callable[[Any], object]]:
        """What Run does on its thread, and what it then does with the outcome."""
        raise NotImplementedError

    def follow(self, settings: Settings | None) -> None:
        """Hear of new settings, or that there are none that could run."""

    def lanes(self) -> list[Lane]:
        return [self.running, self._measuring, self._checking]

    def events(self) -> list[tuple[Any, Callable[..., None]]]:
        """What to listen to while the widget is in a window."""
        return [
            (self.viewer.layers.events, self._layer_list_event),
            (self.viewer.layers.selection.events.active, self._selection_changed),
        ]

    def say(self, text: str) -> None:
        self.status.say(text)

    def start(
        self, doing: str, work: Work, done: Callable[[Any], object], *, needs_source: bool = True
    ) -> None:
        def finish(outcome: Any) -> None:
            self.say("")
            done(outcome)

        self._doing, self._needs_source = doing, needs_source
        self.running.submit(work, finish)

    def view(self) -> Region:
        assert self.source.layer is not None
        return region_in_view(self.viewer, self.source.layer, 0)

    def on_crop(self, settings: Settings, job: Callable[[Crop, ThreadPool], Any]) -> Work:
        assert self.source.layer is not None
        image, view = levels_of(self.source.layer)[0], self.view()
        return lambda pool: job(crop_around(image, settings, view, _CROP_PIXELS), pool)

    def hide_if_it_shows_through(self, source: Image) -> str:
        if not (layers.shows_through(source) and source.visible):
            return ""
        source.visible = False
        return "\nThe source is now hidden, because it would show through."

    def _attach(self) -> None:
        if not self._attached:
            self._attached = True
            for event, listener in self.events():
                event.connect(listener)
            with self.source.changed.blocked():
                self.source.refresh()
                self.source.follow_active()
            self._source_changed()

    def _detach(self) -> None:
        if self._attached:
            self._attached, self._waiting = False, None
            for event, listener in self.events():
                event.disconnect(listener)
            self._watch(None)
            self.follow(None)
            for lane in self.lanes():
                lane.cancel()

    def _layer_list_event(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "moved", "reordered", "name"):
            self._layers_changed()

    def _layers_changed(self) -> None:
        self.source.refresh()

    def _selection_changed(self, _: Any) -> None:
        # A run belongs to its layer, and looking at another must not end it.
        if not self.running.busy:
            self.source.follow_active()
        self._update_buttons()

    def _watch(self, layer: Image | None) -> None:
        for name in _LAYER_EVENTS:
            if self._watched is not None:
                getattr(self._watched.events, name).disconnect(self._layer_changed)
            if layer is not None:
                getattr(layer.events, name).connect(self._layer_changed)
        self._watched = layer

    def _layer_changed(self, event: Any) -> None:
        assert self.source.layer is not None
        if event.type == "axis_labels" or self.source.layer.ndim != self._ndim:
            self._source_changed()
        else:
            self._measure()

    def _source_changed(self) -> None:
        layer = self.source.layer
        if self._waiting or (self.running.busy and self._needs_source):
            self._cancel()
        elif not self.running.busy:
            self.say("")
        self._watch(layer)
        self._ndim = 0 if layer is None else layer.ndim
        self.form.axes.show(layer)
        self._measure(forget_auto=True)

    def _measure(self, *_: Any, forget_auto: bool = False) -> None:
        self._problem = ""
        self._measuring.cancel()
        if self.source.layer is not None:
            image, layout = levels_of(self.source.layer)[0], self.form.layout()
            self._measuring.submit(lambda _: noise_level(accept(image), layout), self._measured)
        if forget_auto:
            self.form.forget(_AUTO)
        self._settings_changed()

    def _measured(self, noise: float) -> None:
        self.form.follow(noise)
        action, self._waiting = self._waiting, None
        if action:
            action()
        self._update_buttons()

    def _unusable(self, reason: str) -> None:
        self._problem, self._waiting = reason, None
        self._settings_changed()

    def _valid_settings(self) -> Settings | None:
        """Where there are none, the warning gives the reason."""
        reason, settings = self._problem, None
        if self.source.layer is None:
            reason = "There is no image layer. Open an image, or try File ▸ Open Sample."
        elif not reason:
            try:
                settings = self.form.settings()
                local = settings.replace(method="local") if self._both_methods else settings
                plan = Plan.of(levels_of(self.source.layer)[0], local)
                self.description.say(self.form.axes.describe(plan))
                if local.method == "local" and local.kernel._vanishes:
                    reason = "This kernel is 0, so the local filter does nothing. Use first order."
                settings = local
            except (TypeError, ValueError) as error:
                reason, settings = str(error), None
        if settings is None:
            self.description.say("")
        self.warning.say(reason)
        return settings

    def _settings_changed(self) -> None:
        self._settings = settings = self._valid_settings()
        self._checking.cancel()
        if settings and not self._measuring.busy and study.can_overshoot(settings):
            self._checking.submit(self.on_crop(settings, study.overshoot_warning), self.warning.say)
        self._update_buttons()
        if self._attached:
            self.follow(None if self._measuring.busy else settings)

    def _update_buttons(self) -> None:
        busy, ready = self.running.busy or self._waiting is not None, self._settings is not None
        self.run_button.enabled = ready and not busy
        self.auto_button.enabled = self.source.layer is not None and not busy
        self.source.box.enabled = not busy
        self.keeping.update(ready=ready, busy=busy)
        self._progress_row.visible = busy
        self.progress.value = self.running.percent
        if self.running.busy:
            self.say(COMPILING if self.running.compiling else f"{self._doing}…")

    def _run(self) -> None:
        if self._measuring.busy:
            self._waiting = self._run
            self._update_buttons()
        elif self._settings is not None and self.source.layer is not None:
            self.start("Running", *self.work(self.source.layer, self._settings))

    def _auto(self) -> None:
        assert self.source.layer is not None
        image, layout = levels_of(self.source.layer)[0], self.form.layout()

        def adopt(settings: Settings) -> None:
            self.form.adopt(settings, _AUTO)
            if settings.sigma:
                self.say("Auto has chosen these settings. Now press Run.")
            else:
                self.say("Auto found no noise to remove, so σ is 0.")

        self.start(
            "Trying settings", lambda pool: choose_settings(accept(image), layout, pool), adopt
        )

    def _cancel(self) -> None:
        self._waiting = None
        self.running.cancel()
        self._update_buttons()
        self.say("Cancelled.")
