"""How the adaptive filter combines its estimates."""

from dataclasses import dataclass, field, replace
from typing import Any

from .._docstrings import documented
from . import checks, per_channel

#: Wiener's gain in blocks of five sizes, and in blocks of one plane; and two passes over groups
#: of similar blocks. The pilot is none: its sharp threshold makes its risk hard to estimate.
ESTIMATES = ("tiny", "small", "medium", "large", "huge", "planar", "grouped", "regrouped")

#: In pixels a frame.
FASTEST_DRIFT = 4.0

Weights = tuple[tuple[str, float], ...]


@documented("Blu", "Dabov")
@dataclass(frozen=True, kw_only=True)
class Blend:
    """The share of each estimate in the adaptive filter's result, as Auto chose it.

    Auto takes the weights with the least estimated error [1]_.

    Parameters
    ----------
    weights : sequence
        Pairs of an estimate's name and its weight: one set for all channels, or one for each
        channel of the noise model. The weights add up to 1, and may be negative. "tiny", "small",
        "medium", "large" and "huge" are Wiener filters in blocks of those sizes, and "planar" is
        one whose blocks stay within a plane. "grouped" and "regrouped" are two passes over groups
        of similar blocks [2]_.
    across_planes : bool
        Whether blocks extend along the third spatial axis.
    across_frames : bool
        Whether blocks extend along ``time_axis``, if the settings have one.
    mixes_colours : bool
        Whether the channels along ``channel_axis`` are filtered as their mean and their
        differences. The weights are then for that mean and those differences.
    drift : tuple of float
        How far a movie drifts along Y and X, in pixels per frame. Blocks follow this drift.
    coarse : bool
        Whether the first, rough estimate uses larger blocks. That suits noise that is coarser than
        a pixel, and a movie in which little changes.
    lean : bool
        Whether to use the filter as it is tuned today, with less overlap between blocks. Auto
        always turns this on. It is off in settings from 0.2.0, so that they keep their pixels.
    span : int
        A movie is cut into runs of at most this many frames. The mean of each run is denoised
        first, and the blocks filter only what differs from those means. This step is left out if
        ``span`` is 0, or if there is a drift.

    Examples
    --------
    >>> from napari_local_kernels import Blend
    >>> Blend(weights=[{"small": 0.25, "large": 0.75}]).weights
    ((('small', 0.25), ('large', 0.75)),)
    """

    weights: tuple[Weights, ...] = field(
        default=((("small", 0.15), ("medium", 0.45), ("large", 0.4)),), metadata=per_channel.EACH
    )
    across_planes: bool = True
    across_frames: bool = True
    mixes_colours: bool = False
    drift: tuple[float, ...] = (0.0, 0.0)
    coarse: bool = field(default=False, metadata={"since": 3})
    lean: bool = field(default=False, metadata={"since": 3})
    span: int = field(default=0, metadata={"since": 3})

    def __post_init__(self) -> None:
        if not isinstance(self.weights, list | tuple) or not self.weights:
            raise ValueError(f"the blend needs a list of weights, got {self.weights!r}")
        object.__setattr__(self, "weights", tuple(map(_checked, self.weights)))
        for name in ("across_planes", "across_frames", "mixes_colours", "coarse", "lean"):
            flag = checks.one_of(f"the blend's {name}", getattr(self, name), (False, True))
            object.__setattr__(self, name, flag)
        object.__setattr__(self, "span", checks.integer("the blend's span", self.span, least=0))
        if not checks.is_sequence(self.drift) or len(self.drift) != 2:
            raise ValueError(f"the blend's drift needs speeds along Y and X, got {self.drift!r}")
        limits = {"least": -FASTEST_DRIFT, "most": FASTEST_DRIFT}
        speeds = tuple(checks.number("the blend's drift", v, **limits) for v in self.drift)
        object.__setattr__(self, "drift", speeds)
        if self.span and any(speeds):
            raise ValueError("the blend can have a span or a drift, which would smear its means")


def for_any_channels(blend: Blend) -> Blend:
    """With the mean of the channels' weights."""
    sums = {name: sum(dict(one).get(name, 0) for one in blend.weights) for name in ESTIMATES}
    mean = [(name, total / len(blend.weights)) for name, total in sums.items() if total]
    return replace(blend, weights=(tuple(mean),), mixes_colours=False)


def for_means(blend: Blend, *, in_depth: bool) -> Blend:
    """For the means of a movie's runs. Auto's choices for single images lie near these."""
    weights: Weights = (("small", 0.2), ("medium", 0.2), ("grouped", -0.2), ("regrouped", 0.8))
    if in_depth and blend.across_planes:
        weights = (("small", 0.5), ("medium", 0.5))
    return replace(blend, weights=(weights,), drift=(0.0, 0.0), coarse=False, span=0)


def _checked(given: Any) -> Weights:
    try:
        pairs = dict(given).items()
    except (TypeError, ValueError):
        raise ValueError(f"the blend's weights must be names with numbers, got {given!r}") from None
    weights = tuple(
        (checks.one_of("an estimate", name, ESTIMATES), checks.number(f"the weight of {name}", w))
        for name, w in pairs
    )
    if abs(sum(weight for _, weight in weights) - 1) > 1e-6:
        raise ValueError(f"the blend's weights must add up to 1, got {given!r}")
    return weights
