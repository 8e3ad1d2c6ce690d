"""Sums over the patches of a flat tile, and the number of pairs in each patch.

A sum is left at its patch's first pixel, so it looks only ahead and can be made in place. ``box``
has ``(step, side, group)`` for each axis of the patch. A running sum would leave the rounding of
loud parts in quiet ones. Adding up the sums of small groups does not, and grows only with the root
of the side. Those sums lie one plane further on in ``work``, which has `PLANES` planes.
"""

import math
from typing import Any

import numpy as np

from .simd import MOST_TERMS, filled, load, store, strided_sum, subroutine

PLANES = 4


def group_for(side: int) -> int:
    return math.isqrt(side) if side > MOST_TERMS else 1


@subroutine
def sum_sides(work: Any, low: int, high: int, box: Any, lanes: int) -> None:
    """Sum along the axes, but for a short first one, whose reader can save a pass."""
    grouped = work.size // PLANES
    for axis in range(len(box) - 1, -1, -1):
        step, side, group = box[axis, 0], box[axis, 1], box[axis, 2]
        if group == 1 and axis == 0:
            return
        if group == 1:
            high -= (side - 1) * step
            for p in range(low, high, lanes):
                store(work, p, strided_sum(work, p, step, side, lanes))
            continue
        for p in range(low, high - (group - 1) * step, lanes):
            store(work, grouped + p, strided_sum(work, p, step, group, lanes))
        groups = (side - 1) // group
        high -= (side - 1) * step
        for p in range(low, high, lanes):
            total = strided_sum(work, grouped + p, group * step, groups, lanes)
            rest = strided_sum(work, p + groups * group * step, step, side - groups * group, lanes)
            store(work, p, total + rest)


@subroutine
def reciprocal_counts(work: Any, origin: int, axes: Any, offset: Any, lanes: int) -> None:
    """Write 1 over the number of pairs in each patch, or NaN where its central pair is absent.

    ``axes`` has the tile's ``(length, patch radius, start, stop)``. The pixels from start to stop
    are present and no others, so the number is a product over the axes.
    """
    spare = origin + work.size // PLANES
    source, target = (spare, origin) if len(axes) % 2 else (origin, spare)
    stride = 1
    for axis in range(len(axes) - 1, -1, -1):
        length, radius = axes[axis, 0], axes[axis, 1]
        start, stop = axes[axis, 2] + max(-offset[axis], 0), axes[axis, 3] - max(offset[axis], 0)
        for at in range(length):
            count = min(at + radius + 1, stop) - max(at - radius, start)
            factor = 1 / count if start <= at < stop else np.nan
            if axis == len(axes) - 1:
                work[target + at] = factor
            else:
                for p in range(0, stride, lanes):
                    product = load(work, source + p, lanes) * filled(work, factor, lanes)
                    store(work, target + at * stride + p, product)
        source, target, stride = target, source, stride * length
