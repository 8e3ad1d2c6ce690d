"""Pixels that are not data stay as they are, and the others do nearly as if they were NaN."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from napari_local_kernels import denoise, estimate_noise, tune
from napari_local_kernels._noise.blanks import find_blanks
from scenes import cells, counted, exposed, filaments, gain_in_db, spots

SHAPE = (160, 160)


def box(rows, columns, value):
    def spoil(frame):
        is_data = np.ones(SHAPE, bool)
        is_data[rows, columns] = False
        return np.where(is_data, frame, np.float32(value)), is_data

    return spoil


def blended_wedge(frame):
    """As registration leaves it: shifted by another fraction of a pixel in each row."""
    share = np.clip(np.arange(160) - 10.3 - 0.23 * np.arange(160)[:, None], 0, 1)
    return (frame * share).astype(np.float32), share == 1


SPOILERS = {
    "zeroed rows": box([20, 57, 58, 101, 140], slice(None), 0),
    "zeroed columns": box(slice(None), [33, 90], 0),
    "scale bar": box(slice(140, 144), slice(20, 70), 65535),
    "dim scale bar": box(slice(140, 144), slice(20, 70), 400),
    "no data": box(slice(40), slice(90, None), 1e20),
    "negative no data": box(slice(40), slice(90, None), -9999),
    "blended wedge": blended_wedge,
}


@pytest.fixture(scope="module")
def frame():
    return exposed(10 + 40 * filaments(SHAPE))


@pytest.mark.parametrize("kind", SPOILERS)
def test_the_others_do_as_well_as_beside_nan(frame, kind):
    (spoiled, is_data), clean = SPOILERS[kind](frame[0]), frame[1]
    result, marked = denoise(spoiled), denoise(np.where(is_data, spoiled, np.nan))
    assert gain_in_db(result, marked, clean, is_data) > -0.4
    assert np.mean(result[~is_data] == spoiled[~is_data]) > 0.95


def test_rows_of_zeros_among_counted_photons(rng):
    counts = counted(rng, 12 + 30 * filaments(SHAPE))
    counts[:40], counts[[70, 111]] = counted(rng, np.full((40, 160), 0.1)), 0
    found = find_blanks(counts, (0, 1), estimate_noise(counts).channels[0])
    assert found[[70, 111]].mean() > 0.9
    assert found[60:].mean() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_black_and_saturation_that_the_specimen_runs_into_are_data(rng, seed):
    noisy = exposed(60 * filaments(SHAPE, seed), seed)[0]
    images = [
        counted(rng, 20 * cells(SHAPE, seed)),
        counted(rng, 500 * spots(0.002, 1, SHAPE, seed)),
        counted(rng, 0.3 * filaments(SHAPE, seed)),
        np.minimum(noisy, np.quantile(noisy, 0.75)),
    ]
    for image in images:
        found = find_blanks(image, (0, 1), estimate_noise(image).channels[0])
        assert found is None or found.mean() < 0.002


def test_noise_beside_zeroed_rows_is_not_taken_for_a_blend():
    noisy = exposed(np.full(SHAPE, 10.0))[0]
    noisy[10::20] = 0
    beside = np.s_[11::20], np.s_[9::20]
    result = denoise(noisy)
    assert sum(np.count_nonzero(result[rows] == noisy[rows]) for rows in beside) <= 1


def test_chunks_find_the_same(frame):
    wide = np.tile(SPOILERS["dim scale bar"](blended_wedge(frame[0])[0])[0], (1, 6))
    chosen = tune(wide, fast=True)
    lazy = denoise(da.from_array(wide, (160, 120)), chosen)
    assert lazy.npartitions > 1
    np.testing.assert_allclose(lazy, denoise(wide, chosen), atol=2e-3)


def test_dark_specks_of_noisy_pixels_go(rng):
    clean = 100 + 2 * (5 + 10 * filaments((256, 256)))
    noisy = clean + rng.normal(size=clean.shape) * 4 * np.where(
        rng.random(clean.shape) < 0.01, 4, 1
    )
    result = denoise(noisy, remove_outliers=True)
    assert np.count_nonzero(result - ndimage.median_filter(result, 3) < -10) <= 2
