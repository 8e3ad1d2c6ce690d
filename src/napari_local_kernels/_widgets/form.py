"""The settings form that both widgets share."""

import dataclasses
from collections.abc import Callable
from typing import Any

from magicgui import widgets
from psygnal import Signal

from .. import kernels
from .._api.settings import Settings
from .._model.curves import NAMED_CURVES, Kernel, Loss
from . import controls, fields
from .axes import AxesChoice

Preset = Callable[[float, Settings], Settings]
_OWN, _STORED_CURVE = "", "stored"
_OPTIONS = [field.name for field in dataclasses.fields(Settings)[1:]]


class SettingsForm:
    """Values follow the preset and the layer's noise, until the user sets them.

    With ``both_methods``, it describes the local filter and the MAP solver at once.
    """

    changed = Signal()

    def __init__(self, presets: dict[str, Preset], *, both_methods: bool) -> None:
        self._presets, self._both_methods = presets, both_methods
        self._preset = next(iter(presets))
        self._noise = 1.0
        self._shown = self._suggested_for(Settings(kernels.Constant(), axes=(-2, -1)))
        self._own: set[str] = set()  # the fields that no longer follow
        self._origin: str | None = None  # of settings that are no preset's
        self._writing = False

        self.preset = controls.choice(
            "preset", "Preset", "A well-known denoiser, set for this layer's noise."
        )
        self.axes = AxesChoice()
        everyday, further = fields.everyday_fields(), fields.further_fields()
        self.fields: dict[str, Any] = {field.name: field for field in everyday + further}
        self.fields["spatial_sigma"].text.native.setPlaceholderText("flat")
        more = controls.column(controls.labelled(*further[:-1], self.axes.channels), further[-1])
        self.more_button = controls.fold(
            "More settings", "Patches, the filter's form and the solver's limits.", more
        )
        self.widget: widgets.Container[Any] = controls.column(
            controls.labelled(self.axes.axes, self.preset, *everyday), self.more_button, more
        )

        self.preset.changed.connect(self._choose_preset)
        for name, field in self.fields.items():
            field.changed.connect(lambda _, name=name: self._edited(name))
        self.axes.show(None)
        self.follow(self._noise)

    def layout(self) -> Settings:
        """Settings of which only the axes count."""
        return Settings(kernels.Constant(), **self.axes.layout())

    def settings(self) -> Settings:
        """Raises `ValueError`, with words for the user, if the controls make no sense."""
        values = {
            name: self.fields[name].value
            for name in _OPTIONS
            if name in self.fields and self._applies(name)
        }
        values["stabiliser"] = self._shown.stabiliser if values.get("stabiliser") else None
        return Settings(self._curve(), **values, **self.axes.layout())

    def follow(self, noise: float) -> None:
        """Bring what the user has not set in line with the noise and the axes."""
        self._noise = noise
        self.fields["gamma"].offer(controls.log_stops(noise / 20, noise * 20))
        if self._origin is None:
            self._shown = self._suggested_for(self.layout())
        self._write(self._shown, skip=self._own if self._origin is None else set(self.fields))

    def adopt(self, settings: Settings, origin: str) -> None:
        """Show settings from Auto or from a file."""
        self._shown, self._origin, self._own = settings, origin, set()
        self._write(settings)

    def forget(self, origin: str) -> None:
        """Go back to the preset, if the settings came from there."""
        if self._origin == origin:
            self._choose_preset(self._preset)

    def _suggested_for(self, layout: Settings) -> Settings:
        return self._presets[self._preset](self._noise, layout)

    def _choose_preset(self, name: str) -> None:
        if name != _OWN:
            self._preset, self._origin, self._own = name, None, set()
            self.follow(self._noise)

    def _edited(self, name: str) -> None:
        if not self._writing:
            self._own.add(name)
            self._update()

    def _write(self, settings: Settings, skip: Any = ()) -> None:
        curve = settings.curve
        values = {name: getattr(settings, name) for name in _OPTIONS if name in self.fields}
        values |= {"gamma": settings.gamma, "stabiliser": True}
        self._writing = True
        if "curve" not in skip:
            choices, name = fields.curve_choices(), type(curve).__name__
            if name in NAMED_CURVES:
                values |= {key: getattr(curve, key) for key in fields.curve_parameters(curve)}
            else:
                name = _STORED_CURVE
                choices.append(
                    (f"Stored: {curve._with_gamma(1)!r}".replace("gamma=1.0", "γ"), name)
                )
            controls.offer(self.fields["curve"], choices, name)
        for name in values.keys() - skip:
            self.fields[name].value = values[name]
        self._writing = False
        self._update()

    def _update(self) -> None:
        for name, field in self.fields.items():
            field.visible = self._applies(name)
        choices = [(name, name) for name in self._presets]
        if self._own or self._origin:
            choices.append((f"{self._origin or self._preset}{', changed' * bool(self._own)}", _OWN))
        controls.offer(self.preset, choices, _OWN if choices[-1][1] == _OWN else self._preset)
        self.changed.emit()

    def _kind(self) -> Any:
        return NAMED_CURVES.get(self.fields["curve"].value, type(self._shown.curve))

    def _curve(self) -> Kernel | Loss:
        gamma = self.fields["gamma"].value if self._applies("gamma") else 1.0
        if self.fields["curve"].value == _STORED_CURVE:
            return self._shown.curve._with_gamma(gamma)
        others = {name: self.fields[name].value for name in fields.curve_parameters(self._kind())}
        curve: Kernel | Loss = self._kind()(gamma, **others)
        return curve

    def _applies(self, name: str) -> bool:
        kind, method = self._kind(), self.fields["method"].value
        local, solver = (self._both_methods or method == one for one in ("local", "map"))
        if name not in (*_OPTIONS, "curve", "gamma"):
            return kind.__name__ in NAMED_CURVES and name in fields.curve_parameters(kind)
        rules = {
            "method": not self._both_methods,
            "order": solver if issubclass(kind, Kernel) else local,
            "gamma": kind._uses_gamma,
            "noise": kind._uses_gamma and getattr(kind, "smooth", True) is not False,
            "form": local,
            "alpha": local and self.fields["form"].value != "normalized",
            "iterations": local,
            "tol": solver,
            "max_iterations": solver,
            "stabiliser": self._shown.stabiliser is not None,
        }
        return bool(rules.get(name, True))
