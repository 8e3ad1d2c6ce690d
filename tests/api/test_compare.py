import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.metrics import peak_signal_noise_ratio

import napari_local_kernels as lk
from napari_local_kernels import kernels, losses
from specimens import noisy, with_holes

HUBER = losses.Huber(5)


@pytest.mark.parametrize("order", [1, 2])
def test_it_is_the_two_methods_and_their_signed_difference(order):
    image, options = noisy((24, 25)).astype(np.uint8), {"sigma": 1.5, "window": 5}
    both = lk.compare(image, HUBER, order=order, **options)
    local = lk.local_filter(image, HUBER.kernel(order), form="division-free", **options)
    assert_array_equal(both.local, local)
    assert_array_equal(both.map, lk.map_denoise(image, HUBER, **options).image)
    assert_array_equal(both.difference, both.local - both.map, strict=True)
    assert both.error_bound == lk.error_bound(image, local, HUBER, **options)


@pytest.mark.parametrize("peak", [None, 255])
def test_its_figures_are_scikit_images_over_the_present_pixels(peak):
    image = with_holes(noisy((24, 25)))
    both, present = lk.compare(image, HUBER, peak=peak), np.isfinite(image)
    assert both.peak == pytest.approx(peak or np.ptp(image[present]))
    for figure, other in [(both.psnr, both.local), (both.psnr_input, image)]:
        expected = peak_signal_noise_ratio(both.map[present], other[present], data_range=both.peak)
        assert figure == pytest.approx(expected)


def test_a_constant_agrees_perfectly():
    both = lk.compare(np.full((5, 5), 7, np.uint8), HUBER)
    assert (both.psnr, both.psnr_input, both.error_bound) == (math.inf, math.inf, 0)


def test_a_non_convex_loss_has_no_bound():
    assert lk.compare(noisy((9, 9)), kernels.Gaussian(20)).error_bound is None


def test_settings_may_stand_for_the_options_but_not_beside_them():
    image, run = noisy((9, 9)), lk.Settings(HUBER, sigma=2, form="division-free")
    assert lk.compare(image, run).psnr == lk.compare(image, HUBER, sigma=2).psnr
    with pytest.raises(TypeError, match="either Settings or options"):
        lk.compare(image, run, sigma=3)


def test_settings_that_the_filter_cannot_follow_are_refused_before_solving():
    with pytest.raises(ValueError, match="use form='division-free'"):
        lk.compare(noisy((9, 9)), lk.Settings(losses.Welsch(5), method="map", order=2))
