"""What users have kept from release 0.2.0 still works, and gives the same pixels.

Its program reads the inputs of the first release. "saved" has what it wrote when 0.2.0 ran it.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_local_kernels as lk
from napari_local_kernels._cli.main import main

RELEASE, INPUTS = (Path(__file__).parent / name for name in ("0.2.0", "0.1.0/inputs"))
SAVED = RELEASE / "saved"


def assert_same(now, then, source, *, solved):
    """As a share of what was changed: to rounding, or to where an iteration happens to stop."""
    assert (now.shape, now.dtype) == (then.shape, then.dtype)
    assert np.array_equal(np.isnan(now), np.isnan(then))
    change = np.nanmedian(np.abs(then - source))
    assert np.sqrt(np.nanmean(np.square(now - then))) < (0.02 if solved else 0.001) * change


@pytest.mark.filterwarnings("ignore::UserWarning")  # what Auto says of its tiny inputs may change
def test_the_program_runs(tmp_path, monkeypatch):
    shutil.copytree(INPUTS, tmp_path / "inputs")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(RELEASE / "script.py"))
    assert {p.name for p in Path("saved").iterdir()} == {p.name for p in SAVED.iterdir()}


@pytest.mark.parametrize("name", sorted(p.stem for p in SAVED.glob("*.json")))
def test_settings_open_whole_and_give_the_same_pixels(name):
    stored = json.loads((SAVED / f"{name}.json").read_text(encoding="utf-8"))
    settings, then = lk.Settings.load(SAVED / f"{name}.json"), np.load(SAVED / f"{name}.npz")
    kept = json.loads(settings.to_json())
    assert stored.pop("format") == 2
    assert {key: kept[key] for key in stored} == stored
    solved = settings.method not in ("adaptive", "transform")
    assert_same(lk.denoise(then["image"], settings), then["result"], then["image"], solved=solved)


def test_total_variation_with_a_large_tolerance_stops_where_it_did():
    """Release 0.2.0 wrote these settings, and denoised the image with them."""
    then = np.load(RELEASE / "large_tolerance.npz")
    image, stored = then["image"], json.loads(str(then["settings"]))
    settings = lk.Settings.from_dict(stored)
    assert settings.to_dict() == stored
    assert_same(lk.denoise(image, settings), then["result"], image, solved=True)
    sooner = settings.replace(flat_regions=False)
    with pytest.raises(AssertionError):
        assert_same(lk.denoise(image, sooner), then["result"], image, solved=True)
    assert lk.Settings.from_json(sooner.to_json()) == sooner


@pytest.mark.parametrize(
    ("verb", "name"), [("denoise", "auto.ome.tif"), ("deconvolve", "sharp.tif")]
)
def test_a_result_repeats_its_run(verb, name, tmp_path):
    paths = tmp_path / name, SAVED / name, INPUTS / "plane.tif"
    assert main([verb, str(paths[2]), "-o", str(paths[0]), "--settings", str(paths[1])]) == 0
    assert_same(*map(tifffile.imread, paths), solved=verb == "deconvolve")
