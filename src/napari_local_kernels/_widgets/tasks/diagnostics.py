"""Figures about settings on a crop: for the warnings, and for the plots of Compare."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._engine.threads import ThreadPool
from ..._methods.registry import METHODS
from ..._model import curves
from ..._model.arrays import Array
from ..._model.noise_share import kernel_less_noise, loss_less_noise
from ..._running import running
from ..._running.agreement import psnr
from ..._running.in_memory import as_filtered
from ..._running.plan import Plan
from ..._settings.fields import FIELDS
from ..._settings.settings import Settings
from .crops import Crop

_SIGMAS = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0)
_MOST_OFFSETS = 48
HISTOGRAM = "histogram"
#: The x values and the y values of each line, by its name.
Lines = dict[str, tuple[Array, Array]]
_OVERSHOOT_WORTH_A_WORD = 0.01


class Distances(NamedTuple):
    """The values of t in a crop, with each one's spatial weight."""

    values: Array
    weights: Array


class Remedy(NamedTuple):
    """A change of one setting that answers a warning."""

    label: str
    name: str
    value: Any


def in_blocks(settings: Settings) -> bool:
    """Whether t is a coefficient of a block, as against the difference of a pair."""
    return "block" in METHODS[settings.method].uses


def can_overshoot(settings: Settings) -> bool:
    if not FIELDS["form"].applies_to(settings.method) or settings.form == "normalized":
        return False
    return settings.sigma**2 * _greatest_pull(settings) > 1


def _greatest_pull(settings: Settings) -> float:
    step = 1.0 if isinstance(settings.alpha, str) else settings.alpha
    return float(step * curves.bounded(settings.kernel)(0))


def overshoot_remedy(settings: Settings) -> Remedy:
    if not curves.goes_negative(settings.kernel):
        return Remedy("Prevent overshoot: normalize the filter", "form", "normalized")
    # Such a kernel has no normalized form.
    sigma = math.floor(1000 / math.sqrt(_greatest_pull(settings))) / 1000
    return Remedy(f"Prevent overshoot: lower σ to {sigma:g}", "sigma", sigma)


def overshoot_warning(crop: Crop, pool: ThreadPool) -> str:
    plan = Plan.of(crop.pixels, crop.settings)
    if in_blocks(crop.settings):
        weights = curves.bounded(crop.settings.kernel)(_coefficients(crop, pool).values)
        share, parts = float(np.mean(crop.settings.sigma**2 * weights > 1)), "coefficients"
    else:
        seen = as_filtered(crop.pixels, plan, plan.whole, pool)
        share, parts = plan.filter.overshooting_share(seen, pool), "pixels"
    if share < _OVERSHOOT_WORTH_A_WORD:
        return ""
    return (
        f"The filter overshoots at {share:.0%} of the {parts}. "
        "Its step is so long that it passes the value that it smooths towards, which can add "
        "noise. Lower σ, or use the normalized form, which shortens the step where needed."
    )


def curves_over_differences(crop: Crop, pool: ThreadPool) -> Lines:
    """The kernel, the loss, and a histogram of the differences that they are applied to."""
    settings = crop.settings
    distances = (_coefficients if in_blocks(settings) else _pair_distances)(crop, pool)
    reach = 4 * settings.gamma
    lines: Lines = {}
    if distances.values.any():
        seen = float(np.quantile(distances.values, 0.98)) or float(distances.values.max())
        # An axis that followed γ would make the curves look the same at every γ.
        reach = 3 * seen if curves.uses_gamma(settings.curve) and settings.gamma > seen else seen
        # Bins that hold unequal numbers of whole values would look like a comb.
        whole = reach > 1 and np.array_equal(distances.values, distances.values.round())
        width = np.ceil(reach / 60) if whole else reach / 60
        edges = np.arange(0, reach + width, width) - 0.5 * whole
        counts = np.histogram(distances.values, edges, weights=distances.weights)[0]
        lines[HISTOGRAM] = ((edges[1:] + edges[:-1]) / 2, counts / distances.weights.sum())
    t = np.linspace(0 if settings.loss.smooth else reach / 50, reach, 200)
    lines["k(t)"] = (t, kernel_less_noise(settings.kernel, settings.noise)(t))
    lines["ρ(t)"] = (t, loss_less_noise(settings.loss, settings.noise)(t))
    return lines


