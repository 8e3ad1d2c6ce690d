"""Files as layers and layers as files, with the axes and the voxel size that napari would drop."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pint
from napari.layers import Image

from .._engine.threads import ThreadPool
from .._engine.tiles import regions
from .._files import formats
from .._files.image_file import Axis, ImageFile
from .._files.reading import read_image
from .._files.writing import writing_image
from .geometry import axis_letters, levels_of, units_of

_WRITTEN_AT_ONCE = 2**24


def layer_options(
    name: str, axes: str, spacing: tuple[float, ...], units: tuple[str | None, ...]
) -> dict[str, Any]:
    """The arguments of a layer with these axes, of which a last S makes it a colour image."""
    letters = axes.removesuffix("S")
    return {
        "name": name,
        "rgb": letters != axes,
        "axis_labels": [str(i - len(letters)) if c == "Q" else c for i, c in enumerate(letters)],
        "scale": spacing[: len(letters)],
        "units": [_known(unit) for unit in units[: len(letters)]],
    }


def _known(unit: str | None) -> str | None:
    return unit if unit and unit in pint.get_application_registry() else None


def read_layer(path: Path) -> tuple[Any, dict[str, Any]]:
    file = read_image(path)
    # napari shows the last two axes, and takes three or four colours from behind them.
    ranks = {"Y": 1, "X": 2, "S": 3 if file.shape[file.axes.find("S")] in (3, 4) else 0}
    order = sorted(range(len(file.axes)), key=lambda axis: ranks.get(file.axes[axis], 0))
    letters, steps, units, origins = zip(*(file.dimensions[axis] for axis in order), strict=True)
    options = layer_options(formats.stem_of(path), "".join(letters), steps, units)
    data = file.data.transpose(order)
    options["translate"] = origins[: len(options["scale"])]
    return data.astype(data.dtype.newbyteorder("="), copy=False), options


def file_of(layer: Image) -> ImageFile:
    """A description that a thread can write, with no tie to the layer."""
    described = zip(axis_letters(layer), layer.scale, units_of(layer), layer.translate, strict=True)
    axes = [
        Axis.stated(letter, abs(step), str(unit), origin)
        for letter, step, unit, origin in described
    ]
    pixels = levels_of(layer)[0]
    rgba = bool(layer.rgb) and pixels.shape[-1] == 4
    return ImageFile(pixels, (*axes, *[Axis("S")] * layer.rgb), "tiff", rgba)


def write_file(path: Path, file: ImageFile, record: Mapping[str, Any], pool: ThreadPool) -> None:
    block = list(file.shape)
    while np.prod(block) > _WRITTEN_AT_ONCE:
        # Writers take whole lengths and powers of 2.
        axis = next((a for a, c in enumerate(file.axes) if c not in "ZYXS" and block[a] > 1), None)
        axis = int(np.argmax(block)) if axis is None else axis
        block[axis] = 1 << (block[axis] - 1).bit_length() - 1
    parts = regions(file.shape, tuple(block))
    described = {**record, "image_axes": file.axes}
    with writing_image(path, file, file.dtype, described, tuple(block)) as writer:
        for index, region in enumerate(parts):
            pool.report(index / len(parts))
            writer.write(region, np.asarray(file.pixels[region]))
