"""A control for each field of `Settings`, with its words."""

import dataclasses
from collections.abc import Callable
from typing import Any

from magicgui import widgets

from .._api.setting_fields import FIELDS
from .._model.curves import NAMED_CURVES, Kernel
from .controls import Typed, choice, log_stops, number, sides, whole_number


def curve_label(name: str) -> str:
    spaced = "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip().capitalize()
    return f"{spaced} {'kernel' if issubclass(NAMED_CURVES[name], Kernel) else 'loss'}"


def curve_choices() -> list[tuple[str, str]]:
    names = sorted(NAMED_CURVES, key=lambda name: not issubclass(NAMED_CURVES[name], Kernel))
    return [(curve_label(name), name) for name in names]


def curve_parameters(kind: Any) -> dict[str, Any]:
    """What a named curve takes besides γ, with the defaults."""
    return {f.name: f.default for f in dataclasses.fields(kind) if f.name != "gamma"}


def everyday_fields() -> list[Any]:
    parameters = {}
    for kind in NAMED_CURVES.values():
        for name, default in curve_parameters(kind).items():
            parameters[name] = Typed(name, f"Shape, {name}", _help_of(kind), number)
            parameters[name].value = default
    return [
        choice(
            "method", "Method",
            "The local filter takes one quick pass. The MAP solver iterates until the whole\n"
            "image is the best compromise between the data and smoothness.",
            [("Local filter", "local"), ("MAP solver", "map")],
        ),
        choice(
            "curve", "Kernel or loss",
            "A kernel says how much two pixels of different brightness are averaged. A loss\n"
            "says what their difference costs. Either works with both methods.",
            curve_choices(),
        ),
        *parameters.values(),
        choice(
            "order", "Order",
            "How a loss becomes a kernel, and back. First order, k = ρ′/t, comes closest to\n"
            "the MAP solution. Second order is k = ρ″.",
            [("First", 1), ("Second", 2)],
        ),
        Typed(
            "sigma", "Strength σ",
            "How strongly to smooth, without units. 0 changes nothing.", number,
        ).offer(log_stops(0.1, 30)),
        Typed(
            "gamma", "Edge height γ",
            "In the image's intensity units. Smaller differences are smoothed away as noise,\n"
            "and larger ones are kept as edges.",
            number,
        ),
        Typed(
            "window", "Window",
            "The side of the neighbourhood in pixels: odd, or one for each axis, as in 3 × 7 × 7.",
            sides,
        ).offer(range(3, 33, 2)),
    ]  # fmt: skip


def further_fields() -> list[Any]:
    return [
        Typed(
            "patch", "Patch",
            "Pixels are compared by the patches around them, of this odd side in pixels.\n"
            "1 compares single pixels; 5 is non-local means.",
            sides,
        ).offer(range(1, 13, 2)),
        Typed(
            "spatial_sigma", "Spatial sigma",
            "Near neighbours count more, within about this many pixels. Leave it empty for\n"
            "the whole window to count alike.",
            _or(number, {"": None}),
        ).offer(log_stops(0.5, 10)),
        Typed(
            "noise", "Noise allowance",
            "The noise's standard deviation, in intensity units. Patches that differ by no\n"
            "more than this noise explains count as equal. 0 allows nothing.",
            number,
        ),
        choice(
            "form", "Form",
            "Normalized is a weighted average at any strength. Division-free keeps the mean\n"
            "and is closer to the MAP solution, but can overshoot above σ = 1.",
            [("Normalized", "normalized"), ("Division-free", "division-free")],
        ),
        Typed(
            "alpha", "Step α",
            "The division-free form's step, without units: a number, or mean or optimal to\n"
            "take it from the image.",
            _or(number, {rule: rule for rule in FIELDS["alpha"].choices}),
        ),
        Typed(
            "iterations", "Passes", "How many times the local filter is applied.", whole_number
        ).offer(range(1, 31)),
        Typed(
            "tol", "Tolerance",
            "The solver stops when its remaining error is this share of what it has removed.",
            number,
        ),
        Typed(
            "max_iterations", "Most iterations",
            "The solver gives up after so many iterations.", whole_number,
        ),
        widgets.CheckBox(
            name="stabiliser", label="Even out the noise", value=True,
            tooltip="Makes the noise equally strong at every brightness and in every channel\n"
            "while filtering, as Auto measured it. The result is in the image's own units.",
        ),
    ]  # fmt: skip


def _or(parse: Callable[[str], Any], words: dict[str, Any]) -> Callable[[str], Any]:
    def either(text: str) -> Any:
        try:
            return words[text.lower()] if text.lower() in words else parse(text)
        except ValueError as error:
            raise ValueError(f"{error}, or {' or '.join(w or 'empty' for w in words)}") from None

    return either


def _help_of(kind: Any) -> str:
    lines = (line.strip().replace("`", "") for line in (kind.__doc__ or "").splitlines())
    return "\n".join(filter(None, lines)) + "\nWithout units."
