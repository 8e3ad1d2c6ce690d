"""The one value that describes a run."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from .. import kernels, losses
from .._model import checks
from .._model.curves import ORDERS, Curve, Kernel, KernelOfLoss, Loss, as_kernel, as_loss
from .._model.neighbourhood import MAX_AXES, Sides, check_patch, check_window
from .._model.stabiliser import Stabiliser
from . import settings_file

METHODS = ("local", "map")
FORMS = ("normalized", "division-free")
ALPHA_RULES = ("mean", "optimal")
MAX_SIGMA = 1e6
MAX_PASSES = 100_000


@dataclass(frozen=True)
class Settings:
    """Everything that decides a result. It is immutable, and checked when it is made.

    Parameters
    ----------
    curve : Kernel or Loss
        From `kernels` or `losses`. It holds γ.
    method : {"local", "map"}
        The one-shot filter or the MAP solver.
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

    def __post_init__(self) -> None:
        if not isinstance(self.curve, Kernel | Loss):
            raise TypeError(
                "curve must be a kernel or a loss, such as kernels.Gaussian(gamma=30) or "
                f"losses.Huber(gamma=5), got {self.curve!r}"
            )
        if not isinstance(self.stabiliser, Stabiliser | None):
            raise TypeError(f"stabiliser must be a Stabiliser or None, got {self.stabiliser!r}")
        checked = {
            "method": checks.one_of("method", self.method, METHODS),
            "order": checks.one_of("order", self.order, ORDERS),
            "sigma": checks.number("sigma", self.sigma, least=0, most=MAX_SIGMA),
            "window": check_window(self.window),
            "patch": check_patch(self.patch),
            "spatial_sigma": _optional(checks.positive, "spatial_sigma", self.spatial_sigma),
            "noise": checks.number("noise", self.noise, least=0, most=1e150),
            "form": checks.one_of("form", self.form, FORMS),
            "alpha": _check_alpha(self.alpha),
            "iterations": checks.integer("iterations", self.iterations, least=1, most=MAX_PASSES),
            "tol": checks.positive("tol", self.tol),
            "max_iterations": checks.integer("max_iterations", self.max_iterations, least=1),
            "axes": _optional(_check_axes, "axes", self.axes),
            "channel_axis": _optional(checks.integer, "channel_axis", self.channel_axis),
            "spacing": _optional(_check_spacing, "spacing", self.spacing),
            "rgba": checks.one_of("rgba", self.rgba, (False, True)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_combination()

    def _check_combination(self) -> None:
        if self.rgba and self.channel_axis is None:
            raise ValueError("rgba needs a channel_axis, such as -1")
        first_order = isinstance(self.curve, KernelOfLoss) and self.curve.order == 1
        loss = as_loss(self.curve) if first_order else self.curve
        if self.noise and isinstance(loss, Loss) and not loss.smooth:
            raise ValueError(
                f"noise must be 0 for {self.curve!r}, whose kernel is infinite at 0, "
                f"got {self.noise!r}; use losses.Huber"
            )
        needs_degree = self.form == "normalized" or self.alpha == "optimal"
        if self.method == "local" and needs_degree and self.kernel._goes_negative:
            fault, remedy = ("form='normalized'", "form='division-free'")
            if self.form != "normalized":
                fault, remedy = ("alpha='optimal'", "alpha='mean' or a number")
            raise ValueError(
                f"{fault} divides by the sum of the weights, which can reach 0 because "
                f"{self.kernel!r} goes negative; use {remedy}"
            )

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
        """Return a copy with other values for some fields, or for ``gamma``."""
        if "gamma" in changes:
            changes["curve"] = changes.get("curve", self.curve)._with_gamma(changes.pop("gamma"))
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        changed = (
            f", {field.name}={getattr(self, field.name)!r}"
            for field in dataclasses.fields(self)[1:]
            if getattr(self, field.name) != field.default
        )
        return f"Settings({self.curve!r}{''.join(changed)})"

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as plain values, with the version of their format."""
        return settings_file.encode(
            {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Settings:
        """Undo `to_dict`. Keys that are left out take their defaults."""
        return cls(**settings_file.decode(stored, [f.name for f in dataclasses.fields(cls)]))

    def to_json(self) -> str:
        """Return the text of a settings file."""
        return settings_file.to_text(self.to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> Settings:
        """Undo `to_json`. Bytes may be UTF-8, UTF-16 or UTF-32."""
        return cls.from_dict(settings_file.from_text(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a settings file, which the widgets and the command also read."""
        Path(path).write_text(self.to_json(), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Settings:
        """Read a settings file."""
        try:
            return cls.from_json(Path(path).read_bytes())
        except (TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from error


def as_curve(name: str, given: Any) -> Kernel | Loss:
    """Accept a plain function for the argument called "kernel" or "loss"."""
    if isinstance(given, Kernel | Loss):
        return given
    if not callable(given) or (isinstance(given, type) and issubclass(given, Curve)):
        example = "kernels.Gaussian(gamma=30)" if name == "kernel" else "losses.Huber(gamma=5)"
        raise TypeError(f"{name} must be such as {example}, or a function of t, got {given!r}")
    return kernels.Custom(given) if name == "kernel" else losses.Custom(given)


def _optional(check: Any, name: str, value: Any) -> Any:
    return None if value is None else check(name, value)


def _check_alpha(alpha: Any) -> float | str:
    if not isinstance(alpha, str):
        return checks.number("alpha", alpha, least=0)
    if alpha not in ALPHA_RULES:
        raise ValueError(f"alpha must be a number, 'mean' or 'optimal', got {alpha!r}")
    return alpha


def _check_axes(name: str, value: Any) -> tuple[int, ...]:
    axes = tuple(checks.integer(name, a) for a in (value if checks.is_sequence(value) else [value]))
    if not 1 <= len(axes) <= MAX_AXES:
        raise ValueError(f"{name} must be one to {MAX_AXES} axes, such as (-2, -1), got {value!r}")
    return axes


def _check_spacing(name: str, value: Any) -> tuple[float, ...]:
    if not checks.is_sequence(value):
        value = [value]
    return tuple(checks.positive(name, step) for step in value)
