"""How each channel of an image came about, as settings tell it: its blur and its noise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model import checks
from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .._model.point_spread import padded_to, radius_holding
from .data_term import DataTerm
from .interface import AnySettings, Geometry

# Along each axis, the object's margin holds this share of the PSF's light.
_MARGIN_SHARE = 0.8
# Without read noise the darkest pixels could not move: their variance is this share of the usual.
_LEAST_FLOOR = 0.02
_UNKNOWN = ChannelNoise(std=0, floor=0)


class Channel(NamedTuple):
    psf: Array  #: along the image's spatial axes, in their order
    term: DataTerm  #: in the image's units
    noise: ChannelNoise

    @property
    def margins(self) -> list[int]:
        return [radius_holding(self.psf, axis, _MARGIN_SHARE) for axis in range(self.psf.ndim)]


class Imaging(NamedTuple):
    channels: tuple[Channel, ...]
    #: The axis that has one of those at each index, counted with the channels first.
    axis: int | None
    #: The deviation of the noise at which the data term is ½(Hu − x)². None if that is any.
    deviation: float | None

    @classmethod
    def of(cls, settings: AnySettings, geometry: Geometry) -> "Imaging":
        psf, noise = settings.psf, settings.noise_model
        if psf.ndim != len(geometry.near.axes):
            raise ValueError(
                f"the PSF has {psf.ndim} axes and the image is deconvolved along "
                f"{len(geometry.near.axes)}; give another PSF, or other `axes`"
            )
        ndim = len(geometry.shape) + (settings.channel_axis is not None)
        order = np.argsort(np.mod(settings.axes, ndim)) if settings.axes else range(psf.ndim)
        axis, count = _axis_of_channels(settings, geometry, ndim)
        deviation = (noise and max(channel.std for channel in noise.channels)) or None
        channels = []
        for index in range(count):
            own = _own(noise.channels, index) if noise else _UNKNOWN
            term = _term(settings, index, own, deviation)
            channels.append(Channel(_own(psf.arrays, index).transpose(order), term, own))
        return cls(tuple(channels), axis, deviation)

    def at(self, index: Sequence[int], count: int) -> Sequence[Channel]:
        """The ``count`` channels that are solved together at this index of the other axes."""
        if self.axis == 0:
            return self.channels
        return [self.channels[0 if self.axis is None else index[self.axis - 1]]] * count


def widest_margins(channels: Sequence[Channel]) -> list[int]:
    return list(map(max, zip(*(channel.margins for channel in channels), strict=True)))


def widest_psf(channels: Sequence[Channel]) -> list[int]:
    return list(map(max, zip(*(channel.psf.shape for channel in channels), strict=True)))


def alike_psfs(channels: Sequence[Channel]) -> list[Array]:
    """All in one shape."""
    return [padded_to(channel.psf, tuple(widest_psf(channels))) for channel in channels]


def _own(values: Sequence[Any], index: int) -> Any:
    return values[index if len(values) > 1 else 0]


def _term(
    settings: AnySettings, index: int, noise: ChannelNoise, deviation: float | None
) -> DataTerm:
    known = {}
    for name in ("weight", "background", "saturation"):
        value = getattr(settings, name, None)
        if value is None and settings.levels:
            value = _own(getattr(settings.levels, name), index)
        if value is not None:
            known[name] = value
    if deviation:
        # The object goes darker than its image does, and the variance goes on falling with it.
        least = _LEAST_FLOOR * (noise.std or deviation) ** 2
        darkest = min(known.get("background", noise.level), noise.level)
        floor = max(noise.floor - noise.gain * (noise.level - darkest), least)
        level = noise.level + (floor - noise.floor) / noise.gain if noise.gain else noise.level
        known |= {"floor": floor, "gain": noise.gain, "level": level}
    term = DataTerm(**known)
    if term.saturation <= term.background:
        raise ValueError(
            f"`saturation` must be above `background`, got {term.saturation:g} and "
            f"{term.background:g}"
        )
    return term


def _axis_of_channels(
    settings: AnySettings, geometry: Geometry, ndim: int
) -> tuple[int | None, int]:
    """The one axis along which the PSF, the noise and the levels vary, and its length."""
    psf, noise, levels = settings.psf, settings.noise_model, settings.levels
    varying = {
        "PSF": (psf.axis, psf.values),
        "noise model": noise and (noise.axis, noise.channels),
        "levels": levels and (levels.axis, levels.weight),
    }
    shared = None if settings.channel_axis is None else settings.channel_axis % ndim
    shape, found = (geometry.channels, *geometry.shape), set()
    for name, given in varying.items():
        if given is None or given[0] is None:
            continue
        named = checks.axis(f"the axis of the {name}", given[0], ndim)
        axis = 0 if named == shared else named + (shared is None or named < shared)
        if axis - 1 in geometry.near.axes or shape[axis] != len(given[1]):
            raise ValueError(
                f"the {name} is for {len(given[1])} channels along axis {named}, and the image "
                f"has {1 if axis - 1 in geometry.near.axes else shape[axis]} there"
            )
        found.add(axis)
    if len(found) > 1:
        raise ValueError("the PSF and the noise must vary along the same axis of channels")
    return next(((axis, shape[axis]) for axis in found), (None, 1))
