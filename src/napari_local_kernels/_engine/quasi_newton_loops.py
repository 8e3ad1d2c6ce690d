"""The loops of `quasi_newton_steps.FlatImages`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .simd import filled, if_present, load, store

# Terms that one lane adds up in its own precision, before they move to float64.
_RUN = 32


def build_complete(dtype: str, lanes: int) -> Callable[..., Any]:
    def complete_gradient(gradient: Any, last_gradient: Any, u: Any, last_u: Any, x: Any) -> Any:
        totals, spill = np.zeros(5), np.empty(5 * lanes, x.dtype)
        for start in range(0, x.size, _RUN * lanes):
            g_g = g_last = g_s = last_s = v_v = filled(x, 0, lanes)
            for i in range(start, min(start + _RUN * lanes, x.size), lanes):
                here, last = load(u, i, lanes), load(last_gradient, i, lanes)
                v, s = here - load(x, i, lanes), here - load(last_u, i, lanes)
                v, s = if_present(v, v), if_present(s, s)
                g = load(gradient, i, lanes) + v
                store(gradient, i, g)
                g_g, g_last, g_s = g_g + g * g, g_last + g * last, g_s + g * s
                last_s, v_v = last_s + last * s, v_v + v * v
            for index, total in enumerate((g_g, g_last, g_s, last_s, v_v)):
                store(spill, index * lanes, total)
                for lane in range(lanes):
                    totals[index] += spill[index * lanes + lane]
        return totals

    return complete_gradient


def build_step(dtype: str, lanes: int) -> Callable[..., None]:
    def step(
        other: Any, u: Any, gradient: Any, other_gradient: Any, a: float, b: float, c: float
    ) -> None:
        for i in range(0, u.size, lanes):
            here = load(u, i, lanes)
            s = here - load(other, i, lanes)
            move = filled(u, a, lanes) * if_present(s, s)
            move = move + filled(u, b, lanes) * load(gradient, i, lanes)
            store(other, i, here + (move + filled(u, c, lanes) * load(other_gradient, i, lanes)))

    return step
