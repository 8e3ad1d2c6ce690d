"""The pass over the pair graph: the one loop behind every filter and gradient.

A tile arrives flattened, with a halo of its neighbours and NaN for whatever is absent, so an offset
in any number of dimensions is one shift of the index. Pairs that wrap around a row land in the
halo, where nobody reads the sums. Channels follow one another at a distance of ``size``.

Memory, not arithmetic, limits a plain loop, because each pair updates both of its pixels. So
offsets with the same step along the row form a *fan*: one anchor, whose sums stay in registers,
and partners that lie in a column, aligned with the cache lines.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .recipes import evaluate, weigh
from .simd import filled, if_present, load, maximum, multiply_add, store


def build_pair_loop(
    dtype: str,
    lanes: int,
    channels: int,
    patched: bool,
    weight_recipe: str,
    loss_recipe: str,
    wants_degree: bool,
    wants_squares: bool,
) -> Callable[..., None]:
    """Return the loop with its choices fixed, so that the compiler drops what is not wanted.

    At index p, the fan ``(lead, begin, end)`` joins the anchor ``p + lead`` to the partners
    ``p + columns[begin:end]``. Pixels from ``first`` up to ``last`` get all of their pairs.
    ``spatial`` has h and log₂ h.
    ``box`` has ``(step, side, group)`` for each axis of the patch. With patches, a fan has one
    partner. ``complete`` promises that no pixel is absent.
    """
    wants_loss = bool(loss_recipe)
    from_square = patched or channels > 1
    most_negative = float(np.finfo(dtype).min)

    def pair_loop(
        image: Any, sums: Any, work: Any, first: int, last: int, fans: Any, columns: Any,
        spatial: Any, box: Any, patch_size: int, complete: bool, parameters: Any, tables: Any,
    ) -> None:  # fmt: skip
        pull, degree, squares, loss = sums
        size = image.size // channels
        zero, one = filled(image, 0, lanes), filled(image, 1, lanes)
        per_channel = filled(image, 1 / channels, lanes)
        lowest = filled(image, most_negative, lanes)
        per_patch = filled(image, 1 / patch_size, lanes)
        patch_reach = 0
        for axis in range(len(box)):
            patch_reach += box[axis, 0] * (box[axis, 1] // 2)
        # Planes of work, which begin early because their sums end late. Groups lie further on.
        totals = -(2 * patch_reach // lanes * lanes)
        counts, grouped = totals + size, 2 * size
        stride, side, group = box[0, 0], box[0, 1], box[0, 2]

        def add(array: Any, index: int, value: Any) -> None:
            store(array, index, load(array, index, lanes) + value)

        def difference(i: int, j: int) -> Any:
            return load(image, i, lanes) - load(image, j, lanes)

        def finite(step: Any) -> Any:
            """NaN would survive a weight of 0."""
            return maximum(step, lowest)

        def distance(step: Any, i: int, j: int) -> Any:
            """What the recipes take, from the first channel's difference: that, or else t²."""
            if not from_square:
                return step
            total = step * step
            for channel in range(1, channels):
                other = difference(channel * size + i, channel * size + j)
                total = total + other * other
            return total * per_channel if channels > 1 else total

        def patch_distance(p: int, lead: int, column: int) -> Any:
            return distance(difference(p + lead, p + column), p + lead, p + column)

        def side_sum(at: int, step: int, side: int, group: int) -> Any:
            """Sum work along one side of the patches that begin at an index.

            A running sum would leave the rounding of loud parts in quiet ones. Adding up the sums
            of small groups does not, and grows only with the root of the side.
            """
            total = load(work, at + (side - 1) * step, lanes)
            while side > group > 1:
                total = total + load(work, grouped + at, lanes)
                at, side = at + group * step, side - group
            for _ in range(side - 1):
                total = total + load(work, at, lanes)
                at += step
            return total

        def sum_other_sides(low: int, high: int) -> None:
            """Leave only the first axis to `side_sum`, which its reader calls to save a pass."""
            for axis in range(len(box) - 1, -1, -1):
                step, side, group = box[axis, 0], box[axis, 1], box[axis, 2]
                if group > 1:
                    for p in range(low, high - (group - 1) * step, lanes):
                        store(work, grouped + p, side_sum(p, step, group, 1))
                if axis:
                    high -= (side - 1) * step
                    for p in range(low, high, lanes):
                        store(work, p, side_sum(p, step, side, group))

        def span(fan: int) -> tuple[int, int]:
            """The indices at which a fan touches the tile."""
            lead, begin, end = fans[fan, 0], fans[fan, 1], fans[fan, 2]
            start = first - max(lead, columns[end - 1])
            return start // lanes * lanes, last - min(lead, columns[begin])

        def weigh_patches(start: int, stop: int, lead: int, column: int, h: Any) -> None:
            """Leave each pair's weight in work: the mean vote of the patches that hold it.

            Sums look only ahead, and so can be made in place. Each moves its pairs back.
            """
            for p in range(start, stop + 4 * patch_reach, lanes):
                square = patch_distance(p - 2 * patch_reach, lead, column)
                store(work, totals + p, if_present(square, square))
                if not complete:
                    store(work, counts + p, if_present(one, square))
            for plane in range(totals, totals + 1 if complete else counts + 1, size):
                sum_other_sides(plane + start, plane + stop + 4 * patch_reach)
            for p in range(start, stop + 2 * patch_reach, lanes):
                count, probe = filled(image, patch_size, lanes), one
                square = side_sum(totals + p, stride, side, group)
                if complete:
                    square = square * per_patch
                else:
                    count = side_sum(counts + p, stride, side, group)
                    square = square / count
                    probe = patch_distance(p - patch_reach, lead, column)
                vote = evaluate(weight_recipe, square, parameters, tables)
                store(work, totals + p, if_present(vote, probe))
                if wants_loss:
                    price = evaluate(loss_recipe, square, parameters, tables)
                    add(loss, p - patch_reach + lead, if_present(h * count * price, probe))
            sum_other_sides(totals + start, totals + stop + 2 * patch_reach)
            for p in range(start, stop, lanes):
                weight = h * side_sum(totals + p, stride, side, group)
                if not complete:
                    weight = if_present(weight, patch_distance(p, lead, column))
                store(work, totals + p, weight)

        def collect(lead: int, column: int) -> None:
            """Give each pixel its two weights from work. That halves the stores of a fan of one."""
            for i in range(first // lanes * lanes, last, lanes):
                ahead = load(work, totals + i - lead, lanes)
                behind = load(work, totals + i - column, lanes)
                for channel in range(channels):
                    here = channel * size + i
                    flow = ahead * finite(difference(here, here - lead + column))
                    add(pull, here, flow + behind * finite(difference(here, here + lead - column)))
                if wants_degree:
                    add(degree, i, ahead + behind)
                if wants_squares:
                    add(squares, i, ahead * ahead + behind * behind)

        def spread(p: int, i: int, begin: int, end: int) -> None:
            """Weigh the single pixels of a fan, and add each flow to both of them."""
            anchor = load(image, i, lanes)
            its_pull = its_degree = its_squares = its_loss = zero
            for partner in range(np.uintp(begin), np.uintp(end)):
                j = p + columns[partner]
                h = filled(image, spatial[partner, 0], lanes)
                log2_h = filled(image, spatial[partner, 1], lanes)
                step = anchor - load(image, j, lanes)
                apart = distance(step, i, j)
                weight = weigh(weight_recipe, apart, parameters, tables, h, log2_h)
                if wants_loss:
                    its_loss = its_loss + weigh(loss_recipe, apart, parameters, tables, h, log2_h)
                its_pull = multiply_add(weight, finite(step), its_pull)
                store(pull, j, load(pull, j, lanes) - weight * finite(step))
                for channel in range(1, channels):
                    here, there = channel * size + i, channel * size + j
                    flow = weight * finite(difference(here, there))
                    add(pull, here, flow)
                    store(pull, there, load(pull, there, lanes) - flow)
                if wants_degree:
                    its_degree = its_degree + weight
                    add(degree, j, weight)
                if wants_squares:
                    its_squares = its_squares + weight * weight
                    add(squares, j, weight * weight)
            add(pull, i, its_pull)
            if wants_degree:
                add(degree, i, its_degree)
            if wants_squares:
                add(squares, i, its_squares)
            if wants_loss:
                add(loss, i, its_loss)

        if patched:  # one offset at a time, on the whole tile
            for fan in range(len(fans)):
                start, stop = span(fan)
                lead, partner = fans[fan, 0], fans[fan, 1]
                h = filled(image, spatial[partner, 0], lanes) * per_patch
                weigh_patches(start, stop, lead, columns[partner], h)
                collect(lead, columns[partner])
            return

        start, stop = last, first
        for fan in range(len(fans)):
            low, high = span(fan)
            start, stop = min(start, low), max(stop, high)
        for p in range(start, stop, lanes):
            for fan in range(len(fans)):
                i, begin, end = p + fans[fan, 0], fans[fan, 1], fans[fan, 2]
                if not first - lanes < i < last:  # then only partners in the tile matter
                    while begin < end and p + columns[begin] <= first - lanes:
                        begin += 1
                    while begin < end and p + columns[end - 1] >= last:
                        end -= 1
                if begin < end:
                    spread(p, i, begin, end)

    return pair_loop
