"""Block matching: for each reference block of a plane, find the blocks that are most like it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .simd import filled, load, maximum, minimum, multiply_add, store

#: Blocks in a group. It is also the width of the search window, so either is one vector.
MEMBERS = 32
SEARCH_RADIUS = MEMBERS // 2
CANDIDATES = MEMBERS * (MEMBERS + 1)
# Membership fades over this share of the distance, so that rounding never swaps two blocks.
_FADE = 0.03
_FAR = 1e30


def build_matching_loop() -> Callable[..., None]:
    """Return the loop, which takes a flat plane with a margin of NaN as wide as the search.

    A block is 2 × 2 *cells*, and references are one cell apart, so four of them share each cell's
    distances. It fills in the ``members`` of each group, as indices, and their ``shares`` in it.
    The other arrays are room for work: for two rows of cells, and for one reference.
    ``taken`` marks the references in each square of 2 × 2. The others keep their shares.
    """

    def matching_loop(
        plane: Any, width: int, first: int, cell: int, members: Any, shares: Any, cells: Any,
        distances: Any, near: Any, found: Any, taken: Any,
    ) -> None:  # fmt: skip
        rows, columns = members.shape[:2]
        far = filled(plane, _FAR, MEMBERS)

        def measure_cell(corner: int, out: int) -> None:
            for line in range(0, MEMBERS + 1, 3):
                shift = (line - SEARCH_RADIUS) * width - SEARCH_RADIUS
                a = b = c = filled(plane, 0, MEMBERS)
                for y in range(cell):
                    for at in range(corner + y * width, corner + y * width + cell):
                        own = filled(plane, plane[np.uintp(at)], MEMBERS)
                        step_a = load(plane, at + shift, MEMBERS) - own
                        step_b = load(plane, at + shift + width, MEMBERS) - own
                        step_c = load(plane, at + shift + 2 * width, MEMBERS) - own
                        a, b = multiply_add(step_a, step_a, a), multiply_add(step_b, step_b, b)
                        c = multiply_add(step_c, step_c, c)
                store(cells, out + line * MEMBERS, a)
                store(cells, out + (line + 1) * MEMBERS, b)
                store(cells, out + (line + 2) * MEMBERS, c)

        def first_outside(count: Any) -> Any:
            """The smallest distance in ``near`` that is not among the `MEMBERS` smallest."""
            limit = np.float32(_FAR)
            for i in range(count):
                value, within = near[i], np.int32(0)
                if value < limit:
                    for j in range(count):
                        within += near[j] <= value
                    if within > MEMBERS:
                        limit = value
            return limit

        def add_cells(upper: int, lower: int) -> Any:
            """Return a distance that more than `MEMBERS` candidates are within, and not many."""
            least = second = far
            for i in range(0, CANDIDATES, MEMBERS):
                total = load(cells, upper + i, MEMBERS) + load(cells, lower + i, MEMBERS)
                total = total + load(cells, upper + CANDIDATES + i, MEMBERS)
                total = minimum(total + load(cells, lower + CANDIDATES + i, MEMBERS), far)
                store(distances, i, total)
                second, least = minimum(second, maximum(least, total)), minimum(least, total)
            store(near, 0, least)
            store(near, MEMBERS, second)
            return first_outside(2 * MEMBERS)

        for row in range(rows + 1):
            lower = row % 2 * (columns + 1) * CANDIDATES
            upper = (columns + 1) * CANDIDATES - lower
            for column in range(columns + 1):
                measure_cell(first + (row * width + column) * cell, lower + column * CANDIDATES)
            for column in range(columns if row else 0):
                if not taken[(row - 1) % 2, column % 2]:
                    continue
                bound = add_cells(upper + column * CANDIDATES, lower + column * CANDIDATES)
                count = np.uintp(0)
                for i in range(CANDIDATES):
                    near[count], found[count] = distances[i], i
                    count += np.uintp(distances[i] < bound)
                limit = min(first_outside(np.intp(count)), bound)
                corner, chosen = first + ((row - 1) * width + column) * cell, 0
                for i in range(MEMBERS):
                    members[row - 1, column, i], shares[row - 1, column, i] = corner, 0
                for i in range(np.intp(count)):
                    if near[i] < limit:
                        down, across = found[i] // MEMBERS, found[i] % MEMBERS
                        shift = (down - SEARCH_RADIUS) * width + across - SEARCH_RADIUS
                        members[row - 1, column, chosen] = corner + shift
                        shares[row - 1, column, chosen] = min((1 - near[i] / limit) / _FADE, 1)
                        chosen += 1

    return matching_loop
