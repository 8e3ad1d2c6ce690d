"""Where the settings come from, and how they are kept."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_local_kernels as lk
from cli.inputs import FILTER, assert_holds, filtered, names_in, save
from napari_local_kernels._files.reading import read_image
from napari_local_kernels._settings.presets import PRESETS

SAVED = lk.Settings(lk.kernels.Gaussian(30), sigma=3, window=5)


def recorded(name):
    return lk.Settings.from_dict(read_image(name).record["settings"])


def test_auto_is_the_default(command):
    image = save(shape=(96, 96))
    command("denoise a.tif -o b.tif --save-settings chosen.json")
    assert_array_equal(tifffile.imread("b.tif"), lk.denoise(image))
    assert lk.Settings.load("chosen.json") == recorded("b.tif") == lk.tune(image, axes=(0, 1))


@pytest.mark.parametrize(
    "start",
    [
        *(("--preset", name) for name in PRESETS), ("--method", "map"),
        ("--form", "division-free"), ("--window", "5"),
    ],
    ids=" ".join,
)  # fmt: skip
def test_every_start_removes_noise(command, start):
    clean = np.kron([[1000, 2000], [2000, 1000]], np.ones((48, 48)))
    tifffile.imwrite("a.tif", np.random.default_rng(0).normal(clean, 100).astype(np.uint16))
    command("denoise a.tif -o b.tif", *start)
    assert np.std(tifffile.imread("b.tif") - clean) < 50


def test_the_options_mirror_the_settings(command):
    save(shape=(8, 9, 4), photometric="rgb")
    command(
        "denoise a.tif -o b.tif --loss barron --beta -inf --gamma 1e-6 --method map --order 2 "
        "--sigma 0 --window 3,5 --patch 3 --spatial-sigma 1.5 --noise 1e-7 --form division-free "
        "--alpha mean --iterations 2 --tol 0.01 --max-iterations 9 --axes YX --channel-axis -1 "
        "--spacing 2,1 --rgba --block 4 --fast --find-outliers --remove-outliers "
        "--find-blanks --keep-spots --flat-regions --save-settings b.json"
    )
    expected = lk.Settings(
        lk.losses.Barron(1e-6, -np.inf), method="map", order=2, sigma=0, window=(3, 5), patch=3,
        spatial_sigma=1.5, noise=1e-7, form="division-free", alpha="mean", iterations=2, tol=0.01,
        max_iterations=9, axes=(0, 1), channel_axis=2, spacing=(2, 1), rgba=True, block=4,
        fast=True, find_outliers=True, remove_outliers=True, find_blanks=True, keep_spots=True,
        flat_regions=True,
    )  # fmt: skip
    assert lk.Settings.load("b.json").replace(noise_model=None) == expected
    # The solver has no use for these two, so its result does not record them.
    assert recorded("b.tif").replace(noise_model=None, block=4, fast=True) == expected
    untouched = [
        f.name for f in dataclasses.fields(expected) if getattr(expected, f.name) == f.default
    ]
    for_deconvolution = [
        "psf", "denoise_first", "levels", "background", "saturation", "keep_brightness",
        "narrow_margin", "image_axes", "renamed_from",
    ]  # fmt: skip
    assert untouched == ["stabiliser", "time_axis", "noise_model", "blend", *for_deconvolution]


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".png", ".zarr", ".ome.zarr"])
def test_a_result_holds_the_settings_that_repeat_it(command, ending):
    image = save()
    command(f"denoise a.tif -o b{ending} {FILTER}")
    assert read_image(f"b{ending}").record["version"] == lk.__version__
    command(f"denoise a.tif -o c.tif --settings b{ending}")
    assert_holds("c.tif", filtered(image), atol=0)


def test_options_override_a_settings_file(command):
    save()
    SAVED.save("s.json")
    command("denoise a.tif -o b.tif --settings s.json --window 3 --loss huber")
    assert recorded("b.tif") == lk.Settings(lk.losses.Huber(30), sigma=3, window=3, axes=(0, 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_settings_file_may_come_from_any_editor(command, encoding, newline):
    image = save()
    Path("s.json").write_text(SAVED.to_json(), encoding=encoding, newline=newline)
    command("denoise a.tif -o b.tif --settings s.json")
    assert_holds("b.tif", filtered(image), atol=0)


@pytest.mark.parametrize("name", ["s.json", "a_comparison.json"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(SAVED.to_dict() | {"radius": 2}), "unknown key 'radius'"),
        (json.dumps(SAVED.to_dict() | {"format": 99}), "format version 99"),
        (SAVED.to_json()[:-5], "must be JSON"),
        ("[]", "must be a JSON object"),
    ],
    ids=["key", "version", "cut", "list"],
)
def test_a_bad_settings_file_is_named_with_its_fault(command, name, text, message):
    save()
    Path(name).write_text(text)
    error = command(f"denoise a.tif -o b.tif --settings {name}", status=1).err
    assert name in error
    assert message in error
    assert "b.tif" not in names_in()


def test_settings_that_are_not_there_are_refused(command):
    save()
    assert "no settings file" in command("denoise a.tif -o b.tif --settings s.json", status=1).err
    assert "no recorded" in command("denoise a.tif -o b.tif --settings a.tif", status=1).err


def test_saved_settings_replace_nothing_unasked(command):
    save()
    Path("s.json").write_text("mine")
    line = f"denoise a.tif -o b.tif {FILTER} --save-settings s.json"
    assert "--overwrite" in command(line, status=1).err
    assert (Path("s.json").read_text(), names_in()) == ("mine", ["a.tif", "s.json"])
    command(f"{line} --overwrite")
    assert lk.Settings.load("s.json") == SAVED.replace(axes=(0, 1))
