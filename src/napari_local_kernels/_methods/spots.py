"""Small spots that are too rare for a block to notice, and too bright to be noise.

A block spreads one over hundreds of coefficients, each of which then looks like noise. A filter of
the spot's own shape gathers it again.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce

import numpy as np

from .._engine.chunks import Chunk, tile_chunks
from .._engine.ridge_loop import build_ridge_loop
from .._engine.smoothing import dilated, gaussian_taps, smoothed
from .._engine.threads import ThreadPool
from .._engine.tiles import Region, moved
from .._model.arrays import Array
from .components import Component

# Gaussians in pixels: that which finds a spot, and that which takes some noise off it.
_FINDING, _SMOOTHING = 1.1, 0.65
_RADIUS, _SPOT_RADIUS = 3, 2
#: Within the plane: to find a spot, to tell it from a ridge, to cover it, and to soften that cover.
SPOT_REACH = 2 * _RADIUS + _SPOT_RADIUS + 2
# In standard deviations: where a spot starts to count, and where it counts in full. A flash must
# stand out from two frames, which noise does more seldom. A step has twice the variance.
_IN_RESIDUAL, _IN_TIME = (4.5, 6.0), (3.75 * math.sqrt(2), 5.0 * math.sqrt(2))
# A bead must stand out further: its raw height counts by this share.
_BEAD_SHARE = 0.7
# For faint beads it counts further, up to this multiple of what the filter has taken from it.
_LOSS_FACTOR = 2.0
_TILE_PIXELS, _SPECTRUM_SIDE = 2**18, 16
_LINES = np.array([(3, 0), (0, 3), (2, 2), (2, -2), (3, 1), (3, -1), (1, 3), (1, -3)], np.intp)
#: Places in a flattened array, and values for them.
_Found = tuple[Array, Array]
_NONE = np.empty(0, np.intp), np.empty(0, np.float32)


class Spots:
    """Of one component, whose noise's variance is taken ``noise_factor`` times."""

    def __init__(
        self, component: Component, plane: tuple[int, ...], noise_factor: float, pool: ThreadPool
    ) -> None:
        self._component, self._plane, self._pool = component, plane, pool
        spectrum, stripes = component.power([_SPECTRUM_SIDE] * len(plane), range(len(plane)))
        omega = np.pi * np.arange(_SPECTRUM_SIDE) / _SPECTRUM_SIDE
        line = np.exp(-np.square(_FINDING * omega)) / _SPECTRUM_SIDE
        line[0] /= 2  # as in the trapezoid rule
        passed = noise_factor * reduce(np.multiply.outer, [line] * len(plane))
        self._passed, self._striped = (float((passed * p).sum()) for p in (spectrum, stripes))

    def give_back(self, removed: Array, region: Region, *, faint_beads: bool) -> None:
        """In place, take them out of what a filter has removed from a region of the component."""

        def find(part: Region) -> Array | None:
            residual, at = _zero_if_absent(removed[part]), moved(part, region)
            height = self._blurred(residual, _FINDING)
            # What a bead loses is too sharp to show there, but the bead itself stands out.
            beads = self._blurred(
                _zero_if_absent(self._component.image[at]), _FINDING, nearest=True
            )
            beads = self._above_ridges(beads, self._least(_IN_RESIDUAL))
            beads = np.clip(_LOSS_FACTOR * height if faint_beads else 0, _BEAD_SHARE * beads, beads)
            np.copyto(height, beads, where=beads > np.abs(height))
            cover = self._cover(height, at, _IN_RESIDUAL)
            return None if cover is None else cover * self._smoothed(residual)

        places, values = self._by_tiles(find, removed.shape, None)
        removed.flat[places] -= values

    @contextmanager
    def without_flashes(self, time: int | None) -> Iterator[None]:
        """Hide them from the blocks, which would make them ring through the frames around them.

        That ringing is too faint to be found and mended afterwards.
        """
        image = self._component.image
        places, values = _NONE if time is None else self._flashes(time)
        given = image.flat[places]
        image.flat[places] = given - values
        yield
        image.flat[places] = given

    def _flashes(self, time: int) -> _Found:
        """The small spots that neither the frame before nor the frame after has."""
        image = self._component.image
        before, after = ((slice(None),) * time + (cut,) for cut in (slice(-1), slice(1, None)))

        def find(part: Region) -> Array | None:
            # Beyond the first and the last frame lies a mirror.
            frames = np.pad(
                image[part], [(int(a == time),) * 2 for a in range(image.ndim)], "reflect"
            )
            steps = _zero_if_absent(frames[after] - frames[before])
            blurred = self._blurred(steps, _FINDING)
            height = np.maximum(np.minimum(blurred[before], -blurred[after]), 0)
            cover = self._cover(self._above_ridges(height, self._least(_IN_TIME)), part, _IN_TIME)
            return (
                None if cover is None else cover * self._smoothed(steps[before] - steps[after]) / 2
            )

        return self._by_tiles(find, image.shape, time)

    def _by_tiles(
        self, find: Callable[[Region], Array | None], shape: tuple[int, ...], time: int | None
    ) -> _Found:
        halo = tuple(SPOT_REACH * (a in self._plane) + (a == time) for a in range(len(shape)))

        def visit(chunk: Chunk) -> _Found:
            if (found := find(chunk.outer)) is None:
                return _NONE
            places = _places_of(found[chunk.inner] != 0)
            moved_there = tuple(at + p.start for at, p in zip(places, chunk.region, strict=True))
            return np.ravel_multi_index(moved_there, shape), found[chunk.inner][places]

        pixels = _TILE_PIXELS * (1 if time is None else 2)
        with self._pool.part(0, 0):
            places, values = zip(
                *self._pool.map(visit, tile_chunks(shape, halo, pixels)), strict=True
            )
        return np.concatenate(places), np.concatenate(values)

    def _least(self, limits: tuple[float, float]) -> float:
        """The height below which nothing counts, even in the dark."""
        return limits[0] * math.sqrt(self._passed * self._component.floor + self._striped)

    def _cover(self, height: Array, region: Region, limits: tuple[float, float]) -> Array | None:
        """From 0 to 1, how surely each pixel belongs to a spot. None if none does."""
        component = self._component
        places = _places_of(np.abs(height) > self._least(limits))
        if not len(places[0]):
            return None
        cover, height = np.zeros(height.shape, np.float32), height[places]
        with_spot = self._blurred(component.brightness_in(region), _FINDING, nearest=True)[places]
        without = with_spot - height if component.photon else with_spot
        # As in Anscombe's transform, the noise lies between that with the spot and that without.
        noise = sum(
            np.sqrt(self._passed * component.variance(level) + self._striped) / 2
            for level in (with_spot, without)
        )
        shares = np.interp(np.abs(height) / noise, limits, (0, 1))
        if not shares.any():
            return None
        cover[places] = shares
        return self._blurred(dilated(cover, _SPOT_RADIUS, self._plane), 1.0, 2)

    def _smoothed(self, residual: Array) -> Array:
        """Smoothing what the first pass took, and adding it, keeps a spot's height."""
        smooth = self._blurred(residual, _SMOOTHING, 2)
        return np.asarray(smooth + self._blurred(residual - smooth, _SMOOTHING, 2))

    def _above_ridges(self, height: Array, least: float) -> Array:
        """Blocks deal well with lines. What exceeds them by no more than ``least`` becomes 0."""
        from .._engine.compiler import compiled  # which loads numba

        last = range(-len(self._plane), 0)
        planes = np.ascontiguousarray(np.moveaxis(height, self._plane, last))
        out, shape = np.zeros_like(planes), (-1, *(*planes.shape[last[0] :], 1)[:2])
        lines = _LINES if len(last) == 2 else _LINES[:1]
        arguments = (planes.reshape(shape), lines, least, out.reshape(shape))
        compiled(build_ridge_loop, (), arguments, allocates=False)(*arguments)
        return np.moveaxis(out, last, self._plane)

    def _blurred(
        self, array: Array, width: float, radius: int = _RADIUS, *, nearest: bool = False
    ) -> Array:
        # A mirror would double the noise along the edges.
        return smoothed(array, gaussian_taps(width, radius), self._plane, nearest=nearest)


def _zero_if_absent(array: Array) -> Array:
    absent = np.isnan(array)
    return np.where(absent, np.float32(0), array) if absent.any() else array


def _places_of(marks: Array) -> tuple[Array, ...]:
    """As `np.nonzero`, which takes ten times as long with more than one axis."""
    return np.unravel_index(np.flatnonzero(marks), marks.shape)
