"""The pass over the pair graph: the one loop behind every filter and gradient.

A tile arrives flattened, with a rim of its neighbours and NaN for whatever is absent, so an offset
in any number of dimensions is one shift of the index. Pairs that wrap around a row land in the
rim, where nobody reads the sums. Channels follow one another at a distance of ``size``.

Memory, not arithmetic, limits a plain loop, because each pair updates both of its pixels. So
offsets with the same step along the row form a *fan*: one anchor, whose sums stay in registers,
and partners that lie in a column, aligned with the cache lines.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .lanes import evaluate, filled, if_present, load, maximum, multiply_add, store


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
    ``box`` has ``(step, radius, group)`` for each axis of the patch. With patches, a fan has one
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
        totals, spare, counts, grouped = 0, size, 2 * size, 3 * size  # planes of work
        patch_reach = 0
        for axis in range(len(box)):
            patch_reach += box[axis, 0] * box[axis, 1]

        def add(array: Any, index: int, value: Any) -> None:
            store(array, index, load(array, index, lanes) + value)

        def difference(i: int, j: int) -> Any:
            return load(image, i, lanes) - load(image, j, lanes)

        def distance(step: Any, i: int, j: int) -> Any:
            """What the recipes take, from the first channel's difference: that, or else t²."""
            if not from_square:
                return step
            total = step * step
            for channel in range(1, channels):
                other = difference(channel * size + i, channel * size + j)
                total = total + other * other
            return total * per_channel if channels > 1 else total

        def box_sum(source: int, target: int, low: int, high: int) -> tuple[int, int]:
            """Sum a plane of work over patches. Return the planes with the result and free.

            A running sum would leave the rounding of loud parts in quiet ones. Adding up the sums
            of small groups does not, and grows only with the root of the patch's side.
            """
            for axis in range(len(box)):
                step, radius, group = box[axis, 0], box[axis, 1], box[axis, 2]
                groups = (2 * radius + 1) // group if group > 1 else 0
                if groups:
                    for p in range(low // lanes * lanes, high - (group - 1) * step, lanes):
                        total = load(work, source + p, lanes)
                        for tap in range(1, group):
                            total = total + load(work, source + p + tap * step, lanes)
                        store(work, grouped + p, total)
                low, high = low + radius * step, high - radius * step
                for p in range(low // lanes * lanes, high, lanes):
                    total, at = zero, p - radius * step
                    for _ in range(groups):
                        total = total + load(work, grouped + at, lanes)
                        at += group * step
                    for _ in range(2 * radius + 1 - groups * group):
                        total = total + load(work, source + at, lanes)
                        at += step
                    store(work, target + p, total)
                source, target = target, source
            return source, target

        # Pixels do all fans at each index. Patches do one fan at a time, on the whole tile.
        together = 1 if patched else len(fans)
        for first_fan in range(0, len(fans), together):
            start, stop = last, first
            for fan in range(first_fan, first_fan + together):
                lead, begin, end = fans[fan, 0], fans[fan, 1], fans[fan, 2]
                start = min(start, first - max(lead, columns[end - 1]))
                stop = max(stop, last - min(lead, columns[begin]))

            if patched:
                lead, column = fans[first_fan, 0], columns[fans[first_fan, 1]]
                h = filled(image, spatial[fans[first_fan, 1]], lanes) * per_patch
                low, high = start - 2 * patch_reach, stop + 2 * patch_reach
                for p in range(low // lanes * lanes, high, lanes):
                    square = distance(difference(p + lead, p + column), p + lead, p + column)
                    store(work, totals + p, if_present(square, square))
                    if not complete:
                        store(work, counts + p, if_present(one, square))
                totals, spare = box_sum(totals, spare, low, high)
                if not complete:
                    counts, spare = box_sum(counts, spare, low, high)
                low, high = low + patch_reach, high - patch_reach
                for p in range(low // lanes * lanes, high, lanes):
                    count, probe = filled(image, patch_size, lanes), one
                    square = load(work, totals + p, lanes)
                    if complete:
                        square = square * per_patch
                    else:
                        count = load(work, counts + p, lanes)
                        square = square / count
                        probe = distance(difference(p + lead, p + column), p + lead, p + column)
                    vote = evaluate(weight_recipe, square, parameters, tables)
                    store(work, totals + p, if_present(vote, probe))
                    if wants_loss:
                        price = evaluate(loss_recipe, square, parameters, tables)
                        add(loss, p + lead, if_present(h * count * price, probe))
                totals, spare = box_sum(totals, spare, low, high)

            for p in range(start // lanes * lanes, stop, lanes):
                for fan in range(first_fan, first_fan + together):
                    i, begin, end = p + fans[fan, 0], fans[fan, 1], fans[fan, 2]
                    if not first - lanes < i < last:  # then only partners in the tile matter
                        while begin < end and p + columns[begin] <= first - lanes:
                            begin += 1
                        while begin < end and p + columns[end - 1] >= last:
                            end -= 1
                        if begin == end:
                            continue
                    anchor = load(image, i, lanes)
                    its_pull = its_degree = its_squares = its_loss = zero
                    for partner in range(np.uintp(begin), np.uintp(end)):
                        j, h = p + columns[partner], filled(image, spatial[partner], lanes)
                        step = anchor - load(image, j, lanes)
                        apart = distance(step, i, j)
                        if patched:
                            weight = per_patch * load(work, totals + p, lanes)
                        else:
                            weight = evaluate(weight_recipe, apart, parameters, tables)
                            if wants_loss:
                                price = evaluate(loss_recipe, apart, parameters, tables)
                                its_loss = its_loss + if_present(h * price, apart)
                        weight = if_present(h * weight, apart)
                        step = maximum(step, lowest)  # NaN would survive a weight of 0
                        its_pull = multiply_add(weight, step, its_pull)
                        store(pull, j, load(pull, j, lanes) - weight * step)
                        for channel in range(1, channels):
                            here, there = channel * size + i, channel * size + j
                            flow = if_present(weight * difference(here, there), apart)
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
                    if wants_loss and not patched:
                        add(loss, i, its_loss)

    return pair_loop
