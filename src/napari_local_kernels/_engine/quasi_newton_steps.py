"""The solver's arithmetic on whole images, fused so that each step reads memory once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .compiler import compiled
from .graph import Array
from .memory import aligned_zeros
from .simd import filled, if_present, load, store
from .threads import ThreadPool
from .vector_ir import lane_count

_PIECE = 2**18
# Terms that one lane adds up in its own precision, before they move to float64.
_RUN = 32


class Products(NamedTuple):
    """Inner products of the gradient g, the last gradient, the last step s and v = u − x."""

    g_g: float
    g_last: float
    g_s: float
    last_s: float
    v_v: float


class FlatImages:
    """Flat arrays of one size, padded with zeros to whole vectors. Absent pixels count as 0."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], pool: ThreadPool) -> None:
        self._shape, self._dtype, self._pool = shape, dtype, pool
        self._used, lanes = int(np.prod(shape)), lane_count(dtype)
        self._size = -(-self._used // lanes) * lanes
        self._variant = (dtype.name, lanes)

    def new(self) -> Array:
        return aligned_zeros(self._size, self._dtype)

    def shaped(self, flat: Array) -> Array:
        return flat[: self._used].reshape(self._shape)

    def fill(self, image: Array, *targets: Array) -> None:
        """Copy an image into each target, on the threads: fresh memory is slow to touch."""
        self._pool.map(lambda target: np.copyto(self.shaped(target), image, "unsafe"), targets)

    def complete_gradient(
        self, gradient: Array, last_gradient: Array, u: Array, last_u: Array, x: Array
    ) -> Products:
        """Add u − x to the gradient."""
        parts = self._run(_build_complete, (gradient, last_gradient, u, last_u, x))
        return Products(*np.sum(parts, axis=0).tolist())

    def step(
        self, other: Array, u: Array, gradient: Array, other_gradient: Array, *factors: float
    ) -> None:
        """Set ``other`` to u + a·(u − other) + b·gradient + c·other_gradient."""
        self._run(_build_step, (other, u, gradient, other_gradient), *map(float, factors))

    def _run(self, build: Any, arrays: tuple[Array, ...], *numbers: float) -> list[Any]:
        loop = compiled(build, self._variant, (*arrays, *numbers))
        return self._pool.map(
            lambda start: loop(*(array[start : start + _PIECE] for array in arrays), *numbers),
            range(0, self._size, _PIECE),
        )


def _build_complete(dtype: str, lanes: int) -> Callable[..., Any]:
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


def _build_step(dtype: str, lanes: int) -> Callable[..., None]:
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
