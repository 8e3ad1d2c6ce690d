"""OME-Zarr's block for the names, colours and display ranges of channels."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..acquisition import WHITE, Channel, colour_from_hex, range_of
from ..image_file import ImageFile

_SAMPLE_COLOURS = {"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255)}


def channels_from(omero: Mapping[str, Any]) -> tuple[Channel, ...]:
    return tuple(
        Channel(
            str(entry.get("label") or ""),
            colour_from_hex(entry.get("color")),
            display_range=range_of([(entry.get("window") or {}).get(k) for k in ("start", "end")]),
        )
        for entry in omero.get("channels", ())
    )


def omero_for(
    like: ImageFile,
    dtype: np.dtype[Any],
    source: Mapping[str, Any],
    extent_of: Callable[[int], tuple[float, float]],
) -> dict[str, Any]:
    """With one entry for each index along the channel axis, or empty if there is nothing to say.

    ``source`` is the block that the image came with, and ``extent_of`` gives a channel's values.
    """
    channels = _shown_channels(like)
    earlier = list(source.get("channels", ()))
    if not any(channel != Channel() for channel in channels):
        return dict(source) if len(earlier) in (0, len(channels)) else {}
    if len(earlier) != len(channels):
        earlier = [{}] * len(channels)
    entries = []
    for index, (channel, entry) in enumerate(zip(channels, earlier, strict=True)):
        low, high = extent_of(index)
        start, end = map(float, channel.display_range or (low, high))
        if dtype.kind in "iu":
            low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        window = {"min": min(low, start), "max": max(high, end)} | (entry.get("window") or {})
        window |= {"start": start, "end": end}
        colour = channel.colour or max(map(tuple, channel.lookup_table), key=_brightness)
        entries.append(
            {"active": True} | entry | ({"label": channel.name} if channel.name else {})
            | {"color": bytes(colour).hex().upper(), "window": window}
        )  # fmt: skip
    return {**source, "channels": entries}


def _brightness(colour: Any) -> int:
    return sum(map(int, colour))


def _shown_channels(like: ImageFile) -> list[Channel]:
    """The samples of a colour image become its channels."""
    if "S" not in like.axes:
        return [like.channel(index) for index in range(like.length("C"))]
    whole, count = like.channel(0), like.length("S") - like.rgba
    parts = [*_SAMPLE_COLOURS.items()] if count == 3 else [(f"{n}", WHITE) for n in range(count)]
    shown = whole.display_range or ((0, 255) if like.dtype == np.uint8 else None)
    return [
        Channel(f"{whole.name} {label}".strip(), colour, display_range=shown)
        for label, colour in (*parts, *[("opacity", WHITE)] * like.rgba)
    ]
