"""Settings as plain values and as JSON.

Whatever an earlier release wrote must keep opening: a change of meaning raises `FORMAT`, and adds
a step to `decode` that brings the older form up to date.
"""

import dataclasses
import json
import math
from collections.abc import Collection, Mapping
from typing import Any

from .._methods.registry import METHODS
from .._model import checks
from .._model.curves import NAMED_CURVES, Curve, DerivedCurve, Kernel
from ..losses import TotalVariation
from .fields import FIELDS

FORMAT = 3


def encode(values: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
    """In the oldest format that holds the values, which more releases can read.

    ``changed`` names those that do not have their defaults. A `Field` and a method say in which
    format they first appear. So does a later field of a value, with ``metadata={"since": 3}``.
    """
    if _implies_flat_regions(values):  # then it is the default that needs the newer format
        values = {**values, "flat_regions": "flat_regions" in changed}
        changed = {*changed} ^ {"flat_regions"}
    since = {name: FIELDS[name].since if name in FIELDS else 1 for name in values}
    needed = [max(since[name], _since(values[name])) for name in values if name in changed]
    version = max([METHODS[values["method"]].since, *needed])
    known = {name: _plain(values[name], version) for name in values if since[name] <= version}
    return {"format": version} | known


def _implies_flat_regions(values: Mapping[str, Any]) -> bool:
    """Whether formats 1 and 2 mean ``flat_regions`` by these values.

    Their total variation always ended on flat regions. Below a ``tol`` of 0.01 it still does.
    """
    curve = values.get("curve")
    while isinstance(curve, DerivedCurve):
        curve = curve.source
    on_pairs = values.get("method", "local") in ("local", "map")
    is_loose = "tol" in values and FIELDS["tol"].checked(values["tol"]) >= 0.01
    return isinstance(curve, TotalVariation) and on_pairs and is_loose


def _since(value: Any) -> int:
    """The oldest format that holds what is inside a value."""
    if isinstance(value, tuple):
        return max(map(_since, value), default=1)
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    held = ((field, getattr(value, field.name)) for field in fields)
    found = (max(f.metadata.get("since", 1), _since(one)) for f, one in held if one != f.default)
    return max(found, default=1)


def _plain(value: Any, version: int = FORMAT) -> Any:
    if isinstance(value, DerivedCurve):
        return {"partner_of": _plain(value.source), "order": value.order}
    if isinstance(value, Curve) and type(value).__name__ not in NAMED_CURVES:
        return _as_partner(value)
    if dataclasses.is_dataclass(value):
        known = [f.name for f in dataclasses.fields(value) if f.metadata.get("since", 1) <= version]
        fields = {name: _plain(getattr(value, name), version) for name in known}
        return {"name": type(value).__name__} | fields if isinstance(value, Curve) else fields
    if isinstance(value, tuple):
        return [_plain(one, version) for one in value]
    return "-inf" if value == -math.inf else value  # JSON has no infinity


def _as_partner(curve: Any) -> dict[str, Any]:
    for order in () if isinstance(curve, Kernel) else (1, 2):
        kernel = curve.kernel(order)
        if type(kernel).__name__ in NAMED_CURVES:
            return {"partner_of": _plain(kernel), "order": order}
    raise ValueError(
        "settings with your own kernel or loss cannot be stored, because a file of settings never "
        "holds code; keep the script that makes them"
    )


def decode(stored: Any) -> dict[str, Any]:
    values = _object("settings", stored)
    if "format" not in values:
        raise ValueError(f'settings must have the key "format", such as "format": {FORMAT}')
    version = checks.integer("format", values.pop("format"), least=1)
    if version > FORMAT:
        raise ValueError(
            f"these settings have format version {version}, and this release reads up to "
            f"{FORMAT}; upgrade napari-local-kernels"
        )
    _check_keys("settings", values, ["curve", *FIELDS], required=["curve"])
    values["curve"] = _curve(values["curve"])
    if version < FIELDS["flat_regions"].since and _implies_flat_regions(values):
        values.setdefault("flat_regions", True)
    for name, described in FIELDS.items():
        if described.kind == "value" and values.get(name) is not None:
            fields = _object(name, values[name])
            _check_keys(name, fields, [f.name for f in dataclasses.fields(described.made_by)])
            values[name] = described.made_by(**fields)
    return values


def _curve(stored: Any) -> Any:
    fields = _object("curve", stored)
    if "partner_of" in fields:
        _check_keys("curve", fields, ["partner_of", "order"], required=["order"])
        source = _curve(fields["partner_of"])
        return (source.loss if isinstance(source, Kernel) else source.kernel)(fields["order"])
    kind: Any = NAMED_CURVES[
        checks.one_of("the curve's name", fields.pop("name", None), NAMED_CURVES)
    ]
    _check_keys("curve", fields, [f.name for f in dataclasses.fields(kind)], required=["gamma"])
    return kind(**{name: -math.inf if value == "-inf" else value for name, value in fields.items()})


def _object(name: str, stored: Any) -> dict[str, Any]:
    if not isinstance(stored, Mapping):
        raise ValueError(f"{name} must be a JSON object, got {stored!r:.80}")
    return dict(stored)


def _check_keys(
    name: str, values: Mapping[str, Any], known: Collection[str], required: Collection[str] = ()
) -> None:
    for key in values:
        if key not in known:
            raise ValueError(f"unknown key {key!r} in {name}; the keys are {', '.join(known)}")
    for key in required:
        if key not in values:
            raise ValueError(f"the key {key!r} is missing from {name}")


def to_text(stored: Mapping[str, Any]) -> str:
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_text(text: str | bytes) -> Any:
    try:
        return json.loads(
            text.removeprefix("\ufeff") if isinstance(text, str) else text,
            object_pairs_hook=_without_repeats,
        )
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"settings must be JSON: {error}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice in the settings")
        found[key] = value
    return found
