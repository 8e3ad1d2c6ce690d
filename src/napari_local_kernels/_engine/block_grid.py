"""The overlapping blocks of an image: runs the compiled loop on each tile."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._model import curves
from .._model.arrays import Array
from .._model.curves import Curve, Kernel
from . import tiles
from .block_loop import build_block_loop
from .compiler import compiled
from .copy_loops import build_gather_loop, build_scatter_loop
from .formula import Traced, trace
from .graph import Sums, within_float_range
from .memory import aligned_zeros
from .threads import ThreadPool
from .tiles import Region
from .vector_ir import vector_bytes

Result = TypeVar("Result")
#: Returns a region of an image, which need not be in memory as a whole.
Reader = Callable[[Region], Array]

# These share one compiled loop.
_USUAL_SIDES = (2, 4, 8, 16, 32, 64)
_LEAST_TILE_PIXELS, _TILE_PIXELS, _MOST_TILE_PIXELS = 2**15, 2**18, 2**20
# Coefficients in one call of the compiled loop, which cannot be cancelled.
_COEFFICIENTS_PER_CALL = 2**25


class Adaptation(NamedTuple):
    """How t follows the noise: t² is a coefficient's power over that of its noise."""

    #: Gives the noise's variance in blocks, from the means of ``guide`` in them.
    variance: Callable[[Array], Array]
    guide: Reader | None  #: None for the image itself
    spectrum: Array  #: in the shape of a block: what that variance is multiplied by
    stripes: Array  #: the same shape: what is added to it
    window: Array  #: the same shape: how much each pixel of a block counts
    leak: float  #: the share of power that each neighbour along an axis gets
    own_share: float  #: of t² that is taken before that sharing
    is_sharp: bool = False  #: t is raised to the fourth power, which makes the kernel a threshold


