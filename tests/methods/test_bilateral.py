"""The textbook filters, against OpenCV and against their definitions."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_local_kernels as lk
from specimens import noisy


@pytest.mark.parametrize(("gamma", "spatial_sigma", "window"), [(30, 1, 11), (12, 1.5, 17)])
def test_the_interior_equals_opencvs(gamma, spatial_sigma, window):
    # OpenCV mirrors borders, and has a round window: the corners of this one weigh nothing.
    image, inside = noisy((64, 80)), (slice(window // 2, -(window // 2)),) * 2
    found = lk.bilateral(image, gamma=gamma, spatial_sigma=spatial_sigma, window=window)
    expected = cv2.bilateralFilter(image, window, gamma, spatial_sigma)
    assert_allclose(found[inside], expected[inside], rtol=0, atol=1e-5 * np.ptp(image))


@pytest.mark.parametrize("shape", [(50,), (20, 21), (9, 10, 11)], ids=str)
def test_with_a_huge_gamma_it_is_a_gaussian_blur_out_to_three_sigmas(shape):
    def blurred(values):
        return ndimage.gaussian_filter(values, 1.3, mode="constant", radius=4, output=float)

    image = noisy(shape)
    found = lk.bilateral(image, gamma=1e8, spatial_sigma=1.3)
    assert_allclose(found, blurred(image) / blurred(np.ones(shape)), rtol=1e-5)


def test_with_a_huge_gamma_nonlocal_means_is_the_mean_of_the_window():
    image = noisy((20, 21))
    found = lk.nonlocal_means(image, gamma=1e8, window=5, patch=3)
    assert_allclose(found[3:-3, 3:-3], ndimage.uniform_filter(image, 5)[3:-3, 3:-3], rtol=1e-5)
