"""The tables of a loss, by integrating its kernel or by differentiating the loss itself."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .sampling import sample
from .table import CELL_BITS, NODES, Samples, Table


class LossTables(NamedTuple):
    """A loss at gamma = 1."""

    over_square: Table  # ρ/t², which interpolates better than ρ
    weight: Table
    curvature: Table


@lru_cache(maxsize=8)
def integrate(kernel: Callable[[Samples], Samples], order: int) -> LossTables:
    table = kernel if isinstance(kernel, Table) else Table.of(kernel)
    first_order = _running_integral(table, power=1)
    if order == 1:
        continuous = Table(table.values)
        change = (continuous(NODES * (1 + 1e-4)) - continuous(NODES * (1 - 1e-4))) / 2e-4
        curvature = Table(table.values + change, table.jumps)
        return LossTables(Table(first_order / NODES**2), table, curvature)
    slope = _running_integral(table, power=0)
    return LossTables(Table((NODES * slope - first_order) / NODES**2), Table(slope / NODES), table)


def _running_integral(table: Table, power: int) -> Samples:
    """∫ τ^power k(τ) dτ from 0 to each node."""
    starts = np.concatenate([[0.0], NODES[:-1]])
    ends = np.concatenate([[table.values[0]], table.values])
    # Simpson's rule is exact for a line times τ, and the steps are integrated by hand.
    middle = ((starts + NODES) / 2) ** power * (ends[:-1] + ends[1:]) / 2
    cells = (starts**power * ends[:-1] + 4 * middle + NODES**power * ends[1:]) / 6
    total: Samples = np.cumsum(cells * (NODES - starts))
    for place, height in table.jumps:
        total += height * np.maximum(NODES ** (power + 1) - place ** (power + 1), 0) / (power + 1)
    return total


def differentiate(function: Callable[[Any], Any]) -> LossTables:
    def loss(t: Samples) -> Samples:
        return sample(function, np.abs(t), "loss")

    at_zero = loss(np.zeros(1))
    values = loss(NODES) - at_zero
    highest = np.maximum.accumulate(np.maximum(values, 0))
    grain = _grain(values)
    falls = values < highest * (1 - 1e-6) - 16 * grain
    if falls.any() or highest[-1] == 0:
        fault = f"falls at t = {NODES[falls][0]:.3g}" if falls.any() else "is constant"
        raise ValueError(
            f"the loss function {fault}; a loss must rise with t. "
            "If this is a weight, pass it as kernels.Custom"
        )
    resolved = int(np.argmax(values >= min(1e7 * grain[0], highest[-1] / 2)))
    # Steps grow where rounding would swamp a second difference.
    share = np.sqrt(1e7 * grain / np.maximum(highest, highest[resolved]))
    step = np.maximum(np.clip(share, 5e-5, 1e-2) * NODES, NODES[resolved])
    above, below = loss(NODES + step) - at_zero, loss(NODES - step) - at_zero
    curvature = (above - 2 * values + below) / step**2
    weight = (above - below) / (2 * step * NODES)
    over_square = values / NODES**2
    weight[:resolved], over_square[:resolved] = weight[resolved], over_square[resolved]
    # What rounding alone could have made is 0, so that a straight stretch has no curvature.
    curvature[np.abs(curvature) * step**2 < 8 * np.finfo(float).eps * np.abs(values)] = 0
    sharp_weight = _with_sharp_steps(weight)
    return LossTables(Table(over_square), sharp_weight, _with_sharp_steps(curvature))


def _grain(values: Samples) -> Samples:
    """The rounding in a function's values, which is coarse near 0 for such as 1 − exp(−t²)."""
    # Nodes are even within an octave, where a sixth difference leaves only rounding and kinks.
    octaves = values.reshape(-1, 2**CELL_BITS)
    rough = np.median(np.abs(np.diff(octaves, 6)), axis=1) / 6
    grain: Samples = np.where(NODES < 1, np.repeat(rough, 2**CELL_BITS), 0)
    first_step = np.abs(values[values != 0][:1]).sum()
    return grain.clip(min=max(grain[NODES < 2**-20].max(), first_step))


def _with_sharp_steps(values: Samples) -> Table:
    """A difference across a kink on a node averages both sides: give that node the left one."""
    rises = np.diff(values)
    calm = np.abs(rises[:-3]) + np.abs(rises[3:])
    both = np.minimum(np.abs(rises[1:-2]), np.abs(rises[2:-1]))
    nodes = np.flatnonzero((both > 8 * calm) & (both > 1e-3 * np.abs(values).max())) + 2
    values, jumps = values.copy(), []
    for node in nodes[:4]:
        values[node] = values[node - 1] + rises[node - 2]
        height = float(values[node + 1] - rises[node + 1] - values[node])
        values[node + 1 :] -= height
        jumps.append((float(NODES[node]), height))
    return Table(values, tuple(jumps))
