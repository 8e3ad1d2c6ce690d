"""Add results to the viewer, and know them again."""

import dataclasses
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from napari.layers import Image

from ..._files.image_file import Axis
from ..._settings.fields import FIELDS
from ..._settings.settings import Settings, as_record
from ..._version import __version__
from .colours import DIVERGING
from .geometry import placement, with_leading_axis
from .origin import origin_of

METADATA_KEY = "napari_local_kernels"
#: Holds the other files that a result was made from, such as its PSF, each with what it is.
INPUTS_KEY = "napari_local_kernels_inputs"
#: The roles of layers. Those of differences give the sign.
RESULT, REMOVED, DIFFERENCE, PREVIEW = "result", "source − result", "local − MAP", "preview"
REMOVED_SIGNAL, UNCERTAINTY = "removed signal", "uncertainty"
LOCAL, MAP = "local", "MAP"
#: What Compare can subtract. The names of its layers begin with these, or with `LOCAL` or `MAP`.
DIFFERENCES = (DIFFERENCE, f"source − {LOCAL}", f"source − {MAP}")
_LOOK = (
    "colormap", "gamma", "blending", "opacity", "contrast_limits", "interpolation2d",
    "interpolation3d", "rendering", "iso_threshold", "attenuation", "projection_mode",
)  # fmt: skip
_THUMBNAIL_SIDE = 32
_in_a_batch: set[int] = set()
_sources: weakref.WeakKeyDictionary[Image, weakref.ref[Image]] = weakref.WeakKeyDictionary()


def source_of(layer: Any) -> Image | None:
    return _sources[layer]() if layer in _sources else None


def made_from(viewer: Any, source: Image) -> list[Image]:
    """A layer's results, differences and previews, from the bottom up."""
    return [layer for layer in viewer.layers if source_of(layer) is source]


def record_of(layer: Any) -> dict[str, Any]:
    """What a result's metadata says about it; nothing for any other layer."""
    record = getattr(layer, "metadata", {}).get(METADATA_KEY)
    return record if isinstance(record, dict) else {}


def role_of(layer: Any) -> str | None:
    return record_of(layer).get("role")


def content_of(layer: Any) -> str | None:
    """The role, or for a preview the role of the layer that it stands for."""
    return record_of(layer).get("stands_for", role_of(layer))


def is_difference(layer: Any) -> bool:
    """Or a map, which like a difference has a scale and colours of its own."""
    return content_of(layer) in (REMOVED, DIFFERENCE, REMOVED_SIGNAL, UNCERTAINTY)


def settings_of(layer: Any) -> Settings | None:
    stored = record_of(layer).get("settings")
    return None if stored is None else Settings.from_dict(stored)


def look_of(source: Image) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _LOOK}


def shows_through(layer: Image) -> bool:
    """Whether what lies beneath a layer can be seen."""
    return layer.blending in ("additive", "minimum", "multiplicative") or layer.opacity < 1


def record_for(source: Image, settings: Settings, role: str) -> dict[str, Any]:
    return {
        "version": __version__,
        "settings": as_record(settings),
        "source": source.name,
        "role": role,
    }


def result_layer(source: Image, levels: list[Any], name: str, record: dict[str, Any]) -> Image:
    """A layer that lies on the source and looks like it."""
    options = look_of(source) | placement(source) | {"rgb": source.rgb, "name": name}
    layer = _layer(source, levels, record, options)
    layer.contrast_limits_range = source.contrast_limits_range
    layer.contrast_limits = source.contrast_limits
    if source.rgb:
        layer.events.thumbnail.connect(_scale_thumbnail)
        layer.events.thumbnail()
    return layer


def difference_layer(
    source: Image, levels: list[Any], limit: float, name: str, record: dict[str, Any]
) -> Image:
    """Colours go along a slider, since RGB cannot show a sign.

    It gets no colour bar, which napari would draw over the title and the data.
    """
    is_signed = record["role"] != UNCERTAINTY
    options = placement_of_difference(source, placement(source)) | {
        "name": name,
        "rgb": False,
        "colormap": DIVERGING if is_signed else "viridis",
        "contrast_limits": (-limit * is_signed, limit),
        "rendering": "average",
    }
    layer = _layer(source, [as_difference(source, level) for level in levels], record, options)
    layer.contrast_limits_range = (-4 * limit * is_signed, 4 * limit)
    return layer


def set_limit(difference: Image, limit: float) -> None:
    difference.contrast_limits_range = (-4 * limit, 4 * limit)
    difference.contrast_limits = (-limit, limit)


def as_difference(source: Image, pixels: Any) -> Any:
    return np.moveaxis(pixels[..., :3], -1, 0) if source.rgb else pixels


def placement_of_difference(source: Image, place: dict[str, Any]) -> dict[str, Any]:
    return with_leading_axis(place, "colour") if source.rgb else place


