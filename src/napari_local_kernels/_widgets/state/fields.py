"""What a user can set: the fields of `Settings`, with its curve taken apart."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..._methods.registry import METHODS
from ..._model import curves
from ..._model.curves import NAMED_CURVES, DerivedCurve, Kernel, Loss
from ..._settings.fields import FIELDS, Field
from ..._settings.settings import Settings
from ...losses import TotalVariation
from ..tasks.diagnostics import can_overshoot

STRENGTH = "sigma"
#: The choice of curve for one that has no name, and can only come from stored settings.
STORED_CURVE = "stored"
#: The measured fields that can be switched off. The others go along unseen.
SWITCHED = ("stabiliser",)
Values = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Unreadable:
    """Typed text that is no value. It is kept, so that it can be shown and corrected."""

    text: str
    reason: str


def _curve_label(name: str) -> str:
    spaced = "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip().capitalize()
    return f"{spaced} {'kernel' if issubclass(NAMED_CURVES[name], Kernel) else 'loss'}"


def _shape_of(kind: Any) -> dict[str, Any]:
    """What a named curve takes besides γ, with the defaults."""
    return {f.name: f.default for f in dataclasses.fields(kind) if f.name != "gamma"}


def _help_of(kind: Any) -> str:
    return " ".join((kind.__doc__ or "").partition("Parameters")[0].replace("`", "").split())


def _described() -> dict[str, Field]:
    kernels_first = sorted(NAMED_CURVES, key=lambda name: issubclass(NAMED_CURVES[name], Loss))
    curve = [
        Field(
            "curve", "choice", "Kernel or loss",
            "A kernel says how much two values that differ are averaged. A loss says what their "
            "difference costs. Either works with a filter and with a solver.",
            choices={name: _curve_label(name) for name in kernels_first}, group="everyday",
        ),
        *(
            Field(name, "number", f"Shape, {name}", _help_of(kind), group="everyday")
            for kind in NAMED_CURVES.values()
            for name in _shape_of(kind)
        ),
        Field(
            "gamma", "number", "Edge height γ",
            "Smaller differences are smoothed away as noise, and larger ones are kept as edges.",
            "intensity units", positive=True, group="everyday",
        ),
    ]  # fmt: skip
    others = (
        field
        for field in FIELDS.values()
        if field.group in ("everyday", "further") or field.name in SWITCHED
    )
    return {field.name: field for field in (FIELDS["method"], *curve, *others)}


#: In the order of the form.
FORM_FIELDS = _described()


def values_of(settings: Settings) -> dict[str, Any]:
    curve, name = settings.curve, type(settings.curve).__name__
    values = {
        key: value for kind in NAMED_CURVES.values() for key, value in _shape_of(kind).items()
    }
    for key in FORM_FIELDS.keys() & FIELDS.keys():
        value = getattr(settings, key)
        values[key] = value is not None if key in SWITCHED else value
    if name in NAMED_CURVES:
        values |= {key: getattr(curve, key) for key in _shape_of(curve)}
    return values | {"gamma": curve.gamma, "curve": name if name in NAMED_CURVES else STORED_CURVE}


def with_typed(base: Settings, typed: Values, *, both_views: bool) -> dict[str, Any]:
    values = values_of(base) | dict(typed)
    if both_views:
        values["method"] = plain_filter(values["method"])
    if "form" not in typed and typed.keys() & {"curve", "order", "method"}:
        values["form"] = _working_form(values, base, both_views)
    return values


def are_partners(first: str, second: str) -> bool:
    return METHODS[first].partner == second and METHODS[second].partner == first


def plain_filter(method: str) -> str:
    """The filter that stands for a method when it is compared with its MAP partner."""
    partner = METHODS[method].partner
    if partner is None:
        return method
    return partner if METHODS[method].is_global else METHODS[partner].partner or method


def _working_form(values: Values, base: Settings, both_views: bool) -> str:
    """The form that suits a curve which the settings were not made for."""
    try:
        tried = settings_from({**values, "form": "division-free"}, base, {}, both_views=both_views)
    except (TypeError, ValueError):
        return base.form
    if curves.goes_negative(tried.kernel):
        return "division-free"
    # At the base's own σ, so that the form does not change under the strength slider.
    is_new_risk = can_overshoot(tried.replace(sigma=base.sigma)) and not can_overshoot(base)
    return "normalized" if is_new_risk else base.form


def settings_from(
    values: Values, base: Settings, layout: Values, *, both_views: bool = False
) -> Settings:
    """Raises `ValueError`, with words for the user, if the values make no sense."""
    used = {name: values[name] for name in applicable(values, base, both_views=both_views)}
    for value in used.values():
        if isinstance(value, Unreadable):
            raise ValueError(value.reason)
    gamma, kind = used.get("gamma", 1.0), _kind(values, base)
    if values["curve"] == STORED_CURVE:
        curve = curves.with_gamma(base.curve, gamma)
    else:
        curve = kind(gamma, **{name: used[name] for name in _shape_of(kind)})
    given = {name: used[name] for name in used.keys() & FIELDS.keys()}
    for name, field in FIELDS.items():
        if field.group == "measured" and field.applies_to(values["method"]):
            given[name] = getattr(base, name) if given.get(name, True) else None
    given |= {name: v for name, v in layout.items() if FIELDS[name].applies_to(values["method"])}
    return Settings(curve, **given)


def applicable(values: Values, base: Settings, *, both_views: bool = False) -> list[str]:
    """The fields that have a say. With ``both_views``, those of the method's partner count too."""
    kind, method = _kind(values, base), METHODS[values["method"]]
    methods = [method, METHODS[method.partner]] if both_views and method.partner else [method]
    shape = _shape_of(kind) if values["curve"] != STORED_CURVE else {}
    rules = {
        "curve": True,
        "gamma": curves.uses_gamma(kind),
        "order": any(one.is_global == issubclass(kind, Kernel) for one in methods),
        "noise": curves.uses_gamma(kind) and getattr(kind, "smooth", True) is not False,
        "alpha": values["form"] != "normalized",
        "flat_regions": issubclass(kind, TotalVariation | DerivedCurve),
    }

    def applies(field: Field) -> bool:
        if field.name not in FIELDS:
            return bool(rules.get(field.name, field.name in shape))
        if field.group == "measured" and getattr(base, field.name) is None:
            return False
        return rules.get(field.name, True) and any(field.applies_to(one.name) for one in methods)

    return [name for name, field in FORM_FIELDS.items() if applies(field)]


def _kind(values: Values, base: Settings) -> Any:
    return NAMED_CURVES.get(values["curve"], type(base.curve))
