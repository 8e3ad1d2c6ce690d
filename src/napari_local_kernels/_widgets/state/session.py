"""What every widget has: the selected layers, their settings, and a Run off the GUI thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image
from psygnal import Signal

from ..._engine.threads import ThreadPool
from ..._engine.tiles import Region
from ..._model import curves
from ..._running.plan import Plan
from ..._settings.settings import Settings
from ..layers import results
from ..layers.geometry import levels_of, region_in_view
from ..tasks import diagnostics, warm_up
from ..tasks.crops import SMALL_CROP, Crop, crop_around
from ..tasks.worker import Work, Worker, in_turn
from . import reports
from .activity import Activity
from .display import Display, visibility
from .layout import describe
from .selection import Selection
from .settings import AUTO, LayerSettings

NO_IMAGE = "There is no image layer. Open an image, or try File ▸ Open Sample."
_LIST_EVENTS = ("inserted", "removed", "moved", "reordered", "name")
_AXES_EVENTS = ("scale", "units", "axis_labels", "affine")


class Phase(Enum):
    """Where a session stands with Run. Whether the settings are ready is a matter of its own."""

    DETACHED = auto()  #: the widget is in no window, and follows nothing
    FOLLOWING = auto()  #: it follows the viewer's selection
    WAITING = auto()  #: Run was pressed, and the layers are still being measured
    RUNNING = auto()  #: Run is at work on the selected layers


class Session(Activity):
    """A subclass says what Run computes for a layer, and which layers it makes of that."""

    #: Ends the name of a saved result.
    ending = "denoised"
    settings_changed = Signal()

    def __init__(self, viewer: Any, settings: Callable[[Selection], LayerSettings]) -> None:
        super().__init__()
        # napari's proxy wraps each layer anew, and layers are told apart by identity here.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.selection = Selection(self.viewer)
        self.settings = settings(self.selection)
        self.display = Display(self.viewer)
        self.side_by_side = False
        #: The settings of the selected layers, if they all have some that can run.
        self.ready: dict[Image, Settings] = {}
        self.description = ""
        self.remedy: diagnostics.Remedy | None = None  #: for the warning
        self._overshoot = ""
        self._checking, self._compiling = Worker(), Worker()
        self.phase = Phase.DETACHED
        self._refusal = NO_IMAGE  # why Run is off, if it is
        # The viewer's events are the session's own doing while it arranges the layers.
        self._arranging = False
        # These change the list of layers, which must not happen within one of its own events.
        self._due: set[Callable[[], None]] = set()
        self._in_event = False
        self.running.changed.connect(self._running_changed)
        self.selection.changed.connect(self._sources_changed)
        self.settings.changed.connect(self._settings_changed)
        self.watch(self.settings.measuring, self._checking, self._compiling)

    # For subclasses

    def work(self, source: Image, settings: Settings) -> Work:
        """What Run computes on its thread."""
        raise NotImplementedError

    def finish(self, done: dict[Image, tuple[Settings, Any]]) -> list[Image]:
        """Add the layers for each source's outcome. Return the one to show for each source."""
        raise NotImplementedError

    def inputs(self) -> dict[Path, str]:
        """Further files that results are made from, and so may not be saved over."""
        return self.settings.camera.inputs()

    def arrange(self) -> None:
        """Tell `display` what to show."""
        self.display.restore()

    def summary(self) -> str:
        """What to say of the selected layers when nothing has just happened."""
        return reports.of_noise({one.name: self.settings.noise_model(one) for one in self.ready})

    def advice(self) -> list[str]:
        """What would give a better result than the settings that are ready."""
        return []

    def compile_for(self, image: Any, settings: Settings, pool: ThreadPool) -> None:
        warm_up.compile_for(image, settings, pool)

    def view(self, source: Image) -> Region:
        return region_in_view(self.viewer, source, 0)

    def on_crop(self, source: Image, task: Callable[[Crop, ThreadPool], Any]) -> Work:
        arguments = levels_of(source)[0], self.ready[source], self.view(source), SMALL_CROP
        return lambda pool: task(crop_around(*arguments), pool)

    @contextmanager
    def changing_layers(self) -> Iterator[None]:
        """Add or remove layers in the user's own arrangement, and arrange them afterwards."""
        nested, self._arranging = self._arranging, True
        with results.at_once(self.viewer):
            try:
                self.display.restore()
                yield
            finally:
                self._arranging = nested
            if not nested:
                self.selection.refresh()
                self.rearrange()

    def outside_of_events(self, action: Callable[[], None]) -> None:
        """For what adds or removes layers. napari may be in the middle of removing one itself."""
        self._due.add(action) if self._in_event else action()

    def suspend(self) -> None:
        """Drop all that depends on the settings, until they are refreshed."""
        self.ready = {}
        self.settings.measuring.cancel()
        self.settings_changed.emit()

    def rearrange(self) -> None:
        self._arranging = True
        self._due.discard(self.rearrange)
        try:
            self.display.restore() if self.phase is Phase.DETACHED else self.arrange()
        finally:
            self._arranging = False
        self.changed.emit()

    # For the controls

    @property
    def busy(self) -> bool:
        return self.phase is Phase.WAITING or super().busy

    @property
    def can_run(self) -> bool:
        return not (self._refusal or self.busy)

    @property
    def idle(self) -> bool:
        return super().idle and not self._due

    @property
    def message(self) -> str:
        measuring = "Measuring the noise…" if self.settings.measuring.busy else ""
        return super().message or measuring or self.summary()

    @property
    def percent(self) -> int:
        return self.settings.measuring.percent if self.phase is Phase.WAITING else super().percent

    @property
    def scale_note(self) -> str:
        shown = [one for one in self.viewer.layers if one.visible and results.is_difference(one)]
        limits = [one.contrast_limits[1] for one in shown]
        return reports.of_scales(limits, {results.content_of(one) for one in shown})

    def selected_results(self) -> list[Image]:
        """The selected results and differences; without any, the sources' latest results."""
        chosen = [one for one in self.viewer.layers if one in self.viewer.layers.selection]
        made = [layer for layer in chosen if "settings" in results.record_of(layer)]
        return made or [one for one in map(self.result_of, self.selection.layers) if one]

    def result_of(self, source: Image) -> Image | None:
        """A source's selected result, or else its latest."""
        made = results.made_from(self.viewer, source)
        made = [layer for layer in made if results.role_of(layer) == results.RESULT]
        selected = [layer for layer in made if layer in self.viewer.layers.selection]
        return next(reversed(selected or made), None)

    def apply_remedy(self) -> None:
        if self.remedy:
            self.settings.set(self.remedy.name, self.remedy.value)

    def show_side_by_side(self, shown: bool) -> None:
        self.side_by_side = shown
        self.rearrange()

    def set_in_sight(self, seen: bool) -> None:
        """A hidden tab leaves the processor, and the compiler, to the one in front."""
        is_needed = seen or self.phase is Phase.WAITING or self.watches_view
        if (paused := not is_needed) == self.settings.paused:
            return
        self.settings.paused = paused
        if self.phase is not Phase.DETACHED:
            self.settings.refresh()
            self._compile_ahead()

    def run(self) -> None:
        self.set_in_sight(True)
        if self.ready:
            ready = self.ready
            works = [self.work(source, settings) for source, settings in ready.items()]
            self.start("Running", in_turn(works), partial(self._ran, ready))
            self.phase = Phase.RUNNING
        elif self._refusal:
            self._follow()
        else:
            self.phase, self.doing = Phase.WAITING, "Measuring the noise"
            self.changed.emit()

    def start(self, doing: str, work: Work, done: Callable[[Any], object]) -> None:
        self._follow()
        super().start(doing, work, done)

    def cancel(self) -> None:
        self._follow()
        super().cancel()

    def _follow(self) -> None:
        if self.phase is not Phase.DETACHED:
            self.phase = Phase.FOLLOWING

    def _running_changed(self) -> None:
        if self.phase is Phase.RUNNING and not self.running.busy:
            self.phase = Phase.FOLLOWING

    def attach(self) -> None:
        """Follow the viewer. A widget does so while it is in a window."""
        if self.phase is not Phase.DETACHED:
            return
        self.phase = Phase.FOLLOWING
        self.viewer.layers.events.connect(self._hear)
        self.viewer.layers.selection.events.changed.connect(self._hear)
        self.settings.forget_pixels()
        with self.selection.changed.blocked():
            self.selection.select_all_channels()
            self.selection.refresh()
            self.selection.follow_viewer()
        self._sources_changed()
        if not self.selection.layers:
            self._compile_ahead()

    def detach(self) -> None:
        if self.phase is Phase.DETACHED:
            return
        self.phase = Phase.DETACHED
        self._due.clear()
        self.viewer.layers.events.disconnect(self._hear)
        self.viewer.layers.selection.events.changed.disconnect(self._hear)
        self.suspend()
        self.rearrange()
        super().detach()

    def poll(self) -> None:
        last = self.selection.select_all_channels, self.rearrange
        for action in (*self._due.difference(last), *last):
            if action in self._due:
                self._due.remove(action)
                action()
        super().poll()

    def _ran(self, ready: dict[Image, Settings], outcomes: list[Any]) -> None:
        self._follow()
        done = dict(zip(ready, zip(ready.values(), outcomes, strict=True), strict=True))
        with self.changing_layers():
            before = set(self.viewer.layers)
            shown = dict(zip(ready, self.finish(done), strict=True))
            inputs = {str(path.absolute()): words for path, words in self.inputs().items()}
            for layer in set(self.viewer.layers) - before if inputs else ():
                layer.metadata[results.INPUTS_KEY] = inputs
            hidden = []
            for layer, visible in visibility(self.viewer, shown).items():
                other = layer not in ready and results.source_of(layer) not in ready
                if other and layer.visible:
                    hidden.append(layer.name)
                layer.visible = visible
            if hidden:
                self.say(f"{self.status}\nHidden, so as not to cover it: {', '.join(hidden)}.")
            self.viewer.layers.selection = shown.values()

    def _hear(self, event: Any) -> None:
        is_selection = event.source is self.viewer.layers.selection
        nested, self._in_event = self._in_event, True
        try:
            (self._viewer_selected if is_selection else self._layer_event)(event)
        finally:
            self._in_event = nested

    def _layer_event(self, event: Any) -> None:
        if self._arranging:
            return
        if event.type in _LIST_EVENTS:
            if event.type == "inserted" and not results.role_of(event.value):
                self._due.add(self.selection.select_all_channels)
            if event.type in ("inserted", "removed"):
                self._due.add(self.rearrange)
            if event.type == "removed":
                if event.value is self.settings.camera.background.layer:
                    self.settings.camera.background.choose(None)
                self.settings.forget_pixels(event.value)
            self.selection.refresh()
            if event.type in ("inserted", "removed"):
                self.settings.refresh()  # it may be a channel that is measured with the others
            self.changed.emit()
        elif event.type in ("data", *_AXES_EVENTS):
            layer = event.sources[0]
            if event.type == "data" and isinstance(layer, Image):
                self.settings.forget_pixels(layer)
            if layer in self.selection.layers:
                self.settings.refresh()
        elif event.type in ("visible", "contrast_limits") and results.is_difference(
            event.sources[0]
        ):
            self.changed.emit()  # the legend follows them

    def _viewer_selected(self, _: Any) -> None:
        if self._arranging:
            return
        # A run belongs to its layers, and looking at another must not end it.
        if not self.busy:
            self.selection.follow_viewer()
        self._due.add(self.rearrange)
        self.changed.emit()

    def _sources_changed(self) -> None:
        if self.phase in (Phase.WAITING, Phase.RUNNING):
            self.cancel()
        elif not self.busy and not self._arranging:
            self.status = ""  # it was about other layers
        self._due.add(self.rearrange)
        self.settings.refresh()

    def _settings_changed(self) -> None:
        if self.phase is Phase.DETACHED:
            return
        before = self.ready, self._refusal
        self.ready, reason = {}, "" if self.selection.layers else NO_IMAGE
        plans = {}
        for source in self.selection.layers:
            try:
                plans[source] = self._checked(source)
            except (TypeError, ValueError) as error:
                is_alone = len(self.selection.layers) == 1
                reason = reason or (str(error) if is_alone else f"{source.name}: {error}")
        self._refusal = reason
        found = {source: plan for source, plan in plans.items() if plan}
        described = {source.name: [describe(plan, source)] for source, plan in found.items()}
        self.description = "\n".join(reports.of_layers(described))
        if not reason and len(found) == len(plans):
            self.ready = {source: plan.settings for source, plan in found.items()}
        if (self.ready, self._refusal) != before or not self.ready:
            self.warning, self.remedy = reason, None
            self._look_ahead()
            self.settings_changed.emit()
        if self.phase is Phase.WAITING:
            self.run()
        self.changed.emit()

    def _checked(self, source: Image) -> Plan | None:
        if (settings := self.settings.settings(source)) is None:
            return None
        plan = Plan.of(levels_of(source)[0], settings)
        if (self.settings.both_views or not plan.method.is_global) and curves.vanishes(
            settings.kernel
        ):
            raise ValueError("This kernel is 0, so the local filter does nothing. Use first order.")
        return plan

    def _look_ahead(self) -> None:
        """Compile for the new settings, and warn of what they would do."""
        self._checking.cancel()
        if not self.ready:
            return
        source, settings = next(iter(self.ready.items()))
        warnings = {layer.name: self.settings.warnings(layer) for layer in self.ready}
        warn = partial(self._warn, settings, [*reports.of_layers(warnings), *self.advice()])
        self._compile_ahead()
        if diagnostics.can_overshoot(settings):
            warn(self._overshoot)  # the last one stays meanwhile, or a slider would make it flicker
            self._checking.submit(self.on_crop(source, diagnostics.overshoot_warning), warn)
        else:
            warn("")

    def _warn(self, settings: Settings, others: list[str], overshoot: str) -> None:
        # It comes first, so that it is in sight whenever its button is.
        self._overshoot, self.warning = overshoot, "\n".join([overshoot, *others]).strip()
        self.remedy = diagnostics.overshoot_remedy(settings) if overshoot else None
        self.changed.emit()

    def _compile_ahead(self) -> None:
        """For the settings that are ready, or for Auto while there is no layer yet."""
        if self.settings.paused:
            self._compiling.cancel()
        elif self.ready:
            source, settings = next(iter(self.ready.items()))
            self._compiling.submit(partial(self.compile_for, levels_of(source)[0], settings), id)
        elif not self.selection.layers and next(iter(self.settings.starts)) == AUTO:
            self._compiling.submit(partial(warm_up.compile_auto, self.settings.starts[AUTO]), id)
