"""Follow a plan on a dask array, chunk by chunk with overlaps.

Each task takes one thread, because dask already runs a task on every core.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize
from dask.utils import cached_cumsum

from .._engine import tiles
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from .._methods.bound import residual_squares
from .._methods.local import alpha_from
from .._methods.outcome import Outcome
from .blocks import as_filtered, denoise_block
from .deferred import Chunks, Index, gathered, overlapped, read_again
from .plan import Plan
from .results import MapResult, unconverged_message


@dataclass(frozen=True)
class _Grid:
    """Chunks that are at least as long as the halo, with all channels in each."""

    plan: Plan
    chunks: Chunks
    halo: tuple[int, ...]

    @classmethod
    def of(cls, image: da.Array, plan: Plan, halo: tuple[int, ...]) -> "_Grid":
        # The solver's halo is wide, and would be most of the work in small chunks.
        least = 2 if plan.method.is_global else 1
        chunks = [
            (length,)
            if axis == plan.channel_axis or least * width >= length
            else ensure_minimum_chunksize(max(least * width, 1), image.chunks[axis])
            for axis, (length, width) in enumerate(zip(plan.shape, halo, strict=True))
        ]
        halo = tuple(w if len(sides) > 1 else 0 for w, sides in zip(halo, chunks, strict=True))
        largest = zip(chunks, halo, plan.shape, strict=True)
        plan.require_memory(tuple(min(max(sides) + 2 * w, n) for sides, w, n in largest))
        return cls(plan, tuple(map(tuple, chunks)), halo)

    def overlapped(self, image: da.Array) -> da.Array:
        return overlapped(image, self.chunks, self.halo)

    def places(self, index: Index) -> tuple[Region, Region]:
        """Where a chunk with its halo lies in the image, and where the chunk lies in that."""
        edges = (cached_cumsum(sides, initial_zero=True) for sides in self.chunks)
        region = tuple(slice(at[i], at[i + 1]) for at, i in zip(edges, index, strict=True))
        return tiles.with_halo(region, self.halo, self.plan.shape)

    def map(
        self, task: Callable[..., Any], *arrays: da.Array, chunks: Any = None, dtype: Any = None
    ) -> da.Array:
        """Call ``task(*blocks, grid=, block_id=)`` for each chunk."""
        chunks = self.chunks if chunks is None else chunks
        meta = np.empty((0,) * len(chunks), dtype or self.plan.dtype)
        mapped: da.Array = da.map_blocks(task, *arrays, grid=self, chunks=chunks, meta=meta)
        return mapped

    @property
    def one_each(self) -> Chunks:
        return tuple((1,) * len(sides) for sides in self.chunks)


def denoise_lazily(image: da.Array, plan: Plan) -> da.Array:
    grid = _Grid.of(image, plan, plan.halo)
    alphas: list[da.Array] = []
    for _ in range(plan.method.statistics_passes):
        alphas.append(_next_alpha(image, grid, alphas))
    return grid.map(_denoise_chunk, grid.overlapped(image), *alphas)


def solve_lazily(image: da.Array, plan: Plan) -> MapResult:
    grid = _Grid.of(image, plan, plan.halo)
    solved = grid.map(_solve_chunk, grid.overlapped(image), dtype=object)
    reports = grid.map(_report_of, solved, chunks=grid.one_each, dtype=_REPORT)
    return MapResult(
        grid.map(_image_of, solved),
        gathered(np.all, reports["converged"], bool),
        gathered(np.max, reports["iterations"], int),
        np.empty(0),
        gathered(np.max, reports["residual"]),
    )


def residual_rms_lazily(image: Any, result: Any, plan: Plan) -> Any:
    image = da.asarray(image)
    grid = _Grid.of(image, plan, plan.on_image_axes(plan.near.reach, 0))
    pair = grid.overlapped(image), grid.overlapped(da.asarray(result))
    sums = grid.map(_residual_chunk, *pair, chunks=grid.one_each, dtype=_FRACTION)
    return gathered(_rms_of, sums)


_FRACTION = np.dtype([("above", float), ("below", float)])
_REPORT = np.dtype([("converged", bool), ("iterations", int), ("residual", float)])


def _next_alpha(image: da.Array, grid: _Grid, earlier: list[da.Array]) -> Any:
    """Reduce all chunks to α, which has length 1 along the spatial and channel axes."""
    plan = grid.plan
    shared = (*plan.axes, *([] if plan.channel_axis is None else [plan.channel_axis]))
    chunks = tuple(
        grid.one_each[axis] if axis in shared else sides for axis, sides in enumerate(grid.chunks)
    )
    # A copy of the graph reads the image again. Sharing it would hold every chunk until α is known.
    source = grid.overlapped(read_again(image, seed=len(earlier)))
    sums = grid.map(_alpha_chunk, source, *earlier, chunks=chunks, dtype=_FRACTION)
    return gathered(partial(_alpha_of, axes=shared), sums, axes=shared)


def _alpha_of(sums: Array, axes: tuple[int, ...]) -> Array:
    totals = [sums[name].sum(axes, keepdims=True) for name in ("above", "below")]
    return alpha_from(np.stack(totals))


def _rms_of(sums: Array) -> Any:
    return np.sqrt(sums["above"].sum() / max(sums["below"].sum(), 1))


def _per_image(alphas: tuple[Array, ...], plan: Plan) -> list[Array]:
    return [alpha.reshape(plan.without_channels(alpha.shape)) for alpha in alphas]


def _alpha_chunk(block: Array, *alphas: Array, grid: _Grid, block_id: Index) -> Array:
    plan, (outer, inner) = grid.plan, grid.places(block_id)
    with ThreadPool(1) as pool:
        seen = as_filtered(np.asarray(block), plan, outer, pool)
        plan.filter.apply(seen, seen, pool, _per_image(alphas, plan))
        sums = plan.filter.alpha_sums(seen, pool, plan.mask(block.shape, inner))
    return _fraction(sums, plan.on_image_axes(sums.shape[1:], 1))


def _residual_chunk(block: Array, result: Array, grid: _Grid, block_id: Index) -> Array:
    plan, inner = grid.plan, grid.places(block_id)[1]
    x, u = (plan.channels_first(np.asarray(array)) for array in (block, result))
    with ThreadPool(1) as pool:
        sums = residual_squares(x, u, plan.solver, pool, plan.mask(block.shape, inner))
    return _fraction(sums, (1,) * block.ndim)


def _fraction(sums: Array, shape: tuple[int, ...]) -> Array:
    packed = np.empty(shape, _FRACTION)
    packed["above"], packed["below"] = sums.reshape(2, *shape)
    return packed


def _solve_chunk(
    block: Array, *alphas: Array, grid: _Grid, block_id: Index
) -> tuple[Array, Outcome]:
    plan, (outer, inner) = grid.plan, grid.places(block_id)
    with ThreadPool(1) as pool:
        out, outcome = denoise_block(np.asarray(block), plan, outer, pool, _per_image(alphas, plan))
    # A view would keep the halo in memory.
    return out[inner].copy() if any(grid.halo) else out, outcome


def _denoise_chunk(block: Array, *alphas: Array, grid: _Grid, block_id: Index) -> Array:
    out, outcome = _solve_chunk(block, *alphas, grid=grid, block_id=block_id)
    if not outcome.converged:
        warnings.warn(unconverged_message(grid.plan.settings), RuntimeWarning, stacklevel=1)
    return out


def _image_of(solved: tuple[Array, Outcome], grid: _Grid) -> Array:
    return solved[0]


def _report_of(solved: tuple[Array, Outcome], grid: _Grid) -> Array:
    image, outcome = solved
    report = (outcome.converged, len(outcome.objective) - 1, outcome.residual)
    return np.array(report, _REPORT).reshape((1,) * image.ndim)
