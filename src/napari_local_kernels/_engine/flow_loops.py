"""The loops of `flows.Flows`. Arrays are flat, with a halo of NaN and planes of ``size``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .simd import filled, if_present, load, maximum, minimum, over_root, store


def build_advance(dtype: str, lanes: int, channels: int) -> Callable[..., None]:
    def advance(
        u: Any, x: Any, flows: Any, earlier: Any, shifts: Any, centre: Any, momentum: float,
        low: int, high: int, start: int, stop: int,
    ) -> None:  # fmt: skip
        """Carry the flows in low:high on along their last change, then set u in start:stop."""
        size, share = u.size // channels, filled(u, momentum, lanes)
        for channel in range(channels):
            for offset in range(shifts.size):
                flow, before = flows[offset], earlier[offset]
                for at in range(channel * size + low, channel * size + high, lanes):
                    now = load(flow, at, lanes)
                    store(flow, at, now + share * (now - load(before, at, lanes)))
                    store(before, at, now)
            for at in range(channel * size + start, channel * size + stop, lanes):
                total = load(x, at, lanes) - filled(x, centre[channel], lanes)
                for offset in range(shifts.size):
                    flow = flows[offset]
                    total = total + (load(flow, at - shifts[offset], lanes) - load(flow, at, lanes))
                store(u, at, total)

    return advance


def build_relax(dtype: str, lanes: int, channels: int) -> Callable[..., None]:
    def relax(
        u: Any, flows: Any, shifts: Any, limits: Any, steps: Any, start: int, stop: int, way: int
    ) -> None:
        """Let each pair in turn even out its two pixels, as far as its limit allows."""
        size = u.size // channels

        def in_order(low: int, high: int, step: int) -> Any:
            return range(low, high, step) if way > 0 else range(high - step, low - step, -step)

        for offset in in_order(0, shifts.size, 1):
            shift, flow = shifts[offset], flows[offset]
            limit = filled(u, limits[offset], lanes)
            # Pairs in one vector that share a pixel take turns.
            for turn in in_order(0, 2 if shift < lanes else 1, 1):
                step = load(steps[offset, turn], 0, lanes)
                for i in in_order(start, stop, lanes):
                    shrink = filled(u, 1, lanes)
                    if channels > 1:
                        length = filled(u, 0, lanes)
                        for at in range(i, u.size, size):
                            apart = load(u, at, lanes) - load(u, at + shift, lanes)
                            wanted = load(flow, at, lanes) + step * apart
                            length = length + wanted * wanted
                        shrink = minimum(over_root(limit, length), shrink)
                    for channel in range(channels):
                        at = channel * size + i
                        here, old = load(u, at, lanes), load(flow, at, lanes)
                        apart = here - load(u, at + shift, lanes)
                        new = shrink * (old + step * if_present(apart, apart))
                        if channels == 1:
                            new = minimum(maximum(new, filled(u, 0, lanes) - limit), limit)
                        store(flow, at, new)
                        store(u, at, here - (new - old))
                        store(u, at + shift, load(u, at + shift, lanes) + (new - old))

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


def build_join(dtype: str, channels: int, index_type: str) -> Callable[..., None]:
    def join(
        parents: Any, x: Any, flows: Any, shifts: Any, limits: Any, start: int, stop: int,
        inside: bool,
    ) -> None:  # fmt: skip
        """Unite the pairs below their limit: those inside start:stop, or those that leave it."""
        size = x.size // channels
        for offset in range(shifts.size):
            shift, flow = shifts[offset], flows[offset]
            below = (limits[offset] * (1 - 8 * np.finfo(x.dtype).eps)) ** 2
            edge = max(stop - shift, start)
            for i in range(start if inside else edge, edge if inside else stop):
                a, b = np.uintp(parents[np.uintp(i)]), np.uintp(parents[np.uintp(i + shift)])
                # Absent pixels give NaN, and so stay alone.
                length = (x[np.uintp(i)] - x[np.uintp(i + shift)]) * x.dtype.type(0)
                for channel in range(channels):
                    length += flow[np.uintp(channel * size + i)] ** 2
                if (length < below) & (a != b):
                    # Rem's algorithm: climb on the side with the higher parent, splicing it over.
                    low, high = np.uintp(i), np.uintp(i + shift)
                    while a != b:
                        if a > b:
                            low, high, a, b = high, low, b, a
                        parents[high] = a
                        if high == b:
                            break
                        high, b = b, np.uintp(parents[b])

    return join


def build_flatten(dtype: str, channels: int, index_type: str) -> Callable[..., None]:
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
