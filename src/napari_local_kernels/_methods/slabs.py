"""Update an image in place, a slab at a time, so that no second image is needed."""

import math
from collections.abc import Callable

from .._engine import tiles
from .._engine.threads import ThreadPool
from .._engine.tiles import Region
from .._model.arrays import Array

_SLAB_BYTES = 8 * 2**20


def slabs(image: Array, reach: tuple[int, ...]) -> list[Region]:
    """Cut an image with channels first along one axis, into slabs thicker than the reach."""
    shape = image.shape[1:]
    axis = min(range(len(shape)), key=lambda a: (1 + 4 * reach[a]) / shape[a])
    slice_bytes = max(image.itemsize, 4) * math.prod(image.shape) // shape[axis]
    thickness = max(_SLAB_BYTES // slice_bytes, 2 * reach[axis], 1)
    return tiles.regions(shape, (*shape[:axis], thickness, *shape[axis + 1 :]))


def update_in_slabs(
    image: Array, reach: tuple[int, ...], renewed: Callable[[Region], Array], pool: ThreadPool
) -> None:
    """Replace the image by ``renewed(region)``, which may read that region and no other."""
    regions = slabs(image, reach)
    waiting: list[tuple[Region, Array]] = []
    for index, region in enumerate(regions):
        outer, inner = tiles.with_halo(region, reach, image.shape[1:])
        with pool.part(index / len(regions), (index + 1) / len(regions)):
            waiting.append((region, renewed(outer)[:, *inner]))
        # A slab is written once the next has read its halo.
        while len(waiting) > (index + 1 < len(regions)):
            image[:, *waiting[0][0]] = waiting[0][1]
            del waiting[0]
