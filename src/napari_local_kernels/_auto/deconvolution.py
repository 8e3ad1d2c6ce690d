"""Choose the settings of deconvolution for an image and its PSF."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import losses
from .._api.crops import sample_crops, spatial_steps
from .._api.measuring import with_noise_model
from .._api.plan import Plan
from .._api.presets import layout_of
from .._api.settings import Settings
from .._engine.threads import ThreadPool
from .._methods.components import _absent
from .._model.arrays import Array
from .._model.levels import Levels
from .._model.noise_model import ChannelNoise, NoiseModel
from .._model.point_spread import PSF
from .._noise.estimation import estimate_channel
from .._noise.outliers import find_outliers
from .blur_trial import BlurTrial
from .levels import Backgrounds, backgrounds, saturation
from .search import Choice, choose_settings
from .trial_crops import trial_crops

_PIXELS_READ, _TRIAL_PIXELS, _TRIAL_VOXELS = 2**20, 2**16, 2**17
_BLOCKS = 2**13  # in which a noise is measured
# The loss is quadratic up to this many deviations of the noise.
GAMMA = 3.0
TOL = 2e-3
# σ is halved from the first of these for as long as that helps. Without the denoiser it is higher.
_HIGHEST_SIGMA, _LOWEST_SIGMA, _WITHOUT_DENOISER = 0.32, 0.01, 8
# In the noise's variance: what a lower background has to gain.
LOWER_GAIN = 0.02
# No PSF is known well enough to fit an image closer than this share of its range.
_FINEST_NOISE = 1e-3
_DEFAULTS = {
    "method": "deconvolve-map",  "tol": TOL, "denoise_first": True,
    "keep_brightness": True, "remove_outliers": True, "find_outliers": True,
}  # fmt: skip


class _Found(NamedTuple):
    sigma: float
    background: float
    saturation: float | None


def usual_settings(psf: PSF, given: Mapping[str, Any]) -> Settings:
    """What needs no look at the image. ``given`` has fields of `Settings`, and perhaps gamma."""
    # The blur is about as many voxels wide along each axis, however long those are.
    own = {"psf": psf, "window": (3,) * psf.ndim}
    return Settings(losses.Huber(1.0)).replace(**_DEFAULTS | own | dict(given))


def choose_deconvolution(
    image: Any, psf: PSF, given: Mapping[str, Any], pool: ThreadPool, *, has_gamma: bool
) -> Choice:
    """Choose whatever is not ``given``. The PSF must be on the image's voxels."""
    settings = usual_settings(psf, given)
    plan = Plan.of(image, settings)
    plan.require_memory((1,) * image.ndim)
    with pool.part(0, 0.3):
        settings = _with_noise(image, settings, pool)
    model = settings.noise_model
    assert model is not None
    axis = next((a % image.ndim for a in (psf.axis, model.axis) if a is not None), None)
    count = 1 if axis is None else plan.colours(np.broadcast_to(0, plan.shape)).shape[axis]
    samples = [_sample(image, plan, axis, i, plan.plane or None, count) for i in range(count)]
    if model.axis is not None and model.axis % image.ndim != axis:
        # The noise varies most along another axis, as in a series that bleaches.
        with pool.part(0.3, 0.3):
            own_noises = [estimate_channel(one.copy(), _BLOCKS, pool).noise for one in samples]
        model = NoiseModel(channels=tuple(own_noises), axis=axis)
        settings = settings.replace(noise_model=model, blend=None)
    noises = [
        _not_too_fine(model.channels[index % len(model.channels)], sample)
        for index, sample in enumerate(samples)
    ]
    if any(noise not in model.channels for noise in noises):
        settings = settings.replace(noise_model=NoiseModel(channels=tuple(noises), axis=axis))
    deviation = max(noise.std for noise in noises)
    if not has_gamma:
        settings = settings.replace(gamma=_rounded(GAMMA * deviation) or 1.0)

    found = []
    for index, (noise, planes) in enumerate(zip(noises, samples, strict=True)):
        with pool.part(0.3 + 0.7 * index / count, 0.3 + 0.7 * (index + 1) / count):
            own = _of_channel(settings, plan, index, noise, deviation)
            crops = _sample(image, plan, axis, index, None, count)
            found.append(_choose(planes, crops, own, image.dtype, "sigma" in given, pool))
    sigma = settings.sigma if "sigma" in given else max(one.sigma for one in found)
    levels = Levels(
        background=tuple(one.background for one in found),
        saturation=tuple(one.saturation for one in found),
        weight=tuple(_rounded((sigma / one.sigma) ** 2) if one.sigma else 1.0 for one in found),
        axis=axis,
    )
    return Choice(settings.replace(sigma=sigma, levels=given.get("levels") or levels), (), 1.0)


def _with_noise(image: Any, settings: Settings, pool: ThreadPool) -> Settings:
    if settings.denoise_first and not (settings.noise_model or settings.blend):
        layout = Settings(settings.curve, **layout_of(settings), fast=settings.fast)
        denoising = choose_settings(image, layout, pool).settings
        return settings.replace(noise_model=denoising.noise_model, blend=denoising.blend)
    model = with_noise_model(image, settings.replace(find_outliers=True), pool).noise_model
    return settings.replace(noise_model=model)