class BlockGrid:
    """Blocks whose corners lie at multiples of ``strides`` in the whole image.

    Along an axis that is not filtered, side and stride are 1. Along the ``tight`` axes, only one
    block reaches each end of the array, or beyond it.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        sides: tuple[int, ...],
        pool: ThreadPool,
        strides: tuple[int, ...] | None = None,
        origin: tuple[int, ...] | None = None,
        tight: Collection[int] = (),
    ) -> None:
        self.shape, self.dtype, self.sides, self._pool = shape, dtype, sides, pool
        self.strides = strides or (1,) * len(shape)
        self.origin = origin or (0,) * len(shape)
        self.is_tight = np.isin(range(len(shape)), list(tight))
        # One vector of the processor's, so that a line of a block fits into its registers.
        self.lanes = vector_bytes() // dtype.itemsize

    def _tiles(self, region: Region) -> list[Region]:
        shape = tuple(part.stop - part.start for part in region)
        halo = tuple(-(-(n - s) // 2) for n, s in zip(self.sides, self.strides, strict=True))
        # Even a small image is cut, for the threads' sake.
        padded = math.prod(n + 2 * width for n, width in zip(shape, halo, strict=True))
        most = min(max(padded * 2 // 3, _LEAST_TILE_PIXELS), _MOST_TILE_PIXELS)
        sides = tiles.tile_shape(shape, halo, min(_TILE_PIXELS, most), most)
        return [tiles.moved(tile, region) for tile in tiles.regions(shape, sides)]

    def sweep(
        self,
        image: Array,
        kernel: Kernel,
        consume: Callable[[Sums], Result],
        *,
        loss: Curve | None = None,
        most: float = math.inf,
    ) -> list[Result]:
        """Hand over each tile's gradient of φ, as `PairGraph` does. No weight exceeds ``most``."""
        factor, scaled = within_float_range(kernel, loss)
        traced = self._traced(scaled)
        size, nothing = math.prod(self.sides), np.empty(0, self.dtype)

        def visit(region: Region) -> Result:
            tile = _Tile(self, region)
            sources = tile.gather_padded(image, factor)
            adaptation = (*[nothing] * 4, 0.0, 0.0, False)
            removed, prices = self._run(tile, sources, len(image), traced, adaptation, most)
            gradient = tile.scatter(removed) / self.dtype.type(size * factor)
            if len(image) > 1:  # a pixel that is absent from one channel stays in all
                gradient *= np.isfinite(image[:, *region]).all(axis=0)
            price = float(prices[tile.owned].sum(dtype=np.float64)) if loss else 0.0
            price *= len(image) / size / factor / factor
            return consume(Sums(region, gradient, nothing, nothing, price))

        return self._pool.map(visit, self._tiles(tuple(slice(0, n) for n in self.shape)))

    def shrink(
        self,
        image: Reader,
        pilot: Reader | None,
        kernel: Kernel,
        how: Adaptation,
        wanted: Region,
        consume: Callable[[Region, Array], object],
    ) -> None:
        """Hand over what the blocks remove from a region of one channel, mirrored at its ends."""
        in_block = [np.array(a, self.dtype).ravel() for a in (how.spectrum, how.stripes)]
        in_block.append(np.array(how.window, self.dtype).ravel())
        traced = self._traced([kernel])
        given = [image] if pilot is None else [image, pilot]

        def visit(region: Region) -> None:
            tile = _Tile(self, region)
            means = tile.block_means(tile.gather([how.guide])[0]) if how.guide else None
            sources = tile.gather(given)
            means = tile.block_means(sources[0]) if means is None else means
            variance = tile.for_blocks(how.variance(means), 1.0)
            adaptation = (variance, *in_block, float(how.leak), float(how.own_share), how.is_sharp)
            removed, weights = self._run(tile, sources, 1, traced, adaptation, 1.0)
            del sources  # before the result takes more memory
            with np.errstate(invalid="ignore"):  # in the margin
                removed /= weights
            consume(region, tile.scatter(removed)[0])

        self._pool.map(visit, self._tiles(wanted))

    def _traced(self, scaled: Sequence[Curve]) -> Traced:
        return trace([curves.formula_of(one) for one in scaled], self.dtype, from_square=True)

    def _run(
        self,
        tile: "_Tile",
        sources: Array,
        channels: int,
        traced: Traced,
        adaptation: tuple[Any, ...],
        most: float,
    ) -> tuple[Array, Array]:
        sides = {*self.sides} - {1}
        usual = adaptation[0].size and sides <= set(_USUAL_SIDES)
        variant = (
            self.dtype.name, self.lanes, repr(_USUAL_SIDES if usual else sorted(sides)),
            traced.recipes[0], "".join(traced.recipes[1:]), bool(adaptation[0].size),
        )  # fmt: skip
        removed, weights = tile.zeros(channels), tile.zeros(1)[0]
        work = aligned_zeros((len(sources) + 2) * (self._slots[-1] + 2 * self.lanes), self.dtype)
        batch = max(_COEFFICIENTS_PER_CALL // (self._slots.size * self.lanes * len(sources)), 1)
        for first in range(0, len(tile.starts), batch):
            arguments = (
                sources, channels, removed, weights, work, tile.starts[first : first + batch],
                tile.counted, tile.pixels, self._slots, self._lines, adaptation,
                min(most, float(np.finfo(self.dtype).max)), traced.parameters, traced.tables,
                tile.has_absent,
            )  # fmt: skip
            compiled(build_block_loop, variant, arguments, allocates=False)(*arguments)
            self._pool.report()
        return removed, weights

    @cached_property
    def _steps(self) -> list[int]:
        """Between the coefficients along each axis. Powers of 2 would crowd them in the cache."""
        steps = [self.lanes]
        for side in self.sides[:0:-1]:
            steps.insert(0, steps[0] * side + self.lanes * (side > 1))
        return steps

    @cached_property
    def _slots(self) -> Array:
        return _sums_of([np.arange(n) * s for n, s in zip(self.sides, self._steps, strict=True)])

    @cached_property
    def _lines(self) -> Array:
        slots, rows = self._slots.reshape(self.sides), []
        for axis, side in enumerate(self.sides):
            if side > 1:
                rows += [(start, self._steps[axis], side) for start in slots.take(0, axis).flat]
        return np.array(rows, np.intp).reshape(-1, 3)


class _Tile:
    """All blocks that touch a region. They cover whole *cells*, which are one stride wide."""

    def __init__(self, grid: BlockGrid, region: Region) -> None:
        self._grid, lanes = grid, grid.lanes
        strides, sides = np.array(grid.strides), np.array(grid.sides)
        low, high = np.array([(part.start, part.stop) for part in region]).T
        self._low = (low + grid.origin) // strides * strides - grid.origin - (sides - strides)
        first = -(np.array(grid.origin) % strides)
        self._low = np.where(grid.is_tight, np.maximum(self._low, first), self._low)
        end = np.where(grid.is_tight, np.minimum(high, grid.shape - sides + strides), high)
        self._blocks = -(-(end - self._low) // strides)
        self._cells = self._blocks + sides // strides - 1
        self._inner = tuple(map(slice, low - self._low, high - self._low))
        self._count = int(self._cells.prod())
        # Vectors stick out at the end, and each plane starts on another line of the cache.
        self._plane = (self._count // lanes + 2 | 1) * lanes
        cell_steps = np.cumprod([1, *self._cells[:0:-1]])[::-1]
        plane_steps = np.cumprod([1, *strides[:0:-1]])[::-1] * self._plane
        along = zip(self._cells, strides, cell_steps, plane_steps, strict=True)
        #: Along each axis, what each pixel's place there adds to its index.
        self._offsets = [
            np.arange(n * s) // s * c + np.arange(n * s) % s * p for n, s, c, p in along
        ]
        self.pixels = _sums_of([one[:n] for one, n in zip(self._offsets, sides, strict=True)])
        self.has_absent = False
        self.counted = self.for_blocks(1.0, 0.0)
        self.starts = np.flatnonzero(self.counted.reshape(-1, lanes).any(axis=1)) * lanes
        self._first_owned = np.where(low > 0, sides - 1, 0)

    @property
    def owned(self) -> Array:
        """At a stride of 1, the indices of the blocks that no earlier tile has."""
        indices = np.arange(self._count).reshape(self._cells)
        return indices[*map(slice, self._first_owned, self._blocks)].ravel()

    def zeros(self, count: int) -> Array:
        size = math.prod(self._grid.strides) * self._plane
        return aligned_zeros(count * size, self._grid.dtype).reshape(count, size)

    def for_blocks(self, values: Any, elsewhere: float) -> Array:
        flat = np.full(self._plane, elsewhere, self._grid.dtype)
        flat[: self._count].reshape(self._cells)[*map(slice, self._blocks)] = values
        return flat

    def gather(self, readers: Sequence[Reader]) -> Array:
        """Of images that are mirrored at their ends."""
        folded = []
        for low, offsets, n in zip(self._low, self._offsets, self._grid.shape, strict=True):
            at = (low + np.arange(len(offsets))) % (2 * n)
            folded.append(np.minimum(at, 2 * n - 1 - at))
        box = tuple(slice(at.min(), at.max() + 1) for at in folded)
        flat = self.zeros(len(readers))
        for read, target in zip(readers, flat, strict=True):
            self._copy_in(read(box), [at - at.min() for at in folded], target)
        return flat

    def gather_padded(self, image: Array, factor: float) -> Array:
        """Of an image with channels first. Beyond its ends, pixels are absent."""
        shape = self._cells * self._grid.strides
        inside = np.maximum(self._low, 0), np.minimum(self._low + shape, image.shape[1:])
        padded = np.full((len(image), *shape), np.nan, self._grid.dtype)
        padded[:, *map(slice, *(inside - self._low))] = image[:, *map(slice, *inside)]
        with np.errstate(over="ignore"):
            padded *= factor
        padded[:, ~np.isfinite(padded).all(axis=0)] = np.nan
        flat = self.zeros(len(image))
        for channel, target in zip(padded, flat, strict=True):
            self._copy_in(channel, [np.arange(n) for n in shape], target)
        return flat

    def _copy_in(self, image: Array, indices: Sequence[Array], target: Array) -> None:
        # A part of a larger array is read where it lies, through the memory that it spans.
        steps = np.floor_divide(image.strides, image.itemsize)
        assert steps.min() >= 0
        span = as_strided(image, (int(steps @ np.subtract(image.shape, 1)) + 1,), (image.itemsize,))
        taken = [at * step for at, step in zip(indices, steps, strict=True)]
        (rows, columns), (lines, places) = _by_rows(taken), _by_rows(self._offsets)
        # In the tile's order, each of its cache lines is fetched once.
        order = np.argsort(lines, kind="stable")
        arguments = (span, rows[order], columns, target, lines[order], places)
        loop = compiled(build_gather_loop, (target.dtype.name,), arguments, allocates=False)
        self.has_absent |= loop(*arguments)

    def scatter(self, flat: Array) -> Array:
        offsets = [one[part] for one, part in zip(self._offsets, self._inner, strict=True)]
        out = np.empty((len(flat), *map(len, offsets)), flat.dtype)
        for channel, target in zip(flat, out, strict=True):
            arguments = (channel, *_by_rows(offsets), target.reshape(-1, out.shape[-1]))
            compiled(build_scatter_loop, (flat.dtype.name,), arguments, allocates=False)(*arguments)
        return out

    def block_means(self, flat: Array) -> Array:
        """Of a gathered image without absent pixels."""
        sums = flat.reshape(-1, self._plane).sum(axis=0)[: self._count].reshape(self._cells)
        for axis, (cells, blocks) in enumerate(zip(self._cells, self._blocks, strict=True)):
            sums = np.moveaxis(sums, axis, 0)
            sums = reduce(np.add, (sums[i : i + blocks] for i in range(cells - blocks + 1)))
            sums = np.moveaxis(sums, 0, axis)
        return np.asarray(sums / math.prod(self._grid.sides))


def _by_rows(along: Sequence[Array]) -> tuple[Array, Array]:
    return _sums_of([np.zeros(1, np.intp), *along[:-1]]), _sums_of(along[-1:])


def _sums_of(along: Sequence[Array]) -> Array:
    """Each sum of one entry for each axis, in the order of an array's pixels."""
    return np.asarray(reduce(np.add.outer, along), np.intp).ravel()
