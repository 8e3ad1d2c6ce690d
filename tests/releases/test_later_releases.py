"""What users have kept from releases 0.2.0 and 0.3.0 still works, and gives the same pixels.

Each one's program reads the inputs of the first release. "saved" has what it wrote in its time.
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

HERE = Path(__file__).parent
INPUTS = HERE / "0.1.0/inputs"
FORMATS = {"0.2.0": 2, "0.3.0": 3}
SETTINGS = [(one, p.stem) for one in FORMATS for p in sorted((HERE / one).glob("saved/*.json"))]


def assert_same(now, then, source, *, solved):
    """As a share of what was changed: to rounding, or to where an iteration happens to stop."""
    assert (now.shape, now.dtype) == (then.shape, then.dtype)
    assert np.array_equal(np.isnan(now), np.isnan(then))
    change = np.nanmedian(np.abs(then - source))
    assert np.sqrt(np.nanmean(np.square(now - then))) < (0.02 if solved else 0.001) * change


@pytest.mark.filterwarnings("ignore::UserWarning")  # what Auto says of its tiny inputs may change
@pytest.mark.parametrize("release", FORMATS)
def test_the_program_runs(release, tmp_path, monkeypatch):
    shutil.copytree(INPUTS, tmp_path / "inputs")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(HERE / release / "script.py"))
    now, then = ({p.name for p in (at / "saved").iterdir()} for at in (tmp_path, HERE / release))
    assert now == then


@pytest.mark.parametrize(("release", "name"), SETTINGS)
def test_settings_open_whole_and_give_the_same_pixels(release, name):
    path = HERE / release / "saved" / f"{name}.json"
    stored = json.loads(path.read_text(encoding="utf-8"))
    settings, then = lk.Settings.load(path), np.load(path.with_suffix(".npz"))
    kept = json.loads(settings.to_json())
    assert stored.pop("format") == FORMATS[release]
    assert {key: kept[key] for key in stored} == stored
    solved = settings.method not in ("adaptive", "transform")
    assert_same(lk.denoise(then["image"], settings), then["result"], then["image"], solved=solved)


def test_total_variation_with_a_large_tolerance_stops_where_it_did():
    """Release 0.2.0 wrote these settings, and denoised the image with them."""
    then = np.load(HERE / "0.2.0/large_tolerance.npz")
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
@pytest.mark.parametrize("release", FORMATS)
def test_a_result_repeats_its_run(release, verb, name, tmp_path):
    paths = tmp_path / name, HERE / release / "saved" / name, INPUTS / "plane.tif"
    assert main([verb, str(paths[2]), "-o", str(paths[0]), "--settings", str(paths[1])]) == 0
    assert_same(*map(tifffile.imread, paths), solved=verb == "deconvolve")
