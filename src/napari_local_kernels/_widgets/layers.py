"""Add results to the viewer, and know them again."""

import dataclasses
import weakref
from typing import Any

import numpy as np
from napari.layers import Image

from .. import __version__
from .._api.settings import Settings
from .fields import curve_label
from .geometry import placement, with_leading_axis

METADATA_KEY = "napari_local_kernels"
#: The roles of layers. Those of differences give the sign.
RESULT, REMOVED, DIFFERENCE, PREVIEW = "result", "source − result", "local − MAP", "preview"
_LOOK = (
    "colormap", "gamma", "blending", "opacity", "contrast_limits", "interpolation2d",
    "interpolation3d", "rendering", "iso_threshold", "attenuation", "projection_mode",
)  # fmt: skip
# napari's own diverging maps are black at 0, like the canvas.
_DIVERGING = {
    "name": "blue-grey-red",
    "colors": ["#2166ac", "#92c5de", "#eeeeee", "#f4a582", "#b2182b"],
}
_sources: weakref.WeakKeyDictionary[Image, weakref.ref[Image]] = weakref.WeakKeyDictionary()


def source_of(layer: Any) -> Image | None:
    return _sources[layer]() if layer in _sources else None


def record_of(layer: Any) -> dict[str, Any]:
    """What a result's metadata says about it; nothing for any other layer."""
    record = getattr(layer, "metadata", {}).get(METADATA_KEY)
    return record if isinstance(record, dict) else {}


def is_preview(layer: Any) -> bool:
    return record_of(layer).get("role") == PREVIEW


def look_of(source: Image) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _LOOK}


def shows_through(source: Image) -> bool:
    """Whether a layer with the source's look lets the source be seen beneath it."""
    return source.blending in ("additive", "minimum", "multiplicative") or source.opacity < 1


def add_result(viewer: Any, source: Image, levels: list[Any], settings: Settings) -> Image:
    name = _name(viewer, source, settings, "MAP" if settings.method == "map" else "local")
    options = look_of(source) | placement(source) | {"rgb": source.rgb, "name": name}
    layer = _add(viewer, source, levels, settings, RESULT, options)
    layer.contrast_limits_range = source.contrast_limits_range
    layer.contrast_limits = source.contrast_limits
    return layer


def add_difference(
    viewer: Any, source: Image, levels: list[Any], limit: float, settings: Settings, role: str
) -> Image:
    """Colours go along a slider, since RGB cannot show a sign."""
    place = placement(source)
    if source.rgb:
        levels = [np.moveaxis(level[..., :3], -1, 0) for level in levels]
        place = with_leading_axis(place, "colour")
    options = place | {
        "name": _name(viewer, source, settings, role),
        "rgb": False,
        "colormap": _DIVERGING,
        "contrast_limits": (-limit, limit),
        "rendering": "average",
    }
    layer = _add(viewer, source, levels, settings, role, options)
    layer.contrast_limits_range = (-4 * limit, 4 * limit)
    return layer


def _add(
    viewer: Any, source: Image, levels: list[Any], settings: Settings, role: str, options: Any
) -> Image:
    record = {
        "version": __version__,
        "settings": settings.to_dict(),
        "source": source.name,
        "role": role,
    }
    data = levels if source.multiscale else levels[0]
    layer = Image(data, multiscale=source.multiscale, metadata={METADATA_KEY: record}, **options)
    _sources[layer] = weakref.ref(source)
    # A preview stays on top.
    below = [index for index, other in enumerate(viewer.layers) if not is_preview(other)]
    viewer.layers.insert(below[-1] + 1, layer)
    return layer


def _name(viewer: Any, source: Image, settings: Settings, role: str) -> str:
    """The main settings, and any others in which it differs from a layer of that name."""
    kind = repr(settings.curve).partition("(")[0]
    # napari leaves out the middle of a long name, so that is where the source's goes.
    name = f"{role} · {source.name} · {curve_label(kind).rpartition(' ')[0]} σ={settings.sigma:g}"
    if settings.curve._uses_gamma:
        name += f" γ={settings.gamma:.4g}"
    if name in viewer.layers and "settings" in (record := record_of(viewer.layers[name])):
        other = Settings.from_dict(record["settings"])
        for field in dataclasses.fields(Settings):
            value = getattr(settings, field.name)
            if value != getattr(other, field.name):
                shown = "on" if field.name == "stabiliser" and value else value
                name += f", {field.name}={shown}"
    return name
