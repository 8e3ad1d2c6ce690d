"""What deconvolution measures in each channel, besides its noise."""

from dataclasses import dataclass, replace
from typing import Any

from . import checks


@dataclass(frozen=True, kw_only=True)
class Levels:
    """What `deconvolve` has measured: for the whole image, or for each index along ``axis``.

    Attributes
    ----------
    background : tuple of float
        The result is nowhere darker.
    saturation : tuple of float or None
        None where no pixel is saturated.
    weight : tuple of float
        Multiplies the data term, so that one σ suits all channels.
    axis : int or None
    """

    background: tuple[float, ...]
    saturation: tuple[float | None, ...]
    weight: tuple[float, ...]
    axis: int | None = None

    def __post_init__(self) -> None:
        def number_or_none(name: str, value: Any) -> float | None:
            return None if value is None else checks.number(name, value)

        if self.axis is not None:
            object.__setattr__(self, "axis", checks.integer("the levels' axis", self.axis))
        rules = {
            "background": checks.number, "saturation": number_or_none, "weight": checks.positive,
        }  # fmt: skip
        for field, check in rules.items():
            name, values = f"the levels' {field}", getattr(self, field)
            if not checks.is_sequence(values):
                raise TypeError(f"{name} must be a list of numbers, got {values!r}")
            object.__setattr__(self, field, tuple(check(name, value) for value in values))
            if len(values) != (1 if self.axis is None else len(self.background)):
                raise ValueError(f"{name} must have one number for each channel, got {values!r}")

    def _of_channels(self, part: slice) -> "Levels":
        return replace(
            self, background=self.background[part], saturation=self.saturation[part],
            weight=self.weight[part],
        )  # fmt: skip
