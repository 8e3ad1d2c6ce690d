"""The filters that Auto chooses from, in units of the noise.

Other kernels than these two gain a few hundredths of a decibel, and cost seconds of compiling.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .. import kernels
from .._api.settings import Settings
from .._model.neighbourhood import Neighbourhood

# Pixels in the widest window, which bounds the time of a run. A blur's pairs are far cheaper.
_MOST_NEIGHBOURS, _MOST_NEIGHBOURS_IN_A_BLUR = 360, 1400
_NARROWEST, _WIDEST = -1.5, 2.75


class Blur(NamedTuple):
    """A Gaussian blur, which wins where the noise hides all but slow structure."""

    width: float  #: the logarithm to base 2 of the spatial sigma

    @property
    def stabilised(self) -> bool:
        return False

    @property
    def allowed(self) -> bool:
        return _NARROWEST <= self.width <= _WIDEST

    def settings(self, unit: float, steps: Sequence[float], **others: Any) -> Settings:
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

    @property
    def allowed(self) -> bool:
        # Gamma stays near the noise, so that structure which no crop holds is not blurred away.
        return (
            -3 <= self.gamma <= 1.5 and -3 <= self.sigma <= 6
            and _NARROWEST <= self.width <= _WIDEST and 0 < self.noise < 1.5
            and 3 <= self.patch <= 11
        )  # fmt: skip

    def settings(self, unit: float, steps: Sequence[float], **others: Any) -> Settings:
        """For noise of the standard deviation ``unit``, with numbers that people can read."""
        width = round(2**self.width, 2)
        # Fewer digits in intensities would make the result depend on the image's units.
        return Settings(
            kernels.Gaussian(_digits(unit * 2**self.gamma, 5)), sigma=_digits(2**self.sigma, 3),
            window=_window(2.2 * width, steps, _MOST_NEIGHBOURS), patch=self.patch,
            spatial_sigma=width, noise=_digits(unit * self.noise, 5), **others,
        )  # fmt: skip


Candidate = Blur | PatchFilter


def first_guesses(n_axes: int, blur: Blur) -> list[PatchFilter]:
    """For pictures that optics have blurred, and for sharp ones, given the best blur."""
    patch, width = {1: (9, 2.0), 2: (5, 1.25), 3: (3, 0.5)}[n_axes]
    return [
        PatchFilter(-0.25, 3.25, min(max(blur.width + 0.5, width - 1), _WIDEST), 0.3, patch),
        PatchFilter(-1.5, 3.75, max(blur.width, width), 1.05, patch + 2 * (n_axes < 3)),
    ]


def _window(reach: float, steps: Sequence[float], most: int) -> int:
    window = 2 * max(round(reach), 1) + 1
    while math.prod(2 * radius + 1 for radius in _neighbourhood(steps, window).radii) > most:
        window -= 2
    return window


def _neighbourhood(
    steps: Sequence[float], window: int, width: float | None = None
) -> Neighbourhood:
    return Neighbourhood.of(len(steps), tuple(range(len(steps))), window, 1, width, tuple(steps))


def _digits(value: float, count: int) -> float:
    return float(f"{value:.{count}g}")
