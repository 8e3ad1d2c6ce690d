"""Follow a plan on a block of pixels in memory: a whole image, a chunk or a crop."""

from collections.abc import Sequence

import numpy as np

from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from .._methods import stabilised
from .._methods.outcome import Outcome
from .._model.arrays import Array
from .plan import Plan


def denoise_block(
    block: Array, plan: Plan, place: Region, pool: ThreadPool, alphas: Sequence[Array] = ()
) -> tuple[Array, Outcome]:
    """Denoise the block that lies at ``place``, with each iteration's α if that is known."""
    out = np.empty(block.shape, plan.dtype)
    if plan.settings.rgba:
        plan.opacity(out)[...] = plan.opacity(block)
    image, target = plan.channels_first(block), plan.channels_first(out)
    transform = plan.transform(place) if plan.settings.sigma else None
    source, span = image, (0.0, 1.0)
    if transform:
        with pool.part(0, 0.02):
            stabilised.stabilise(image, target, transform, pool)
        source, span = target, (0.02, 0.9)
    with pool.part(*span):
        outcome = plan.method.run(source, target, pool, plan.placement(place, alphas))
    if transform:
        with pool.part(0.9, 1):
            stabilised.restore(image, target, transform, plan.near, pool)
    return out, outcome


def as_filtered(block: Array, plan: Plan, place: Region, pool: ThreadPool) -> Array:
    """Return a copy of the block as the method sees it: stabilised, with channels first."""
    image = plan.channels_first(block)
    seen = image.astype(plan.dtype)
    if transform := plan.transform(place):
        stabilised.stabilise(image, seen, transform, pool)
    return seen