def _sample(
    image: Any, plan: Plan, axis: int | None, index: int, axes: tuple[int, ...] | None, count: int
) -> Array:
    """Crops of one channel, along a first axis."""
    shared = axis is not None and axis == plan.channel_axis
    fixed = {} if axis is None or shared else {axis: index}
    crops = sample_crops(image, plan, _PIXELS_READ // max(count // 2, 1), fixed, axes)
    one: Array = crops[:, index] if shared else crops.reshape(-1, *crops.shape[2:])
    return one


def _not_too_fine(noise: ChannelNoise, sample: Array) -> ChannelNoise:
    """An image without noise counts as having a little."""
    values = sample[np.isfinite(sample)]
    if not values.size:
        return noise
    low, high = np.quantile(values, [0.001, 0.999])
    least = _rounded(_FINEST_NOISE * float(high - low or np.ptp(values)))
    if noise.variance(high) >= least**2:
        return noise
    return ChannelNoise(std=least, floor=least**2, level=float(values.min()))


def _of_channel(
    settings: Settings, plan: Plan, index: int, noise: ChannelNoise, deviation: float
) -> Settings:
    """For one channel's crops, which lie along a first axis."""
    assert settings.psf is not None
    order, blend = np.argsort(plan.axes), settings.blend
    if blend:
        own = blend.weights[index % len(blend.weights)]
        blend = dataclasses.replace(blend, weights=(own,), mixes_colours=False)
    return settings.replace(
        gamma=settings.gamma * (noise.std / deviation if noise.std else 1),
        psf=settings.psf.channel(index), noise_model=NoiseModel(channels=(noise,)), blend=blend,
        axes=(np.argsort(order) + 1).tolist(), spacing=plan.spacing, channel_axis=None, rgba=False,
        levels=None,
    )  # fmt: skip


def _choose(
    planes: Array,
    crops: Array,
    settings: Settings,
    dtype: np.dtype[Any],
    has_sigma: bool,
    pool: ThreadPool,
) -> _Found:
    assert settings.noise_model is not None
    [noise], plan = settings.noise_model.channels, Plan.of(crops, settings)
    for sample, plane in ((planes, tuple(range(1, planes.ndim))), (crops, plan.plane)):
        _keep_to_specimen(sample, plane, noise, pool)
    fallback = settings.sigma if has_sigma else _LOWEST_SIGMA
    if not np.isfinite(planes).any():
        return _Found(fallback, noise.level, None)
    top = saturation(planes, dtype, noise)
    low = backgrounds(planes, noise)
    if settings.background is not None:
        low = Backgrounds(settings.background, settings.background)
    if top is not None and top <= low.darkest:
        top = None
    crops = crops[np.isfinite(crops).reshape(len(crops), -1).any(axis=1)]
    if not (noise.std and fallback and len(crops)) or (has_sigma and low.darkest == low.lowest):
        return _Found(fallback, low.darkest, top)

    pixels = _TRIAL_VOXELS if len(plan.axes) == 3 else _TRIAL_PIXELS
    within = [axis - 1 for axis in plan.plane]
    crops, shares = trial_crops(crops[:, None], spatial_steps(plan), within, noise.std, pixels)
    if settings.saturation is None:
        settings = settings.replace(saturation=top)
    trial = BlurTrial(crops[:, 0], shares, settings, pool)
    highest = _HIGHEST_SIGMA * (1 if settings.denoise_first else _WITHOUT_DENOISER)
    start = settings.sigma if has_sigma else highest / 2
    background = low.darkest
    if low.lowest < low.darkest:
        lower = trial.risk(start, low.lowest)
        if lower < trial.risk(start, low.darkest) - LOWER_GAIN:
            background = low.lowest
    if has_sigma:
        return _Found(settings.sigma, background, top)
    return _Found(_best_sigma(lambda s: trial.risk(s, background), highest, pool), background, top)


def _keep_to_specimen(
    crops: Array, plane: tuple[int, ...], noise: ChannelNoise, pool: ThreadPool
) -> None:
    """Replace hot pixels, and mark padding as absent."""
    if noise.std and plane:
        with pool.part(0, 0):
            outliers = find_outliers(crops, plane, noise, pool)
        crops[outliers.at] = outliers.replacements
        if (absent := _absent(crops[None], [noise], plane)) is not None:
            crops[absent] = np.nan


def _best_sigma(risk: Callable[[float], float], highest: float, pool: ThreadPool) -> float:
    sigmas = highest / 2.0 ** np.arange(round(math.log2(highest / _LOWEST_SIGMA)) + 1)
    risks: list[float] = []
    for sigma in sigmas.tolist():
        pool.report(len(risks) / len(sigmas))
        risks.append(risk(sigma))
        if len(risks) > 1 and risks[-1] >= risks[-2]:
            break
    best = int(np.argmin(risks))
    if not 0 < best < len(risks) - 1:
        return float(sigmas[best])
    before, least, after = risks[best - 1 : best + 2]
    shift = (before - after) / (2 * (before - 2 * least + after))
    return _rounded(sigmas[best] / 2**shift)


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
