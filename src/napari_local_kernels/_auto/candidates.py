"""The filters that Auto chooses from, in units of the noise.

Other kernels than these two gain a few hundredths of a decibel, and cost seconds of compiling.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from .. import kernels
from .._api.presets import width_across_planes
from .._api.settings import Settings
from .._model.neighbourhood import MAX_WINDOW_SIDE, Neighbourhood

Steps = tuple[float, ...]

# Pixels in the widest window, which bounds the time of a run. A blur's pairs are far cheaper.
_MOST_NEIGHBOURS, _MOST_NEIGHBOURS_IN_A_BLUR = 360, 1400
_NARROWEST = -1.5


class Blur(NamedTuple):
    """A Gaussian blur, which wins where the noise hides all but slow structure."""

    width: float  #: the logarithm to base 2 of the spatial sigma

    @property
    def stabilised(self) -> bool:
        return False

    def allowed(self, steps: Steps) -> bool:
        return _NARROWEST <= self.width <= _widest(steps, _MOST_NEIGHBOURS_IN_A_BLUR)

    def settings(self, unit: float, steps: Steps, **others: Any) -> Settings:
        width = round(2**self.width, 2)
        window = _window(2.75 * width, steps, _MOST_NEIGHBOURS_IN_A_BLUR)
        sigma = _neighbourhood(steps, window, width).textbook_sigma
        return Settings(
            kernels.Constant(), sigma=_digits(sigma, 3), window=window, spatial_sigma=width,
            **others,
        )  # fmt: skip


class PatchFilter(NamedTuple):
    """Non-local means with a spatial weight. The first three numbers are logarithms to base 2."""

    gamma: float
    sigma: float
    width: float  #: the spatial sigma
    noise: float  #: the noise whose share comes off t²
    patch: int
    stabilised: bool = True

    def allowed(self, steps: Steps) -> bool:
        # Gamma stays near the noise, so that structure which no crop holds is not blurred away.
        return (
            -3 <= self.gamma <= 1.5 and -3 <= self.sigma <= 6
            and _NARROWEST <= self.width <= _widest(steps, _MOST_NEIGHBOURS)
            and 0 < self.noise < 1.5 and 3 <= self.patch <= 11
        )  # fmt: skip

    def settings(self, unit: float, steps: Steps, **others: Any) -> Settings:
        """For noise of the standard deviation ``unit``, with numbers that people can read."""
        width = round(2**self.width, 2)
        # Fewer digits in intensities would make the result depend on the image's units.
        return Settings(
            kernels.Gaussian(_digits(unit * 2**self.gamma, 5)), sigma=_digits(2**self.sigma, 3),
            window=_window(2 * width, steps, _MOST_NEIGHBOURS), patch=self.patch,
            spatial_sigma=width, noise=_digits(unit * self.noise, 5), **others,
        )  # fmt: skip


Candidate = Blur | PatchFilter


def first_guesses(steps: Steps, blur: Blur) -> list[PatchFilter]:
    """For pictures that optics have blurred, and for sharp ones, given the best blur."""
    across = width_across_planes(steps)
    fine_axes = len(steps) - bool(across)
    patch, width = {1: (9, 2.0), 2: (5, 1.25), 3: (3, 0.5)}[fine_axes]
    if across:
        width = max(width, _in_quarters(across) + 0.25)
    widest = _widest(steps, _MOST_NEIGHBOURS)
    return [
        PatchFilter(-0.25, 3.25, min(max(blur.width + 0.5, width - 1), widest), 0.3, patch),
        PatchFilter(-1.25, 3.5, min(max(blur.width, width), widest), 1.05, patch),
    ]


def _window(reach: float, steps: Steps, most: int) -> int:
    return min(2 * max(round(reach), 1) + 1, _largest_window(steps, most))


def _widest(steps: Steps, most: int) -> float:
    """Beyond this width the window cannot follow, and the weight in it is all but flat."""
    return _in_quarters(0.7 * (_largest_window(steps, most) // 2))


@lru_cache(maxsize=16)
def _largest_window(steps: Steps, most: int) -> int:
    window = 3
    while window < MAX_WINDOW_SIDE:
        if math.prod(2 * radius + 1 for radius in _neighbourhood(steps, window + 2).radii) > most:
            break
        window += 2
    return window


def _neighbourhood(steps: Steps, window: int, width: float | None = None) -> Neighbourhood:
    return Neighbourhood.of(len(steps), tuple(range(len(steps))), window, 1, width, steps)


def _in_quarters(width: float) -> float:
    """The logarithm, rounded down to the search's grid."""
    return math.floor(4 * math.log2(width)) / 4


def _digits(value: float, count: int) -> float:
    return float(f"{value:.{count}g}")
