"""Tell the noise's power spectrum from that of the structure left in the quietest blocks."""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from .._engine.graph import Array

_LEAST_BLOCKS = 12
# A correlation of about 0.8 between neighbours.
_MOST_COLOUR = 4.5
# Structure's power falls with about this power of the frequency.
_STRUCTURE_DECAY = 3.0
_ALL_WAVES = (np.arange(64) + 0.5) * np.pi / 64


class Spectrum(NamedTuple):
    variance: float
    colour: tuple[float, ...]  #: see `coloured_power`; one for each axis
    measured: Array  #: the power of each wave in the quietest blocks


def coloured_power(colour: float, omega: Array) -> Array:
    """The spectrum, with a mean of 1, of white noise that is smeared along an axis.

    A colour of 0 is white, and a small one is twice the correlation of neighbours.
    """

    def shape(at: Array) -> Array:
        return np.asarray(np.exp(colour * (np.cos(at) - min(colour, 1) / 8 * np.cos(2 * at))))

    power: Array = shape(omega) / shape(_ALL_WAVES).mean()
    return power


def quietest(slow: Array, fast: Array, least_share: float) -> Array:
    """Indices of the blocks whose slow waves could be noise, or else of the quietest share."""
    order = np.argsort(slow, kind="stable")
    least = min(max(int(least_share * len(order)), _LEAST_BLOCKS), len(order))
    noise = np.cumsum(fast[order]) / np.arange(1, len(order) + 1)
    return order[: max(int(np.count_nonzero(slow[order] < 2 * noise)), least)]


def fit_spectrum(power: Array) -> Spectrum:
    """Fit noise and structure to the power of each cosine wave in each block."""
    waves = np.indices(power.shape[1:])
    speed = waves.mean(axis=0) / power.shape[1]
    measured, busier = np.zeros(speed.shape), np.zeros(speed.shape)
    # Half of the waves choose the blocks in which the other half is measured.
    for half in (waves.sum(axis=0) % 2 == parity for parity in (0, 1)):
        slow = power[:, ~half & (speed > 0) & (speed < 0.4)].mean(axis=1)
        fast = power[:, ~half & (speed >= 0.4)].mean(axis=1)
        quiet = quietest(slow, fast, 0.03)
        measured[half] = power[quiet][:, half].mean(axis=0)
        busier[half] = power[quietest(slow, fast, 0.2)][:, half].mean(axis=0)

    # Gradients and stripes fill the waves that are constant along some axis.
    used = (waves > 0).all(axis=0)
    omega = np.pi * waves[:, used] / power.shape[1]
    typical = float(np.median(measured[used]))
    if typical <= 0:
        return Spectrum(0.0, (0.0,) * len(waves), np.ones(speed.shape))
    observed = np.log(np.maximum(measured[used] / typical, 1e-12))
    structure = np.linalg.norm(omega, axis=0) ** -_STRUCTURE_DECAY
    leaks = _leaks(power.shape[1])

    def misfit(p: Array, colour_price: float) -> Array:
        along = [
            (leaks @ coloured_power(colour, _ALL_WAVES))[wave]
            for colour, wave in zip(p[2:], waves[:, used], strict=True)
        ]
        model = np.exp(p[0]) * np.prod(along, axis=0) + p[1] ** 2 * structure
        return np.append(np.log(model) - observed, colour_price * p[2:])

    # Noise is as strong in the busier blocks as in the quietest. Texture is not, and must not
    # pass for correlated noise.
    texture = max(float(np.log(busier[used].sum() / measured[used].sum())) - 0.1, 0.0)
    limits = ([-30, 0, *[-0.5] * len(waves)], [30, np.inf, *[_MOST_COLOUR] * len(waves)])
    start = [0.0, 0.3, *[0.0] * len(waves)]
    found = optimize.least_squares(misfit, start, bounds=limits, args=(0.1 + 20 * texture,)).x
    # Where even the fastest waves follow the structure, no block shows the noise alone. Too low a
    # figure then costs little, and one too high smooths the texture away.
    fastest = speed > 0.55
    rise = max(busier[fastest].sum() / measured[fastest].sum() - 0.05, 1.0)
    variance = max(typical * np.exp(found[0]), measured[used].min() / 2) / min(rise, 2.0)
    return Spectrum(float(variance), tuple(found[2:].tolist()), measured)


def _leaks(side: int) -> Array:
    """The share that each of a block's waves takes from each frequency of an endless image.

    Much of the power of correlated noise leaks into the block's mean, where it is not measured.
    """
    endless = np.exp(1j * np.outer(np.arange(side), _ALL_WAVES))
    shares: Array = np.abs(fft.dct(endless, axis=0, norm="ortho")) ** 2 / len(_ALL_WAVES)
    return shares
