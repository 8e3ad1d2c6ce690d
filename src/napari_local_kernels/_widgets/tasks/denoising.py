"""What Run and Preview compute, for every level of a layer."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

from ..._engine.threads import ThreadPool
from ..._engine.tiles import Region
from ..._methods.outcome import Outcome
from ..._model.arrays import Array
from ..._model.noise_model import NoiseModel
from ..._running import running
from ..._running.chunked import denoise_region
from ..._running.images import accept, is_lazy
from ..._running.in_memory import denoise_pixels
from ..._running.measuring import noise_level
from ..._running.plan import Plan
from ..._running.psf_fitting import binned
from ..._settings.layout import Layout
from ..._settings.settings import Settings
from .checking import beyond_noise
from .crops import LARGE_CROP, crop_around
from .warm_up import compile_for


class Denoised(NamedTuple):
    levels: list[Any]
    seconds: float
    outcome: Outcome | None  #: a lazy result has none yet
    #: For a lazy result, these two are of the part in view.
    beyond_noise: float | None = None
    outliers: int = 0
    noise: NoiseModel | None = None
    reach_in_frames: int = 0


class Previewed(NamedTuple):
    images: dict[str, Array]  #: the source and what was made of it, by name
    finding: Any  #: what the preview's note is about


class InView(NamedTuple):
    """A region with all channels that are filtered together, even where one is shown."""

    region: Region
    shown: Region  #: within that region
    before: Array
    after: Array
    outcome: Outcome


def settings_for_level(levels: list[Any], level: int, settings: Settings) -> Settings:
    """A coarse level is filtered by itself, with γ lowered as far as its noise is.

    Shrinking the full result would mean computing all of it before anything could be shown.
    """
    if level == 0:
        return settings
    full, coarse = accept(levels[0]), accept(levels[level])
    plan = Plan.of(full, settings)
    left = noise_level(coarse, Layout.under(coarse.shape, settings))
    share = min(left / noise_level(full, plan), 1.0)
    steps = zip(plan.axes, plan.spacing or (1.0,) * len(plan.axes), strict=True)
    if settings.psf:
        factors = [round(full.shape[axis] / coarse.shape[axis]) for axis in plan.axes]
        settings = settings.replace(psf=binned(settings.psf, factors))
    if model := settings.noise_model:  # its pixels are no longer the sensor's
        settings = settings.replace(noise_model=dataclasses.replace(model, camera=None))
    return settings.replace(
        gamma=settings.gamma * share,
        noise=settings.noise * share,
        spacing=[step * round(full.shape[axis] / coarse.shape[axis]) for axis, step in steps],
    )


def denoise_levels(levels: list[Any], settings: Settings, pool: ThreadPool) -> Denoised:
    image, outcome = accept(levels[0]), None
    plan = Plan.of(image, settings)
    plan.require_memory((1,) * image.ndim if is_lazy(image) else image.shape)
    # Here, and neither within the timed run nor on the GUI thread that shows a lazy result.
    compile_for(image, settings, pool)
    start, share = time.perf_counter(), 1 if len(levels) == 1 else 0.7
    with pool.part(0, share):
        if is_lazy(image):
            result = running.run(image, settings, pool)
        else:
            result, outcome = denoise_pixels(image, plan, plan.whole, pool)
    seconds = time.perf_counter() - start
    with pool.part(share, 1):
        made = [result, *coarser_levels(levels, settings, pool)]
    return Denoised(made, seconds, outcome, reach_in_frames=plan.reach_in_frames)


def denoise_and_check(
    levels: list[Any], settings: Settings, noise: NoiseModel | None, view: Region, pool: ThreadPool
) -> Denoised:
    """Also hold what was removed against the image's own noise."""
    done, image = denoise_levels(levels, settings, pool), accept(levels[0])
    if done.outcome:
        whole = tuple(slice(0, length) for length in image.shape)
        share = beyond_noise(image, done.levels[0], settings, noise, whole, pool)
        return done._replace(beyond_noise=share, outliers=done.outcome.outliers, noise=noise)
    crop = crop_around(image, settings, view, LARGE_CROP)
    plan = Plan.of(crop.pixels, crop.settings)
    after, outcome = denoise_pixels(crop.pixels, plan, plan.whole, pool)
    share = beyond_noise(crop.pixels, after, settings, noise, crop.region, pool)
    return done._replace(beyond_noise=share, outliers=outcome.outliers, noise=noise)


def coarser_levels(levels: list[Any], settings: Settings, pool: ThreadPool) -> list[Any]:
    return [
        running.run(accept(levels[level]), settings_for_level(levels, level, settings), pool)
        for level in range(1, len(levels))
    ]


def preview_region(
    levels: list[Any],
    level: int,
    settings: Settings,
    region: Region,
    noise: NoiseModel | None,
    pool: ThreadPool,
) -> Previewed:
    seen = denoise_in_view(levels, level, settings, region, pool)
    noise = None if level else noise
    share = beyond_noise(seen.before, seen.after, settings, noise, seen.region, pool)
    return Previewed({"source": seen.before[seen.shown], "result": seen.after[seen.shown]}, share)


def denoise_in_view(
    levels: list[Any], level: int, settings: Settings, region: Region, pool: ThreadPool
) -> InView:
    image = accept(levels[level])
    plan = Plan.of(image, settings_for_level(levels, level, settings))
    filtered, shown = list(region), [slice(None)] * image.ndim
    if (axis := plan.channel_axis) is not None:
        filtered[axis], shown[axis] = plan.whole[axis], region[axis]
    part = tuple(filtered)
    after, outcome = denoise_region(image, plan, part, pool)
    return InView(part, tuple(shown), np.asarray(image[part]), after, outcome)
