"""The blocks of the adaptive filter's estimates, for an image's axes and voxel size."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._model.blend import Blend
from .interface import Geometry


class Blocks(NamedTuple):
    sides: tuple[int, ...]
    strides: tuple[int, ...]


# The side in the plane, and the most along depth or time.
_SIDES = {
    "tiny": (4, 16),
    "small": (8, 16),
    "medium": (16, 16),
    "large": (32, 16),
    "huge": (64, 1),
    "planar": (8, 1),
}
GROUP_SIDE = 8
#: In squares of this side, groups keep the pilot's mean.
MEAN_SIDE = 17
#: From a pixel to its block, 16 further to that block's reference, and to the other members.
GROUP_REACH = 2 * 16 + GROUP_SIDE - 1 + MEAN_SIDE // 2
# Optics blur further along their axis than across it, so blocks reach further too.
_AXIAL_STRETCH = 1.5


@dataclass(frozen=True)
class BlockShapes:
    shape: tuple[int, ...]
    plane: tuple[int, ...]
    depth: int | None
    depth_step: float  #: as a multiple of the plane's
    time: int | None
    coarse: bool = False  #: the pilot takes larger blocks
    lean: bool = False  #: see `Blend`
    less_means: bool = False  #: blocks see only what differs from a movie's slow part

    @classmethod
    def of(cls, geometry: Geometry, blend: Blend | None = None) -> "BlockShapes":
        blend = blend or Blend()
        shape, plane, steps = geometry.shape, geometry.plane, geometry.near.steps
        third = [axis for axis in geometry.near.axes if axis not in plane and shape[axis] > 1]
        depth = third[-1] if third and blend.across_planes else None
        time = geometry.time_axis if blend.across_frames else None
        time = time if time is not None and shape[time] > 1 else None
        step = 1.0 if depth is None else steps[depth]
        less_means = time is not None and blend.span > 0
        return cls(shape, plane, depth, step, time, blend.coarse, blend.lean, less_means)

    @property
    def is_planar(self) -> bool:
        return self.depth is None and self.time is None

    @property
    def across(self) -> tuple[int | None, int | None]:
        return self.depth, self.time

    @property
    def tight(self) -> tuple[int, ...]:
        """The axes along which further blocks across the ends would cost much and add little."""
        return tuple(axis for axis in self.across if self.lean and axis is not None)

    @property
    def is_sparse_volume(self) -> bool:
        return self.lean and self.depth is not None and self.time is None

    def of_crops(self, axes: Sequence[int], shape: tuple[int, ...]) -> "BlockShapes":
        """For crops along a first axis, which have only these of the image's axes."""
        depth, time = (None if a is None else axes.index(a) + 1 for a in (self.depth, self.time))
        plane = tuple(axes.index(axis) + 1 for axis in self.plane)
        return replace(self, shape=shape, plane=plane, depth=depth, time=time)

    def pilots(self, names: Collection[str], fast: bool) -> Collection[str]:
        """The blocks whose mean is the pilot. Large ones would cost a volume much in its halo."""
        if fast:
            is_dim = self.lean and self.is_planar and "medium" in names
            return (*names, "large") if is_dim else names
        if self.less_means:
            return ("medium",) if self.coarse else ("small",)
        if self.coarse and self.is_planar:
            return "medium", "large", "huge"
        return ("small", "medium", "large") if self.depth is None else ("small", "medium")

    @property
    def estimates(self) -> tuple[str, ...]:
        """Those that are worth trying."""
        common = ("small", "medium", "large")
        if self.less_means:
            return ("medium", "large") if self.coarse else ("tiny", "small", "medium")
        if self.lean and not self.is_planar:
            return common
        if not self.is_planar:
            return (*common, "planar")
        if self.coarse:
            return "medium", "large", "huge", "grouped"
        return (*common, "huge", *(("grouped", "regrouped") if len(self.plane) == 2 else ()))

    def reach(self, names: Collection[str]) -> tuple[int, ...]:
        """How far these estimates read the image and the pilot."""
        passes = 2 if "regrouped" in names else int("grouped" in names)
        sides = [self.blocks(name).sides for name in names if name in _SIDES]
        return tuple(
            max([passes * GROUP_REACH * (axis in self.plane), *(s[axis] - 1 for s in sides)])
            for axis in range(len(self.shape))
        )

    def blocks(self, name: str, *, sparse: bool = False) -> Blocks:
        """They overlap fourfold along each axis of the plane, or twofold if they are ``sparse``."""
        side, most = _SIDES[name]
        wanted = dict.fromkeys(self.plane, side)
        if self.time is not None:
            wanted[self.time] = most if self.depth is None else min(most, 8)
        if self.depth is not None:
            even = 2 ** round(math.log2(_AXIAL_STRETCH * side / self.depth_step))
            wanted[self.depth] = min(max(even, 2), most, 8 if self.time is None else 4)
        # A block that is longer than its axis would hold the same noise twice.
        sides = tuple(
            min(wanted.get(axis, 1), 1 << length.bit_length() - 1)
            for axis, length in enumerate(self.shape)
        )
        sparse = sparse or (self.lean and not self.is_planar)
        sparse = sparse or (math.prod(sides) > 8 * side**2 // 2 and side > 8) or len(wanted) == 4
        strides = tuple(
            max(n // (4 if axis in self.plane and not sparse else 2), 1)
            for axis, n in enumerate(sides)
        )
        return Blocks(sides, strides)
