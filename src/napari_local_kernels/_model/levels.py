"""What deconvolution measures in each channel, besides its noise."""

from dataclasses import dataclass, field
from typing import Any

from . import checks, per_channel


@dataclass(frozen=True, kw_only=True)
class Levels:
    """The intensity levels that `deconvolve` has measured, for the whole image or each channel.

    Parameters
    ----------
    background : sequence of float
        No pixel of the result is darker than this.
    saturation : sequence of float or None
        The brightness from which pixels count as saturated; None where no pixel is.
    weight : sequence of float
        Multiplies the data term, so that one σ suits all channels.
    axis : int, optional
        The image's axis of channels. Without it, each sequence has one entry.

    Examples
    --------
    >>> from napari_local_kernels import Levels
    >>> levels = Levels(background=[100, 96], saturation=[4095, None], weight=[1, 1], axis=0)
    >>> levels.background
    (100.0, 96.0)
    """

    background: tuple[float, ...] = field(metadata=per_channel.EACH)
    saturation: tuple[float | None, ...] = field(metadata=per_channel.EACH)
    weight: tuple[float, ...] = field(metadata=per_channel.EACH)
    axis: int | None = None

    def __post_init__(self) -> None:
        def number_or_none(name: str, value: Any) -> float | None:
            return None if value is None else checks.number(name, value)

        per_channel.check_axis(self, "the levels' axis")
        rules = {
            "background": checks.number, "saturation": number_or_none, "weight": checks.positive,
        }  # fmt: skip
        for key, check in rules.items():
            name, values = f"the levels' {key}", getattr(self, key)
            if not checks.is_sequence(values):
                raise TypeError(f"{name} must be a list of numbers, got {values!r}")
            object.__setattr__(self, key, tuple(check(name, value) for value in values))
            if len(values) != (1 if self.axis is None else len(self.background)):
                raise ValueError(f"{name} must have one number for each channel, got {values!r}")
