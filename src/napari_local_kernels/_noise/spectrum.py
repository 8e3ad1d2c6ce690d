"""Tell the noise's power spectrum from that of the structure left in the quietest blocks."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._model.arrays import Array
from .least_squares import least_squares

_LEAST_BLOCKS = 12
# A correlation of about 0.8 between neighbours.
_MOST_COLOUR = 4.5
_FAINT_COLOUR = 0.15
# Structure's power falls with about this power of the frequency.
_STRUCTURE_DECAY = 3.0
FREQUENCIES = (np.arange(64) + 0.5) * np.pi / 64


class Spectrum(NamedTuple):
    variance: float
    colour: tuple[float, ...]  #: see `coloured_power`; one for each axis
    measured: Array  #: the power of each coefficient in the quietest blocks
    #: How much more power busier blocks have, as a logarithm: 0 where some blocks show only noise.
    texture: float = 0.0


def coloured_power(colour: float, omega: Array) -> Array:
    """The spectrum, with a mean of 1, of white noise that is smeared along an axis.

    A colour of 0 is white, and a small one is twice the correlation of neighbours.
    """

    def shape(at: Array) -> Array:
        return np.asarray(np.exp(colour * (np.cos(at) - min(colour, 1) / 8 * np.cos(2 * at))))

    power: Array = shape(omega) / shape(FREQUENCIES).mean()
    return power


def correlation_of(spectrum: Array, lags: int) -> tuple[float, ...]:
    """At 1, 2, 3… steps, for a spectrum at `FREQUENCIES`."""
    values = np.cos(np.outer(np.arange(1, lags + 1), FREQUENCIES)) @ spectrum / spectrum.sum()
    return tuple(np.trim_zeros(np.round(values, 4) + 0.0, "b").tolist())


def quietest(slow: Array, fast: Array, least_share: float) -> Array:
    """Indices of the blocks whose low frequencies could be noise, or else of the quietest share."""
    order = np.argsort(slow, kind="stable")
    least = min(max(int(least_share * len(order)), _LEAST_BLOCKS), len(order))
    noise = np.cumsum(fast[order]) / np.arange(1, len(order) + 1)
    return order[: max(int(np.count_nonzero(slow[order] < 2 * noise)), least)]


def fit_spectrum(power: Array) -> Spectrum:
    """Fit noise and structure to the power of each coefficient in each block."""
    indices = np.indices(power.shape[1:])
    speed = indices.mean(axis=0) / power.shape[1]
    measured, busier = np.zeros(speed.shape), np.zeros(speed.shape)
    # Half of the coefficients choose the blocks in which the other half is measured.
    for half in (indices.sum(axis=0) % 2 == parity for parity in (0, 1)):
        slow = power[:, ~half & (speed > 0) & (speed < 0.4)].mean(axis=1)
        fast = power[:, ~half & (speed >= 0.4)].mean(axis=1)
        quiet = quietest(slow, fast, 0.03)
        measured[half] = power[quiet][:, half].mean(axis=0)
        busier[half] = power[quietest(slow, fast, 0.2)][:, half].mean(axis=0)

    # Gradients and stripes fill the coefficients that are constant along some axis.
    used = (indices > 0).all(axis=0)
    omega = np.pi * indices[:, used] / power.shape[1]
    typical = float(np.median(measured[used]))
    if typical <= 0:
        return Spectrum(0.0, (0.0,) * len(indices), np.ones(speed.shape))
    observed = np.log(np.maximum(measured[used] / typical, 1e-12))
    structure = np.linalg.norm(omega, axis=0) ** -_STRUCTURE_DECAY
    shares = leaks(power.shape[1])

    def coloured(colours: Array) -> Array:
        along = [
            (shares @ coloured_power(colour, FREQUENCIES))[index]
            for colour, index in zip(colours, indices[:, used], strict=True)
        ]
        product: Array = np.prod(along, axis=0)
        return product

    def misfit(p: Array, colour_price: float) -> Array:
        model = np.exp(p[0]) * coloured(p[2:]) + p[1] ** 2 * structure
        return np.append(np.log(model) - observed, colour_price * p[2:])

    # Noise is as strong in the busier blocks as in the quietest. Texture is not, and must not
    # pass for correlated noise.
    texture = max(float(np.log(busier[used].sum() / measured[used].sum())) - 0.1, 0.0)
    limits = ([-30, -np.inf, *[-0.5] * len(indices)], [30, np.inf, *[_MOST_COLOUR] * len(indices)])
    start = [0.0, 0.3, *[0.0] * len(indices)]
    found = least_squares(lambda p: misfit(p, 0.1 + 20 * texture), start, *limits)
    # Where even the highest frequencies follow the structure, no block shows the noise alone. Too
    # low a figure then costs little, and one too high smooths the texture away.
    fastest = speed > 0.55
    rise = max(busier[fastest].sum() / measured[fastest].sum() - 0.05, 1.0)
    # A little colour that all axes share comes from structure, or from how blocks were chosen.
    colours, common = found[2:], found[2:].min()
    if common < 2 * _FAINT_COLOUR:
        colours = colours - min(common, 2 * _FAINT_COLOUR - common)
    change = (coloured(found[2:]) / coloured(colours))[fastest[used]].mean()
    variance = max(typical * np.exp(found[0]) * change, measured[used].min() / 2) / min(rise, 2.0)
    return Spectrum(float(variance), tuple(colours.tolist()), measured, texture)


def leaks(side: int) -> Array:
    """The share that each of a block's coefficients takes from each of `FREQUENCIES`.

    Much of the power of correlated noise leaks into the block's mean, where it is not measured.
    """
    endless = np.exp(1j * np.outer(np.arange(side), FREQUENCIES))
    shares: Array = np.abs(fft.dct(endless, axis=0, norm="ortho")) ** 2 / len(FREQUENCIES)
    return shares
