"""A channel's look, as a file stores it and as napari shows it."""

import dataclasses
import zlib
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import Colormap, ensure_colormap

from ..._files.acquisition import Channel, colours_of

#: For files that give their channels no colours. It is Fiji's order.
_USUAL = ("red", "green", "blue", "gray", "cyan", "magenta", "yellow")
# napari's own diverging maps are black at 0, like the canvas.
DIVERGING = {
    "name": "blue-grey-red",
    "colors": ["#2166ac", "#92c5de", "#eeeeee", "#f4a582", "#b2182b"],
}


def look_of_channel(channel: Channel, index: int, count: int) -> dict[str, Any]:
    """The arguments of a layer that is one of so many channels in a composite."""
    look: dict[str, Any] = {"colormap": _colormap(channel, index, count)}
    if count > 1:
        look["blending"] = "additive" if index else "translucent_no_depth"
    if channel.display_range:
        look["contrast_limits"] = channel.display_range
    return look


def as_shown(channel: Channel, layer: Image) -> Channel:
    """The channel with the layer's colours and display range."""
    low, high = map(float, layer.contrast_limits)
    colours: dict[str, Any] = {"colour": None, "colour_table": None}
    colours |= colours_of(_table(layer.colormap))
    return dataclasses.replace(channel, display_range=(low, high), **colours)


def with_colour(channel: Channel, index: int, count: int) -> Channel:
    """The channel as a composite shows it."""
    if channel.colour or channel.colour_table is not None:
        return channel
    return dataclasses.replace(channel, **colours_of(_table(_colormap(channel, index, count))))


def _colormap(channel: Channel, index: int, count: int) -> Colormap:
    if channel.colour is None and channel.colour_table is None:
        return ensure_colormap(_USUAL[index % len(_USUAL)] if count > 1 else "gray")
    table = channel.lookup_table
    for usual in map(ensure_colormap, _USUAL):
        if np.abs(_table(usual).astype(int) - table).max() <= 1:
            return usual
    # napari knows a colormap by its name, so the name has to tell the tables apart.
    name = f"LUT {zlib.crc32(table.tobytes()):08x}"
    return Colormap(table / 255, name=name)


def _table(colormap: Colormap) -> Any:
    return np.round(255 * colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(np.uint8)
