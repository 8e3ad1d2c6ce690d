"""The two equations of a comparison, with its loss and its kernel, as a reader sees them."""

from typing import NamedTuple

from ..._model import curves
from ..._settings.settings import Settings
from ..tasks.diagnostics import in_blocks

_FROM_THE_LOSS = {1: "ρ′(t)/t", 2: "ρ″(t)"}
_UNKNOWN = "has no known formula: see its curve"


class Formulas(NamedTuple):
    objective: str = ""  #: what the MAP solver minimises
    loss: str = ""
    step: str = ""  #: what the local filter computes
    kernel: str = ""
    key: str = ""  #: what the letters mean, and what the settings add to the equations


def formulas_of(settings: Settings) -> Formulas:
    objective, step, key = (_on_blocks if in_blocks(settings) else _on_pairs)(settings)
    if settings.channel_axis is not None:
        key += " |…| is the RMS over the channels."
    if settings.stabiliser:
        key += " The noise of x is evened out first."
    loss, kernel = map(curves.in_symbols, (settings.loss, settings.kernel))
    relation = f"k(t) = {_FROM_THE_LOSS[settings.order]}"
    return Formulas(
        objective, f"ρ(t) = {loss}" if loss else f"ρ(t) {_UNKNOWN}",
        step, f"{relation} = {kernel}" if kernel else f"{relation} {_UNKNOWN}", key,
    )  # fmt: skip


def _on_pairs(settings: Settings) -> tuple[str, str, str]:
    key = "x: source, u: result, h: weights of the window."
    pull = "σ² Σⱼ hᵢⱼ k(|xᵢ − xⱼ|)"
    if settings.form == "normalized":
        step = f"uᵢ = (xᵢ + {pull} xⱼ)/(1 + {pull})"
    elif settings.alpha == 1:
        step = f"uᵢ = xᵢ + {pull} (xⱼ − xᵢ)"
    else:
        step, key = f"uᵢ = xᵢ + α {pull} (xⱼ − xᵢ)", f"{key} The step α is {settings.alpha}."
    if settings.patch != 1:
        key += " |…| is the RMS over a patch, and k the mean of the patches that hold i and j."
    if settings.noise:
        key += " The noise allowance comes off t first."
    if settings.iterations > 1:
        key += f" The filter runs {settings.iterations} times."
    return "½ ‖u − x‖² + ½ σ² Σᵢⱼ hᵢⱼ ρ(|uᵢ − uⱼ|)", step, key


def _on_blocks(settings: Settings) -> tuple[str, str, str]:
    gain = "1 − σ² k(|c(x)|)"
    gain = f"max(0, {gain})" if settings.form == "normalized" else f"({gain})"
    key = (
        "x: source, u: result, c: each cosine coefficient but the mean, in all blocks of n pixels, "
        "which are averaged."
    )
    return "½ ‖u − x‖² + (σ²/n) Σ ρ(|c(u)|)", f"c(u) = {gain} c(x)", key
