"""The test image, in place of the paper's unknown ones."""

from dataclasses import dataclass

import numpy as np
from skimage import data

from .._model import checks
from .drawing import Image

FULL_SIDE = 512
_SEED = 0


@dataclass(frozen=True)
class Photograph:
    """The middle of scikit-image's `camera`, which needs no download."""

    side: int = FULL_SIDE

    def __post_init__(self) -> None:
        checks.number("size", checks.integer("size", self.side), least=16, most=FULL_SIDE)

    def __str__(self) -> str:
        return f"scikit-image's `camera`, {self.side} × {self.side}"

    def with_noise(self, noise: float) -> Image:
        """With unclipped white Gaussian noise of this standard deviation."""
        start = (FULL_SIDE - self.side) // 2
        clean = data.camera()[start : start + self.side, start : start + self.side]
        return np.asarray(np.random.default_rng(_SEED).normal(clean, noise), np.float32)
