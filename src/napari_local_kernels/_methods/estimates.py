"""The adaptive filter's estimates of one component, each as what it removes.

A pilot keeps the coefficients that stand out from the noise together with their neighbours. Each
estimate applies the kernel to the image's coefficients, with t taken from the pilot.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._engine.block_grid import Adaptation, BlockGrid, Reader
from .._engine.block_groups import ALL, BLACK, QUARTER, WHITE, Squares, filter_groups
from .._engine.chunks import Chunk, tile_chunks
from .._engine.threads import ThreadPool
from .._engine.tiles import Region, counted_from
from .._model.arrays import Array
from .._model.curves import Kernel
from ..kernels import Cauchy
from .block_shapes import GROUP_REACH, GROUP_SIDE, MEAN_SIDE, Blocks, BlockShapes
from .components import Component

#: Takes an estimate's name, a region, and what the estimate removes there.
Receiver = Callable[[str, Region, Array], object]

#: Where t² is the ratio of signal to noise, this is Wiener's gain t²/(t² + 1).
WIENER = Cauchy(math.sqrt(0.5))
# A pilot's gain is a half where the power is so many times the noise's. More neighbours, along
# more axes, tell the power better.
PILOT_THRESHOLDS = {1: 4.5, 2: 3.3, 3: 2.9, 4: 2.6}
# In a plane, by a block's pixels: the share of the noise's variance that Wiener's gain assumes.
# Small blocks serve texture, which a pilot underestimates, and large ones smooth images.
NOISE_SHARES = {8 * 8: 0.7, 32 * 32: 1.2, 64 * 64: 1.3}
# The same across time, where the pilot has one size of block and misses more.
SHARE_FOR_CHANGES = 0.7
#: See `Adaptation`.
LEAK = 1 / 3
# Where the pilot varies by less than this share of the noise's variance, blocks can match only in
# their noise, which groups would then keep. There they give way to the pilot.
LEAST_DETAIL = 0.04
_TILE_PIXELS = 2**17


class _Tuning(NamedTuple):
    window_beta: float = 3.0  #: of Kaiser's window
    own_share: float = 0.1  #: see `Adaptation`
    strictness: float = 1.0  #: on the pilot's threshold
    #: Structure is rarer at high frequencies, so that threshold rises by this share of ω².
    tilt: float = 0.05


# Fewer blocks average their edges and their false alarms away less well.
_IN_SPARSE_VOLUMES = _Tuning(window_beta=4.7, own_share=0.25, strictness=1.25)
# The fast level takes larger blocks for dim images, where both would show most.
_IF_FAST_AND_DIM = _Tuning(window_beta=4.7, tilt=0.25)


class _Passes(NamedTuple):
    """Over groups. The pairs are for the first pass and the second."""

    references: tuple[Squares, Squares]
    noise_shares: tuple[float, float] = (0.7, 1.5)  #: of its variance, that a pass assumes
    #: Blocks are matched with some noise put back, or they would be alike in the pilot's errors.
    put_back: float = 0.5


_DENSE = _Passes((ALL, ALL))
# By their number. The first may be gentle and sparse if a second follows.
_LEAN = {1: _Passes((WHITE, BLACK)), 2: _Passes((QUARTER, BLACK), (0.45, 2.6), 0.42)}


@dataclass(frozen=True)
class Estimator:
    component: Component
    shapes: BlockShapes
    origin: tuple[int, ...]  #: of the component in the whole image
    pool: ThreadPool
    kernel: Kernel = WIENER  #: for t in standard deviations of the noise
    noise_factor: float = 1.0  #: on the noise's variance
    fast: bool = False

    def run(self, names: Collection[str], region: Region, receive: Receiver) -> None:
        image = self.component.image
        in_blocks = [name for name in names if name not in ("grouped", "regrouped")]
        passes = 2 if "regrouped" in names else int("grouped" in names)
        pilots = self.shapes.pilots(names, self.fast)
        costs = np.cumsum([0, len(pilots), len(in_blocks), 7 * passes])
        shares = (costs / costs[-1]).tolist()

        needed = Chunk.around(region, self.shapes.reach(names), image.shape).outer
        whole_pilot = image[needed].copy()

        def pilot(at: Region) -> Array:
            return whole_pilot[counted_from(at, needed)]

        def add_to_pilot(at: Region, removed: Array) -> None:
            pilot(at)[...] -= removed / len(pilots)

        steps = np.linspace(shares[0], shares[1], len(pilots) + 1).tolist()
        for index, name in enumerate(pilots):
            with self.pool.part(*steps[index : index + 2]):
                self._shrink(self.shapes.blocks(name, sparse=self.fast), None, needed, add_to_pilot)
        steps = np.linspace(shares[1], shares[2], len(in_blocks) + 1).tolist()
        for index, name in enumerate(in_blocks):
            with self.pool.part(*steps[index : index + 2]):
                blocks = self.shapes.blocks(name, sparse=self.fast)
                self._shrink(blocks, pilot, region, partial(receive, name))
        if passes:
            with self.pool.part(*shares[2:]):
                self._in_groups(pilot, passes, region, lambda n, *r: n in names and receive(n, *r))

    def _shrink(
        self,
        blocks: Blocks,
        pilot: Reader | None,
        region: Region,
        consume: Callable[[Region, Array], object],
    ) -> None:
        part, sides = self.component, blocks.sides
        tuning = _IN_SPARSE_VOLUMES if self.shapes.is_sparse_volume else _Tuning()
        if self.fast and self.shapes.lean and self.shapes.is_planar and max(sides) > 8:
            tuning = _IF_FAST_AND_DIM
        spectrum, stripes = part.power(sides, self.shapes.plane, self.shapes.across)
        share = NOISE_SHARES.get(math.prod(sides), 1.0) if self.shapes.is_planar else 1.0
        if self.shapes.less_means and not self.shapes.coarse:
            share = SHARE_FOR_CHANGES
        factor = np.full(sides, self.noise_factor * share)
        if pilot is None:
            squared = [
                np.square(np.pi * np.arange(side) / side) * (axis in self.shapes.plane)
                for axis, side in enumerate(sides)
            ]
            threshold = self.noise_factor * PILOT_THRESHOLDS[sum(side > 1 for side in sides)]
            factor = (
                threshold * tuning.strictness * (1 + tuning.tilt * reduce(np.add.outer, squared))
            )
        origin = self.origin
        if pilot is not None and self.shapes.lean and (self.fast or not self.shapes.is_planar):
            # On the pilot's own sparse grid, its blocks' edges and false alarms would be confirmed.
            origin = tuple(at + n // 2 for at, n in zip(origin, blocks.strides, strict=True))
        is_own_light = part.brightness is part.image and not part.add_lost_light
        how = Adaptation(
            part.variance, None if is_own_light else part.brightness_in,
            factor * spectrum, factor * stripes,
            reduce(np.multiply.outer, [np.kaiser(side, tuning.window_beta) for side in sides]),
            LEAK,
            *((0.0, True) if pilot is None else (tuning.own_share, False)),
        )  # fmt: skip
        grid = BlockGrid(
            part.image.shape,
            part.image.dtype,
            sides,
            self.pool,
            blocks.strides,
            origin,
            self.shapes.tight,
        )
        grid.shrink(
            part.image.__getitem__,
            pilot,
            WIENER if pilot is None else self.kernel,
            how,
            region,
            consume,
        )

    def _in_groups(self, pilot: Reader, passes: int, region: Region, receive: Receiver) -> None:
        """The second pass starts from the first one's result, with some of the noise put back."""
        plane, shape = self.shapes.plane, self.component.image.shape
        order = [*(axis for axis in range(len(shape)) if axis not in plane), *plane]
        spectrum, stripes = self.component.power([GROUP_SIDE] * 2, (0, 1))
        # What makes blocks differ lies at their lower frequencies.
        factor = self.noise_factor * float(spectrum[:4, :4].mean())
        striped = self.noise_factor * float(stripes[:4, :4].mean())
        reach = [passes * GROUP_REACH * (axis in plane) for axis in range(len(shape))]
        chunk = Chunk.around(region, tuple(reach), shape)
        origin = tuple(self.origin[axis] + chunk.outer[axis].start for axis in plane)
        image, first, brightness = (
            read(chunk.outer).transpose(order)
            for read in (self.component.image.__getitem__, pilot, self.component.brightness_in)
        )

        def variance_in(at: Region) -> Array:
            means = ndimage.uniform_filter(brightness[at], GROUP_SIDE, axes=(-2, -1))
            return factor * self.component.variance(means) + striped

        def trust_in(at: Region) -> Array:
            detail = _local_variance(first[at]) / variance[at]
            return np.asarray(detail / (detail + LEAST_DETAIL))

        def tempered(grouped: Array, at: Region) -> Array:
            change = trust[at] * (grouped[at] - first[at])
            # Matching prefers the quieter and so the darker blocks, which would dim photon noise.
            change -= ndimage.uniform_filter(np.nan_to_num(change), MEAN_SIDE, axes=(-2, -1))
            return np.asarray(first[at] + change)

        variance = self._by_tiles(variance_in, image.shape, GROUP_SIDE // 2)
        trust = self._by_tiles(trust_in, image.shape, GROUP_SIDE // 2)
        references, shares, put_back = _LEAN[passes] if self.shapes.lean else _DENSE
        estimate = first
        for index, name in enumerate(("grouped", "regrouped")[:passes]):
            guide = estimate + put_back * (image - estimate)
            noisy, left = (guide, put_back**2) if index else (image, 1.0)
            with self.pool.part(index / passes, (index + 1) / passes):
                estimate = filter_groups(
                    noisy, estimate, guide, variance * (left * shares[index]),
                    GROUP_SIDE, origin, self.pool, references[index],
                )  # fmt: skip
            estimate = self._by_tiles(partial(tempered, estimate), image.shape, MEAN_SIDE // 2)
            receive(name, region, (image - estimate).transpose(np.argsort(order))[chunk.inner])

    def _by_tiles(self, values_in: Reader, shape: tuple[int, ...], reach: int) -> Array:
        """Fill planes along the last two axes on all threads."""
        out, halo = np.empty(shape, np.float32), (0,) * (len(shape) - 2) + (reach, reach)

        def fill(chunk: Chunk) -> None:
            out[chunk.region] = values_in(chunk.outer)[chunk.inner]

        with self.pool.part(0, 0):
            self.pool.map(fill, tile_chunks(shape, halo, _TILE_PIXELS))
        return out


def _local_variance(planes: Array) -> Array:
    """In float64, because the mean may be far larger. Absent pixels make it large."""
    values = np.clip(np.nan_to_num(planes, nan=-1e4), -1e5, 1e5).astype(np.float64)
    mean, square = (
        ndimage.uniform_filter(power, GROUP_SIDE + 1, axes=(-2, -1))
        for power in (values, np.square(values))
    )
    return np.asarray(np.maximum(square - np.square(mean), 0), np.float32)
