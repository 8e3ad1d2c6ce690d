"""Filter a plane in groups of similar blocks: runs the two compiled loops on each tile."""

import numpy as np

from .._model.arrays import Array
from . import tiles
from .compiler import compiled
from .group_loop import build_group_loop
from .matching_loop import CANDIDATES, MEMBERS, SEARCH_RADIUS, build_matching_loop
from .memory import aligned_zeros
from .threads import ThreadPool
from .tiles import Region
from .vector_ir import vector_bytes

# Reference blocks along each side of a tile, whose distances then stay in the cache.
_TILE_SIDE = 40
_WINDOW_BETA = 1.0
# Where no group reaches, the pilot remains.
_WEIGHT_OF_PILOT = 0.01

#: Marks some of 2 × 2 neighbouring blocks. The pattern repeats over the whole image.
Squares = tuple[tuple[int, int], tuple[int, int]]
ALL, WHITE, BLACK, QUARTER = ((1, 1), (1, 1)), ((1, 0), (0, 1)), ((0, 1), (1, 0)), ((1, 0), (0, 0))


def filter_groups(
    image: Array,
    pilot: Array,
    guide: Array,
    variance: Array,
    side: int,
    origin: tuple[int, ...],
    pool: ThreadPool,
    taken: Squares = ALL,
) -> Array:
    """Filter the planes along the last two axes. All are float32, and ``side`` is a multiple of 8.

    Blocks are matched in the ``guide``. ``variance`` is the noise's in the block around each pixel.
    ``taken`` says which blocks are references, each of which gets a group.
    """
    cell, shape = side // 2, np.array(image.shape[-2:])
    # References lie at multiples of a cell in the whole image, and stick out by up to two.
    before = np.mod(origin, cell) + cell
    counts = -(-(shape + before) // cell)
    mirrored = np.column_stack([before, (counts + 1) * cell - shape - before])
    height, width = ((counts + 1) * cell + 2 * SEARCH_RADIUS).tolist()

    def padded(planes_and_margins: tuple[Array, Array]) -> Array:
        planes, margins = planes_and_margins
        wide = np.pad(planes.reshape(-1, *shape), [(0, 0), *margins], "symmetric")
        searched = [(0, 0), *[(SEARCH_RADIUS, SEARCH_RADIUS)] * 2]
        return np.pad(wide, searched, constant_values=np.nan).ravel()

    # The variance is moved, so that a block's corner has that of its middle.
    moved = mirrored + np.array([-cell, cell])
    with pool.part(0, 0):
        flat_image, flat_pilot, flat_guide, flat_variance = pool.map(
            padded, [(image, mirrored), (pilot, mirrored), (guide, mirrored), (variance, moved)]
        )
    pieces = (np.arange(side)[:, None] * width + np.arange(0, side, 8)).ravel()
    window = np.outer(*[np.kaiser(side, _WINDOW_BETA)] * 2).astype(np.float32).ravel()

    def visit(references: Region) -> tuple[Region, Array]:
        rows, columns = (part.stop - part.start for part in references[1:])
        top, left = (part.start * cell for part in references[1:])
        corner = (references[0].start * height + top) * width + left
        members = np.empty((rows, columns, MEMBERS), np.intp)
        shares = np.zeros(members.shape, np.float32)
        cells = aligned_zeros(2 * (columns + 1) * CANDIDATES, np.float32)
        room = [np.empty(CANDIDATES + 1, kind) for kind in (np.float32, np.float32, np.intp)]
        first = corner + SEARCH_RADIUS * (width + 1)
        here = np.roll(taken, np.add((top, left), origin) // cell, (0, 1))
        matching = (flat_guide, width, first, cell, members, shares, cells, *room, here)
        compiled(build_matching_loop, (), matching, allocates=False)(*matching)
        high, wide = ((n + 1) * cell + 2 * SEARCH_RADIUS for n in (rows, columns))
        sums = np.zeros((2, high * width), np.float32)
        work = aligned_zeros((3 * window.size + MEMBERS + 4) * MEMBERS, np.float32)
        filtering = (
            flat_image, flat_pilot, flat_variance, members.reshape(-1, MEMBERS),
            shares.reshape(-1, MEMBERS), pieces, window, corner, *sums, work,
        )  # fmt: skip
        # Two of the processor's vectors in each of four rows fill half of its registers.
        compiled(build_group_loop, (2 * vector_bytes() // 4,), filtering, allocates=False)(
            *filtering
        )
        covered = (references[0], slice(top, top + high), slice(left, left + wide))
        return covered, sums.reshape(2, 1, high, width)[..., :wide].copy()

    totals = np.zeros((2, flat_image.size // (height * width), height, width), np.float32)
    tile = [-(-count // -(-count // _TILE_SIDE)) for count in counts.tolist()]
    for covered, sums in pool.map(visit, tiles.regions((totals.shape[1], *counts), (1, *tile))):
        totals[:, *covered] += sums
    rows, columns = map(slice, before + SEARCH_RADIUS, before + SEARCH_RADIUS + shape)
    removed, weights = totals[..., rows, columns].reshape(2, *image.shape)
    removed += _WEIGHT_OF_PILOT * (image - pilot)
    filtered: Array = image - removed / (weights + _WEIGHT_OF_PILOT)
    return filtered
