"""The lowest and the highest value of an image's present pixels."""

import math

import numpy as np

from .._engine import tiles
from .._model.arrays import Array

_PIECE = 2**18


def finite_ends(image: Array) -> tuple[float, float]:
    """Return the ends of the finite values, or (inf, −inf) if there are none."""
    low, high = math.inf, -math.inf
    for at in tiles.pieces(image.shape, _PIECE) if image.size else ():  # dask has empty chunks
        ends = float(image[at].min()), float(image[at].max())
        if not all(map(math.isfinite, ends)):
            finite = image[at][np.isfinite(image[at])]
            ends = float(finite.min(initial=np.inf)), float(finite.max(initial=-np.inf))
        low, high = min(low, ends[0]), max(high, ends[1])
    return low, high