def channel_of_result(
    whole: Image, source: Image, levels: list[Any], split: dict[str, Any]
) -> Image:
    """One channel of a result, for that channel of its source. ``split`` says which it is."""
    record = record_of(whole) | {"source": source.name, "split": split}
    starts = (compared_name(label, "") for label in (LOCAL, MAP, *DIFFERENCES))
    start = next(filter(whole.name.startswith, starts), "")
    name = start + source.name + whole.name[len(start) :].removeprefix(record_of(whole)["source"])
    if is_difference(whole):
        layer = difference_layer(source, levels, whole.contrast_limits[1], name, record)
    else:
        layer = result_layer(source, levels, name, record)
    layer.visible = whole.visible
    return layer


def insert(viewer: Any, layer: Image) -> Image:
    """Put a layer just above its source and its earlier results, so a composite keeps its order."""
    source = source_of(layer)
    assert source is not None
    viewer.layers.insert(
        max(map(viewer.layers.index, [source, *made_from(viewer, source)])) + 1, layer
    )
    return layer


@contextmanager
def at_once(viewer: Any) -> Iterator[None]:
    """Have napari rebuild its canvas once at the end, and not after each change of a layer.

    That is faster. And a rebuild within an insertion tells Qt of rows that its list of layers does
    not have yet, after which removing a layer can crash.
    """
    if id(viewer) in _in_a_batch:  # napari's batches cannot be nested
        yield
        return
    _in_a_batch.add(id(viewer))
    try:
        with getattr(viewer.layers, "batched_update", nullcontext)():  # not in napari 0.6
            yield
    finally:
        _in_a_batch.remove(id(viewer))


def remove(viewer: Any, layers: Iterable[Any]) -> None:
    """Those that are still there."""
    if present := [layer for layer in layers if layer in viewer.layers]:
        with at_once(viewer):
            for layer in present:
                viewer.layers.remove(layer)


def compared_name(label: str, source: str) -> str:
    """What tells the layers apart comes first, since napari shortens long names."""
    return f"{label}: {source}"


def free_name(viewer: Any, name: str, settings: Settings) -> str:
    """If a result has the name already, add the first settings in which this one differs."""
    earlier = settings_of(viewer.layers[name]) if name in viewer.layers else None
    if earlier is None:
        return name
    ours, theirs = _in_brief(settings), _in_brief(earlier)
    differing = [text for key, text in ours.items() if text != theirs[key]]
    return ", ".join([name, *differing[:2]])


def _in_brief(settings: Settings) -> dict[str, str]:
    brief = {
        "method": FIELDS["method"].choices[settings.method],
        "curve": repr(settings.curve).partition("(")[0],
        "sigma": f"σ={settings.sigma:g}",
        "gamma": f"γ={settings.gamma:.4g}",
    }
    for field in dataclasses.fields(settings)[1:]:
        value = getattr(settings, field.name)
        described, text = FIELDS[field.name], f"{field.name}={value}"
        if described.kind in ("flag", "value") or field.name == "time_axis":
            text = f"{described.label.lower()} {'off' if value is None or value is False else 'on'}"
        brief.setdefault(field.name, text)
    return brief


def _layer(source: Image, levels: list[Any], record: dict[str, Any], options: Any) -> Image:
    metadata = {METADATA_KEY: record}
    if origin := origin_of(source):
        colours = [Axis("Q")] * (len(options["scale"]) - source.ndim)
        metadata |= origin._replace(axes=(*colours, *origin.axes)).as_metadata()
    multiscale = len(levels) > 1
    data = levels if multiscale else levels[0]
    layer = Image(data, multiscale=multiscale, metadata=metadata, **options)
    _sources[layer] = weakref.ref(source)
    return layer


def _scale_thumbnail(event: Any) -> None:
    """napari takes float colours to run from 0 to 1, and would draw a white thumbnail."""
    layer = event.source
    # No public attribute holds the plane that is shown.
    pixels = getattr(getattr(getattr(layer, "_slice", None), "thumbnail", None), "raw", None)
    if pixels is None or not pixels.size:
        return
    pixels = pixels.max(axis=0) if pixels.ndim == 4 else pixels
    longest, (low, high) = max(pixels.shape[:2]), layer.contrast_limits
    rows, columns = (
        np.linspace(0, side - 1, max(side * _THUMBNAIL_SIDE // longest, 1)).astype(int)
        for side in pixels.shape[:2]
    )
    colours = np.nan_to_num((pixels[rows][:, columns, :3] - low) / (high - low)).clip(0, 1)
    with layer.events.thumbnail.blocker(_scale_thumbnail):
        layer.thumbnail = np.dstack([colours, np.full(colours.shape[:2], layer.opacity)])
