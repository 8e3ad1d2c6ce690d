"""Specimens on a background that shows no noise, or far less than they do."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

from napari_local_kernels import denoise, estimate_noise, tune
from scenes import best_blur, cells, error, exposed, filaments, spots


@pytest.mark.parametrize("scene", [cells, filaments])
@pytest.mark.parametrize("photons", [20, 300])
@pytest.mark.parametrize("seed", range(3))
def test_counted_photons_have_a_gain_of_one(rng, scene, photons, seed):
    (noise,) = estimate_noise(rng.poisson(photons * scene((192, 192), seed))).channels
    assert noise.variance(photons / 2) == pytest.approx(photons / 2, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_a_black_level_that_clips_the_background(rng, seed):
    photons = 50 * cells(seed=seed)
    noisy = np.maximum(rng.normal(10 * rng.poisson(photons), 20) - 100, 0).round()
    (noise,) = estimate_noise(noisy).channels
    assert noise.variance(250) == pytest.approx(10 * (250 + 100) + 20**2, rel=0.25)
    clean = np.maximum(10 * photons - 100, 0)
    assert error(denoise(noisy), clean) < best_blur(noisy, clean)


@pytest.mark.parametrize(("width", "density"), [(1, 0.004), (1, 0.02), (1.2, 0.02)])
@pytest.mark.parametrize("background", [0, 3])
def test_bright_beads_are_not_enlarged_photons(rng, width, density, background):
    clean = 2000 * spots(density, width) + background
    noisy = rng.poisson(clean)
    assert error(denoise(noisy), clean) < 1.05 * error(noisy, clean)


def test_a_frame_full_of_spots_draws_a_warning():
    with pytest.warns(UserWarning, match="may be small spots"):
        tune(exposed(1000 * spots(0.06, 1))[0])


def test_coarse_noise_on_a_clear_specimen_draws_none(photograph, rng):
    noisy = photograph + 30 * ndimage.gaussian_filter(rng.normal(size=photograph.shape), 0.7)
    with warnings.catch_warnings(action="error"):
        (noise,) = tune(noisy).noise_model.channels
    assert min(lags[0] for lags in noise.correlation) > 0.5
