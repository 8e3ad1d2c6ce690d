"""The file that a layer came from, which knows the axes and voxel size that napari drops."""

import weakref
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Image

from ..._files.image_file import Axis, ImageFile
from ..._files.reading import read_image

ORIGIN_KEY = "napari_local_kernels_file"


class Origin(NamedTuple):
    path: str
    series: int
    axes: tuple[Axis, ...]  #: one for each axis of the layer
    #: Of a layer that is one channel of the file: its index there, if known, and its name.
    channel: int | None = None
    channel_name: str = ""

    def as_metadata(self) -> dict[str, Any]:
        """Plain values, which a result takes along and which reach a napari writer."""
        return {ORIGIN_KEY: self._asdict() | {"axes": [list(axis) for axis in self.axes]}}

    def read(self) -> ImageFile | None:
        """The file's description, unless it has gone."""
        try:
            file = read_image(self.path, self.series)
        except ValueError:
            return None
        file.close()
        return file


_looked_up: weakref.WeakKeyDictionary[Image, tuple[Any, Origin | None]] = (
    weakref.WeakKeyDictionary()
)
_split = weakref.WeakKeyDictionary[Image, tuple[object, int]]()


def origin_of(layer: Image) -> Origin | None:
    if isinstance(stored := layer.metadata.get(ORIGIN_KEY), dict):
        origin = Origin(**stored)._replace(axes=tuple(Axis(*axis) for axis in stored["axes"]))
        # napari copies the metadata to projections and to the parts of a split stack.
        return origin if len(origin.axes) == layer.ndim else None
    if not layer.source.path:
        return None
    shape = tuple(layer.data.shape)
    if layer not in _looked_up or _looked_up[layer][0] != shape:
        origin = Origin(str(Path(layer.source.path).absolute()), 0, ())
        file = origin.read()
        axes = None if file is None else _axes_for(shape, file)
        found = None if axes is None else origin._replace(axes=axes[: layer.ndim])
        _looked_up[layer] = shape, found
    return _looked_up[layer][1]


def note_channels(layers: list[Image]) -> None:
    """These were split from one layer, which may have no file to tell so."""
    image = object()
    _split.update({layer: (image, index) for index, layer in enumerate(layers)})


def channel_of(layer: Image) -> int | None:
    """Which channel of its image a layer is, if it is known to be one."""
    return _place_of(layer)[1]


def _place_of(layer: Image) -> tuple[object, int | None]:
    if origin := origin_of(layer):
        return (origin.path, origin.series), origin.channel
    return _split.get(layer, (None, None))


def composites(layers: list[Image]) -> list[tuple[Image, ...]]:
    """The layers that are the channels of one image, for each image that has several."""
    found: list[dict[int, Image]] = []
    latest: dict[Any, dict[int, Image]] = {}
    for layer in layers:
        whole, channel = _place_of(layer)
        if channel is not None:
            image = whole, layer.data.shape
            # A channel that comes again belongs to a second opening of the file.
            if image not in latest or channel in latest[image]:
                latest[image] = {}
                found.append(latest[image])
            latest[image][channel] = layer
    return [tuple(channels.values()) for channels in found if len(channels) > 1]


def _axes_for(shape: tuple[int, ...], file: ImageFile) -> tuple[Axis, ...] | None:
    """The file's axes on an array that another reader made, if it is plain which is which."""
    if shape == file.shape:
        return file.dimensions
    stated = [(axis, n) for axis, n in zip(file.dimensions, file.shape, strict=True) if n > 1]
    lengths = [length for length in shape if length > 1]
    if lengths != [n for _, n in stated]:
        # napari's channel_axis leaves one axis out.
        shorter = (stated[:index] + stated[index + 1 :] for index in range(len(stated)))
        fitting = [rest for rest in shorter if [n for _, n in rest] == lengths]
        if len(fitting) != 1:
            return None
        stated = fitting[0]
    remaining = (axis for axis, _ in stated)
    return tuple(next(remaining) if length > 1 else Axis("Q") for length in shape)
