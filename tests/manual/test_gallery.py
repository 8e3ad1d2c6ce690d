"""Each script of the gallery runs, and its result shows what the page says of it."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from skimage.measure import block_reduce

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted(ROOT.glob("docs/gallery/*.py"))


def rms(apart):
    return np.sqrt(np.mean(np.square(apart)))


def frame(image, result, truth, **_):
    assert rms(result - truth) < 0.45 * rms(image - truth)
    # Grain hardly shows in the means of 8 × 8 pixels, but outlines of the specimen would.
    assert rms(block_reduce(image - result, 8, np.mean)) < rms(image - truth) / 8


def movie(movie, result, truth, masks, spikes, **_):
    for mask, fired in zip(masks, spikes.T > 0, strict=True):
        assert rms((result - truth)[:, mask]) < 0.25 * rms((movie - truth)[:, mask])
        found, true = (np.diff(one[:, mask].mean(axis=1))[fired[1:]] for one in (result, truth))
        # The noise of such a step in the raw movie is about 0.3.
        assert found == pytest.approx(true, abs=0.6)


def stack(stack, result, truth, **_):
    def hollowness(voxels):
        """Of the smallest vesicle: the light in its centre, as a share of that in its wall."""
        line = voxels[12, 24, 60:75] - 100
        return line[6:8].mean() / line.max()

    assert rms(result - truth) < 0.4 * rms(stack - truth)
    assert hollowness(result) < 0.1 < 0.3 < hollowness(stack)


def camera(result, without_profile, truth, **_):
    def bands(pixels):
        return np.std((pixels - truth).mean(axis=0))

    assert rms(result - truth) < 0.8 * rms(without_profile - truth)
    assert bands(result) < 0.5 * bands(without_profile)


def local_and_global(image, comparisons, **_):
    left = [rms(both.difference) / rms(image - both.map) for both in comparisons.values()]
    assert left[0] < 0.15 < left[1] < 0.5 < left[2]
    strongest = comparisons[2]
    assert rms(image - strongest.local) > rms(image - strongest.map)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_gives_what_the_page_says(script, tmp_path):
    draw = runpy.run_path(str(ROOT / "scripts" / "gallery.py"))["draw"]
    globals()[script.stem](**draw(script, tmp_path / "drawn.png"))
    assert imread(tmp_path / "drawn.png").shape == imread(script.with_suffix(".png")).shape
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert f"(gallery/{script.name})" in page
    assert f"(gallery/{script.stem}.png)" in page
