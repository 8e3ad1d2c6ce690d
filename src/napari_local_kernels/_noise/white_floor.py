"""Measure white noise under a specimen that leaves no block quiet.

A block's edges spread steep slopes over all of its frequencies, and a dense specimen then passes
for correlated noise. Differences of a high order have no edges, and see only the highest ones.
"""

import math

import numpy as np

from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .quiet_blocks import fit_growth, usable_blocks

_SIDE, _FEWEST_BLOCKS = 16, 16
# Along Y and X: the orders of the differences that look at the spectrum's corner, and at its sides.
_CORNER, _SIDES = (5, 5), ((12, 0), (0, 12))
_MOST_UNEVENNESS = 1.25
_VERY_CORNER = (12, 12)
# White noise leaves far more than this share of its variance there, whatever the sample.
_LEAST_SHARE = 0.25


def measure_white_floor(planes: Array, most_blocks: int) -> ChannelNoise | None:
    """None unless the highest frequencies are equally strong in all directions."""
    blocks = usable_blocks(planes, _SIDE, most_blocks // 8)
    if len(blocks) < _FEWEST_BLOCKS or not (corner := _power(blocks, _CORNER)).all():
        return None
    means = blocks[:, 2:-2, 2:-2].mean(axis=(1, 2))
    level, floor, gain = fit_growth(means, np.zeros(len(means)), corner, corner)
    expected = floor + gain * np.maximum(means - level, 0)
    found = [np.mean(_power(blocks, orders) / expected) for orders in _SIDES]
    if np.abs(np.log(found)).max() > math.log(_MOST_UNEVENNESS):
        return None
    return ChannelNoise(std=math.sqrt(expected.mean()), floor=floor, gain=gain, level=level)


def white_ceiling(planes: Array, noise: ChannelNoise, most_blocks: int) -> ChannelNoise | None:
    """The most white noise that the spectrum's very corner allows, if that is far below ``noise``.

    A spot of about a pixel reaches all other frequencies.
    """
    blocks = usable_blocks(planes, _SIDE, most_blocks // 8)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    expected = noise.variance(blocks.mean(axis=(1, 2)))
    share = float(_power(blocks, _VERY_CORNER).sum() / expected.sum())
    if not 0 < share < _LEAST_SHARE:
        return None
    std, floor, gain = math.sqrt(share) * noise.std, share * noise.floor, share * noise.gain
    return ChannelNoise(std=std, floor=floor, gain=gain, level=noise.level)


def _power(blocks: Array, orders: tuple[int, int]) -> Array:
    """For each block. White noise gives its variance."""
    along_y, along_x = (np.diff(np.eye(_SIDE), order, axis=0) for order in orders)
    norm = math.prod(math.comb(2 * order, order) for order in orders)
    power: Array = np.square(along_y @ blocks @ along_x.T).mean(axis=(1, 2)) / norm
    return power
