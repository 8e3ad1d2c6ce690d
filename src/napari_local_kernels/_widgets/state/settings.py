"""The settings of each layer: where they start from, and what the user has changed."""

import copy
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from napari.layers import Image
from psygnal import Signal

from ... import kernels
from ..._api.presets import PRESETS, preset_settings
from ..._api.settings import Settings
from ..._engine.threads import ThreadPool
from ..._methods.registry import METHODS
from ..layers.axes import channel_axis_of
from ..layers.geometry import levels_of
from ..layers.origin import origin_of
from ..tasks import diagnostics
from ..tasks.measuring import Chosen, NoiseLevel, choose, measure_noise
from ..tasks.worker import Worker, reason_for
from . import fields
from .fields import FORM_FIELDS, STRENGTH
from .layout import Layout
from .selection import Selection

AUTO = "Auto"
#: Gives settings for noise of a standard deviation, on the axes of a layout.
Preset = Callable[[float, Settings], Settings]
USUAL_PRESETS: dict[str, Preset] = {name: partial(preset_settings, name) for name in PRESETS}
#: Auto takes these as given. They say what is wanted, whatever the preset.
OPTIONS = tuple(
    name for name, one in FORM_FIELDS.items() if one.kind == "flag" and one.group == "everyday"
)


@dataclass
class Choice:
    """What the user has asked for."""

    start: str  #: Auto, a preset, or where the stored settings are from
    stored: Settings | None = None
    typed: dict[str, Any] = field(default_factory=dict)


@dataclass
class _Measured:
    layout: Settings  #: for which the rest holds
    noise: NoiseLevel | None = None
    auto: Chosen | None = None
    problem: str = ""


