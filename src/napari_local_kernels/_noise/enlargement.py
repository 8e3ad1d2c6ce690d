"""The noise of an image that was enlarged: it is that of fewer, larger pixels."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .quiet_blocks import Measured, measure_in_blocks, usable_blocks
from .spectrum import FREQUENCIES, correlation_of, leaks
from .spots import could_be_wide_spots

_SIDE, _MOST_BLOCKS = 32, 2**10
_FACTORS = (2, 3, 4, 6)
# Neighbours that are less alike than this hold noise of their own.
_MOST_CORRELATION = 0.35
_MOST_TEXTURE = 0.25
# Interpolation leaves less than this share of the noise's power at the highest frequencies.
_EMPTY_BAND = 0.015


class Repeats(NamedTuple):
    """Along Y and X, the original that each line of each plane repeats, or None for no repeats."""

    sources: tuple[Array | None, ...]

    @classmethod
    def of(cls, planes: Array) -> "Repeats | None":
        sources = tuple(_sources(planes, axis) for axis in (1, 2))
        return None if all(along is None for along in sources) else cls(sources)

    def thinned(self, planes: Array) -> Array:
        """The originals. Planes differ in where their runs begin, and so are filled up with NaN."""
        for axis, along in enumerate(self.sources, 1):
            if along is not None:
                lines = np.moveaxis(planes, axis, 1)
                originals = np.full((len(lines), along.max() + 1, lines.shape[2]), np.nan)
                originals[np.arange(len(lines))[:, None], along] = lines
                planes = np.moveaxis(originals, 1, axis)
        return planes

    def spread(self, noise: ChannelNoise) -> ChannelNoise:
        """The originals' noise, as it is after repeating."""
        correlation = tuple(
            lags if along is None else _spread_over_runs(lags, along)
            for lags, along in zip(noise.correlation, self.sources, strict=True)
        )
        return dataclasses.replace(noise, correlation=correlation)


def _sources(planes: Array, axis: int) -> Array | None:
    """For each line of each plane, which original it repeats; None if too few are repeats."""
    lines = np.moveaxis(planes, axis, 1)
    lines = lines[..., :: lines.shape[2] // 128 + 1]
    # Lines that are empty or constant are alike without being repeats.
    detail = (np.abs(np.diff(lines, axis=2)) > 0).sum(axis=2)[:, 1:]
    varied = detail > 8
    changes = (np.abs(np.diff(lines, axis=1)) > 0).sum(axis=2) > detail / 16  # not just outliers
    if varied.sum() < 16 or (~changes)[varied].mean() < 0.2:
        return None
    return np.pad(np.cumsum(changes | ~varied, axis=1), [(0, 0), (1, 0)])


def _spread_over_runs(lags: tuple[float, ...], sources: Array) -> tuple[float, ...]:
    known = np.array([1.0, *lags, 0.0])
    spread = [
        known[np.minimum(sources[:, lag:] - sources[:, :-lag], len(lags) + 1)].mean()
        for lag in range(1, min(_SIDE, sources.shape[1]))
    ]
    return tuple(np.trim_zeros(np.round(spread, 3), "b").tolist())


def measure_interpolated(planes: Array, fine: Measured, most_blocks: int) -> Measured | None:
    """For an image whose highest frequencies are empty, given what ``fine`` blocks show.

    Every few pixels of it must hold plain noise. A specimen's grain can pass for that, but does
    not leave the spectrum flat up to some frequency, and empty beyond.
    """
    for factor in _FACTORS:
        if min(planes.shape[1:]) < max(12 * factor, 2 * _SIDE):
            return None
        # Pixels between the original ones have less noise than those on them, so all take part.
        height, width = (length // factor for length in planes.shape[1:])
        phases = planes[:, : height * factor, : width * factor]
        phases = phases.reshape(-1, height, factor, width, factor).transpose(0, 2, 4, 1, 3)
        coarse = measure_in_blocks(phases.reshape(-1, height, width), most_blocks // 2)
        nearest = max(coarse.noise._neighbour_correlation)
        if nearest > _MOST_CORRELATION or coarse.texture > _MOST_TEXTURE or not coarse.noise.std:
            continue
        profiles = _profiles(planes, coarse.noise, factor)
        if profiles is None or coarse.noise.std < 1.2 * fine.noise.std:
            return None
        if could_be_wide_spots(planes, coarse.noise):
            return None
        correlation = tuple(correlation_of(_unleaked(p), _SIDE - 1) for p in profiles)
        return coarse._replace(noise=dataclasses.replace(coarse.noise, correlation=correlation))
    return None


def _profiles(planes: Array, noise: ChannelNoise, factor: int) -> list[Array] | None:
    """The power along each axis, taken where the other's frequency is too high for structure."""
    blocks = usable_blocks(planes, _SIDE, _MOST_BLOCKS)
    if len(blocks) < 4:
        return None
    power = np.square(fft.dctn(blocks, axes=(1, 2), norm="ortho"))
    power /= noise.variance(blocks.mean(axis=(1, 2)))[:, None, None]
    edge = _SIDE // factor
    activity = power[:, 1 : edge // 2 + 1, 1 : edge // 2 + 1].mean(axis=(1, 2))
    quiet = power[np.argsort(activity, kind="stable")[: max(len(power) // 3, 4)]].mean(axis=0)
    profiles = []
    for rows in (quiet.T, quiet):
        profile = rows[edge // 2 + 1 : edge + 1].mean(axis=0)
        low, middle = profile[1 : edge // 3 + 2].mean(), profile[edge // 3 : edge * 2 // 3].mean()
        if low > 3 * middle or profile[-_SIDE // 8 :].mean() > _EMPTY_BAND * low:
            return None
        profile[0] = low
        profiles.append(profile)
    return profiles


def _unleaked(profile: Array) -> Array:
    """The spectrum of an endless line that would give a block's coefficients this power."""
    from scipy import optimize  # which is slow to import, and seldom needed

    knots = np.linspace(0, np.pi, 13)
    hats = np.array([np.interp(FREQUENCIES, knots, unit) for unit in np.eye(len(knots))]).T
    trust = 1 / np.maximum(profile, 1e-4 * profile.max())
    heights = optimize.nnls(leaks(_SIDE) @ hats * trust[:, None], profile * trust)[0]
    spectrum: Array = hats @ heights
    return spectrum
