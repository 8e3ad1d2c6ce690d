"""From a kernel to losses: the division-free bilateral filter against the MAP solutions."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from scipy import optimize

from .. import kernels
from .._api.filters import local_filter, map_denoise
from .._engine.threads import ThreadPool
from .._model.neighbourhood import Neighbourhood
from ..losses import Loss
from .agreement import BASELINE_NAME, ORDER_NAMES, agreement
from .drawing import PEAK, Image, add_legend, gallery, panels, plot_agreement
from .experiments import BILATERAL, BILATERAL_KERNELS
from .findings import Findings, Row
from .photograph import Photograph

Family = Callable[[float], kernels.Kernel]

#: For the first and the second order.
PRINTED: dict[Family, tuple[str, str]] = dict(
    zip(
        BILATERAL_KERNELS, [("48.48", "42.75"), ("44.09", "36.79"), ("46.13", "44.07")], strict=True
    )
)
_NEAR = BILATERAL.near
_TEXTBOOK_SIGMA = Neighbourhood.of(2, (0, 1), **_NEAR).textbook_sigma
_SCALE = round(BILATERAL.curve.gamma)
_SCALES = (10, 20, _SCALE, 50)
# These figures of the paper show no noisy image, so they are also made without noise.
_READINGS = {"noise = γ": 1, "no noise": 0}
_SEARCHED_SIGMAS = (0.25, 8)
_EQUAL_SIGMAS = (0.5, 0.7, BILATERAL.sigma, 1.5, 2)


class _Trial(NamedTuple):
    images: dict[str, Image]
    rows: list[Row]  #: for the first and the second order


def bilateral(family: Family, photograph: Photograph, pool: ThreadPool) -> Findings:
    name = family.__name__
    sweep, ((*by_scale, by_strength),) = panels(1, len(_READINGS) + 1)
    sweep.suptitle(f"Agreement of MAP with the bilateral filter, {name} kernel")
    figures, rows, points = {f"bilateral-{name.lower()}-sweeps": sweep}, [], []
    for index, (reading, noise_for_gamma) in enumerate(_READINGS.items()):
        trials = {}
        for step, scale in enumerate(_SCALES):
            pool.report((index + step / len(_SCALES)) / (len(_READINGS) + 1))
            trials[scale] = _at_best_strength(family(scale), photograph, noise_for_gamma * scale)
        _plot(by_scale[index], f"Best σ, {reading}", "γ", _SCALES, list(trials.values()))
        points += [row for scale in _SCALES if scale != _SCALE for row in trials[scale].rows]
        images, measured = trials[_SCALE]
        rows += [row._replace(paper=at) for row, at in zip(measured, PRINTED[family], strict=True)]
        figures[f"bilateral-{name.lower()}-noise-{noise_for_gamma * _SCALE}"] = gallery(
            f"{family(_SCALE)!r}, {reading}", images
        )
    noisy = photograph.with_noise(_SCALE)
    equal = [_at_equal_strength(family(_SCALE), noisy, sigma) for sigma in _EQUAL_SIGMAS]
    _plot(by_strength, f"The same σ, noise = γ = {_SCALE}", "σ", _EQUAL_SIGMAS, equal)
    add_legend(sweep)
    points += [row for trial in equal for row in trial.rows]
    method = (
        f"PSNR in dB (peak {PEAK}) of the MAP solution against the division-free filter, which has "
        f"a window of {_NEAR['window']}, spatial sigma {_NEAR['spatial_sigma']}, unscaled weights "
        f"and α = 1/mean(d). {photograph}. The solver's σ is the one from {_SEARCHED_SIGMAS[0]} "
        f"to {_SEARCHED_SIGMAS[1]} that agrees best."
    )
    return Findings(f"Bilateral filter, {name} kernel", method, rows, ".2f", figures, points)


def closest_sigma(image: Image, loss: Loss, target: Image) -> float:
    """The paper's search: the strength whose MAP solution has the least squared error."""

    def error(log_sigma: float) -> float:
        solved = map_denoise(image, loss, sigma=math.exp(log_sigma), **_NEAR)
        return float(((solved.image - target) ** 2).mean(dtype=float))

    bounds = tuple(map(math.log, _SEARCHED_SIGMAS))
    return math.exp(optimize.minimize_scalar(error, bounds=bounds, options={"xatol": 0.01}).x)


def _at_best_strength(kernel: kernels.Kernel, photograph: Photograph, noise: float) -> _Trial:
    # The filter stays fixed. If its strength were searched too, doing nothing would win.
    given = photograph.with_noise(noise)
    filtered = local_filter(
        given, kernel, sigma=_TEXTBOOK_SIGMA, form="division-free", alpha="mean", **_NEAR
    )
    sigmas = [closest_sigma(given, kernel.loss(order), filtered) for order in ORDER_NAMES]
    return _trial(given, kernel, filtered, sigmas, f"noise {noise:g}, best σ")


def _at_equal_strength(kernel: kernels.Kernel, given: Image, sigma: float) -> _Trial:
    filtered = local_filter(given, kernel, sigma=sigma, form="division-free", **_NEAR)
    return _trial(given, kernel, filtered, [sigma, sigma], f"noise {_SCALE}, α = 1, the same σ")


def _trial(
    given: Image, kernel: kernels.Kernel, filtered: Image, sigmas: Sequence[float], setting: str
) -> _Trial:
    trial = _Trial({"input": given, "bilateral filter": filtered}, [])
    for (order, name), sigma in zip(ORDER_NAMES.items(), sigmas, strict=True):
        solved = map_denoise(given, kernel.loss(order), sigma=sigma, **_NEAR)
        trial.images[f"MAP, {name}"] = solved.image
        quantity = f"{name}, γ = {kernel.gamma:g}, {setting} = {sigma:.2f}"
        trial.rows.append(agreement(quantity, solved.image, filtered, given, solved))
    return trial


def _plot(
    panel: Axes, title: str, across: str, places: Sequence[float], trials: Sequence[_Trial]
) -> None:
    decibels: dict[str, object] = {
        name: [trial.rows[order - 1].ours for trial in trials]
        for order, name in ORDER_NAMES.items()
    }
    decibels[BASELINE_NAME] = [trial.rows[0].unfiltered for trial in trials]
    plot_agreement(panel, title, across, places, decibels)
