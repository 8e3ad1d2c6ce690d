"""The paper's plots of kernels and their first-order losses."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import kernels, losses
from .drawing import add_legend, panels
from .findings import Findings, Row


class _Point(NamedTuple):
    """One of the coordinates from which the paper draws a curve."""

    t: float
    printed: str
    note: str = ""


_HALVED = "drawn at half the size"
_Family = dict[str, tuple[kernels.Kernel, _Point, _Point]]

_COMMON: _Family = {
    "Boxcar": (kernels.Boxcar(1), _Point(1, "1"), _Point(0.75, "0.281")),
    "Gaussian": (kernels.Gaussian(1), _Point(0.75, "0.755"), _Point(3, "0.494", _HALVED)),
    "Cauchy": (kernels.Cauchy(1), _Point(1, "0.667"), _Point(3, "0.852", _HALVED)),
    "Exponential": (
        kernels.Exponential(1),
        _Point(2, "0.243"),
        _Point(3, "0.622", "misprint: half of ∫k, for ∫τk"),
    ),
}
_BARRON: _Family = {
    f"β = {beta:g}": (losses.Barron(1, beta).kernel(), of_kernel, of_loss)
    for beta, of_kernel, of_loss in [
        (-math.inf, _Point(3, "0.011"), _Point(3, "0.989")),
        (-2, _Point(3, "0.095"), _Point(3, "1.385")),
        (-1, _Point(3, "0.125"), _Point(3, "1.5")),
        (0, _Point(1, "0.444", "misprint: drawn squared"), _Point(3, "1.705")),
        (0.5, _Point(3, "0.232"), _Point(3, "1.88")),
        (1, _Point(3, "0.316"), _Point(3, "2.162")),
        (2, _Point(3, "1"), _Point(3, "4.5")),
    ]
}


def common_curves() -> Findings:
    return _findings("Kernels and losses", "kernels", _COMMON)


def barron_curves() -> Findings:
    return _findings("The Barron family", "barron", _BARRON)


def _findings(title: str, name: str, family: _Family) -> Findings:
    rows = [
        Row(f"{label}: {symbol}({at.t:g})", at.printed, float(curve(at.t)), note=at.note)
        for label, (kernel, of_kernel, of_loss) in family.items()
        for symbol, curve, at in (("k", kernel, of_kernel), ("ρ", kernel.loss(), of_loss))
    ]
    method = "One plotted point of each kernel k and of its first-order loss ρ, at γ = 1."
    return Findings(title, method, rows, ".3f", {name: _plot(family)})


def _plot(family: _Family) -> Figure:
    figure, ((left, right),) = panels(1, 2, width=4.4)
    t = np.linspace(-3, 3, 601)
    for label, (kernel, *_) in family.items():
        left.plot(t, kernel(t), label=label)
        right.plot(t, kernel.loss()(t))
    left.set(title="Kernels k(t)", xlabel="t")
    right.set(title="First-order losses ρ(t)", xlabel="t", ylim=(0, 2))
    add_legend(figure)
    return figure
