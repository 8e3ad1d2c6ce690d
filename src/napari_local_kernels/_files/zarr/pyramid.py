"""Rebuild the coarser levels of a pyramid from its finest, by averaging."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine.tiles import Region, regions
from ..conversion import convert
from ..image_file import Axis


def shrink_factors(shapes: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """From each level to the next, whether that one's lengths were rounded up or down."""
    return [
        tuple(max(round(long / short), 1) for long, short in zip(finer, coarser, strict=True))
        for finer, coarser in itertools.pairwise(shapes)
    ]


def placements(finest: Sequence[Axis], shrinks: list[tuple[int, ...]]) -> list[list[Axis]]:
    """A coarse pixel lies at the centre of those that it averages."""
    levels = [list(finest)]
    for shrink in shrinks:
        levels.append([
            axis._replace(step=axis.step * by, origin=axis.origin + axis.step * (by - 1) / 2)
            for axis, by in zip(levels[-1], shrink, strict=True)
        ])  # fmt: skip
    return levels


def averaged(
    finer: Any, coarser: Any, shrink: tuple[int, ...]
) -> Iterator[tuple[Region, NDArray[Any]]]:
    """Yield each chunk, or shard, of the coarser level."""
    for region in regions(coarser.shape, coarser.shards or coarser.chunks):
        starts = [
            np.minimum(np.arange(part.start, part.stop) * by, length - 1)
            for part, by, length in zip(region, shrink, finer.shape, strict=True)
        ]
        block = finer[*(slice(s[0], s[-1] + by) for s, by in zip(starts, shrink, strict=True))]
        for axis, (firsts, by) in enumerate(zip(starts, shrink, strict=True)):
            if by > 1 or len(firsts) != block.shape[axis]:
                block = _means(block, firsts - firsts[0], axis)
        yield region, convert(block, coarser.dtype)[0]


def _means(block: NDArray[Any], firsts: NDArray[np.intp], axis: int) -> NDArray[Any]:
    counts = np.maximum(np.diff(firsts, append=block.shape[axis]), 1)
    with np.errstate(invalid="ignore"):
        sums: NDArray[Any] = np.add.reduceat(block, firsts, axis, dtype=np.float64)
    sums /= counts.reshape(-1, *[1] * (block.ndim - axis - 1))
    return sums
