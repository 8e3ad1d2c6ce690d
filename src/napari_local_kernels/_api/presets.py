"""Well-known denoisers by name, with settings that follow the noise."""

import math
from collections.abc import Callable
from typing import Any

from .. import kernels, losses
from .settings import Settings


def default_window(n_axes: int) -> int:
    """About a hundred neighbours in 2-D and in 3-D alike."""
    return 5 if n_axes == 3 else 11


def _bilateral(noise: float, n_axes: int) -> dict[str, Any]:
    width = 1.2 if n_axes == 3 else 1.8
    return {
        "curve": kernels.Gaussian(2.5 * noise),
        "window": default_window(n_axes),
        "spatial_sigma": width,
        "sigma": _two_digits((2 * math.pi * width**2) ** (n_axes / 4)),
    }


def _nonlocal_means(noise: float, n_axes: int) -> dict[str, Any]:
    return {
        "curve": kernels.Gaussian(0.6 * noise),
        "noise": noise,
        "window": default_window(n_axes),
        "patch": 3 if n_axes == 3 else 5,
        "spatial_sigma": 2.5,
        "sigma": 8.0,
    }


def _huber(noise: float, n_axes: int) -> dict[str, Any]:
    return {"curve": losses.Huber(0.25 * noise), "method": "map", "window": 3, "sigma": 3.0}


def _total_variation(noise: float, n_axes: int) -> dict[str, Any]:
    return {"curve": losses.TotalVariation(noise), "method": "map", "window": 3, "sigma": 1.3}


def _diffusion(noise: float, n_axes: int) -> dict[str, Any]:
    curve = kernels.Cauchy(0.6 * noise)
    return {"curve": curve, "form": "division-free", "window": 3, "sigma": 0.9, "iterations": 6}


PRESETS: dict[str, Callable[[float, int], dict[str, Any]]] = {
    "Bilateral": _bilateral,
    "Non-local means": _nonlocal_means,
    "Huber TV": _huber,
    "Total variation": _total_variation,
    "Anisotropic diffusion": _diffusion,
}


def preset_settings(name: str, noise: float, layout: Settings) -> Settings:
    """A preset for noise of this standard deviation, on the axes of ``layout``."""
    return _on(layout, PRESETS[name](_two_digits(noise), _axis_count(layout)))


def comparison_settings(noise: float, layout: Settings) -> Settings:
    """The paper's Huber loss, as strong as its division-free filter goes without overshooting."""
    curve = losses.Huber(_two_digits(noise) / 2)
    return _on(layout, {"curve": curve, "window": 5 if _axis_count(layout) < 3 else 3, "sigma": 2.0})


def _on(layout: Settings, fields: dict[str, Any]) -> Settings:
    settings = Settings(**fields, **layout_of(layout))
    return settings.replace(gamma=float(f"{settings.gamma:.3g}"))


def layout_of(settings: Settings) -> dict[str, Any]:
    """The fields that describe the image, and not what is done to it."""
    return {name: getattr(settings, name) for name in ("axes", "channel_axis", "spacing", "rgba")}


def _axis_count(layout: Settings) -> int:
    return 2 if layout.axes is None else len(layout.axes)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
