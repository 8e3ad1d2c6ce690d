"""The one value that describes a run."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from .. import kernels, losses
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


@dataclass(frozen=True)
class Settings:
    """Everything that decides a result. It is immutable, and checked when it is made.

    Parameters
    ----------
    curve : Kernel or Loss
        From `kernels` or `losses`. It holds γ.
    method : {"local", "map", "transform", "transform-map", "adaptive", ...}
        The one-shot filter or the MAP solver, on pairs of pixels or on the cosine transforms of
        blocks; or the blend of transform filters that Auto sets. "deconvolve-map" and
        "deconvolve-local" are the two views of `deconvolve`.
    order : {1, 2}
        Which partner is used where the filter is given a loss, or the solver a kernel.
    sigma : float
        Strength, without units. Larger smooths more, and 0 returns the image.
    window, patch : int or sequence of int
        Odd side lengths in pixels: one for all spatial axes, or one for each.
    spatial_sigma : float, optional
        Width in pixels of a Gaussian weight over the window, which is otherwise flat.
    noise : float
        Standard deviation of the noise, in intensity units. 2·noise² is taken off t².
    stabiliser : Stabiliser, optional
        Evens out noise that depends on brightness or channel.
    form : {"normalized", "division-free"}
        The local filter's form.
    alpha : float, "mean" or "optimal"
        The step of the division-free form.
    iterations : int
        How often the local filter is applied.
    tol : float
        The solver stops when its residual is at most ``tol`` × ‖result − image‖.
    max_iterations : int
        The solver gives up after so many iterations.
    axes : sequence of int, optional
        One to three spatial axes; by default, all but the channel axis. Along any others, the
        images are denoised one by one.
    channel_axis : int, optional
        An axis whose channels share their weights, as the colours of a photograph should.
    spacing : sequence of float, optional
        The step along each spatial axis, in any unit. Windows, patches and ``spatial_sigma``
        count steps of the finest axis, and reach equally far along the others.
    rgba : bool
        The last channel is opacity, and stays as it is.
    block : int or sequence of int
        For the plain transform methods, the side of the blocks in pixels.
    time_axis : int, optional
        For the adaptive filter, an axis along which neighbouring frames are used.
    fast : bool
        The adaptive filter's faster level, with one size of block.
    find_outliers : bool
        Hot and dead pixels stay as they are, and do not spread to their neighbours.
    remove_outliers : bool
        They are replaced from their neighbours.
    find_blanks : bool
        Padding, zeroed rows, a scale bar and no-data values stay as they are, and touch nothing.
    noise_model : NoiseModel, optional
        What the adaptive filter and the search for outliers follow. By default it is measured.
    blend : Blend, optional
        The adaptive filter's weights, as Auto chose them.
    psf : psf.PSF, optional
        For deconvolution, as are the rest: the blur, on the image's voxels.
    denoise_first : bool
        The adaptive filter runs before the blur is undone.
    levels : Levels, optional
        What was measured in each channel.
    background, saturation : float, optional
        Replace those of ``levels``. The result is nowhere below the first, and pixels that reach
        the second count as at least that bright.
    keep_brightness : bool
        The result is scaled to the image's sum.
    narrow_margin : bool
        Under a hazy PSF, only a few voxels beyond the image are solved for.
    keep_spots : bool
        After denoising, spots that stand out from the noise get their raw height back.
    flat_regions : bool
        Total variation on single pixels makes its regions exactly flat even where ``tol`` is 0.01
        or more, which takes longer. With a smaller ``tol`` it always does.
    image_axes : str, optional
        What each axis is in the image that the settings were made for, such as "TCYX". With it,
        they find the same axes in a file or a layer that has them in another order.
    renamed_from : str, optional
        What that image's file called its axes, if the user has corrected it. Other files that are
        labelled in the same way get the same correction.

    See Also
    --------
    tune : Chooses settings for an image.

    References
    ----------
    .. [1] F. Ong, P. Milanfar and P. Getreuer, "Local kernels that approximate Bayesian
           regularization and proximal operators", arXiv:1803.03711.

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

        In the adaptive filter and in deconvolution, γ stands for the size of the noise. With
        another ``noise_model`` it therefore changes as the noise does, unless it is given too.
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
        """Undo `to_dict`. Keys that are left out take their defaults."""
        return cls(**settings_file.decode(stored))

    def to_json(self) -> str:
        """Return the text of a settings file."""
        return settings_file.to_text(self.to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> Settings:
        """Undo `to_json`. Bytes may be UTF-8, UTF-16 or UTF-32."""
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
