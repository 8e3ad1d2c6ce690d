"""Images for the tests of files and of the command."""

import pickle

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from napari_local_kernels._engine.tiles import regions
from napari_local_kernels._files.image_file import Axis, ImageFile
from napari_local_kernels._files.reading import UnreadableError, read_image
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


def write(path, like, record=None, side=4, dtype=None, **options):
    """Write in small blocks, last first. Return what the writer says is lost."""
    dtype = dtype or like.dtype
    block = [n if a == "S" else min(n, side) for a, n in zip(like.axes, like.shape, strict=True)]
    with writing_image(path, like, dtype, record or {}, tuple(block), **options) as writer:
        for region in reversed(regions(like.shape, block)):
            writer.write(region, like.data[region].astype(dtype))
    validate(path)
    return writer.lost


def validate(path):
    """Hold whatever claims to be OME to its specification."""
    if path.is_dir():
        import yaozarrs

        if isinstance(zarr.open(path, mode="r"), zarr.Group):
            yaozarrs.validate_zarr_store(path)
    elif path.suffix == ".tif" and (text := tifffile.tiffcomment(path)).endswith("OME>"):
        import ome_types

        ome_types.validate_xml(text.encode())


def assert_reads(image, expected):
    """Whole, in a part with steps, and after the journey to another process."""
    part = tuple(slice(length // 3, None, 2) for length in expected.shape)
    assert (image.shape, image.dtype) == (expected.shape, expected.dtype)
    assert_array_equal(pickle.loads(pickle.dumps(image.pixels))[part], expected[part])
    assert_array_equal(image.data, expected)


def assert_refused_when_cut(path, shares=(0.01, 0.3, 0.7, 0.95)):
    whole = path.read_bytes()
    for share in shares:
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(UnreadableError, match=f"cannot read {path.name}: .*truncated"):
            read_image(path).data  # noqa: B018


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
