"""What a PSF keeps of its array, and how it is resampled."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from napari_local_kernels import psf
from napari_local_kernels.psf import PSF


@given(st.lists(st.sampled_from([1, 3, 5]), min_size=1, max_size=3), st.booleans(), st.integers(0))
def test_the_stored_text_gives_the_same_values(shape, mirrored, seed):
    values = np.random.default_rng(seed).uniform(0.1, 1, shape)
    values = values + values[::-1] if mirrored else values
    made = PSF(values * 1e-20)
    assert_allclose(made, values / values.sum(), rtol=1e-3)
    for again in (PSF(list(made.values)), pickle.loads(pickle.dumps(made))):
        assert again == made
        assert_array_equal(again, made)


def test_a_symmetric_psf_is_stored_in_a_fraction_of_its_size():
    made = psf.widefield(
        numerical_aperture=1.2, emission_nm=520, refractive_index=1.333, spacing=(0.3, 0.1, 0.1)
    )
    assert len(made.values[0]) < np.size(made) / 3


def test_even_sides_are_centred_as_scipy_does():
    values, image = np.array([[4.0, 1], [2, 1], [1, 0], [1, 1]]), np.pad([[1.0]], 4)
    expected = signal.convolve(image, values / values.sum(), "same")
    assert_allclose(signal.convolve(image, np.asarray(PSF(values)), "same"), expected, atol=1e-3)


@pytest.mark.parametrize("cut", [slice(1, None), slice(-1)])
def test_an_even_side_with_a_clear_centre_keeps_it(cut):
    made = np.asarray(PSF(np.asarray(psf.gaussian(1.5))[cut, cut]))
    assert made.argmax() == made.size // 2


def test_each_channel_can_have_its_own():
    both = PSF([np.ones((1, 3)), np.ones((3, 1))], axis=1)
    assert both.shape == (3, 3)
    assert both.channel(1) == PSF(np.ones((3, 1)))
    assert_array_equal(np.asarray(both)[0], np.asarray(both)[1].T)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.zeros((3, 3)), "empty"),
        (-np.ones((3, 3)), "empty"),
        (np.ones((0, 3)), "empty"),
        (np.array([1, np.nan]), "finite"),
        (np.ones((3,) * 4), "one to 3 axes"),
        (np.ones(3, complex), "real numbers"),
        (None, "real numbers"),
        ("psf.tif", "psf.read"),
        ("3x3:AAAA", "is neither"),
        (PSF([1, 2, 3]).values[0].replace("3:", "5:"), "do not fill"),
    ],
)
def test_what_is_no_psf_is_refused(values, words):
    with pytest.raises((TypeError, ValueError), match=words):
        PSF(values)


@pytest.mark.parametrize("step", [0.02, 0.08])
def test_resampling_keeps_the_physical_width(step):
    made = psf.resample(psf.gaussian(0.25, spacing=0.05), (step, 0.05))
    assert made.spacing == (step, 0.05)
    assert_allclose(psf.widths(made), 0.25 * 2.355, rtol=0.01)


def test_resampling_refuses_another_unit_and_an_unknown_size():
    with pytest.raises(ValueError, match="both are in µm"):
        psf.resample(psf.gaussian(0.2, spacing=0.05), 50)
    with pytest.raises(ValueError, match="needs the PSF's voxel size"):
        psf.resample(psf.gaussian(2), 0.1)
