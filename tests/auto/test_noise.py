"""The noise estimate, against noise that the test has made."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from napari_local_kernels import Settings, kernels
from napari_local_kernels._auto.noise import estimate_noise, noise_level
from napari_local_kernels._auto.spectrum import coloured_power

PLAIN = Settings(kernels.Constant())


def estimate(image):
    return estimate_noise(image[None], [1.0] * image.ndim, 2**14)


def correlation(colour):
    omega = (np.arange(500) + 0.5) * np.pi / 500
    return np.mean(coloured_power(colour, omega) * np.cos(omega))


@pytest.mark.parametrize("level", [5, 15, 50])
def test_white_noise(photograph, rng, level):
    noise = estimate(rng.normal(photograph, level))
    assert noise.typical == pytest.approx(level, rel=0.1)
    assert noise.gain == 0


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
def test_texture_is_not_noise(rng, name):
    assert estimate(rng.normal(getattr(data, name)()[:256, :256], 5)).typical < 6


@pytest.mark.parametrize("widths", [(0.5, 0.5), (0, 0.7), (0.7, 0.7)])
def test_correlated_noise(micrograph, rng, widths):
    added = ndimage.gaussian_filter(rng.normal(size=micrograph.shape), widths)
    added *= 15 / added.std()
    noise = estimate(micrograph + added)
    assert noise.typical == pytest.approx(15, rel=0.1)
    for axis, colour in enumerate(noise.colour):
        measured = np.mean(added * np.roll(added, 1, axis)) / 15**2
        assert correlation(colour) == pytest.approx(measured, abs=0.06)


def test_noise_that_grows_with_brightness(micrograph, rng):
    noise = estimate(100 + 4 * rng.poisson(micrograph / 4) + rng.normal(0, 3, micrograph.shape))
    brightness = np.array([30, 70, 180])
    assert noise.variance(100 + brightness) == pytest.approx(9 + 4 * brightness, rel=0.2)


def test_padding_and_saturation_do_not_dilute_it(micrograph, rng):
    image = np.pad(np.minimum(rng.normal(micrograph, 8), 150), 100)
    assert estimate(image).typical == pytest.approx(8, rel=0.1)


def test_an_image_riddled_with_nan(micrograph, rng):
    image = rng.normal(micrograph, 8)
    image[rng.random(image.shape) < 0.2] = np.nan
    assert estimate(image).typical == pytest.approx(8, rel=0.2)


def test_single_photons_are_noise(rng):
    assert estimate(rng.poisson(0.05, (200, 200)).astype(float)).typical > 0.15


@pytest.mark.parametrize("scale", [1e-6, 1, 65535])
def test_noise_level_is_in_the_units_of_the_image(volume, rng, scale):
    image = scale * rng.normal(volume, 7)
    assert noise_level(image, PLAIN) == pytest.approx(7 * scale, rel=0.1)


@pytest.mark.parametrize(
    "image",
    [np.zeros((20, 20)), np.ones((1, 1)), np.arange(5.0), np.eye(40, dtype=bool), data.horse()],
    ids=["zeros", "one pixel", "short", "bool", "drawing"],
)
def test_noise_level_is_a_usable_gamma_without_noise(image):
    assert 0 < noise_level(image, PLAIN) <= 1
