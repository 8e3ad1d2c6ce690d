import json
from dataclasses import replace

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from files.made import calibrated, save_ome_zarr, values, write
from napari_local_kernels._files.acquisition import Channel
from napari_local_kernels._files.reading import read_image
from napari_local_kernels._files.tiff import writer

RECORD = {"source": 'a <b> & "é" = µ\n.tif', "settings": {"sigma": 0.1}}


def assert_same_image(found, like):
    """A format may have its own order of axes."""
    assert sorted(found.axes) == sorted(like.axes)
    order = [like.axes.index(letter) for letter in found.axes]
    assert_array_equal(found.data, like.data.transpose(order), strict=True)
    for axis in like.dimensions:
        back = found.along(axis.letter)
        assert back.unit == axis.unit
        assert_allclose((back.step, back.origin), (axis.step, axis.origin), rtol=1e-7)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".zarr", ".ome.zarr"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "TZCYX", "TCZYX", "YXS", "SYX", "YXC", "XYZ"])
def test_pixels_axes_calibration_and_record_come_back(tmp_path, axes, ending, dtype):
    like = calibrated(axes, dtype)
    assert write(tmp_path / f"a{ending}", like, RECORD, side=16) == []
    found = read_image(tmp_path / f"a{ending}")
    assert_same_image(found, like)
    assert found.record == RECORD


@pytest.mark.parametrize(
    ("axes", "shape"),
    [
        ("QQYX", (2, 3, 5, 6)), ("QYX", (1, 5, 6)), ("YXQ", (5, 6, 1)), ("YXS", (5, 6, 1)),
        ("ZYX", (5, 6, 1)), ("ZYX", (3, 6, 4)), ("YX", (1, 1)), ("YX", (9, 1)), ("YX", (1, 9)),
    ],
)  # fmt: skip
def test_tiff_keeps_unnamed_and_thin_axes(tmp_path, axes, shape):
    like = calibrated(axes, np.float32, shape)
    write(tmp_path / "a.tif", like)
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), like.data)
    found = read_image(tmp_path / "a.tif")
    assert (found.axes, found.spacing) == (axes, pytest.approx(like.spacing))


def test_imagej_finds_its_own_keys_and_keeps_the_sources(tmp_path):
    metadata = {"axes": "ZYX", "spacing": 0.125, "unit": "um", "Info": "Objective: 63x"}
    source = values((5, 8, 9))
    tifffile.imwrite(tmp_path / "a.tif", source, imagej=True, resolution=(8, 4), metadata=metadata)
    write(tmp_path / "b.tif", read_image(tmp_path / "a.tif"), RECORD)
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        stored = tiff.imagej_metadata
        assert (stored["slices"], stored["spacing"]) == (5, 0.125)
        assert "\nunit=\\u00B5m\n" in tiff.pages.first.description
        assert tiff.pages.first.resolution == (8, 4)
        assert_array_equal(tiff.asarray(), source)
    earlier, added = stored["Info"].splitlines()
    assert (earlier, json.loads(added.partition(" = ")[2])) == ("Objective: 63x", RECORD)


def test_ome_xml_has_the_voxel_size_the_channels_and_the_record(tmp_path):
    write(
        tmp_path / "a.ome.tif",
        calibrated("CZYX", channels=tuple(map(Channel, ("a", "β", "<c>")))),
        RECORD,
    )
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        image = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
    pixels = image["Pixels"]
    assert (pixels["PhysicalSizeZ"], pixels["PhysicalSizeX"]) == (0.125, 0.0225)
    assert [channel["Name"] for channel in pixels["Channel"]] == ["a", "β", "<c>"]
    assert json.loads(image["Description"].partition(" = ")[2]) == RECORD


def test_a_large_tiff_is_a_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_LARGEST_CLASSIC", 1000)
    write(tmp_path / "a.tif", like := calibrated("ZYX"))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_bigtiff
    assert_same_image(read_image(tmp_path / "a.tif"), like)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".png", ".zarr", ".ome.zarr"])
def test_opacity_stays_opacity(tmp_path, ending):
    write(tmp_path / f"a{ending}", calibrated("YXS", np.uint8, (5, 6, 4), rgba=True))
    assert read_image(tmp_path / f"a{ending}").rgba


@pytest.mark.parametrize(("axes", "dtype"), [("YX", np.uint16), ("YXS", np.uint8)])
def test_pillow_reads_the_png(tmp_path, axes, dtype):
    like = calibrated(axes, dtype)
    assert write(tmp_path / "a.png", like, RECORD) == ["the translation"]
    with Image.open(tmp_path / "a.png") as picture:
        assert_array_equal(np.asarray(picture), like.data)
        assert picture.info["dpi"] == pytest.approx((25400 / 0.0225,) * 2)
        assert json.loads(picture.text["napari-local-kernels"]) == RECORD


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_pyramid_is_rebuilt_from_the_new_pixels(tmp_path, zarr_format):
    finest = values((3, 16, 21), np.float32)
    levels = [finest, np.zeros((3, 8, 11), np.float32), np.zeros((3, 4, 5), np.float32)]
    save_ome_zarr(tmp_path / "a.zarr", levels, (0.5, 0.25, 0.25), zarr_format)
    assert write(tmp_path / "b.zarr", read_image(tmp_path / "a.zarr")) == []
    group = zarr.open_group(tmp_path / "b.zarr", mode="r")
    assert group.metadata.zarr_format == zarr_format
    padded = np.concatenate([finest, finest[..., -1:]], axis=-1)
    assert_allclose(group["1"][:], padded.reshape(3, 8, 2, 11, 2).mean(axis=(2, 4)))
    assert_allclose(group["2"][:], finest[..., :20].reshape(3, 4, 4, 5, 4).mean(axis=(2, 4)))
    (multiscale,) = group.attrs.get("ome", group.attrs)["multiscales"]
    assert multiscale["axes"][0] == {"name": "z", "type": "space", "unit": "micrometer"}
    assert multiscale["datasets"][2]["coordinateTransformations"] == [
        {"type": "scale", "scale": [0.5, 1, 1]},
        {"type": "translation", "translation": [0, 0.375, 0.375]},
    ]
    assert "pyramid" in write(tmp_path / "b.tif", read_image(tmp_path / "a.zarr"))[0]


def test_a_plain_zarr_array_stays_one_with_its_attributes(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=values((5, 8, 9)), attributes={"slide": 7})
    like = replace(read_image(tmp_path / "a.zarr"), dimensions=calibrated("ZYX").dimensions)
    write(tmp_path / "b.zarr", like)
    assert zarr.open_array(tmp_path / "b.zarr", mode="r").attrs["slide"] == 7
    assert_same_image(read_image(tmp_path / "b.zarr"), like)


@pytest.mark.parametrize(
    ("name", "axes", "dtype", "message"),
    [
        ("a.png", "ZYX", np.uint8, "one grey or colour plane"),
        ("a.png", "YX", np.float32, "uint8 or uint16"),
        ("a.tif", "X", np.uint8, "write .zarr"),
        ("a.ome.tif", "QYX", np.uint8, "OME-TIFF cannot hold"),
        ("a.ome.zarr", "QQYX", np.uint8, "OME-Zarr cannot hold"),
        ("a.jpg", "YX", np.uint8, "must end in"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, axes, dtype, message):
    with pytest.raises(ValueError, match=message):
        write(tmp_path / name, calibrated(axes, dtype))
    assert list(tmp_path.iterdir()) == []
