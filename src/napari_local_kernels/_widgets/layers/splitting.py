"""Give a layer its file's calibration, and make a composite of its channels."""

from typing import Any

import numpy as np
from napari.layers import Image

from ..._files.acquisition import Channel
from ..._running.images import accept
from . import results
from .axes import axes_of, calibrate, channel_axis_of, without_axis
from .colours import look_of_channel
from .geometry import levels_of
from .origin import ORIGIN_KEY, note_channels, origin_of
from .reading import MOST_CHANNELS, channel_title


def can_split(layer: Image) -> bool:
    axis = channel_axis_of(layer)
    return axis is not None and not layer.rgb and layer.data.shape[axis] <= MOST_CHANNELS


def calibrate_and_split(viewer: Any, source: Image) -> list[Image]:
    """Do so to a layer and to all that were made of it. Return what takes the layer's place."""
    axes, made = axes_of(source), results.made_from(viewer, source)
    if not can_split(source):
        for layer in (source, *made):
            calibrate(layer, [*axes_of(layer)[: layer.ndim - len(axes)], *axes])
        return [source]
    axis, origin = channel_axis_of(source), origin_of(source)
    assert axis is not None
    file, count = origin and origin.read(), source.data.shape[axis]
    kept = axes[:axis] + axes[axis + 1 :]
    channels = [file.channel(index) if file else Channel() for index in range(count)]
    titles = [channel_title(source.name, one.name, index) for index, one in enumerate(channels)]
    place, parts, added = viewer.layers.index(source), [], []
    for index, channel in enumerate(channels):
        metadata = {key: value for key, value in source.metadata.items() if key != ORIGIN_KEY}
        if origin:
            own = origin._replace(axes=kept, channel=index, channel_name=channel.name)
            metadata |= own.as_metadata()
        levels = _channel(source, axis, index)
        part = Image(
            levels if source.multiscale else levels[0], multiscale=source.multiscale, rgb=False,
            name=titles[index], metadata=metadata, **without_axis(source, axes, axis),
            **look_of_channel(channel, index, count),
        )  # fmt: skip
        if not channel.display_range and isinstance(levels[-1], np.ndarray):
            _set_contrast(part, levels[-1])
        parts.append(part)
        added.append(part)
        for whole in made:
            split = {"axis": axis, "index": index, "sources": titles}
            added.append(
                results.channel_of_result(whole, part, _channel(whole, axis, index), split)
            )
            part.visible = part.visible and not (added[-1].visible and results.shows_through(part))
    note_channels(parts)
    # The old layers go first: they have another axis, and other units.
    for layer in (*made, source):
        viewer.layers.remove(layer)
    for offset, layer in enumerate(added):
        viewer.layers.insert(place + offset, layer)
    return parts


def _set_contrast(layer: Image, pixels: Any) -> None:
    """From the lowest value to the highest, the backgrounds of the channels add up to a haze."""
    some = pixels.flat[:: pixels.size // 2**20 * 2 + 1].astype(float)
    if (some := some[np.isfinite(some)]).size:
        low, high = np.quantile(some, (0.05, 0.999))
        if low < high:
            layer.contrast_limits = low, high


def _channel(layer: Image, axis: int, index: int) -> list[Any]:
    return [accept(level)[(slice(None),) * axis + (index,)] for level in levels_of(layer)]
