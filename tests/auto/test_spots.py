"""Fields of small spots, and the noise that resembles them."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

from napari_local_kernels import denoise, estimate_noise, tune
from scenes import cells, error, exposed, spots


@pytest.mark.parametrize(("width", "density"), [(1, 0.004), (1, 0.02), (1.2, 0.02)])
@pytest.mark.parametrize("background", [0, 3])
def test_bright_beads_are_not_enlarged_photons(rng, width, density, background):
    clean = 2000 * spots(density, width) + background
    noisy = rng.poisson(clean)
    assert error(denoise(noisy), clean) < 1.05 * error(noisy, clean)


@pytest.mark.parametrize(("width", "photons"), [(0.7, 20), (0.7, 200), (0.85, 2000), (1, 2000)])
def test_a_frame_full_of_spots_is_kept(width, photons):
    noisy, clean = exposed(photons * spots(0.06, width, seed=3))
    assert error(denoise(noisy), clean) < 1.05 * error(noisy, clean)


def test_taking_them_for_the_specimen_is_said():
    with pytest.warns(UserWarning, match="made of small spots"):
        tune(exposed(1000 * spots(0.06, 1))[0])


@pytest.mark.parametrize("photons", [200, 2000])
def test_narrow_spots_on_black_keep_their_height(photons):
    clean = photons * spots(0.002, 0.7)
    peaks = clean > 0.9 * photons
    result = denoise(np.random.default_rng(1).poisson(clean))
    assert result[peaks].mean() == pytest.approx(clean[peaks].mean(), rel=0.05)


@pytest.mark.parametrize(("width", "photons"), [(0.7, 50), (1.3, 50_000)])
def test_spots_that_merge_into_a_grain_draw_a_warning(width, photons):
    with pytest.warns(UserWarning, match="may be small spots"):
        tune(exposed(photons * spots(0.06, width, seed=1), seed=1)[0])


@pytest.mark.parametrize("photons", [0.1, 0.5])
def test_single_photons_are_not_spots(rng, photons):
    counts = rng.poisson(photons, (256, 256)).astype(float)
    smeared = ndimage.convolve1d(counts, [0.2, 0.6, 0.2])
    for noisy in (counts, smeared):
        assert estimate_noise(noisy).channels[0].std == pytest.approx(noisy.std(), rel=0.3)


def test_repeated_photons_are_not_spots():
    clean = 0.5 * cells((256, 256))
    noisy = np.random.default_rng(0).poisson(clean)
    noisy, clean = (np.kron(one, np.ones((2, 2))) for one in (noisy, clean))
    assert error(denoise(noisy), clean) < 0.5 * error(noisy, clean)


def test_coarse_noise_on_a_clear_specimen_draws_none(photograph, rng):
    noisy = photograph + 30 * ndimage.gaussian_filter(rng.normal(size=photograph.shape), 0.7)
    with warnings.catch_warnings(action="error"):
        (noise,) = tune(noisy).noise_model.channels
    assert min(lags[0] for lags in noise.correlation) > 0.5
