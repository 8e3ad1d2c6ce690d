"""Find hot and dead pixels, plane by plane, and the values that their neighbours suggest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine import outlier_loop
from .._engine.chunks import Chunk, tile_chunks
from .._engine.compiler import compiled
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from . import OUTLIER_REACH
from .kriging import krige

_TILE_PIXELS = 2**18
# The neighbours of a pixel: those beside it and the corners, as opposite pairs; then the next ring.
_NEAREST = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)]
_NEXT = [(y, x) for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))][:8]
_AROUND = np.array(_NEAREST + [(sign * y, sign * x) for y, x in _NEXT for sign in (1, -1)])
# In standard deviations: what stands out is most likely noise, and most likely not.
_NOISE_UP_TO = (5.5, 6.5)
# As a multiple of the noise's variance; and in standard deviations, for a sharp specimen.
_DETAIL, _BEYOND_ANY_DETAIL = 2.0, 20.0
_HARDLY_ANY = 1.2e-3


class Outliers(NamedTuple):
    places: Array  #: a row of indices for each
    replacements: Array
    certain: Array  #: the others might be noise or a tiny spot
    #: The share of each that is more than noise, and so belongs in the result.
    real: Array
    amid_detail: Array  #: the pixels around it vary by more than their noise

    @property
    def at(self) -> tuple[Array, ...]:
        return tuple(self.places.T)

    def are_mostly_detail(self, pixels: int) -> bool:
        """A camera's faults lie anywhere. What stands out only amid detail belongs to it."""
        amid = np.count_nonzero(self.amid_detail)
        elsewhere = len(self.places) - amid
        return bool(amid > 2 * elsewhere + 4 and elsewhere < _HARDLY_ANY * pixels)

    @classmethod
    def none(cls, ndim: int) -> "Outliers":
        return cls(
            np.empty((0, ndim), np.intp),
            np.empty(0),
            np.empty(0, bool),
            np.empty(0),
            np.empty(0, bool),
        )

    @classmethod
    def joined(cls, parts: Sequence["Outliers"]) -> "Outliers":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def find_outliers(
    image: Array, plane: tuple[int, ...], noise: ChannelNoise, pool: ThreadPool
) -> Outliers:
    """Search one channel within the planes along two axes. Lines have no outliers."""
    found = [Outliers.none(image.ndim)]
    if len(plane) == 2:
        order = [*(axis for axis in range(image.ndim) if axis not in plane), *plane]
        planes = image.transpose(order)
        halo = (0,) * (image.ndim - 2) + (OUTLIER_REACH,) * 2

        def search(chunk: Chunk) -> Outliers:
            some = _in_chunk(planes, chunk, noise)
            return some._replace(places=some.places[:, np.argsort(order)])

        found += pool.map(search, tile_chunks(planes.shape, halo, _TILE_PIXELS))
    return Outliers.joined(found)


def _in_chunk(planes: Array, chunk: Chunk, noise: ChannelNoise) -> Outliers:
    *stack, height, width = chunk.outer_shape
    margin = outlier_loop.REACH
    shape = (*stack, height + 2 * margin, width + margin)
    flat, row = np.full(margin + math.prod(shape), np.nan), shape[-1]
    padded = flat[margin:].reshape(shape)
    body = padded[..., margin:-margin, :width]
    np.subtract(planes[chunk.outer], noise.level, out=body, dtype=np.float64)
    if planes.dtype.kind == "f":
        body[np.isinf(body)] = np.nan
    around = _AROUND @ (row, 1)
    lists: list[Array] = [np.empty(flat.size, kind) for kind in (np.intp, float, float)]
    scratch = (
        np.empty(around.size), np.empty(outlier_loop.LARGEST_DEFECT, np.intp),
        np.empty(outlier_loop.VOTES), np.empty(outlier_loop.VOTES, np.int64),
    )  # fmt: skip
    floor = max(noise.floor + sum(s**2 for s in noise.stripes), 1e-300)
    ends = margin * (row + 1), flat.size - margin * row
    arguments = (flat, row, *ends, floor, noise.gain, around, *lists, *scratch)
    count = compiled(outlier_loop.build_outlier_loop, (), arguments, allocates=False)(*arguments)
    found, excesses, spikes = _with_clusters(flat, around, *(listed[:count] for listed in lists))
    certain = excesses > outlier_loop.OUTLIER_AT
    given, flat[found] = flat[found], np.nan
    neighbours = flat[found[:, None] + around]
    values = given - np.nan_to_num(spikes)
    holes = np.isnan(spikes) & ~np.isnan(neighbours).all(axis=1)
    noisiness = floor + noise.gain * np.maximum(_mean(neighbours[holes]), 0)
    values[holes] = krige(neighbours[holes], _AROUND, noisiness)
    spread = sum(np.sqrt(floor + noise.gain * np.maximum(v, 0)) for v in (given, values)) / 2
    real = np.maximum(np.interp(np.abs(given - values) / spread, _NOISE_UP_TO, (0, 1)), certain)
    if noise.noisy_pixels:
        real[~certain & (given < values)] = 0
    pairs = neighbours.reshape(-1, len(around) // 2, 2).mean(axis=2)  # which do not feel a slope
    middle = _mean(pairs)
    variance = 2 * _mean(np.square(pairs - middle[:, None]))
    amid_detail = variance > _DETAIL * (floor + noise.gain * np.maximum(middle, 0))

    places = np.column_stack(np.unravel_index(found - margin, padded.shape))
    places[:, -2] -= margin
    places += [part.start for part in chunk.outer]
    inside = within(places, chunk.region)
    if noise.sharp:
        inside &= ~amid_detail | (excesses > _BEYOND_ANY_DETAIL)
    lists = [places, values + noise.level, certain, real, amid_detail]
    return Outliers(*(listed[inside] for listed in lists))


def _with_clusters(
    flat: Array, around: Array, found: Array, excesses: Array, spikes: Array
) -> tuple[Array, Array, Array]:
    """Inside a cluster, pixels stand out from too few neighbours. Its edge gives them away."""
    if not (edge := excesses > _BEYOND_ANY_DETAIL).any():
        return found, excesses, spikes
    near = found[edge, None] + around
    heights = flat[near] - np.nanmedian(flat[near], axis=1, keepdims=True)
    own = flat[found[edge], None] - (flat[near] - heights)
    joined = np.abs(heights - own) < np.abs(own) / 4
    added = np.setdiff1d(near[joined], found[excesses > outlier_loop.OUTLIER_AT])
    others = ~np.isin(found, added)
    return (
        np.append(found[others], added),
        np.append(excesses[others], np.full(len(added), np.inf)),
        np.append(spikes[others], np.full(len(added), np.nan)),
    )


def within(places: Array, region: Region) -> Array:
    starts, stops = zip(*((part.start, part.stop) for part in region), strict=True)
    return np.asarray(((places >= starts) & (places < stops)).all(axis=1))


def _mean(rows: Array) -> Array:
    present = ~np.isnan(rows)
    with np.errstate(invalid="ignore"):
        mean: Array = rows.sum(axis=1, where=present) / present.sum(axis=1)
    return mean
