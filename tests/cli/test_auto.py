"""What the command adds to Auto: its options, its advice, and settings that travel."""

import re

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_local_kernels as lk
from cli.inputs import assert_holds
from napari_local_kernels._files import image_file
from napari_local_kernels._files.reading import read_image
from napari_local_kernels._files.zarr.reader import ZarrPixels

HOT = ([5, 31, 32, 60, 90], [70, 31, 64, 8, 90])


def scene(side=96):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 3)
    return 1000 + 100 * field / field.std()


def save(name, axes, *lengths, noise=20, side=96):
    """The scene in every plane. Several values of ``noise`` are those along C."""
    shape = [len(noise) if letter == "C" and np.ndim(noise) else 1 for letter in axes]
    errors = np.random.default_rng(1).normal(size=(*lengths, side, side))
    image = np.rint(scene(side) + np.reshape(noise, shape) * errors).astype(np.uint16)
    tifffile.imwrite(name, image, metadata={"axes": axes}, photometric="minisblack")
    return image


def error_of(name, axis=None):
    return np.sqrt(np.mean((tifffile.imread(name) - scene()) ** 2, axis))


def settings_of(name):
    return lk.Settings.from_dict(read_image(name).record["settings"])


@pytest.mark.parametrize("options", ["", "--block-size 0.001", "--preset bilateral"])
def test_outliers_are_counted_once_and_stay_unless_they_are_to_be_removed(command, options):
    image = save("a.tif", "YX")
    image[HOT] = 65535
    tifffile.imwrite("a.tif", image)
    said = command(f"denoise a.tif -o b.tif {options}").out
    assert re.search("found 5 outliers .* --remove-outliers", said)
    assert_array_equal(tifffile.imread("b.tif")[HOT], 65535)
    assert "replaced 5" in command(f"denoise a.tif -o c.tif --remove-outliers {options}").out
    assert error_of("c.tif") < 15


def test_an_image_without_outliers_hears_nothing_of_them(command):
    save("a.tif", "YX")
    assert "outlier " not in (said := command("denoise a.tif -o b.tif").out)
    assert "--remove-outliers" not in said
    assert "--across-time" not in said


def test_a_doubt_is_a_warning_that_names_the_image(command):
    tifffile.imwrite("a.tif", np.minimum(save("a.tif", "YX"), 1050))
    assert re.search("warning: a.tif: .* saturated", command("denoise a.tif -o b.tif -q").err)


def test_fast_is_the_librarys(command):
    image = save("a.tif", "YX")
    command("denoise a.tif -o b.tif --fast")
    assert_holds("b.tif", lk.denoise(image, fast=True))


@pytest.mark.parametrize("axes", ["TYX", "QYX"])
def test_a_movie_is_told_of_across_time_and_gains_from_it(command, axes):
    image = save("a.tif", axes, 6)
    assert "--across-time" in command("info a.tif").out
    assert "--across-time" in command("denoise a.tif -o b.tif").out
    assert "--across-time" not in command("denoise a.tif -o c.tif --across-time").out
    assert_holds("c.tif", lk.denoise(image, time_axis=0))
    assert error_of("c.tif") < 0.9 * error_of("b.tif")


def test_another_axis_may_be_time_and_without_one_there_is_a_warning(command):
    image = save("a.tif", "ZYX", 6)
    assert "--input-axes" in command("denoise a.tif -o b.tif --across-time --fast").err
    assert settings_of("b.tif").time_axis is None
    lk.denoise_file("a.tif", "c.tif", time_axis=0, fast=True)
    assert_holds("c.tif", lk.denoise(image, time_axis=0, fast=True))


@pytest.mark.parametrize(
    ("options", "words"),
    [("--preset bilateral", "is for Auto"), ("--axes TYX", "leave it out of --axes")],
)
def test_across_time_is_refused_where_it_cannot_be(command, options, words):
    save("a.tif", "TYX", 4)
    assert words in command(f"denoise a.tif -o b.tif --across-time {options}", status=1).err


@pytest.mark.parametrize(("axes", "lengths"), [("TYX", (40,)), ("TCZYX", (12, 2, 3))])
def test_a_streamed_movie_has_no_seams(command, monkeypatch, axes, lengths):
    image = save("a.tif", axes, *lengths, noise=(5, 30) if "C" in axes else 20, side=64)
    monkeypatch.setattr(image_file, "LARGEST_READ_AT_ONCE", 0)
    command("denoise a.tif -o b.tif --across-time --block-size 0.03")
    spatial = [axis for axis, letter in enumerate(axes) if letter in "ZYX"]
    assert_holds("b.tif", lk.denoise(image, time_axis=0, axes=spatial), atol=0.01)