def _coefficients(crop: Crop, pool: ThreadPool) -> Distances:
    """Those of blocks that lie side by side, without their means."""
    plan = Plan.of(crop.pixels, crop.settings)
    image = as_filtered(crop.pixels, plan, plan.whole, pool).astype(np.float64)
    sides, ndim = np.minimum(plan.method.sides(), image.shape[1:]), image.ndim - 1
    windows = np.lib.stride_tricks.sliding_window_view(image, sides, tuple(range(1, ndim + 1)))
    blocks = windows[:, *(slice(None, None, side) for side in sides)]
    blocks = np.where(np.isfinite(blocks), blocks, np.nan)
    squares = np.square(fft.dctn(blocks, axes=range(-ndim, 0), norm="ortho")).mean(axis=0)
    values = np.sqrt(squares.reshape(-1, sides.prod())[:, 1:])
    values = values[np.isfinite(values)]
    return Distances(values, np.ones(len(values)))


def _pair_distances(crop: Crop, pool: ThreadPool) -> Distances:
    plan = Plan.of(crop.pixels, crop.settings)
    image = as_filtered(crop.pixels, plan, plan.whole, pool).astype(np.float64)
    image[~np.isfinite(image)] = np.nan
    offsets, spatial = plan.near.pairs(image.shape[1:])
    patch = [2 * radius + 1 for radius in plan.near.patch_radii]
    values, weights = [np.empty(0)], [np.empty(0)]
    for index in np.random.default_rng(0).permutation(len(offsets))[:_MOST_OFFSETS]:
        pool.report()
        here, there = (
            image[:, *(slice(max(step, 0), min(step, 0) or None) for step in sign * offsets[index])]
            for sign in (1, -1)
        )
        squares = np.square(here - there).mean(axis=0)
        present = np.isfinite(squares)
        total, count = (
            ndimage.uniform_filter(np.where(present, summed, 0.0), patch, mode="constant")[present]
            for summed in (squares, 1.0)
        )
        values.append(np.sqrt(np.maximum(total / count, 0)))
        weights.append(np.full(len(total), spatial[index]))
    return Distances(np.concatenate(values), np.concatenate(weights))


def agreement_by_sigma(crop: Crop, peak: float, pool: ThreadPool) -> dict[str, Array]:
    """σ, and the PSNR against the MAP solution of both orders and of the unfiltered crop."""
    loss, plan = crop.settings.loss, Plan.of(crop.pixels, crop.settings)
    sigmas = sorted({*_SIGMAS, crop.settings.sigma} - {0})
    rows = []
    for index, sigma in enumerate(sigmas):
        settings = running.both_views(crop.settings)[1].replace(curve=loss, sigma=sigma)
        with pool.part(index / len(sigmas), (index + 1) / len(sigmas)):
            solved = plan.colours(running.solve(crop.pixels, settings, pool).image)
            images = [_filtered(crop.pixels, settings, order, pool) for order in (1, 2)]
        rows.append([psnr(plan.colours(one), solved, peak) for one in (*images, crop.pixels)])
    names = ("first order", "second order", "unfiltered")
    return {"sigma": np.array(sigmas)} | dict(zip(names, np.array(rows).T, strict=True))


def _filtered(pixels: Array, settings: Settings, order: int, pool: ThreadPool) -> Array:
    kernel = settings.loss.kernel(order)
    if curves.vanishes(kernel):
        return pixels
    if curves.goes_negative(kernel):  # only the plain division-free form is sure to have a value
        settings = settings.replace(form="division-free", alpha=1.0)
    local = running.both_views(settings.replace(order=order))[0]
    filtered: Array = running.run(pixels, local, pool)
    return filtered
