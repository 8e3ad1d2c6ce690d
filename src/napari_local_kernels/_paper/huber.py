"""From a loss to kernels: Huber total variation against its local filters."""

import math

import numpy as np

from .._api.filters import local_filter, map_denoise
from .._engine.threads import ThreadPool
from .._model.curves import as_loss
from .agreement import BASELINE_NAME, ORDER_NAMES, agreement
from .drawing import PEAK, Image, add_legend, gallery, panels, plot_agreement
from .experiments import HUBER
from .findings import Findings, Row
from .photograph import Photograph

_LOSS, _NOISE, _SIGMA = as_loss(HUBER.curve), HUBER.noise, HUBER.sigma
_WINDOW = HUBER.near["window"]
_PRINTED = {"first order": "37.10", "second order": "29.24"}
# The paper's text, word for word: σ is the noise level, and every neighbour has a weight of 1.
_LITERAL_SIGMA = _NOISE * math.sqrt(_WINDOW**2 - 1)
_SWEEP = (0.5, 0.7, 1, 1.5, _SIGMA, 3, 5)
_FILTERS = {
    **{name: (order, "division-free") for order, name in ORDER_NAMES.items()},
    "first order, normalized": (1, "normalized"),
}


def huber(photograph: Photograph, pool: ThreadPool) -> Findings:
    noisy = photograph.with_noise(_NOISE)
    trials = {}
    for index, sigma in enumerate(_SWEEP):
        pool.report(index / (len(_SWEEP) + 1))
        trials[sigma] = _trial(noisy, sigma)
    images, measured = trials[_SIGMA]
    rows = [row._replace(paper=_PRINTED.get(name, "")) for name, row in measured.items()]
    # So strong a problem needs more digits than float32 has.
    literal = _trial(noisy.astype(np.float64), _LITERAL_SIGMA)[1][ORDER_NAMES[1]]
    rows.append(literal._replace(quantity=f"{literal.quantity} (the paper's text, literally)"))

    by_sigma = [measured for _, measured in trials.values()]
    decibels: dict[str, object] = {name: [at[name].ours for at in by_sigma] for name in _FILTERS}
    decibels[BASELINE_NAME] = [at[ORDER_NAMES[1]].unfiltered for at in by_sigma]
    sweep, ((panel,),) = panels(1, 1, width=6.8, height=3.6)
    plot_agreement(panel, "Agreement with the Huber MAP solution", "σ", _SWEEP, decibels)
    add_legend(sweep)
    shown = {"original": photograph.with_noise(0), "noisy": noisy, **images}
    figures = {"huber": gallery(f"{_LOSS!r}, σ = {_SIGMA}", shown), "huber-sweep": sweep}
    method = (
        f"PSNR in dB (peak {PEAK}) of the local filter against the MAP solution. {photograph}, "
        f"noise {_NOISE}, γ = {_LOSS.gamma:g}, a flat window of {_WINDOW}; division-free unless "
        f"stated. σ = {_SIGMA} is inferred from the paper's two figures, so matching them is no "
        "independent test."
    )
    points = [row for sigma in _SWEEP if sigma != _SIGMA for row in trials[sigma][1].values()]
    return Findings("Huber total variation", method, rows, ".2f", figures, points)


def _trial(noisy: Image, sigma: float) -> tuple[dict[str, Image], dict[str, Row]]:
    solved = map_denoise(noisy, _LOSS, sigma=sigma, window=_WINDOW)
    images, rows = {"MAP": solved.image}, {}
    for name, (order, form) in _FILTERS.items():
        local = local_filter(noisy, _LOSS.kernel(order), sigma=sigma, window=_WINDOW, form=form)
        images[name] = local
        rows[name] = agreement(f"{name}, σ = {sigma:.4g}", local, solved.image, noisy, solved)
    return images, rows
