"""Well-known denoisers by name, with settings that follow the noise.

The numbers lie near the best mean PSNR over photographs, simulated micrographs and volumes, with
white and Poisson noise. Where that is flat they lean to the smoother side, which looks better.
"""

from collections.abc import Callable
from typing import Any

from .. import kernels, losses
from .settings import Settings


def default_window(n_axes: int) -> int:
    """About a hundred neighbours in 2-D and in 3-D alike."""
    return 5 if n_axes == 3 else 11


def _bilateral(noise: float, n_axes: int) -> dict[str, Any]:
    window, width, sigma = (5, 1.0, 5.0) if n_axes == 3 else (7, 1.2, 3.5)
    curve = kernels.Gaussian(3 * noise)
    return {"curve": curve, "window": window, "spatial_sigma": width, "sigma": sigma}


def _nonlocal_means(noise: float, n_axes: int) -> dict[str, Any]:
    patch, width, sigma = (3, 1.5, 8.0) if n_axes == 3 else (5, 2.0, 6.0)
    return {
        "curve": kernels.Gaussian(0.8 * noise),
        "noise": noise,
        "window": default_window(n_axes),
        "patch": patch,
        "spatial_sigma": width,
        "sigma": sigma,
    }


def _huber(noise: float, n_axes: int) -> dict[str, Any]:
    sigma = 3.6 if n_axes == 3 else 3.4
    return {"curve": losses.Huber(0.2 * noise), "method": "map", "window": 3, "sigma": sigma}


def _total_variation(noise: float, n_axes: int) -> dict[str, Any]:
    sigma = 1.55 if n_axes == 3 else 1.45
    return {"curve": losses.TotalVariation(noise), "method": "map", "window": 3, "sigma": sigma}


def _diffusion(noise: float, n_axes: int) -> dict[str, Any]:
    curve = kernels.Cauchy(noise)
    return {"curve": curve, "form": "division-free", "window": 3, "sigma": 0.9, "iterations": 5}


PRESETS: dict[str, Callable[[float, int], dict[str, Any]]] = {
    "Bilateral": _bilateral,
    "Non-local means": _nonlocal_means,
    "Huber TV": _huber,
    "Total variation": _total_variation,
    "Anisotropic diffusion": _diffusion,
}


def preset_settings(name: str, noise: float, layout: Settings) -> Settings:
    """A preset for noise of this standard deviation, on the axes of ``layout``."""
    return _on(layout, PRESETS[name](_rounded(noise), _axis_count(layout)))


def comparison_settings(noise: float, layout: Settings) -> Settings:
    """The paper's Huber loss, at the largest σ at which no image makes its filter overshoot."""
    curve, window = losses.Huber(_rounded(noise)), 3 if _axis_count(layout) == 3 else 5
    return _on(layout, {"curve": curve, "form": "division-free", "window": window, "sigma": 1.0})


def layout_of(settings: Settings) -> dict[str, Any]:
    """The fields that describe the image, and not what is done to it."""
    return {name: getattr(settings, name) for name in ("axes", "channel_axis", "spacing", "rgba")}


def _on(layout: Settings, fields: dict[str, Any]) -> Settings:
    settings = Settings(**fields, **layout_of(layout))
    return settings.replace(gamma=_rounded(settings.gamma))


def _axis_count(layout: Settings) -> int:
    # Unnamed axes may be three. A volume's small windows also suit a plane, but not the reverse.
    return 3 if layout.axes is None else len(layout.axes)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
