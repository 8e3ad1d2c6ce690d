"""Files as layers: calibrated, and with one layer for each channel."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_info, show_warning

from ..._files import formats
from ..._files.image_file import ImageFile
from ..._files.reading import read_image, series_names
from .axes import calibration
from .colours import look_of_channel
from .origin import Origin

LayerData = tuple[Any, dict[str, Any], str]
#: More than these are a spectrum, and stay on a slider.
MOST_CHANNELS = 12
#: Each image of a file costs napari its layers, and a plate can hold thousands.
_MOST_SERIES = 16


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """The entry point of the napari reader."""
    paths = [path] if isinstance(path, str | Path) else path
    if len(paths) != 1 or not formats.is_image(Path(paths[0])):
        return None
    return lambda _: read_layers(Path(paths[0]))


def read_layers(path: Path) -> list[LayerData]:
    """The layers of a file's first images. The first image comes last, and alone is visible."""
    names, found = series_names(path), []
    if len(names) > _MOST_SERIES:
        show_info(f"{path.name} holds {len(names)} images; the first {_MOST_SERIES} are opened.")
    for series, name in reversed(list(enumerate(names[:_MOST_SERIES]))):
        title = formats.stem_of(path) + (f" {name or series + 1}" if len(names) > 1 else "")
        file = read_image(path, series)
        for doubt in file.doubts:
            show_warning(f"{path.name}: {doubt}.")
        for data, options in _layers_of(file, Origin(str(path.absolute()), series, ()), title):
            found.append((data, options | {"visible": series == 0}, "image"))
    return found


def channel_title(image: str, channel_name: str, index: int) -> str:
    return f"{image} {channel_name or channel_label(index)}"


def channel_label(index: int) -> str:
    """Layers and messages count channels from 1, as Fiji does."""
    return f"C{index + 1}"


def shared_name(names: Sequence[str]) -> str:
    """The words with which the titles of all channels begin."""
    words = zip(*(name.split(" ") for name in names), strict=False)
    shared = (same[0] for same in takewhile(lambda each: len(set(each)) == 1, words))
    return " ".join(shared) or names[0]


def _layers_of(file: ImageFile, origin: Origin, title: str) -> list[tuple[Any, dict[str, Any]]]:
    # napari shows the last two axes, and takes three or four colours from behind them.
    rgb, count = file.length("S") in (3, 4), file.length("C")
    split = "C" in file.axes and count <= MOST_CHANNELS
    ranks = {"C": -1 if split else 0, "Y": 1, "X": 2, "S": 3 if rgb else 0}
    order = sorted(range(len(file.axes)), key=lambda axis: ranks.get(file.axes[axis], 0))
    data = file.data.transpose(order)
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    axes = tuple(file.dimensions[axis] for axis in order[split : len(order) - rgb])
    parts = [data[index] for index in range(count)] if split else [data]
    found = []
    for index, part in enumerate(parts):
        channel, own = file.channel(index), origin._replace(axes=axes)
        options = calibration(axes) | {"name": title, "rgb": rgb}
        if len(parts) > 1:
            own = own._replace(channel=index, channel_name=channel.name)
            options["name"] = channel_title(title, channel.name, index)
        if not rgb and len(parts) == count:
            options |= look_of_channel(channel, index, count)
        elif index:
            options["blending"] = "additive"
        if isinstance(part, np.ndarray):
            part = np.ascontiguousarray(part)
        found.append((part, options | {"metadata": own.as_metadata()}))
    return found
