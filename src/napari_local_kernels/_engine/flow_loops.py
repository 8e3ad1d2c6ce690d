"""The loops of `flows.Flows`. Arrays are flat, with a halo of NaN and planes of ``size``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .simd import add_to, filled, if_present, load, maximum, minimum, over_root, store, subroutine

#: Pixels whose pairs `build_join` lists at a time.
LISTED = 512
# A pair alone is levelled by a step of 1/2. Pairs that share pixels and move at once need less.
_STEP, _SHARED_STEP = 0.5, 0.45


def build_sweep(dtype: str, lanes: int, channels: int) -> Callable[..., None]:
    advance, relax = (subroutine(build(lanes, channels)) for build in (_advance, _relax))

    def sweep(
        u: Any, x: Any, both: Any, shifts: Any, limits: Any, centre: Any, momenta: Any,
        edges: Any, visits: Any, changes: Any,
    ) -> None:  # fmt: skip
        """Make a task's visits to the strips between ``edges``. Sweeps write ``both`` in turn."""
        margin, end = edges[0], edges[-1]
        for visit in range(len(visits)):
            strip, turn = visits[visit, 0], visits[visit, 1]
            flows, last = both[turn % 2], both[1 - turn % 2]
            # An even strip goes first, and advances the ends of its neighbours that it depends on.
            start, stop, reach = edges[strip], edges[strip + 1], -margin if strip % 2 else margin
            low, high = start - reach, end if stop == end else stop + reach
            beyond = min(stop + margin, end)
            advance(u, x, flows, last, shifts, centre, momenta[turn], low, high, start, beyond)
            relax(u, flows, shifts, limits, start, stop, changes)

    return sweep


def _advance(lanes: int, channels: int) -> Callable[..., None]:
    def advance(
        u: Any, x: Any, flows: Any, last: Any, shifts: Any, centre: Any, momentum: float,
        low: int, high: int, start: int, stop: int,
    ) -> None:  # fmt: skip
        """Carry the ``last`` flows in low:high on along their change, then set u in start:stop.

        The flows before the last are in ``flows``, and are replaced.
        """
        size, share = u.size // channels, filled(u, momentum, lanes)
        for plane in range(0, flows.size, size):
            for at in range(plane + low, plane + high, lanes):
                now = load(last, at, lanes)
                store(flows, at, now + share * (now - load(flows, at, lanes)))
        for channel in range(channels):
            middle = filled(x, centre[channel], lanes)
            for at in range(channel * size + start, channel * size + stop, lanes):
                total = load(x, at, lanes) - middle
                for offset in range(shifts.size):
                    own = offset * u.size + at
                    inflow = load(flows, own - shifts[offset], lanes) - load(flows, own, lanes)
                    total = total + inflow
                store(u, at, total)

    return advance


