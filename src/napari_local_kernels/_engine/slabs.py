"""Update an image in place, a slab at a time, so that no second image is needed."""

import math
from collections.abc import Callable

from .._model.arrays import Array
from .chunks import ChunkGrid, Shape
from .threads import ThreadPool
from .tiles import Region

_SLAB_BYTES = 8 * 2**20


def update_in_slabs(
    image: Array, reach: Shape, renewed: Callable[[Region], Array], pool: ThreadPool
) -> None:
    """Replace an image with channels first by ``renewed(region)``, which reads only that region."""
    slabs = _slabs(image, reach)
    waiting: list[tuple[Region, Array]] = []
    for index, slab in enumerate(slabs):
        with pool.part(index / len(slabs), (index + 1) / len(slabs)):
            waiting.append((slab.region, renewed(slab.outer)[:, *slab.inner]))
        # A slab is written once the next has read its halo.
        while len(waiting) > (index + 1 < len(slabs)):
            image[:, *waiting[0][0]] = waiting[0][1]
            del waiting[0]


def _slabs(image: Array, reach: Shape) -> ChunkGrid:
    """Chunks along one axis only, which are thicker than the reach."""
    shape = image.shape[1:]
    axis = min(range(len(shape)), key=lambda a: (1 + 4 * reach[a]) / shape[a])
    slice_bytes = max(image.itemsize, 4) * math.prod(image.shape) // shape[axis]
    thickness = max(_SLAB_BYTES // slice_bytes, 2 * reach[axis], 1)
    return ChunkGrid.regular(shape, (*shape[:axis], thickness, *shape[axis + 1 :]), reach)
