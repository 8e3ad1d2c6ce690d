"""The one value that describes a run."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from .. import kernels, losses
from .._docstrings import documented
from .._methods.registry import METHODS
from .._model import curves
from .._model.blend import Blend, for_any_channels
from .._model.curves import Curve, Kernel, Loss, as_kernel, as_loss
from .._model.levels import Levels
from .._model.neighbourhood import Sides
from .._model.noise_model import NoiseModel, strongest_std
from .._model.point_spread import PSF
from .._model.stabiliser import Stabiliser
from .._staging import save_text
from . import settings_file
from .fields import FIELDS


@documented("Ong")
@dataclass(frozen=True)
class Settings:
    """Everything that decides a result. `tune` chooses settings for an image.

    Settings are immutable, and are checked when they are made. The widgets, the command and the
    records in results all use them. Each method reads only some of the fields, and ``repr`` and a
    result's record show only those. `to_dict`, `to_json` and `save` keep every field.

    Parameters
    ----------
    curve : Kernel or Loss
        A kernel from `kernels` or a loss from `losses`. It holds γ.
    method : str
        "local" is the one-shot filter on pairs of pixels, and "map" is its MAP solver. "transform"
        and "transform-map" are the same two on the cosine transforms of blocks. "adaptive" is
        Auto's blend of transform filters. "deconvolve-map" and "deconvolve-local" are the two
        methods of `deconvolve`.
    order : {1, 2}
        How a loss is converted if the filter needs a kernel, or a kernel if the solver needs a
        loss. The first order is k = ρ′/t, and the second is k = ρ″.
    noise : float
        The noise allowance: the noise's standard deviation, in intensity units. 2·noise² is
        subtracted from t², so patches that differ only by noise count as equal.
    stabiliser : Stabiliser, optional
        Makes the noise equally strong at every brightness and in every channel while filtering.
    rgba : bool
        Whether the last channel is opacity, which is left as it is.
    block : int or sequence of int
        For "transform" and "transform-map": the side of the blocks in pixels, or one for each axis.
    time_axis : int, optional
        For the adaptive filter: the axis along which neighbouring frames are used.
    fast : bool
        For the adaptive filter: use only one size of block, which leaves a little more noise.
    find_outliers : bool
        Leave hot and dead pixels as they are, and keep them from spreading to their neighbours.
        Auto and the presets turn this on.
    remove_outliers : bool
        Replace hot and dead pixels by an estimate from their neighbours.
    noise_model : NoiseModel, optional
        The noise that the adaptive filter and the search for outliers assume. If there is none, or
        if it was made for other channels, the noise is measured in each image.
    blend : Blend, optional
        For the adaptive filter: the weights of its estimates, as Auto chose them.
    psf : psf.PSF, optional
        For deconvolution: the point spread function, sampled on the image's voxels.
    denoise_first : bool
        For deconvolution: run the adaptive filter before the blur is undone.
    levels : Levels, optional
        For deconvolution: the background and the saturation that were measured in each channel.
    background : float, optional
        For deconvolution: no pixel of the result is darker than this. It overrides ``levels``.
    saturation : float, optional
        For deconvolution: a pixel with this value is only known to be at least this bright. It
        overrides ``levels``.
    keep_brightness : bool
        For deconvolution: scale the result so that it has the same sum as the image.
    find_blanks : bool
        Leave padding, zeroed rows, a scale bar and no-data values as they are, and keep them from
        spreading to their neighbours. Auto and the presets turn this on.
    narrow_margin : bool
        For deconvolution with a hazy PSF: estimate the specimen for only a few voxels beyond the
        image, which is several times faster.
    keep_spots : bool
        After denoising, give spots that stand out from the noise their raw height back.
    flat_regions : bool
        For total variation on single pixels: make its regions exactly flat even if ``tol`` is 0.01
        or more, which takes longer. With a smaller ``tol``, they always are.
    image_axes : str, optional
        The letters of the axes of the image that the settings were made for, such as "TCYX". They
        let the settings find the same axes in a file or a layer that has them in another order.
    renamed_from : str, optional
        The letters that this image's file had, if the user has corrected them. Other files with
        the same letters get the same correction. Neither this field nor ``image_axes`` counts when
        settings are compared.

    Examples
    --------
    >>> from napari_local_kernels import Settings, losses
    >>> settings = Settings(losses.Huber(gamma=5), method="map", sigma=2)
    >>> settings.replace(gamma=8, window=5)
    Settings(Huber(gamma=8.0), method='map', sigma=2.0, window=5)
    >>> Settings.from_json(settings.to_json()) == settings
    True
    """

    curve: Kernel | Loss
    _: KW_ONLY
    method: str = "local"
    order: int = 1
    sigma: float = 1.0
    window: Sides = 11
    patch: Sides = 1
    spatial_sigma: float | None = None
    noise: float = 0.0
    stabiliser: Stabiliser | None = None
    form: str = "normalized"
    alpha: float | str = 1.0
    iterations: int = 1
    tol: float = 1e-3
    max_iterations: int = 1000
    axes: tuple[int, ...] | None = None
    channel_axis: int | None = None
    spacing: tuple[float, ...] | None = None
    rgba: bool = False
    block: Sides = 8
    time_axis: int | None = None
    fast: bool = False
    find_outliers: bool = False
    remove_outliers: bool = False
    noise_model: NoiseModel | None = None
    blend: Blend | None = None
    psf: PSF | None = None
    denoise_first: bool = False
    levels: Levels | None = None
    background: float | None = None
    saturation: float | None = None
    keep_brightness: bool = False
    find_blanks: bool = False
    narrow_margin: bool = False
    keep_spots: bool = False
    flat_regions: bool = False
    # On the image that the settings were made for, these two change nothing.
    image_axes: str | None = dataclasses.field(default=None, compare=False)
    renamed_from: str | None = dataclasses.field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.curve, Kernel | Loss):
            raise TypeError(
                "curve must be a kernel or a loss, such as kernels.Gaussian(gamma=30) or "
                f"losses.Huber(gamma=5), got {self.curve!r}"
            )
        for name, described in FIELDS.items():
            object.__setattr__(self, name, described.checked(getattr(self, name)))
        if self.rgba and self.channel_axis is None:
            raise ValueError("rgba needs a channel_axis, such as -1")
        if self.time_axis is not None and not FIELDS["time_axis"].applies_to(self.method):
            raise ValueError(
                f"time_axis is for Auto and method='adaptive', got method={self.method!r}; to "
                "filter along time as along space, put that axis in axes"
            )
        method = METHODS[self.method]
        if self.stabiliser and "stabiliser" not in method.uses:
            raise ValueError(f"method={self.method!r} takes no stabiliser; leave it out")
        method.check(method.parameters_in(self))

    @property
    def gamma(self) -> float:
        """The curve's scale, in intensity units."""
        return self.curve.gamma

    @property
    def kernel(self) -> Kernel:
        """The kernel that the local filter uses."""
        return as_kernel(self.curve, self.order)

    @property
    def loss(self) -> Loss:
        """The loss that the MAP solver uses."""
        return as_loss(self.curve, self.order)

    def replace(self, **changes: Any) -> Settings:
        """Return a copy with other values for some fields, or for ``gamma``.

        In the adaptive filter and in deconvolution, γ stands for the size of the noise. If you
        replace their ``noise_model``, γ therefore changes by the same factor as the standard
        deviation of the noisiest channel. To prevent that, give ``gamma`` in the same call.

        Replacing ``axes`` clears ``image_axes`` and ``renamed_from``.
        """
        if isinstance(model := changes.get("noise_model"), NoiseModel):
            changes = following_noise(self, model, keep_gamma="curve" in changes) | changes
        if "gamma" in changes:
            curve = changes.get("curve", self.curve)
            changes["curve"] = curves.with_gamma(curve, changes.pop("gamma"))
        if "axes" in changes:  # they may well be those of another image
            changes = {"image_axes": None, "renamed_from": None} | changes
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        shown = (name for name in _changed(self) if FIELDS[name].applies_to(self.method))
        return f"Settings({self.curve!r}{''.join(f', {n}={getattr(self, n)!r}' for n in shown)})"

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as plain values, with the version of their format."""
        return _encoded(self, FIELDS)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Settings:
        """Make settings from what `to_dict` returns. Keys that are left out take their defaults."""
        return cls(**settings_file.decode(stored))

    def to_json(self) -> str:
        """Return the text of a settings file."""
        return settings_file.to_text(self.to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> Settings:
        """Make settings from the text of a settings file. Bytes may be UTF-8, UTF-16 or UTF-32."""
        return cls.from_dict(settings_file.from_text(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a settings file, which the widgets and the command also read."""
        save_text(Path(path), self.to_json())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Settings:
        """Read a settings file."""
        try:
            return cls.from_json(Path(path).read_bytes())
        except (TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from error


def holds_out_outliers(settings: Settings) -> bool:
    return settings.find_outliers or settings.remove_outliers


def keeps_spots(settings: Settings) -> bool:
    applies = FIELDS["keep_spots"].applies_to(settings.method)
    return settings.keep_spots and applies and settings.sigma > 0


def lacks_noise_model(settings: Settings) -> bool:
    if settings.noise_model is not None:
        return settings.noise_model.provisional
    searches = holds_out_outliers(settings) or settings.find_blanks or keeps_spots(settings)
    return searches or settings.denoise_first or METHODS[settings.method].needs_noise_model


def as_record(settings: Settings) -> dict[str, Any]:
    """`Settings.to_dict` for a result, without the fields that had no say in it.

    Those of the method's partner stay where they were set, since a comparison runs both.
    """
    method, changed = METHODS[settings.method], _changed(settings)
    used = [
        name
        for name, field in FIELDS.items()
        if field.applies_to(method.name)
        or (name in changed and field.applies_to(method.partner or method.name))
    ]
    return _encoded(settings, used)


def _encoded(settings: Settings, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(settings, name) for name in ("curve", *names)}
    return settings_file.encode(values, _changed(settings))


def _changed(settings: Settings) -> list[str]:
    """The fields, besides the curve, that do not have their defaults."""
    fields = dataclasses.fields(settings)[1:]
    return [field.name for field in fields if getattr(settings, field.name) != field.default]


def following_noise(
    settings: Settings, model: NoiseModel, *, keep_gamma: bool = False
) -> dict[str, Any]:
    """The fields that were chosen for the settings' own noise model, and change with another."""
    changes: dict[str, Any] = {}
    blend, method = settings.blend, METHODS[settings.method]
    fitting = (1, len(model.channels))
    if blend and settings.channel_axis is None and len(blend.weights) not in fitting:
        changes["blend"] = for_any_channels(blend)
    follows = method.gamma_follows_noise and curves.uses_gamma(settings.curve) and not keep_gamma
    if follows and settings.noise_model and (now := strongest_std(model)):
        if then := strongest_std(settings.noise_model):
            changes["gamma"] = settings.gamma * (now / then)
        else:  # Auto has found no noise, and so has chosen neither γ nor a strength
            gamma = method.defaults(now, (1.0, 1.0))["curve"].gamma
            changes |= {"gamma": gamma, "sigma": settings.sigma or 1.0}
    return changes


def as_curve(name: str, given: Any) -> Kernel | Loss:
    """Accept a plain function for the argument called "kernel" or "loss"."""
    if isinstance(given, Kernel | Loss):
        return given
    if not callable(given) or (isinstance(given, type) and issubclass(given, Curve)):
        example = "kernels.Gaussian(gamma=30)" if name == "kernel" else "losses.Huber(gamma=5)"
        raise TypeError(f"{name} must be such as {example}, or a function of t, got {given!r}")
    return kernels.Custom(given) if name == "kernel" else losses.Custom(given)
