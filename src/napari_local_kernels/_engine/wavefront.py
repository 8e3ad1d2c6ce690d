"""Order several red-black sweeps over a row of strips, so that memory is read once for them all.

A sweep visits the even strips and then the odd ones. A visit needs only the previous visits to its
two neighbours, so later sweeps can follow close behind, while the strips are still in the cache.
This is trapezoidal time tiling: segments of strips go as far as they can alone, and then the
triangles that are left between them. Any such order gives the same result.
"""

import numpy as np

from .._model.arrays import Array


def most_sweeps(segment: int) -> int:
    """The most for which the triangles at the two ends of a segment do not overlap."""
    return (segment + 2) // 4


def schedule(strips: int, segment: int, sweeps: int) -> list[list[Array]]:
    """Two stages of tasks that may run at once, each with a row ``(strip, sweep)`` a visit."""
    half, strip = np.indices((2 * sweeps, strips)).reshape(2, -1)
    order = np.lexsort((half, strip + half))
    order = order[(strip + half)[order] % 2 == 0]
    half, strip = half[order], strip[order]
    cut = (strip + segment // 2) // segment * segment
    left = (cut > 0) & (cut < strips) & (cut - half <= strip) & (strip < cut + half)
    visits = np.stack([strip, half // 2], axis=1)
    return [
        [visits[chosen & (task == each)] for each in np.unique(task[chosen])]
        for chosen, task in ((~left, strip // segment), (left, cut))
    ]
