"""Fields of small spots, and the noise that resembles them."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

from napari_local_kernels import denoise, estimate_noise, tune
from scenes import cells, counted, error, exposed, spots

# Whether Auto warns is tested by itself.
pytestmark = pytest.mark.filterwarnings("ignore:.*(small spots|as hot pixels do|as fine as its)")


def assert_kept_and_cleaned(noisy, clean, share):
    """Doing nothing would leave all of the error, and taking the spots for noise far more."""
    assert error(denoise(noisy), clean) < share * error(noisy, clean)


@pytest.mark.parametrize(("width", "density"), [(1, 0.004), (1, 0.02), (1.2, 0.02)])
@pytest.mark.parametrize("background", [0, 3])
def test_bright_beads_are_not_enlarged_photons(rng, width, density, background):
    clean = 2000 * spots(density, width) + background
    assert_kept_and_cleaned(counted(rng, clean), clean, 0.97)


@pytest.mark.parametrize(
    ("width", "photons", "share"),
    [(0.7, 20, 0.97), (0.7, 200, 1.05), (0.85, 2000, 1.05), (1, 2000, 0.97), (1.3, 50_000, 0.97)],
)
def test_a_frame_full_of_spots_is_kept(width, photons, share):
    """The narrowest bright ones reach every frequency, so that no noise can be told from them."""
    assert_kept_and_cleaned(*exposed(photons * spots(0.06, width, seed=3)), share)


def test_spots_of_a_lens_that_fill_the_frame_are_kept(rng):
    """Unlike Gaussians, they have nothing beyond a frequency, as interpolated noise has not."""
    radius = np.minimum(2 * np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2)), 1)
    transfer = (np.arccos(radius) - radius * np.sqrt(1 - radius**2)) * 2 / np.pi
    light = np.fft.ifft2(np.fft.fft2(rng.random((256, 256)) < 0.05) * transfer).real
    assert_kept_and_cleaned(*exposed(5000 * np.maximum(light, 0) * (0.3 + cells((256, 256)))), 1.0)


def test_taking_them_for_the_specimen_is_said():
    with pytest.warns(UserWarning, match="made of small spots"):
        tune(exposed(1000 * spots(0.06, 1))[0])


@pytest.mark.parametrize("photons", [200, 2000])
def test_narrow_spots_on_black_keep_their_height(photons):
    clean = photons * spots(0.002, 0.7)
    peaks = clean > 0.9 * photons
    result = denoise(counted(np.random.default_rng(1), clean))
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
    noisy = counted(np.random.default_rng(0), clean)
    noisy, clean = (np.kron(one, np.ones((2, 2))) for one in (noisy, clean))
    assert error(denoise(noisy), clean) < 0.5 * error(noisy, clean)


def test_coarse_noise_on_a_clear_specimen_draws_none(photograph, rng):
    noisy = photograph + 30 * ndimage.gaussian_filter(rng.normal(size=photograph.shape), 0.7)
    with warnings.catch_warnings(action="error"):
        (noise,) = tune(noisy).noise_model.channels
    assert min(lags[0] for lags in noise.correlation) > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_faint_beads_keep_over_half_of_their_height(seed):
    """Each is five deviations high. Blocks alone leave a fifth of that."""
    points = np.zeros((256, 256))
    points[16::32, 16::32] = 2 * np.pi * 5 * np.sqrt(5 + 1.5**2)
    rng = np.random.default_rng(seed)
    noisy = rng.normal(rng.poisson(5 + ndimage.gaussian_filter(points, 1)), 1.5)
    kept, given = (image[points > 0].mean() - 5 for image in (denoise(noisy), noisy))
    assert 0.55 < kept / given < 1
