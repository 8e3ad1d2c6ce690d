"""Bring the many axes that microscopes know down to series with the axes T, C, Z, Y, X and S."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.tiles import Region
from .pixels import indices_of, shape_of

#: The role of an axis along which separate images lie: positions, tiles, views.
SEPARATE = "P"


@dataclass(frozen=True)
class Arrangement:
    """Axes keep their order, and those of length 1 are left out, except Y and X.

    All axes with the role C, such as detectors and the wavelengths of a sweep, become one. A scan
    without Y, along X and Z or X and time, gets a Y of length 1.
    """

    roles: str  #: for each stored axis, its letter or SEPARATE
    lengths: tuple[int, ...]

    def _stored(self, role: str) -> list[int]:
        return [axis for axis, found in enumerate(self.roles) if found == role]

    def _lengths(self, role: str) -> tuple[int, ...]:
        return tuple(self.lengths[axis] for axis in self._stored(role))

    def length(self, role: str) -> int:
        return math.prod(self._lengths(role))

    def indices(self, role: str, index: int) -> dict[int, int]:
        """Where one series, or one channel, lies along the stored axes of that role."""
        places = np.unravel_index(index, self._lengths(role)) if role in self.roles else ()
        return dict(zip(self._stored(role), map(int, places), strict=True))

    @cached_property
    def axes(self) -> str:
        stored = zip(self.roles, self.lengths, strict=True)
        kept = (role for role, n in stored if role != SEPARATE and (n > 1 or role in "YX"))
        axes = "".join(dict.fromkeys(kept))
        if "X" not in axes:
            axes = axes.replace("Y", "YX") if "Y" in axes else f"{axes}X"
        return axes if "Y" in axes else axes.replace("X", "YX")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(self.length, self.axes))

    def chunks(self, stored: Sequence[int]) -> tuple[int, ...]:
        return tuple(math.prod(stored[axis] for axis in self._stored(c)) for c in self.axes)

    def read(
        self, series: int, region: Region, read_stored: Callable[[Region], NDArray[Any]]
    ) -> NDArray[Any]:
        parts = dict(zip(self.axes, region, strict=True))
        merged = [c for c in self.axes if sum(n > 1 for n in self._lengths(c)) > 1]

        def gathered(fixed: dict[int, int], left: list[str]) -> NDArray[Any]:
            if left:
                places = (self.indices(left[0], index) for index in indices_of(parts[left[0]]))
                blocks = [gathered(fixed | place, left[1:]) for place in places]
                return np.concatenate(blocks, self.axes.index(left[0]))
            stored = tuple(
                slice(fixed[axis], fixed[axis] + 1, 1) if axis in fixed
                else parts[role] if length > 1 else slice(0, 1, 1)
                for axis, (role, length) in enumerate(zip(self.roles, self.lengths, strict=True))
            )  # fmt: skip
            sides = zip(self.axes, shape_of(region), strict=True)
            return read_stored(stored).reshape([1 if c in merged else n for c, n in sides])

        return gathered(self.indices(SEPARATE, series), merged)
