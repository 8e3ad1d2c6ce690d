"""The settings of each layer: where they start from, and what the user has changed."""

import copy
import dataclasses
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple

from napari.layers import Image
from psygnal import Signal

from ..._auto.warnings import holds_for, with_channel_names
from ..._methods.registry import METHODS
from ..._model import per_channel
from ..._model.noise_model import ChannelNoise, NoiseModel
from ..._resolving.choices import AxesChoice, as_made_for
from ..._resolving.request import Request
from ..._resolving.saved import on_layout
from ..._settings.channels import channel_count
from ..._settings.layout import Layout
from ..._settings.presets import PRESETS
from ..._settings.settings import Settings, lacks_noise_model
from ..layers.axes import channel_axis_of, stated_by
from ..layers.channel_settings import for_one_channel, own_part, with_channels
from ..layers.geometry import levels_of
from ..layers.origin import origin_of
from ..layers.reading import channel_label
from ..tasks import measuring
from ..tasks.measuring import Started
from ..tasks.point_spread import PsfRequest
from . import fields
from .camera import CameraChoice
from .fields import STRENGTH
from .selection import Selection
from .starts import KeptStart, KeptStarts

AUTO = "Auto"
USUAL_STARTS = {
    AUTO: Request(),
    **{name: Request(preset=name) for name in PRESETS},
    "Transform filter": Request(changes={"method": "transform"}),
    "Transform MAP": Request(changes={"method": "transform-map"}),
}


@dataclass
class UserChoice:
    start: str  #: Auto, a preset, or where the stored settings are from
    stored: Settings | None = None
    typed: dict[str, Any] = field(default_factory=dict)
    axes: AxesChoice = field(default_factory=AxesChoice)


class _Job(NamedTuple):
    """What has to be measured for a layer."""

    channels: Sequence[Image]  #: the layer is among them
    layout: Layout  #: of each
    request: Request
    kept: KeptStart


