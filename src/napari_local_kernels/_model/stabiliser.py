"""A change of intensity scale after which noise is equally strong at every brightness."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .arrays import Array


@dataclass(frozen=True, kw_only=True)
class Stabiliser:
    """Evens out noise whose variance is proportional to 1 + growth·max(x − level, 0).

    The image is denoised as ``scale · 2d / (1 + √(1 + growth·max(d, 0)))`` with d = x − level,
    which is the generalized Anscombe transform. It then returns to its own units, and gets its
    local means back, so that neither the transform nor the filter biases intensities.

    Parameters
    ----------
    level : float or sequence of float
        The intensity above which noise grows.
    growth : float or sequence of float
        The relative gain in variance for each unit of intensity; 0 for even noise.
    scale : float or sequence of float
        Brings the noise of different channels to the same size.
    axis : int, optional
        The axis along which sequences run, with one value for each index.
    """

    level: float | tuple[float, ...] = 0.0
    growth: float | tuple[float, ...] = 0.0
    scale: float | tuple[float, ...] = 1.0
    axis: int | None = None

    def __post_init__(self) -> None:
        if self.axis is not None:
            object.__setattr__(self, "axis", checks.integer("the stabiliser's axis", self.axis))
        rules = {
            "level": checks.number,
            "growth": lambda name, value: checks.number(name, value, least=0),
            "scale": checks.positive,
        }
        for field, check in rules.items():
            name, value = f"the stabiliser's {field}", getattr(self, field)
            several = self.axis is not None and checks.is_sequence(value)
            checked = tuple(check(name, item) for item in value) if several else check(name, value)
            object.__setattr__(self, field, checked)

    def _on(self, shape: tuple[int, ...]) -> "Transform":
        """Lay the numbers on an array of this shape."""
        layout = [1] * len(shape)
        if self.axis is not None:
            layout[checks.axis("the stabiliser's axis", self.axis, len(shape))] = -1
        arrays = [np.reshape(v, layout) for v in (self.level, self.growth, self.scale)]
        for array, value in zip(arrays, (self.level, self.growth, self.scale), strict=True):
            if (
                self.axis is not None
                and isinstance(value, tuple)
                and array.size != shape[self.axis]
            ):
                raise ValueError(
                    f"the stabiliser has values for {array.size} channels along axis {self.axis}, "
                    f"and the image has {shape[self.axis]}; tune again for this image"
                )
        return Transform(*(np.broadcast_to(array, shape) for array in arrays))


class Transform(NamedTuple):
    """A stabiliser's numbers, as views in the shape of an image."""

    level: Array
    growth: Array
    scale: Array

    def part(self, region: tuple[slice, ...]) -> "Transform":
        return Transform(*(array[region] for array in self))

    def forward(self, values: Array, out: Array) -> None:
        level, growth, scale = self._numbers(out.dtype)
        np.subtract(values, level, out=out, dtype=out.dtype)
        with np.errstate(invalid="ignore", over="ignore"):  # absent pixels may become NaN
            root = np.maximum(out, 0)
            root *= growth
            root += 1
            np.sqrt(root, out=root)
            root += 1
            out *= 2 * scale
            out /= root

    def backward(self, values: Array) -> None:
        """Undo `forward` in place."""
        level, growth, scale = self._numbers(values.dtype)
        with np.errstate(invalid="ignore", over="ignore"):
            values /= scale
            stretch = np.maximum(values, 0)
            stretch *= growth / 4
            stretch += 1
            values *= stretch
            values += level

    def _numbers(self, dtype: np.dtype[Any]) -> list[Array]:
        """Each number once: arithmetic on the full views would allocate whole images."""
        return [a[*(slice(None if step else 1) for step in a.strides)].astype(dtype) for a in self]
