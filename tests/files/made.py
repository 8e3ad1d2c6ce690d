"""Images for the tests of files and of the command."""

import numpy as np
import zarr

from napari_local_kernels._engine.tiles import regions
from napari_local_kernels._files.image_file import Axis, ImageFile
from napari_local_kernels._files.writing import writing_image

LENGTHS = {"T": 2, "C": 3, "Z": 5, "Y": 18, "X": 21, "S": 3, "Q": 2}
CALIBRATION = {
    "T": (2.5, "s"), "Z": (0.125, "µm", 1.0), "Y": (0.0225, "µm", -2.0), "X": (0.0225, "µm", 3.0),
}  # fmt: skip


def values(shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 100, shape).astype(dtype)


def calibrated(axes, dtype=np.uint16, shape=None, **described):
    pixels = values(shape or [LENGTHS[letter] for letter in axes], dtype)
    dimensions = tuple(Axis(letter, *CALIBRATION.get(letter, ())) for letter in axes)
    return ImageFile(pixels, dimensions, "tiff", **described)


def write(path, like, record=None, side=4):
    """Write in small blocks, last first. Return what the writer says is lost."""
    block = [n if a == "S" else min(n, side) for a, n in zip(like.axes, like.shape, strict=True)]
    with writing_image(path, like, like.dtype, record or {}, tuple(block)) as writer:
        for region in reversed(regions(like.shape, block)):
            writer.write(region, like.data[region])
    return writer.lost


def save_ome_zarr(path, levels, scale, zarr_format=3, **more):
    """A ZYX pyramid in micrometres, made as the specification has it and without the package."""
    multiscale = {
        "axes": [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"],
        "datasets": [
            {
                "path": f"s{index}",
                "coordinateTransformations": [
                    {"type": "scale", "scale": [scale[0], *(2**index * s for s in scale[1:])]}
                ],
            }
            for index in range(len(levels))
        ],
    } | more
    attributes = {"multiscales": [multiscale | {"version": "0.4"}]}
    if zarr_format == 3:
        attributes = {"ome": {"version": "0.5", "multiscales": [multiscale]}}
    group = zarr.create_group(path, zarr_format=zarr_format, attributes=attributes)
    for index, level in enumerate(levels):
        group.create_array(f"s{index}", data=level, chunks=(2, 8, 8))
