"""What is done with one block, here or on a worker of a cluster."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._api import running
from .._api.agreement import squared_error, subtract
from .._api.blocks import as_filtered, denoise_block
from .._api.plan import Plan
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .._files.conversion import convert
from .._files.target import Writer
from .._methods.bound import residual_squares
from .._methods.extent import finite_ends
from .._methods.outcome import Outcome
from .chunking import Chunk
from .figures import Tally

Found = TypeVar("Found")


class Delivery(NamedTuple):
    pixels: Array | None  #: what remains for the caller to write
    clipped: int


@dataclass(frozen=True)
class Delivering(Generic[Found]):
    """Does some work on a block, and writes those of its images that can be written from afar."""

    work: Callable[[Chunk, ThreadPool], tuple[Sequence[Array], Found]]
    outputs: Sequence[tuple[np.dtype[Any], Writer | None]]

    def __call__(self, block: Chunk, pool: ThreadPool) -> tuple[list[Delivery], Found]:
        images, found = self.work(block, pool)
        deliveries = []
        for image, (dtype, writer) in zip(images, self.outputs, strict=True):
            pixels, clipped = convert(image[block.inner], dtype)
            if writer:
                writer.write(block.region, pixels)
            deliveries.append(Delivery(None if writer else pixels, clipped))
        return deliveries, found


def alpha_region(block: Chunk, plan: Plan) -> tuple[slice, ...]:
    """α has one value for each separate image, and so length 1 along the filtered axes."""
    parts = [slice(None) if axis in plan.axes else part for axis, part in enumerate(block.region)]
    return plan.without_channels(parts)


def _alphas_of(block: Chunk, plan: Plan, alphas: Sequence[Array]) -> list[Array]:
    return [alpha[alpha_region(block, plan)] for alpha in alphas]


def sum_for_alpha(plan: Plan, earlier: Sequence[Array], block: Chunk, pool: ThreadPool) -> Array:
    seen = as_filtered(block.read(), plan, block.outer, pool)
    plan.filter.apply(seen, seen, pool, _alphas_of(block, plan, earlier))
    return plan.filter.alpha_sums(seen, pool, block.counted(plan))


def denoise(
    plan: Plan, alphas: Sequence[Array], block: Chunk, pool: ThreadPool
) -> tuple[list[Array], Outcome]:
    alphas = _alphas_of(block, plan, alphas)
    result, outcome = denoise_block(block.read(), plan, block.outer, pool, alphas)
    return [result], outcome


def compare(
    local_plan: Plan, map_plan: Plan, alphas: Sequence[Array], block: Chunk, pool: ThreadPool
) -> tuple[list[Array], Tally]:
    given, alphas = block.read(), _alphas_of(block, local_plan, alphas)
    start = time.perf_counter()
    with pool.part(0, 0.1):
        local, _ = denoise_block(given, local_plan, block.outer, pool, alphas)
    middle = time.perf_counter()
    with pool.part(0.1, 0.9):
        solved, outcome = denoise_block(given, map_plan, block.outer, pool)
    end = time.perf_counter()
    residual = np.zeros(2)
    if running.has_bound(map_plan.settings):
        with pool.part(0.9, 1):
            views = map_plan.channels_first(given), map_plan.channels_first(local)
            residual = residual_squares(*views, map_plan.solver, pool, block.counted(map_plan))
    x, u, v = (map_plan.colours(image[block.inner]) for image in (given, local, solved))
    tally = Tally(
        squared_error(u, v), squared_error(x, v), residual, finite_ends(x),
        outcome, middle - start, end - middle,
    )  # fmt: skip
    return [local, solved, subtract(local, solved)], tally
