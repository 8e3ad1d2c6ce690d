import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import napari_local_kernels as lk
from cli.inputs import assert_holds, names_in, save
from napari_local_kernels import _samples
from napari_local_kernels._files.reading import read_image
from specimens import noisy, with_holes

HUBER = "--loss huber --gamma 5 --window 5"


def figures(path="out/a_comparison.json"):
    def not_json(word):
        raise ValueError(word)

    return json.loads(Path(path).read_text(), parse_constant=not_json)["figures"]


@pytest.mark.parametrize("blocks", ["", "--block-size 0.001"])
def test_images_and_figures_are_those_of_the_library(command, blocks):
    tifffile.imwrite("a.tif", image := with_holes(noisy((70, 80))))
    said = command(f"compare a.tif -o out {HUBER} --tol 1e-4 {blocks}").out
    expected = lk.compare(image, lk.losses.Huber(5), window=5, tol=1e-4)
    for role in ("local", "map", "difference"):
        assert_holds(f"out/a_{role}.tif", getattr(expected, role), atol=0.01)
    for name in ("psnr", "psnr_input", "peak", "error_bound"):
        assert figures()[name] == pytest.approx(getattr(expected, name), rel=1e-3)
    assert figures()["rms_difference"] <= figures()["error_bound"]
    assert f"{figures()['psnr']:.2f} dB" in said


def test_the_sample_needs_no_file_and_gives_figures_and_pictures(command):
    said = command("compare --sample micrograph -o out").out
    sample = _samples.load("micrograph").data
    local, solved = (tifffile.imread(f"out/micrograph_{role}.tif") for role in ("local", "map"))
    peak = float(np.ptp(sample))
    assert f"{peak_signal_noise_ratio(solved, local, data_range=peak):.2f} dB between" in said
    found = figures("out/micrograph_comparison.json")
    share = 1 - np.linalg.norm(local - solved) / np.linalg.norm(sample - solved)
    words = (
        f"The one-shot filter covers {share:.0%} of the way from the input to the global optimum."
    )
    assert said.index(words) < said.index("dB")
    assert found["converged"]
    assert found["psnr"] > found["psnr_input"] + 6
    for role, shown in (("input", sample), ("local", local), ("map", solved)):
        with Image.open(f"out/micrograph_{role}_preview.png") as preview:
            assert np.corrcoef(np.ravel(preview), shown.ravel())[0, 1] > 0.999
    with Image.open("out/micrograph_difference_preview.png") as preview:
        red, _, blue = np.moveaxis(np.asarray(preview, int), -1, 0)
    assert ((red - blue) * (local - solved) >= 0).all()
    assert np.mean(red != blue) > 0.9


@pytest.mark.parametrize("name", ["colour", "nuclei"])
def test_other_samples_keep_their_axes(command, name):
    command(f"compare --sample {name} -o out")
    sample, result = _samples.load(name), read_image(f"out/{name}_map.tif")
    assert (result.axes, result.spacing) == (sample.axes, sample.spacing)


def test_an_unknown_sample_names_those_that_exist(command):
    assert "micrograph" in command("compare --sample cat -o out", status=1).err


def test_the_difference_stays_signed_whatever_the_results_are(command):
    save(dtype=np.uint8)
    command(f"compare a.tif -o out {HUBER} --format png")
    assert names_in("out") == ["a_comparison.json", "a_difference.tif", "a_local.png", "a_map.png"]
    assert tifffile.imread("out/a_difference.tif").min() < 0


def test_equal_results_and_no_bound_are_told_in_json_proper(command):
    save()
    said = command("compare a.tif -o out --loss welsch --sigma 0 --previews").out
    assert (figures()["psnr"], figures()["error_bound"]) == ("Infinity", None)
    assert "Neither method changes the image" in said
    assert "needs a convex, smooth loss" in said


def test_each_output_repeats_its_own_method(command):
    save()
    command(f"compare a.tif -o out {HUBER}")
    for saved, role in (("map.tif", "map"), ("local.tif", "local"), ("comparison.json", "local")):
        command(f"denoise a.tif -o b.tif --overwrite --settings out/a_{saved}")
        assert_holds("b.tif", tifffile.imread(f"out/a_{role}.tif"), atol=0)
