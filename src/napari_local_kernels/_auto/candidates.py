"""The family of filters that Auto chooses from, in units of the noise."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import kernels
from .._api.settings import Settings
from .._model.stabiliser import Stabiliser
from .noise import Noise

# Pixels in the widest window, which bounds the time of a run.
_MOST_NEIGHBOURS = 400
_WIDEST = 21


class Candidate(NamedTuple):
    """A normalized patch filter. Its first three numbers are logarithms to base 2."""

    gamma: float
    sigma: float
    width: float  #: the spatial sigma
    noise: float  #: the noise whose share comes off t²
    patch: int
    long_tailed: bool = False
    stabilised: bool = True

    @property
    def allowed(self) -> bool:
        # Gamma stays near the noise, so that structure which no crop holds is never blurred away.
        return (
            -3 <= self.gamma <= 1.5 and -3 <= self.sigma <= 6 and -1 <= self.width <= 2.5
            and 0 < self.noise < 1.5 and 1 <= self.patch <= 11
        )  # fmt: skip

    def settings(self, unit: float, steps: list[float], **others: Any) -> Settings:
        """For noise of the standard deviation ``unit``, with numbers that people can read."""
        width = round(2**self.width, 2)
        # Cauchy's tail lets far more through, so that the same filter takes a smaller gamma.
        kind, gamma = (kernels.Cauchy, 0.5) if self.long_tailed else (kernels.Gaussian, 1.0)
        return Settings(
            kind(_trimmed(unit * gamma * 2**self.gamma)), sigma=float(f"{2**self.sigma:.3g}"),
            window=_window(width, steps), patch=self.patch, spatial_sigma=width,
            noise=_trimmed(unit * self.noise), **others,
        )  # fmt: skip


def first_guesses(n_axes: int) -> list[Candidate]:
    """For sharp pictures, for pictures that optics have blurred, and for faint noise."""
    patch, narrower = {1: (9, -0.5), 2: (5, 0.0), 3: (3, 0.5)}[n_axes]
    return [
        Candidate(-1.25, 3.25, 1.5 - narrower, 1.05, patch),
        Candidate(-0.25, 3.25, 0.75 - narrower, 0.25, patch),
        Candidate(-0.5, 1.5, 0.75 - narrower, 0.85, patch - 2 * (n_axes < 3)),
    ]


def _window(width: float, steps: list[float]) -> int:
    def pixels(radius: int) -> int:
        return math.prod(2 * math.floor(radius / step + 0.5) + 1 for step in steps)

    radius = min(max(math.ceil(2.2 * width), 1), _WIDEST // 2)
    while pixels(radius) > _MOST_NEIGHBOURS:
        radius -= 1
    return 2 * radius + 1


def stabiliser_for(
    noises: list[Noise], unit: float, axis: int | None, *, growing: bool
) -> Stabiliser:
    """Bring each noise to the standard deviation ``unit``: everywhere, or else on the whole."""
    rows = []
    for noise in noises:
        if growing and noise.gain:
            # Anscombe's 3/8 keeps single photons from standing out against a dark background.
            floor = noise.floor + 3 / 8 * noise.gain**2
            rows.append((noise.level, noise.gain / floor, unit / math.sqrt(floor)))
        else:
            rows.append((noise.level, 0.0, unit / (noise.typical or unit)))
    columns = np.array(rows).T
    level, growth, scale = (tuple(c.tolist()) if axis is not None else float(c[0]) for c in columns)
    return Stabiliser(level=level, growth=growth, scale=scale, axis=axis)


def _trimmed(value: float) -> float:
    """Five digits: fewer would make the result depend on the image's units."""
    return float(f"{value:.5g}")
