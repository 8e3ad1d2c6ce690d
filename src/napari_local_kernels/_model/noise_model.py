"""What is known of an image's noise: how it grows with brightness, its spectrum, what repeats."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._docstrings import documented
from . import checks, packed_array, per_channel
from .camera import QUANTITIES, Camera
from .dark_frames import measure_dark_frames

_NEW = {"since": 3}
# A part of the noise that is this many times its std would overflow float32.
_LARGEST_PART = 1e9


@documented("Foi")
@dataclass(frozen=True, kw_only=True)
class ChannelNoise:
    """The noise of one channel, with the variance ``floor + gain·max(x − level, 0)``.

    Parameters
    ----------
    std : float
        The standard deviation over the whole image. It is 0 if the image shows no noise.
    floor : float
        The variance in the darkest parts.
    gain : float
        How fast the variance grows with brightness. For a camera, this is its counts per photon.
    level : float
        The brightness of the darkest parts.
    correlation : tuple of tuple of float
        For Y and for X, the correlation of the noise between pixels that are 1, 2, 3… steps apart.
        If there is a ``spectrum``, the filter uses that, and this is only a summary of it.
    stripes : tuple of float
        The standard deviation of the noise that a whole row shares, and that of a whole column.
    sharp : bool
        Whether the specimen has detail as fine as a pixel. A pixel amid such detail must then stand
        out further to count as a hot pixel.
    spectrum : array, optional
        A table of the noise's relative power, at evenly spaced frequencies along Y and X, from 0 to
        half a cycle per pixel. It is stored as packed text, which is empty for white noise.
    pattern : tuple of float
        The standard deviations of the fixed pattern, which is the same in every frame and plane.
        There are three: for single pixels, for rows and for columns.
    persistence : tuple of tuple of float
        For Z and for time, the correlation of the noise between planes or frames that are 1, 2, 3…
        steps apart, without the fixed pattern. A running average causes such a correlation.
    noisy_pixels : bool
        Whether some pixels have far more read noise than the rest. A single dark pixel then counts
        as a fault of the camera.

    Examples
    --------
    >>> from napari_local_kernels import ChannelNoise
    >>> noise = ChannelNoise(std=10, floor=4, gain=2, level=100)
    >>> float(noise.variance(148)), noise.offset
    (100.0, 98.0)
    """

    std: float
    floor: float
    gain: float = 0.0
    level: float = 0.0
    correlation: tuple[tuple[float, ...], ...] = ((), ())
    stripes: tuple[float, ...] = (0.0, 0.0)
    sharp: bool = False
    spectrum: str = field(default="", metadata=_NEW)
    pattern: tuple[float, ...] = field(default=(0.0, 0.0, 0.0), metadata=_NEW)
    persistence: tuple[tuple[float, ...], ...] = field(default=((), ()), metadata=_NEW)
    noisy_pixels: bool = field(default=False, metadata=_NEW)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: checks.number(f"the noise's {name}", getattr(self, name), least=least)
            for name, least in (("std", 0), ("floor", 0), ("gain", 0), ("level", -math.inf))
        }
        for name, axes in (("correlation", ("Y", "X")), ("persistence", ("Z", "time"))):
            along = _entries(name, getattr(self, name), axes)
            checked[name] = tuple(_numbers(name, lags, least=-1, most=1) for lags in along)
        most = _LARGEST_PART * checked["std"] or math.inf
        for name, parts in (("stripes", ("Y", "X")), ("pattern", ("pixels", "rows", "columns"))):
            given = _entries(name, getattr(self, name), parts)
            checked[name] = _numbers(name, given, least=0, most=most)
        for name, deviation in (("floor", checked["floor"] ** 0.5), ("gain", checked["gain"])):
            if deviation > most:
                raise ValueError(f"the noise's {name} is {checked[name]:g}, far beyond its std")
        for name in ("sharp", "noisy_pixels"):
            checked[name] = checks.one_of(f"the noise's {name}", getattr(self, name), (False, True))
        checked["spectrum"] = _packed_spectrum(self.spectrum)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        held = ((one, getattr(self, one.name)) for one in dataclasses.fields(self))
        shown = (f"{one.name}={value!r}" for one, value in held if value != one.default)
        return f"ChannelNoise({', '.join(shown)})"

    @property
    def offset(self) -> float | None:
        """The brightness at which the variance would be 0. None if the variance is constant."""
        return self.level - self.floor / self.gain if self.gain else None

    def variance(self, brightness: Any) -> Any:
        """The variance at these true brightnesses, not counting the stripes."""
        return self.floor + self.gain * np.maximum(np.subtract(brightness, self.level), 0)


@documented("Foi")
@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """The noise of an image, as `estimate_noise` measures it or as a camera's data sheet has it.

    `std`, `gain` and `offset` are numbers for a single channel, and tuples for several channels.

    Parameters
    ----------
    channels : tuple of ChannelNoise
        The noise of each channel along ``axis``, or a single entry for the whole image.
    axis : int, optional
        The axis of the image along which the channels lie.
    shared : float
        The correlation between the noise of the channels along a ``channel_axis``: 1 for a grey
        image that was saved in colour.
    camera : optional
        The camera's values, if the model is from `from_camera` or `from_dark_frames`. It has the
        attributes ``gain``, ``offset`` and ``read_noise``.
    provisional : bool
        Whether the model holds only the camera's values so far. The rest is then measured in each
        image on which the model is used.

    Examples
    --------
    >>> from napari_local_kernels import ChannelNoise, NoiseModel
    >>> NoiseModel(channels=(ChannelNoise(std=5, floor=25),)).std
    5.0
    """

    channels: tuple[ChannelNoise, ...] = field(metadata=per_channel.EACH)
    axis: int | None = None
    shared: float = 0.0
    camera: Camera | None = field(default=None, metadata=_NEW)
    provisional: bool = field(default=False, metadata=_NEW)

    def __post_init__(self) -> None:
        if not isinstance(self.channels, list | tuple) or not self.channels:
            raise ValueError(f"the noise model needs a list of channels, got {self.channels!r}")
        channels = (_made(ChannelNoise, "a channel's noise", one, 2) for one in self.channels)
        checked = {
            "channels": tuple(channels),
            "shared": checks.number("the noise model's shared", self.shared, least=0, most=1),
            "camera": None if self.camera is None else _made(Camera, "the camera", self.camera, 0),
            "provisional": checks.one_of("provisional", self.provisional, (False, True)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        per_channel.check_axis(self, "the noise model's axis")
        if self.axis is None and len(self.channels) > 1:
            raise ValueError("a noise model with several channels needs the axis that they lie on")

    @classmethod
    def from_camera(
        cls, *, gain: Any = None, offset: Any = None, read_noise: Any = None
    ) -> "NoiseModel":
        """Describe a camera. Whatever you leave out is measured in each image.

        Each value may be a number, or a map with a value for each pixel along the image's Y and X.
        The image is corrected with the maps of offset and gain. Pixels with more read noise get
        less weight.

        Parameters
        ----------
        gain : float or array, optional
            The counts per detected photon. Give 0 for noise that does not grow with brightness.
        offset : float or array, optional
            What a pixel reads in the dark, in counts.
        read_noise : float or array, optional
            The standard deviation in the dark, in counts.

        Returns
        -------
        NoiseModel
            The camera, to pass as the option ``noise_model``.

        References
        ----------
        .. [1] F. Huang et al., "Video-rate nanoscopy using sCMOS camera-specific single-molecule
           localization algorithms", Nature Methods 10, 653–658 (2013).

        Examples
        --------
        >>> from napari_local_kernels import NoiseModel
        >>> model = NoiseModel.from_camera(gain=2, offset=100, read_noise=3)
        >>> float(model.channels[0].variance(120))
        49.0
        """
        return of_camera(Camera(gain=gain, offset=offset, read_noise=read_noise))

    @classmethod
    def from_dark_frames(cls, frames: Any, *, gain: Any = None) -> "NoiseModel":
        """Take each pixel's offset and read noise from frames that were recorded without light.

        Parameters
        ----------
        frames : array
            At least two frames, along the first axis. Record them with the same camera settings and
            the same part of the sensor as your images. A hundred or more give good maps. The array
            may be larger than memory.
        gain : float or array, optional
            The gain, as in `from_camera`. By default it is measured in each image.

        Returns
        -------
        NoiseModel
            The camera, to pass as the option ``noise_model``.

        Examples
        --------
        >>> import numpy as np
        >>> from napari_local_kernels import NoiseModel
        >>> frames = np.random.default_rng(0).normal(100, 2, (50, 64, 64))
        >>> round(NoiseModel.from_dark_frames(frames).std)
        2
        """
        dark = measure_dark_frames(frames)
        camera = {"gain": gain, "offset": dark.offset, "read_noise": dark.read_noise}
        return of_camera(camera, dark.stripes)

    @property
    def std(self) -> Any:
        """The standard deviation over the whole image."""
        return self._of_each("std")

    @property
    def gain(self) -> Any:
        """The growth of the variance with brightness."""
        return self._of_each("gain")

    @property
    def offset(self) -> Any:
        """The brightness at which the variance would be 0. None if the variance is constant."""
        return self._of_each("offset")

    def _of_each(self, name: str) -> Any:
        values = tuple(getattr(channel, name) for channel in self.channels)
        return values[0] if self.axis is None else values


def of_camera(given: Any, stripes: tuple[float, ...] = (0.0, 0.0)) -> NoiseModel:
    """The provisional model of a `Camera`, or of its plain values."""
    camera = _made(Camera, "the camera", given, 0)
    gain, level, std = (camera.typical(name) or 0.0 for name in QUANTITIES)
    noise = ChannelNoise(std=std, floor=std**2, gain=gain, level=level, stripes=stripes)
    return NoiseModel(channels=(noise,), camera=camera, provisional=True)


def strongest_std(model: NoiseModel) -> float:
    """That of the noisiest channel, against which a γ that follows the noise is measured."""
    return max(noise.std for noise in model.channels)


def _made(kind: Any, called: str, given: Any, needed: int) -> Any:
    """Also from the plain values of a settings file, of which the first few must be there."""
    if isinstance(given, kind):
        return given
    known = [one.name for one in dataclasses.fields(kind)]
    if not isinstance(given, Mapping) or not set(known[:needed]) <= set(given) <= set(known):
        needs = ", of which it needs the first two" if needed else ""
        raise ValueError(f"{called} has the keys {', '.join(known)}{needs}, got {given!r:.200}")
    return kind(**given)


def _entries(name: str, values: Any, parts: tuple[str, ...]) -> Any:
    if not isinstance(values, list | tuple) or len(values) != len(parts):
        wanted = f"one entry for {' and one for '.join(parts)}"
        raise ValueError(f"the noise's {name} must have {wanted}, got {values!r}")
    return values


def _numbers(name: str, values: Any, **limits: float) -> tuple[float, ...]:
    if not checks.is_sequence(values):
        raise TypeError(f"the noise's {name} must be a list of numbers, got {values!r}")
    return tuple(checks.number(f"the noise's {name}", value, **limits) for value in values)


def _packed_spectrum(given: Any) -> str:
    if given is None or (isinstance(given, str) and not given):
        return ""
    try:
        table = packed_array.unpack(given) if isinstance(given, str) else np.asarray(given, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the noise's spectrum must be a table of powers: {error}") from error
    is_table = table.ndim == 2 and 2 <= min(table.shape) <= max(table.shape) <= 257
    if not (is_table and np.isfinite(table).all() and table.min() >= 0 and table.any()):
        raise ValueError(
            "the noise's spectrum must be a table of 2 to 257 powers along Y and along X, which "
            "are finite and not negative"
        )
    return given if isinstance(given, str) else packed_array.pack(table)