class LayerSettings:
    """Edits go to all selected layers. Each is measured in the background, for its own noise.

    The channels of one file are measured together, as the command would, and then parted.
    """

    #: The methods that the form offers.
    methods: ClassVar[tuple[str, ...]] = tuple(
        name for name, method in METHODS.items() if "psf" not in method.uses
    )
    #: Switches that Auto takes as given. They say what is wanted, whatever the preset.
    options: ClassVar[tuple[str, ...]] = ("keep_spots", "remove_outliers", "fast")
    #: Whether the settings describe a filter and its MAP partner at once.
    both_views: ClassVar[bool] = False

    changed = Signal()

    def __init__(self, selection: Selection, starts: dict[str, Request] = USUAL_STARTS) -> None:
        """A new layer follows the first of the ``starts``."""
        self._selection, self.starts = selection, starts
        self._kept_starts = KeptStarts()
        self.measuring = self._kept_starts.worker
        #: Whether every image gets the very settings that the selected ones had.
        self.same_for_all = False
        self.paused = False  #: nothing is measured
        self._next = UserChoice(next(iter(starts)))  # for a layer that has none yet
        self._shared: dict[str, UserChoice] = {}  # by channel
        self._choices = weakref.WeakKeyDictionary[Image, UserChoice]()
        self._kept_starts.changed.connect(self.refresh)
        #: For layers that have no stored settings. A widget without that section has its own.
        self.camera = CameraChoice()

    def psf_request(self, layer: Image) -> PsfRequest | None:
        """Raises `ValueError`, with words for the user, while something is missing."""
        return None

    def sigma_per_strength(self, base: Settings | None) -> float:
        """The σ that a strength of 1 in the form stands for."""
        return 1.0

    def channels_with(self, layer: Image) -> Sequence[Image]:
        """The layers that are measured together with one, in the order of their channels."""
        return self._selection.channels_with(layer)

    # What the user does

    def set(self, name: str, value: Any) -> None:
        for choice in self._edited():
            choice.typed[name] = value
        self.refresh()

    def start_from(self, start: str) -> None:
        """Let go of what was typed, and follow Auto or a preset."""
        self._shared = {}
        for choice in self._edited():
            choice.start, choice.stored = start, None
            choice.typed = {name: v for name, v in choice.typed.items() if name in self.options}
        self.refresh()

    def adopt(self, settings: Settings, origin: str, layer: Image | None = None) -> None:
        """Take stored settings, for one layer or else for the selected ones."""
        self._shared = {}
        for one in [layer] if layer else self._selection.layers:
            self._choices[one] = UserChoice(origin, settings)
        if not self._selection.layers:
            self._next = UserChoice(origin, settings)
        self.refresh()

    def set_layout(self, **changes: Any) -> None:
        for choice in self._edited():
            choice.axes = dataclasses.replace(choice.axes, **changes)
        self.refresh()

    def use_frames(self, used: bool) -> None:
        """A stack that has no axis of time is called a movie."""
        layer = self._selection.first
        if used and layer and self.choice(layer).axes.filters_frames(self.layout(layer)):
            self.set_layout(axes=None, across_time=True)
        else:
            self.set_layout(across_time=used)

    def keep_the_same(self, same: bool) -> None:
        self.same_for_all, self._shared = same, {}
        self.refresh()

    def hand_on(self, layer: Image, channels: list[Image]) -> None:
        """Let the channels into which a layer was split go on with what was chosen for it."""
        for channel in channels:
            choice = self._choices[channel] = copy.deepcopy(self._own_choice(layer))
            if channel is not layer:
                choice.axes = choice.axes.without_axis((channel_axis_of(layer) or 0) - layer.ndim)

    def forget_pixels(self, layer: Image | None = None) -> None:
        """Measure a layer again, or all of them."""
        self._kept_starts.forget(layer)

    # What follows from it

    def choice(self, layer: Image | None) -> UserChoice:
        if layer is None:
            return self._next
        if self._shared:
            return self._shared.get(_channel_of(layer), next(iter(self._shared.values())))
        return self._own_choice(layer)

    def layout(self, layer: Image) -> Layout:
        return self._job(layer).layout

    def noise_model(self, layer: Image | None) -> NoiseModel | None:
        """The layer's own, even if its settings are from another image."""
        started = self._started(layer) if layer else None
        return started.noise if started else None

    def measured(self, layer: Image) -> Sequence[ChannelNoise]:
        """What the layer's channels show, whatever is known of the camera."""
        started = self._started(layer)
        return started.measured.channels if started else ()

    def warnings(self, layer: Image) -> tuple[str, ...]:
        started, names = self._started(layer), self.channel_labels(layer)
        return tuple(with_channel_names(one, names) for one in started.warnings) if started else ()

    def channel_labels(self, layer: Image) -> list[str]:
        """For the channels within one layer."""
        return [channel_label(index) for index in range(len(self.measured(layer)))]

    def seconds_to_choose(self, layer: Image) -> float:
        started = self._started(layer)
        return started.seconds if started else 0.0

    def base(self, layer: Image | None) -> Settings | None:
        """What the typed values change. It is None until the layer has been measured."""
        if layer is None:
            return self._next.stored
        started = self._started(layer)
        return started.settings if started else None

    def values(self, layer: Image | None) -> dict[str, Any]:
        """What the form shows. Until the layer has been measured, that is what was given."""
        base, typed = self.base(layer) or self.choice(layer).stored, self.choice(layer).typed
        if base is None:
            return dict(typed)
        strength = {STRENGTH: base.sigma / self.sigma_per_strength(base)}
        return fields.with_typed(base, strength | typed, both_views=self.both_views)

    def applicable(self, layer: Image | None) -> list[str]:
        base = self.base(layer) or self._request(self.choice(layer)).example()
        values = fields.with_typed(base, self.choice(layer).typed, both_views=self.both_views)
        return fields.applicable(values, base, both_views=self.both_views)

    def settings(self, layer: Image) -> Settings | None:
        """None while the layer is being measured. Raises `ValueError` with words for the user."""
        job, choice = self._job(layer), self.choice(layer)
        if job.kept.problem:
            raise ValueError(job.kept.problem)
        if (started := self._started(layer)) is None:
            return None
        base = started.settings
        values = fields.with_typed(base, choice.typed, both_views=self.both_views)
        if isinstance(strength := choice.typed.get(STRENGTH), int | float):
            values[STRENGTH] = strength * self.sigma_per_strength(base)
        if not base.sigma and choice.start == AUTO and not self.is_changed(layer, STRENGTH):
            values[STRENGTH] = 0  # there is no noise, and so nothing that the strength could scale
        layout = {name: getattr(base, name) for name in job.layout.fields}
        settings = fields.settings_from(values, base, layout, both_views=self.both_views)
        # A preview or a crop could not measure it.
        lacking = lacks_noise_model(settings)
        return settings.replace(noise_model=started.noise) if lacking else settings

    def is_changed(self, layer: Image | None, *ignored: str) -> bool:
        return bool(self.choice(layer).typed.keys() - {*self.options, *ignored})

    def refresh(self) -> None:
        """Measure the next selected layer that needs it."""
        layers = self._selection.layers
        waiting = [job for job in map(self._job, layers) if job.kept == KeptStart()]
        if waiting and not self.paused:
            self._measure(waiting[0])
        elif not waiting and self.same_for_all and not self._shared and self._share(layers):
            self.refresh()
        else:
            self.measuring.cancel()
        self.changed.emit()

    def _own_choice(self, layer: Image) -> UserChoice:
        if layer not in self._choices:
            choice = self._choices[layer] = copy.deepcopy(self._next)
            if choice.stored:  # they were loaded before there was a layer, and are meant for it
                self._next = UserChoice(next(iter(self.starts)))
        return self._choices[layer]

    def _edited(self) -> list[UserChoice]:
        """With no layer selected, edits are for the first to come."""
        layers = self._selection.layers
        return [*map(self._own_choice, layers), *map(self.choice, layers)] or [self._next]

    def _share(self, layers: tuple[Image, ...]) -> bool:
        shared = {}
        for layer in layers:
            choice, base = copy.deepcopy(self._own_choice(layer)), self.base(layer)
            if base is not None:
                choice.start += "" if choice.stored else f" for {layer.name}"
                choice.stored, shared[_channel_of(layer)] = base, choice
        self._shared = shared
        return bool(shared)

    def _request(self, choice: UserChoice) -> Request:
        """γ and σ mean something else in another method, so one that is picked starts afresh."""
        request = Request(choice.stored) if choice.stored else self.starts[choice.start]
        if method := choice.typed.get("method"):
            own = request.example().method
            if method != own and not fields.are_partners(method, own):
                alike = (one for one in self.starts.values() if one.example().method == method)
                request = next(alike, Request(changes={"method": method}))
        # Spots are kept after the filter, so Auto need not choose again for that tick.
        chosen_for = set(self.options) - {"keep_spots"}
        options = {name: value for name, value in choice.typed.items() if name in chosen_for}
        return dataclasses.replace(request, changes=options) if request.is_auto else request

    def _job(self, layer: Image) -> _Job:
        choice, stated = self.choice(layer), stated_by(layer)
        request = self._request(choice)
        saved = request.saved and as_made_for(stated, request.saved)
        try:
            layout = choice.axes.layout(stated, saved)
            request = request if saved else request.with_noise(self.camera.model())
        except ValueError as error:
            return _Job([layer], choice.axes.layout(stated), request, KeptStart(problem=str(error)))
        is_alone = layout.channel_axis is not None or "C" in layout.letters
        if saved and request.saved:
            is_alone |= bool(saved.noise_model) or channel_count(saved) > 1
            could_have_channels = "C" in (request.saved.image_axes or "C")
            request = Request(own_part(saved, layer, layout) if could_have_channels else saved)
        channels = [layer] if is_alone else self.channels_with(layer)
        start = (
            request.saved, request.preset, request.curve, request.for_comparison,
            *request.changes.items(),
        )  # fmt: skip
        region = 0 if saved else self.camera.background.revision
        kept = self._kept_starts.of(channels, (layout, stated, start, region))
        return _Job(channels, layout, request, kept)

    def _started(self, layer: Image) -> Started | None:
        channels, layout, _, kept = self._job(layer)
        if (whole := kept.whole) is None or len(channels) == 1:
            return whole
        if (index := channels.index(layer)) not in kept.parts:
            own = for_one_channel(whole.settings, index)
            own, _ = on_layout(own, layout.changed(spacing=own.spacing))
            noise, shown = (per_channel.picked(one, index) for one in (whole.noise, whole.measured))
            seconds = whole.seconds / len(channels)
            warnings = tuple(str(one) for one in whole.warnings if holds_for(one, index))
            kept.parts[index] = Started(own, warnings, noise, shown, seconds)
        return kept.parts[index]

    def _measure(self, job: _Job) -> None:
        try:
            asked = [] if job.request.saved else [self.psf_request(one) for one in job.channels]
        except ValueError as error:
            job.kept.problem = str(error)
            self.refresh()
            return
        count, images = len(job.channels), [levels_of(one)[0] for one in job.channels]
        layout = job.layout if count == 1 else with_channels(job.layout, count)
        psfs = [one for one in asked if one]
        marked = None if job.request.saved else self.camera.background.marked_on(job.channels[0])
        work = partial(measuring.start, images, layout, job.request, psfs, marked)
        self._kept_starts.take(job.kept, work)


def _channel_of(layer: Image) -> str:
    """What tells that two layers show the same stain."""
    origin = origin_of(layer)
    if origin and origin.channel is not None:
        return origin.channel_name or str(origin.channel)
    return str(layer.colormap.name)
