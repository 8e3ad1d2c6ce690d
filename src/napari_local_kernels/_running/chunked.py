"""Follow a plan on one chunk with its halo. Every way of running chunks goes through here.

A method may need statistics of a whole image, such as α. Each takes a pass over all chunks, whose
sums are added up. They have the image's axes, with length 1 along the filtered and channel axes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._engine.chunks import Chunk
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from .._methods.outcome import Outcome
from .._model.arrays import Array
from .._settings.settings import lacks_noise_model
from .images import is_lazy
from .in_memory import as_filtered, denoise_pixels
from .measuring import with_noise_model
from .plan import Plan

#: Takes what `denoise_chunk` takes after the plan, and returns an image of the chunk with its halo.
ChunkWork = Callable[[Sequence[Array], Chunk, Array, ThreadPool], Array]


def denoise_chunk(
    plan: Plan, statistics: Sequence[Array], chunk: Chunk, pixels: Array, pool: ThreadPool
) -> tuple[Array, Outcome]:
    """Return the result, in which the halo means nothing.

    ``statistics`` are those of the chunk's own images.
    """
    return denoise_pixels(pixels, plan, chunk.outer, pool, _as_seen(plan, statistics), chunk.inner)


def statistic_sums(
    plan: Plan, earlier: Sequence[Array], chunk: Chunk, pixels: Array, pool: ThreadPool
) -> Array:
    """The chunk's share of the next statistic: two arrays, stacked."""
    seen = as_filtered(pixels, plan, chunk.outer, pool)
    counted = plan.mask(chunk.outer_shape, chunk.inner)
    place = plan.placement(chunk.outer, _as_seen(plan, earlier))
    sums = plan.method.statistic_sums(seen, pool, place, counted)
    return sums.reshape(2, *plan.on_image_axes(sums.shape[1:], 1))


def joined_axes(plan: Plan) -> tuple[int, ...]:
    """The axes of one separate image: the filtered ones and that of its channels."""
    return plan.axes if plan.channel_axis is None else (*plan.axes, plan.channel_axis)


def denoise_region(
    image: Any, plan: Plan, region: Region, pool: ThreadPool
) -> tuple[Array, Outcome]:
    """Return a region of the whole image's result, and read no more than that takes."""
    if lacks_noise_model(plan.settings):
        plan = Plan.of(image, with_noise_model(image, plan.settings, pool))
    halo = plan.halo
    # Where a region only comes close to the whole anyway, its own statistics have to do.
    if plan.method.statistics_passes and not plan.method.leaves_seams:
        halo = tuple(n if axis in plan.axes else 0 for axis, n in enumerate(plan.shape))
    chunk = Chunk.around(region, halo, plan.shape)
    plan.require_memory(chunk.outer_shape)
    pixels = image[chunk.outer].compute() if is_lazy(image) else image[chunk.outer]
    result, outcome = denoise_chunk(plan, (), chunk, np.asarray(pixels), pool)
    return result[chunk.inner], outcome


def _as_seen(plan: Plan, statistics: Sequence[Array]) -> list[Array]:
    return [values.reshape(plan.without_channels(values.shape)) for values in statistics]
