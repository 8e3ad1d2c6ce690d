"""The exact and the one-shot filter for the Dirichlet energy."""

import numpy as np
from matplotlib.figure import Figure

from .. import theory
from .drawing import panels
from .experiments import DIRICHLET_SIGMA_UNIT
from .findings import Findings, Row

_LENGTH = 256
_PRINTED_DISTANCES = {0.2: "0.0787399", 0.3: "0.308997", 0.4: "0.741772", 0.45: "1.03619"}
_SWEEP = np.linspace(0, 0.6, 50).tolist()


def dirichlet() -> Findings:
    rows = [_row(sigma, printed) for sigma, printed in _PRINTED_DISTANCES.items()]
    sweep = [_row(sigma) for sigma in _SWEEP]
    method = (
        f"The ℓ1 distance of the one-shot impulse response from the exact one, on a periodic "
        f"signal of {_LENGTH} samples. Unfiltered: that of the impulse itself. Our σ is twice the "
        "paper's."
    )
    figures = {"dirichlet-filters": _plot_filters(), "dirichlet-distance": _plot_distances(sweep)}
    return Findings("Dirichlet energy", method, rows, ".6g", figures, sweep)


def _filters(papers_sigma: float) -> theory.ExactAndOneShot:
    return theory.dirichlet_filters(_LENGTH, sigma=DIRICHLET_SIGMA_UNIT * papers_sigma)


def _row(papers_sigma: float, printed: str = "") -> Row:
    exact, one_shot = _filters(papers_sigma)
    ours, unfiltered = (float(np.abs(exact - w).sum()) for w in (one_shot, _filters(0).exact))
    return Row(f"the paper's σ = {papers_sigma:.4g}", printed, ours, unfiltered)


def _plot_filters() -> Figure:
    figure, axes = panels(2, 2, height=2.4)
    n = np.arange(-5, 6)
    for panel, sigma in zip(axes.flat, _PRINTED_DISTANCES, strict=True):
        exact, one_shot = _filters(sigma)
        panel.plot(n, exact[n], "o-", label="exact")
        panel.plot(n, one_shot[n], "x-", color="C3", label="one shot")
        panel.set(title=f"The paper's σ = {sigma}", xlabel="n", ylim=(-0.05, 1))
    axes[0, 1].legend()
    return figure


def _plot_distances(sweep: list[Row]) -> Figure:
    figure, ((panel,),) = panels(1, 1, width=4.8, height=3.4)
    panel.plot(_SWEEP, [row.ours for row in sweep], label="one shot")
    panel.plot(_SWEEP, [row.unfiltered for row in sweep], "k:", label="unfiltered input")
    printed = [float(distance) for distance in _PRINTED_DISTANCES.values()]
    panel.plot(list(_PRINTED_DISTANCES), printed, "x", color="C3", label="the paper")
    panel.set(xlabel="the paper's σ", ylabel="ℓ1 distance from the exact filter")
    panel.legend()
    return figure
