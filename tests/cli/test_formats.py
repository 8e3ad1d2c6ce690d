"""Each kind of file comes back with its axes and voxel size."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from cli.inputs import FILTER, assert_holds, filtered, names_in, save
from files.made import save_ome_zarr
from napari_local_kernels._files.reading import read_image
from specimens import noisy

VOXEL = (0.125, 0.0625, 0.0625)
IMAGEJ = {
    "imagej": True, "resolution": (16, 16),
    "metadata": {"axes": "ZYX", "spacing": 0.125, "unit": "um"},
}  # fmt: skip
OME = {"axes": "ZYX"} | {f"PhysicalSize{a}": step for a, step in zip("ZYX", VOXEL, strict=True)}
STACKS = {
    "big-endian.tif": IMAGEJ | {"byteorder": ">"},
    "CAPITALS.TIF": IMAGEJ,
    "lzw.ome.tif": {"metadata": OME, "compression": "lzw"},
    "tiled.ome.tiff": {"metadata": OME, "tile": (16, 16), "compression": "zlib"},
    "big.ome.btf": {"metadata": OME, "bigtiff": True, "ome": True},
    "Zelle 1.5 µm [été] 细胞.tif": IMAGEJ,
}


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_is_filtered_in_physical_space_and_keeps_its_voxels(command, name):
    image = save(name, (6, 24, 30), **STACKS[name])
    assert "along ZYX, window 3 x 5 x 5" in command(f"denoise {FILTER} -o out", name).out
    assert_holds(Path("out", name), filtered(image, spacing=VOXEL))
    result = read_image(Path("out", name))
    assert (result.axes, result.spacing, result.units) == ("ZYX", VOXEL, ("µm",) * 3)
    assert result.kind == read_image(name).kind


def test_a_series_without_names_goes_plane_by_plane_and_says_so(command):
    image = save(shape=(5, 24, 30), metadata=None)
    assert "going plane by plane" in command(f"denoise a.tif -o b.tif {FILTER}").out
    assert_holds("b.tif", np.stack([filtered(plane) for plane in image]))


def test_a_resolution_of_zero_is_unit_spacing_and_it_says_so(command):
    image = noisy((2, 5, 12, 14)).clip(max=127).astype(np.int8)
    zero = ((0, 1), (0, 1))
    tifffile.imwrite("a.ome.tif", image, byteorder=">", resolution=zero, metadata={"axes": "TZYX"})
    assert "no voxel size" in command(f"denoise a.ome.tif -o b.ome.tif {FILTER}").out
    assert_holds("b.ome.tif", np.stack([filtered(volume) for volume in image]))
    result = read_image("b.ome.tif")
    assert (result.axes, result.spacing) == ("TZYX", (1,) * 4)


def test_a_png_keeps_its_depth_and_pixel_size(command):
    Image.fromarray(image := noisy((24, 30), np.uint16)).save("a.png", dpi=(25400, 25400))
    command(f"denoise a.png -o b.png {FILTER}")
    with Image.open("b.png") as result:
        assert_array_equal(result, filtered(image).round().astype(np.uint16), strict=True)
        assert result.info["dpi"] == pytest.approx((25400, 25400))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_an_ome_zarr_keeps_its_voxels_and_its_pyramid(command, zarr_format):
    image = noisy((6, 24, 32), np.uint16)
    save_ome_zarr("a.ome.zarr", [image, image[:, ::2, ::2]], VOXEL, zarr_format)
    command(f"denoise a.ome.zarr -o b.ome.zarr {FILTER}")
    group, expected = zarr.open_group("b.ome.zarr", mode="r"), filtered(image, spacing=VOXEL)
    assert_allclose(group["0"][:], expected, atol=1e-3)
    assert_allclose(group["1"][:], expected.reshape(6, 12, 2, 16, 2).mean((2, 4)), atol=1e-3)
    result = read_image("b.ome.zarr")
    assert (result.axes, result.spacing, result.units) == ("ZYX", VOXEL, ("µm",) * 3)


def test_another_format_takes_the_voxel_size_and_names_what_it_cannot(command):
    save(shape=(6, 24, 30), **IMAGEJ | {"metadata": IMAGEJ["metadata"] | {"Info": "63x"}})
    warned = command(f"denoise a.tif -o out --format ome.zarr {FILTER}").err
    assert "not carried over: the imagej metadata Info" in warned
    assert read_image("out/a.ome.zarr").spacing == VOXEL


def test_integers_are_rounded_and_clipped_with_a_warning(command):
    tifffile.imwrite("a.tif", np.array([[-7.0, 0.4, 0.6], [254.6, 256, 1e9]], np.float32))
    warned = command(f"denoise a.tif -o b.tif {FILTER} --sigma 0 --dtype uint8").err
    assert tifffile.imread("b.tif").tolist() == [[0, 0, 1], [255, 255, 255]]
    assert "3 values did not fit uint8" in warned


def test_the_series_of_a_file_are_chosen_and_never_dropped_unasked(command):
    images = noisy((24, 30)), noisy((10, 12))
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for image in images:
            tiff.write(image)
    assert "holds 2 images" in command(f"denoise a.ome.tif -o out {FILTER}", status=1).err
    command(f"denoise a.ome.tif -o out --series all {FILTER}")
    command(f"denoise a.ome.tif -o b.tif --series 1 {FILTER}")
    assert_holds("out/a_series0.ome.tif", filtered(images[0]))
    assert_holds("out/a_series1.ome.tif", filtered(images[1]))
    assert_holds("b.tif", filtered(images[1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o b.png", "one grey or colour plane"),
        ("-o b.jpg", "must be a folder, or end in"),
        ("-o b.tif --format zarr", "disagrees with the name"),
    ],
)
def test_an_output_that_cannot_be_is_refused(command, options, message):
    save(shape=(5, 24, 30))
    assert message in command(f"denoise a.tif {options} {FILTER}", status=1).err
    assert names_in() == ["a.tif"]


def test_imagej_shows_the_record_in_its_info(command):
    save()
    command(f"denoise a.tif -o b.tif {FILTER}")
    with tifffile.TiffFile("b.tif") as tiff:
        record = json.loads(tiff.imagej_metadata["Info"].partition(" = ")[2])
    assert record["settings"]["curve"] == {"name": "Gaussian", "gamma": 30}