class LayerSettings:
    """Edits go to all selected layers. Each is measured in the background, for its own noise.

    With ``both_views``, the settings describe a local filter and its MAP partner at once.
    """

    changed = Signal()

    def __init__(
        self,
        selection: Selection,
        presets: dict[str, Preset],
        *,
        start: str = AUTO,
        both_views: bool = False,
    ) -> None:
        self._selection, self.presets, self.both_views = selection, presets, both_views
        self.starts = list(dict.fromkeys([start, AUTO, *presets]))
        self.measuring = Worker()
        #: Whether every image gets the very settings that the selected ones had.
        self.same_for_all = False
        self._next = Choice(start)  # for a layer that has none yet
        self._shared: dict[str, Choice] = {}  # by channel
        self._choices = weakref.WeakKeyDictionary[Image, Choice]()
        self._layouts = weakref.WeakKeyDictionary[Image, Layout]()
        self._measured = weakref.WeakKeyDictionary[Image, _Measured]()
        self._in_hand: _Measured | None = None
        self.measuring.failed.connect(self._failed)

    def auto(self, layer: Image | None, image: Any, layout: Settings) -> Callable[..., Chosen]:
        """The task in which Auto chooses for a layer's pixels."""
        return partial(choose, image, layout)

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
            choice.typed = {name: choice.typed[name] for name in OPTIONS if name in choice.typed}
        self.refresh()

    def adopt(self, settings: Settings, origin: str, layer: Image | None = None) -> None:
        """Take stored settings, for one layer or else for the selected ones."""
        self._shared = {}
        for one in [layer] if layer else self._selection.layers:
            self._choices[one] = Choice(origin, settings)
            self._layouts[one] = Layout.of(settings, one)
        if not self._selection.layers:
            self._next = Choice(origin, settings)
        self.refresh()

    def set_layout(self, **changes: Any) -> None:
        for layer in self._selection.layers:
            vars(self.layout(layer)).update(changes)
        self.refresh()

    def keep_the_same(self, same: bool) -> None:
        self.same_for_all, self._shared = same, {}
        self.refresh()

    def hand_on(self, layer: Image, channels: list[Image]) -> None:
        """Let the channels into which a layer was split go on with what was chosen for it."""
        if not (choice := self._own_choice(layer)).stored:
            self._choices.update({channel: copy.deepcopy(choice) for channel in channels})

    def forget_pixels(self, layer: Image | None = None) -> None:
        """Measure a layer again, or all of them."""
        for one in [layer] if layer else list(self._measured):
            self._measured.pop(one, None)

    # What follows from it

    def choice(self, layer: Image | None) -> Choice:
        if layer is None:
            return self._next
        if self._shared:
            return self._shared.get(_channel_of(layer), next(iter(self._shared.values())))
        return self._own_choice(layer)

    def layout(self, layer: Image) -> Layout:
        return self._layouts.setdefault(layer, Layout())

    def noise(self, layer: Image | None) -> float | None:
        measured = self._measurement(layer).noise if layer else None
        return measured.deviation if measured else None

    def doubts(self, layer: Image) -> tuple[str, ...]:
        chosen, choice = self._measurement(layer).auto, self.choice(layer)
        return chosen.doubts if chosen and choice.start == AUTO and not choice.stored else ()

    def base(self, layer: Image | None) -> Settings | None:
        """What the typed values change. It is None until the layer has been measured."""
        choice = self.choice(layer)
        if layer is None:
            return choice.stored
        measured, base = self._measurement(layer), choice.stored
        if measured.noise is None:
            return None
        if base is None and choice.start != AUTO:
            base = self._preset(choice.start, measured)
        elif base is None and measured.auto:
            base = measured.auto.settings
        method = choice.typed.get("method")
        if base and method and method not in (base.method, METHODS[base.method].partner):
            # Its γ and σ mean something else, so another method starts from a preset of its own.
            presets = (self._preset(name, measured) for name in self.presets)
            ranked = sorted(presets, key=lambda preset: preset.method != method)
            return next(
                (p for p in ranked if method in (p.method, METHODS[p.method].partner)), base
            )
        return base

    def values(self, layer: Image | None) -> dict[str, Any]:
        """What the form shows. Until the layer has been measured, that is only what was typed."""
        base, typed = self.base(layer), self.choice(layer).typed
        if base is None:
            return dict(typed)
        values = fields.values_of(base) | typed
        if self.both_views and METHODS[values["method"]].is_global:
            values["method"] = METHODS[values["method"]].partner
        if "form" not in typed and typed.keys() & {"curve", "order", "method"}:
            values["form"] = self._working_form(values, base)
        return values

    def applicable(self, layer: Image | None) -> list[str]:
        base = self.base(layer) or Settings(kernels.Gaussian(1))
        values = fields.values_of(base) | self.values(layer)
        return fields.applicable(values, base, both_views=self.both_views)

    def settings(self, layer: Image) -> Settings | None:
        """None while the layer is being measured. Raises `ValueError` with words for the user."""
        if problem := self._measurement(layer).problem:
            raise ValueError(problem)
        if (base := self.base(layer)) is None:
            return None
        values, choice = self.values(layer), self.choice(layer)
        if not base.sigma and choice.start == AUTO and choice.typed.keys() <= {STRENGTH, *OPTIONS}:
            values[STRENGTH] = 0  # there is no noise, and so nothing that the strength could scale
        layout = self.layout(layer).fields(layer)
        return fields.settings_from(values, base, layout, both_views=self.both_views)

    def refresh(self) -> None:
        """Measure the next selected layer that needs it."""
        layers = self._selection.layers
        waiting = [one for one in layers if not (self.base(one) or self._measurement(one).problem)]
        if waiting:
            self._measure(waiting[0])
        else:
            self.measuring.cancel()
            if self.same_for_all and not self._shared:
                self._share(layers)
        self.changed.emit()

    def _own_choice(self, layer: Image) -> Choice:
        if layer not in self._choices:
            choice = self._choices[layer] = copy.deepcopy(self._next)
            if choice.stored:  # they were loaded before there was a layer, and are meant for it
                self._layouts[layer] = Layout.of(choice.stored, layer)
                self._next = Choice(self.starts[0])
        return self._choices[layer]

    def _edited(self) -> list[Choice]:
        """With no layer selected, edits are for the first to come."""
        layers = self._selection.layers
        return [*map(self._own_choice, layers), *map(self.choice, layers)] or [self._next]

    def _share(self, layers: tuple[Image, ...]) -> None:
        shared = {}
        for layer in layers:
            choice, base = self._own_choice(layer), self.base(layer)
            if base is not None:
                origin = choice.start if choice.stored else f"{choice.start} for {layer.name}"
                shared[_channel_of(layer)] = Choice(origin, base, dict(choice.typed))
        self._shared = shared

    def _preset(self, name: str, measured: _Measured) -> Settings:
        assert measured.noise is not None
        settings = self.presets[name](measured.noise.deviation, measured.layout)
        return settings.replace(stabiliser=measured.noise.stabiliser)

    def _working_form(self, values: dict[str, Any], base: Settings) -> str:
        """The form that suits a curve which the settings were not made for."""
        try:
            tried = fields.settings_from(
                values | {"form": "division-free"}, base, {}, both_views=self.both_views
            )
        except (TypeError, ValueError):
            return base.form
        if tried.kernel._goes_negative:
            return "division-free"
        # At the base's own σ, so that the form does not change under the strength slider.
        local = tried.replace(sigma=base.sigma)
        return "normalized" if diagnostics.can_overshoot(local) else base.form

    def _measurement(self, layer: Image) -> _Measured:
        typed = self.choice(layer).typed
        options = {name: typed[name] for name in OPTIONS if name in typed}
        layout = Settings(kernels.Constant(), **self.layout(layer).fields(layer), **options)
        if layer not in self._measured or self._measured[layer].layout != layout:
            self._measured[layer] = _Measured(layout)
        return self._measured[layer]

    def _measure(self, layer: Image) -> None:
        measured, image = self._measurement(layer), levels_of(layer)[0]
        if measured is self._in_hand and self.measuring.busy:
            return
        self._in_hand, name = measured, "noise" if measured.noise is None else "auto"
        apart = channel_axis_of(layer) if measured.layout.channel_axis is None else None

        def noise(_: ThreadPool) -> NoiseLevel:
            return measure_noise(image, measured.layout, apart)

        def keep(found: Any) -> None:
            setattr(measured, name, found)
            self.refresh()

        work = noise if name == "noise" else self.auto(layer, image, measured.layout)
        self.measuring.submit(work, keep)

    def _failed(self, error: Exception) -> None:
        assert self._in_hand is not None
        self._in_hand.problem = reason_for(error)
        self.refresh()


def _channel_of(layer: Image) -> str:
    """What tells that two layers show the same stain."""
    origin = origin_of(layer)
    if origin and origin.channel is not None:
        return origin.channel_name or str(origin.channel)
    return str(layer.colormap.name)
