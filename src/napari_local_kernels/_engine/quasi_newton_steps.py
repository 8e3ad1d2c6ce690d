"""The solver's arithmetic on whole images, fused so that each step reads memory once."""

from typing import Any, NamedTuple

import numpy as np

from .compiler import compiled
from .graph import Array
from .memory import aligned_zeros
from .quasi_newton_loops import build_complete, build_step
from .threads import ThreadPool
from .vector_ir import lane_count

_PIECE = 2**18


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
        parts = self._run(build_complete, (gradient, last_gradient, u, last_u, x))
        return Products(*np.sum(parts, axis=0).tolist())

    def step(
        self, other: Array, u: Array, gradient: Array, other_gradient: Array, *factors: float
    ) -> None:
        """Set ``other`` to u + a·(u − other) + b·gradient + c·other_gradient."""
        self._run(build_step, (other, u, gradient, other_gradient), *map(float, factors))

    def _run(self, build: Any, arrays: tuple[Array, ...], *numbers: float) -> list[Any]:
        loop = compiled(build, self._variant, (*arrays, *numbers))
        return self._pool.map(
            lambda start: loop(*(array[start : start + _PIECE] for array in arrays), *numbers),
            range(0, self._size, _PIECE),
        )