def _relax(lanes: int, channels: int) -> Callable[..., None]:
    colour = channels > 1

    def relax(
        u: Any, flows: Any, shifts: Any, limits: Any, start: int, stop: int, changes: Any
    ) -> None:
        """Let each pair even out its two pixels as far as its limit allows, there and back.

        ``changes`` is room for start:stop and two vectors, for each channel.
        """
        size, room, zero = u.size // channels, changes.size // channels, filled(u, 0, lanes)

        def relax_offset(offset: int, way: int, shared: bool) -> None:
            """If pairs in a vector have ``shared`` pixels, u changes only after the last."""
            shift, plane = shifts[offset], offset * u.size
            step = filled(u, _SHARED_STEP if shared else _STEP, lanes)
            limit, shrink = filled(u, limits[offset], lanes), zero
            i = start if way > 0 else stop - lanes
            for _ in range((stop - start) // lanes):
                if colour:
                    length = zero
                    for at in range(i, u.size, size):
                        apart = load(u, at, lanes) - load(u, at + shift, lanes)
                        wanted = load(flows, plane + at, lanes) + step * apart
                        length = length + wanted * wanted
                    shrink = minimum(over_root(limit, length), filled(u, 1, lanes))
                for channel in range(channels):
                    at = channel * size + i
                    here, there = load(u, at, lanes), load(u, at + shift, lanes)
                    old, apart = load(flows, plane + at, lanes), here - there
                    new = old + step * if_present(apart, apart)
                    new = shrink * new if colour else minimum(maximum(new, zero - limit), limit)
                    store(flows, plane + at, new)
                    if shared:
                        store(changes, channel * room + lanes + i - start, new - old)
                    else:
                        store(u, at, here - (new - old))
                        store(u, at + shift, there + (new - old))
                i += way * lanes

        for turn in range(2 * shifts.size):
            offset, way = (
                (shifts.size - 1 - turn, 1) if turn < shifts.size else (turn - shifts.size, -1)
            )
            shift = shifts[offset]
            if shift >= lanes:
                relax_offset(offset, way, False)
                continue
            relax_offset(offset, 1, True)
            for channel in range(channels):
                at = channel * room + lanes - start
                store(changes, at + start - lanes, zero)
                store(changes, at + stop, zero)
                for i in range(start, stop + lanes, lanes):
                    inflow = load(changes, at + i - shift, lanes) - load(changes, at + i, lanes)
                    add_to(u, channel * size + i, inflow)

    return relax


def build_measure(dtype: str, lanes: int, channels: int) -> Callable[..., Any]:
    def measure(
        candidate: Any, x: Any, flows: Any, shifts: Any, limits: Any, start: int, stop: int
    ) -> Any:
        """Return ‖candidate − x‖², its variation, and the two parts of its duality gap."""
        size, zero = x.size // channels, filled(x, 0, lanes)
        totals, spill = np.zeros((4, lanes)), np.empty(lanes, x.dtype)
        for i in range(start, stop, lanes):
            moved = variation = astray = slack = zero
            for channel in range(channels):
                at, inflow = channel * size + i, zero
                for offset in range(shifts.size):
                    flow = flows[offset]
                    inflow = inflow + (
                        load(flow, at - shifts[offset], lanes) - load(flow, at, lanes)
                    )
                change = load(candidate, at, lanes) - load(x, at, lanes)
                moved = moved + if_present(change * change, change)
                astray = astray + if_present((change - inflow) * (change - inflow), change)
            for offset in range(shifts.size):
                square = used = zero
                for channel in range(channels):
                    at = channel * size + i
                    apart = load(candidate, at, lanes) - load(candidate, at + shifts[offset], lanes)
                    square, used = (
                        square + apart * apart,
                        used + apart * load(flows[offset], at, lanes),
                    )
                length = (
                    maximum(apart, zero - apart) if channels == 1 else over_root(square, square)
                )
                price = filled(x, limits[offset], lanes) * length
                variation = variation + if_present(price, price)
                slack = slack + maximum(price - used, zero)
            for index, total in enumerate((moved, variation, astray, slack)):
                store(spill, 0, total)
                for lane in range(lanes):
                    totals[index, lane] += spill[lane]
        return totals

    return measure


def build_join(dtype: str, lanes: int, channels: int, index_type: str) -> Callable[..., None]:
    nearly = 1 - 8 * float(np.finfo(dtype).eps)

    def join(
        parents: Any, x: Any, flows: Any, shifts: Any, limits: Any, start: int, stop: int,
        inside: bool, lengths: Any, listed: Any,
    ) -> None:  # fmt: skip
        """Unite the pairs below their limit: those inside start:stop, or those that leave it.

        Which pairs those are is as good as random, so they are listed first, without a branch.
        ``lengths`` and ``listed`` are room for `LISTED` pixels.
        """
        size = x.size // channels

        def square_flows(offset: int, first: int, count: int) -> None:
            for i in range(first, first + count, lanes):
                # Absent pixels give NaN, and so stay alone.
                here, there = load(x, i, lanes), load(x, i + shifts[offset], lanes)
                length = (here - here) + (there - there)
                for channel in range(channels):
                    flow = load(flows, offset * x.size + channel * size + i, lanes)
                    length = length + flow * flow
                store(lengths, i - first, length)

        def unite(low: Any, high: Any) -> None:
            """Rem's algorithm: climb on the side with the higher parent, splicing it over."""
            a, b = np.uintp(parents[low]), np.uintp(parents[high])
            while a != b:
                if a > b:
                    low, high, a, b = high, low, b, a
                parents[high] = a
                if high == b:
                    break
                high, b = b, np.uintp(parents[b])

        for offset in range(shifts.size):
            shift, edge = np.uintp(shifts[offset]), max(stop - shifts[offset], start)
            below, beyond = x.dtype.type((limits[offset] * nearly) ** 2), edge if inside else stop
            for first in range(start if inside else edge, beyond, LISTED):
                count, base = min(LISTED, beyond - first), np.uintp(first)
                square_flows(offset, first, count)
                if inside and offset == 0 and shift == 1:  # nothing is united yet: label the runs
                    head = np.uintp(parents[base])
                    for k in range(np.uintp(count)):
                        head = max(head, (base + k + shift) * np.uintp(not lengths[k] < below))
                        parents[base + k + shift] = head
                    continue
                found, last_a, last_b, last_level = np.uintp(0), parents[0], parents[0], False
                for k in range(np.uintp(count)):
                    a, b, level = parents[base + k], parents[base + k + shift], lengths[k] < below
                    repeated = last_level & (a == last_a) & (b == last_b)
                    listed[found] = base + k
                    found += np.uintp(level & (a != b) & ~repeated)
                    last_a, last_b, last_level = a, b, level
                for k in range(found):
                    unite(listed[k], listed[k] + shift)

    return join


def build_flatten(dtype: str, lanes: int, channels: int, index_type: str) -> Callable[..., None]:
    def flatten(candidate: Any, u: Any, parents: Any, centre: Any, sums: Any, counts: Any) -> None:
        """Give each region its mean. Parents precede children, so one pass finds the roots."""
        size = parents.size
        for channel in range(channels):
            values, means = u[channel * size :], candidate[channel * size :]
            for i in range(size):
                root = np.uintp(parents[np.uintp(parents[i])])
                parents[i], sums[i], counts[i] = root, 0, 0
                sums[root] += values[i]
                counts[root] += 1
            for i in range(size):
                root = np.uintp(parents[i])
                means[i] = sums[root] / counts[root] + centre[channel]

    return flatten
