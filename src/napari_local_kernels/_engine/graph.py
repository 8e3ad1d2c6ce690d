"""The pair graph of an image: runs the compiled loop on each tile and hands over its sums."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._model.curves import Curve, Kernel
from .._model.neighbourhood import Neighbourhood
from . import tiles
from .compiler import compiled
from .formula import trace
from .memory import aligned_zeros
from .pair_loop import build_pair_loop
from .threads import ThreadPool
from .tiles import Region
from .vector_ir import lane_count

Array = NDArray[Any]
Result = TypeVar("Result")

# Bytes in one plane of a tile: what suits the second-level cache, and what a wide halo may claim.
_TILE_BYTES = 2**20
_PATCH_TILE_BYTES = 2**18
_MOST_TILE_BYTES = 2**21
# Small images are still cut, for the threads' sake, down to this.
_LEAST_TILE_BYTES = 2**17
# Pairs in one call of the compiled loop, which cannot be cancelled.
_PAIRS_PER_CALL = 2**26
# Slack around each plane, for vectors that stick out at either end.
_MARGIN = 256


class Sums(NamedTuple):
    """A tile's sums over each pixel's partners, valid until the consumer returns."""

    region: Region
    pull: Array  #: Σ w (uᵢ − uⱼ), with channels first
    degree: Array  #: Σ w, if wanted
    squares: Array  #: Σ w², if wanted
    loss: float  #: the tile's share of φ, if wanted


def intensity_factor(typical: float) -> float:
    """A power of two, which loses nothing, that keeps squares of typical values within float32."""
    exponent = math.frexp(typical)[1]
    return 2.0**-exponent if abs(exponent) > 16 else 1.0


class PairGraph:
    """The pairs of arrays of one shape, with channels first."""

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], near: Neighbourhood, pool: ThreadPool
    ) -> None:
        self.pool, self.dtype, self.near = pool, dtype, near
        self.channels, self.shape = shape[0], shape[1:]
        self.offsets, self.spatial = near.pairs(self.shape)
        radii = np.abs(self.offsets).max(axis=0, initial=0)
        patch_radii = np.minimum(near.patch_radii, np.array(self.shape) - 1)
        self._halo = tuple((radii + 2 * patch_radii).tolist())
        self._patched = near.patch_size > 1
        self._patch_fits = np.array_equal(patch_radii, near.patch_radii)

        pixel_bytes = dtype.itemsize * self.channels
        wanted = _PATCH_TILE_BYTES if self._patched else _TILE_BYTES
        wanted = min(wanted, max(math.prod(self.shape) * pixel_bytes // 12, _LEAST_TILE_BYTES))
        tile = tiles.tile_shape(
            self.shape, self._halo, wanted // pixel_bytes, _MOST_TILE_BYTES // pixel_bytes
        )
        self.regions = tiles.regions(self.shape, tile)
        *slow, row = (n + 2 * r for n, r in zip(tile, self._halo, strict=True))
        # Whole cache lines align the rows. A multiple of four would crowd them in the cache.
        line = 64 // dtype.itemsize
        lines = -(-row // line)
        self._padded = (*slow, (lines + (lines % 4 == 0)) * line if lines > 4 else row)
        self._strides = np.cumprod([1, *self._padded[:0:-1]], dtype=np.intp)[::-1]
        # Planes that are a power of two apart would fight over the same lines of the cache.
        self._plane = (math.prod(self._padded) + 2 * _MARGIN) // 1024 * 1024 + 1024 + 320
        self._calls = self._plan_calls()
        box = [
            (stride, side, math.isqrt(side) if side > 7 else 1)
            for stride, side in zip(self._strides, 2 * patch_radii + 1, strict=True)
            if side > 1
        ]
        self._box = np.array(box or [(1, 1, 1)], np.intp)

    def _plan_calls(self) -> list[tuple[Array, Array, Array]]:
        """Sort the offsets into the loop's fans, and those into calls short enough to cancel."""
        offsets = self.offsets * np.where(self.offsets[:, -1:] > 0, -1, 1)
        leads, columns = -offsets[:, -1], offsets[:, :-1] @ self._strides[:-1]
        order = np.lexsort((columns, leads))
        cost = self._plane * self.channels * (8 if self._patched else 1)
        batch = max(_PAIRS_PER_CALL // cost, 1)
        with np.errstate(divide="ignore"):
            spatial = np.stack([self.spatial, np.log2(self.spatial)], axis=1).astype(self.dtype)
        calls = []
        for start in range(0, len(order), batch):
            some = order[start : start + batch]
            begins = np.flatnonzero(self._patched | (np.diff(leads[some], prepend=-1) != 0))
            fans = np.stack([leads[some][begins], begins, [*begins[1:], len(some)]], axis=1)
            calls.append((fans, columns[some], spatial[some]))
        return calls

    def sweep(
        self,
        image: Array,
        kernel: Kernel,
        consume: Callable[[Sums], Result],
        *,
        degree: bool = False,
        squares: bool = False,
        loss: Curve | None = None,
        own_weight: float | None = None,
    ) -> list[Result]:
        """Visit every pair once. ``consume`` runs on the threads, while a tile is in the cache.

        With a pixel's ``own_weight``, its pull is divided by that plus its degree.
        """
        degree = degree or own_weight is not None
        scale = loss or kernel
        factor = intensity_factor(scale.gamma) if scale._uses_gamma else 1.0
        curves = [c if factor == 1 else c._scaled(factor) for c in (kernel, loss) if c is not None]
        from_square = self._patched or self.channels > 1
        traced = trace([curve._value for curve in curves], self.dtype, from_square=from_square)
        variant = (
            self.dtype.name, lane_count(self.dtype), self.channels, self._patched,
            traced.recipes[0], "".join(traced.recipes[1:]), degree, squares,
        )  # fmt: skip
        first = _MARGIN + int(np.dot(self._halo, self._strides))

        def visit(region: Region) -> Result:
            space = self._scratch()
            inner, complete = self._load(space.image, image, region, factor)
            for wanted, flat in zip((True, degree, squares, loss), space.flat_sums, strict=True):
                if wanted:
                    flat.fill((own_weight or 0) if flat is space.flat_sums[1] else 0)
            last = _MARGIN + int(np.dot([part.stop - 1 for part in inner], self._strides)) + 1
            for call in self._calls:
                arguments = (
                    space.flat_image, space.flat_sums, space.work, first, last, *call,
                    self._box, self.near.patch_size, complete, traced.parameters, traced.tables,
                )  # fmt: skip
                compiled(build_pair_loop, variant, arguments)(*arguments)
                self.pool.report()
            if own_weight is not None:
                with np.errstate(all="ignore"):  # with the halo, which is three times as fast
                    np.divide(space.sums[0], space.sums[1], out=space.sums[0])
            pull, degrees, squared, prices = (sums[:, *inner] for sums in space.sums)
            if factor != 1:
                pull /= factor
            price = self.channels * _total(prices) / factor / factor if loss else 0.0
            return consume(Sums(region, pull, degrees[0], squared[0], price))

        with np.errstate():  # undoes the next line
            np.setbufsize(512)  # or NumPy would copy a tile's rows together, at twice the time
            return self.pool.map(visit, self.regions)

    def _scratch(self) -> "_Scratch":
        key = (self.channels, self._padded, self.dtype, self._patched)
        mine = self.pool.scratch
        if getattr(mine, "key", None) != key:
            mine.space = None  # frees the old before the new is made
            mine.key, mine.space = key, _Scratch(self._plane, *key)
        space: _Scratch = mine.space
        return space

    def _load(
        self, padded: Array, image: Array, region: Region, factor: float
    ) -> tuple[Region, bool]:
        """Copy a tile and its halo. Return where it lies, and whether its patches are whole."""
        outer, inside = tiles.with_halo(region, self._halo, self.shape)
        inner, place = [], []
        for axis, (grown, part, halo) in enumerate(zip(outer, inside, self._halo, strict=True)):
            start = halo - part.start
            stop = start + grown.stop - grown.start
            inner.append(slice(halo, halo + part.stop - part.start))
            place.append(slice(start, stop))
            before = (slice(None),) * (axis + 1)
            if start:
                padded[*before, :start] = np.nan
            if stop < self._padded[axis]:
                padded[*before, stop:] = np.nan
        copy = padded[:, *place]
        copy[...] = image[:, *outer]
        if factor != 1:
            with np.errstate(over="ignore"):
                copy *= factor
        whole = self._patch_fits and all(
            p.start == 0 and p.stop == i.stop + i.start for p, i in zip(place, inner, strict=True)
        )
        if image.dtype.kind == "f" or factor != 1:
            if (infinite := np.isinf(padded)).any():
                padded[infinite] = np.nan
            whole = whole and self._patched and not math.isnan(copy.min())
        return tuple(inner), whole


class _Scratch:
    """One thread's planes, both flat for the loop and in the tile's shape."""

    def __init__(
        self, plane: int, channels: int, padded: tuple[int, ...], dtype: Any, patched: bool
    ) -> None:
        def planes(count: int) -> Array:
            return aligned_zeros(count * plane, dtype)

        def shaped(flat: Array) -> Array:
            body = flat.reshape(-1, plane)[:, _MARGIN : _MARGIN + math.prod(padded)]
            return body.reshape(-1, *padded)

        self.flat_image = planes(channels)
        self.flat_sums = (planes(channels), planes(1), planes(1), planes(1))
        self.work = planes(4 if patched else 0)
        self.image = shaped(self.flat_image)
        self.sums = tuple(map(shaped, self.flat_sums))


def _total(values: Array) -> float:
    return float(values.sum(axis=-1).sum(dtype=np.float64))