def test_a_longer_movie_is_read_in_parts_of_the_same_size(command, monkeypatch):
    movie, read, sizes = save("a.tif", "TYX", 400, side=32), ZarrPixels.__getitem__, []

    def counted(pixels, region):
        sizes.append((part := read(pixels, region)).size)
        return part

    monkeypatch.setattr(ZarrPixels, "__getitem__", counted)
    monkeypatch.setattr(image_file, "LARGEST_READ_AT_ONCE", 0)
    lk.Settings(lk.kernels.Cauchy(14), method="adaptive", time_axis=0, fast=True).save("s.json")
    largest = []
    for frames in (200, 400):
        name = f"{frames}.zarr"
        zarr.create_array(name, data=movie[:frames], chunks=(1, 32, 32), dimension_names=[*"tyx"])
        command(f"denoise {name} -o out --settings s.json --block-size {32**3 / 2**20}")
        largest.append(max(sizes))
    assert largest[0] == largest[1] < movie[:100].size


@pytest.mark.parametrize("saved", ["s.json", "first.tif"])
def test_saved_settings_repeat_their_run_and_follow_time_and_channels(command, saved):
    image = save("a.tif", "TCYX", 4, 2, noise=(5, 40))
    command("denoise a.tif -o first.tif --across-time --save-settings s.json")
    assert not command(f"denoise a.tif -o again.tif --settings {saved}").err
    assert_holds("again.tif", tifffile.imread("first.tif"), atol=0)

    zarr.create_array("b.zarr", data=image.swapaxes(0, 1), dimension_names=[*"ctyx"])
    assert not command(f"denoise b.zarr -o moved.zarr --settings {saved}").err
    moved = settings_of("moved.zarr")
    assert (moved.time_axis, moved.noise_model.axis) == (1, 0)
    assert moved.noise_model.channels == settings_of("first.tif").noise_model.channels
    assert_allclose(zarr.load("moved.zarr").swapaxes(0, 1), tifffile.imread("first.tif"), atol=0.01)

    command(f"denoise a.tif -o apart.tif --settings {saved} --no-across-time")
    assert settings_of("apart.tif").time_axis is None


@pytest.mark.parametrize("saved", ["s.json", "first.tif"])
@pytest.mark.parametrize(
    ("axes", "lengths", "noise"), [("YX", (), 20), ("CYX", (3,), (10, 20, 80)), ("ZYX", (2,), 20)]
)
def test_other_channels_are_measured_anew(command, saved, axes, lengths, noise):
    save("a.tif", "TCYX", 4, 2, noise=(5, 40))
    command("denoise a.tif -o first.tif --across-time --fast --save-settings s.json")
    save("b.tif", axes, *lengths, noise=noise)
    assert "other channels" in command(f"denoise b.tif -o c.tif --settings {saved}").out
    assert settings_of("c.tif").time_axis is None
    command("denoise b.tif -o own.tif --fast")
    errors = error_of("c.tif", (-2, -1))
    assert np.all(errors < 0.5 * np.array(noise))
    assert np.all(errors < 1.2 * error_of("own.tif", (-2, -1)))


def test_saved_settings_on_other_noise_are_kept_with_a_warning(command):
    save("a.tif", "YX")
    command("denoise a.tif -o first.tif")
    save("b.tif", "YX", noise=60)
    warned = command("denoise b.tif -o c.tif --settings first.tif").err
    assert float(re.search(r"noise is ([\d.]+) times", warned)[1]) == pytest.approx(3, rel=0.15)
    assert settings_of("c.tif") == settings_of("first.tif")


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("--window 5", "local"), ("--patch 3", "local"), ("--method local", "local"),
        ("--block 4", "transform"), ("--method transform", "transform"),
        ("--method transform-map", "transform-map"), ("--sigma 1.5", "adaptive"),
        ("--method adaptive --kernel gaussian", "adaptive"),
    ],
)  # fmt: skip
def test_a_setting_alone_gets_a_method_that_has_it(command, options, method):
    save("a.tif", "YX")
    assert not command(f"denoise a.tif -o b.tif {options}").err
    assert settings_of("b.tif").method == method
    assert error_of("b.tif") < 12


def test_a_setting_that_the_method_ignores_is_named(command):
    save("a.tif", "YX")
    assert "--fast does nothing" in command("denoise a.tif -o b.tif --preset bilateral --fast").err


def test_compare_takes_the_transform_filter(command):
    image = save("a.tif", "YX", side=32)
    command("compare a.tif -o out --method transform")
    local = settings_of("out/a_local.tif")
    assert (local.method, settings_of("out/a_map.tif").method) == ("transform", "transform-map")
    assert_holds("out/a_local.tif", lk.denoise(image, local))


def test_info_gives_each_channels_noise_and_the_outliers(command):
    photons = np.broadcast_to(np.linspace(5, 200, 256), (2, 256, 256))
    image = 100 + np.reshape((2, 8), (2, 1, 1)) * np.random.default_rng(0).poisson(photons)
    image[:, 8::16, 8::16] = 60000
    facts = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("a.ome.tif", image.astype(np.uint16), metadata=facts)
    said = command("info a.ome.tif").out
    gains = dict(re.findall(r"in '(\w+)'.*gain ([\d.]+)", said))
    assert_allclose([float(gains["DAPI"]), float(gains["GFP"])], (2, 8), rtol=0.15)
    assert "about 0.39% of the pixels" in said
