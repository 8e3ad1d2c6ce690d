"""Tell a field of small spots from noise.

Spots at random places have the statistics of photons that were blurred or enlarged, one to a
spot. Where the image allows both readings, erasing the specimen is the worse mistake.
"""

import math

import numpy as np

from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .quiet_blocks import usable_blocks

_MOST_BLOCKS = 2**10
_LEAST_PHOTONS = 2.0
# Spots that pass for white noise show only their finest part, and so seem more photons.
_LEAST_IF_WHITE, _WHITE_CORRELATION = 10.0, 0.1
# Of the correlation between neighbours, from one axis to the other.
_MOST_ANISOTROPY = 0.2
_MOST_REPEATED = 0.4


def could_be_spots(planes: Array, noise: ChannelNoise) -> bool:
    """Whether, by this noise, even the brightest parts would hold hardly any photons."""
    nearest = noise._neighbour_correlation
    if np.ptp(nearest) > _MOST_ANISOTROPY:  # a scanner's photons, smeared along its lines
        return False
    least = _LEAST_IF_WHITE if max(nearest) < _WHITE_CORRELATION else _LEAST_PHOTONS
    return _photons(planes, noise, side=16, quantile=0.99) < least and not _has_flat_tops(planes)


def could_be_wide_spots(planes: Array, noise: ChannelNoise) -> bool:
    """The same for the ``noise`` of an enlarged image's original pixels.

    It judges by wider and less rare parts, since two such spots that meet look like a specimen.
    """
    return _photons(planes, noise, side=32, quantile=0.9) < _LEAST_PHOTONS


def _has_flat_tops(planes: Array) -> bool:
    """Whether lit pixels often equal the next: repeating pixels draws squares, as no optics do."""
    is_lit = planes[..., 1:] > np.nanmin(planes)
    return bool(np.sum(is_lit & (np.diff(planes) == 0)) > _MOST_REPEATED * is_lit.sum())


def _photons(planes: Array, noise: ChannelNoise, side: int, quantile: float) -> float:
    """The count that would have this noise's relative size, at a quantile of the blocks' means."""
    if not len(blocks := usable_blocks(planes, side, _MOST_BLOCKS)):
        return math.inf
    bright, dark = np.quantile(blocks.mean(axis=(1, 2)), quantile), np.quantile(blocks, 0.01)
    return float((bright - dark) ** 2 / noise.variance(bright))
