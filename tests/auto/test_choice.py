"""What Auto's choice may depend on, and what it may not."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_local_kernels import Blend, Settings, compare, denoise, kernels, tune
from scenes import cells, error, exposed, filaments


@pytest.fixture(scope="module", params=["white", "photons"])
def counts(request, photograph):
    rng, clean = np.random.default_rng(4), 20 + photograph[:96, :96] / 2
    noisy = rng.normal(clean, 8) if request.param == "white" else rng.poisson(clean)
    return np.clip(noisy, 0, 255).round().astype(np.uint8)


def test_the_choice_is_ordinary_settings_that_repeat_the_result(counts):
    chosen = tune(counts)
    assert chosen.sigma > 0
    assert chosen == tune(counts, threads=1) == tune(counts, threads=3)
    stored = Settings.from_json(chosen.to_json())
    np.testing.assert_array_equal(denoise(counts, stored), denoise(counts))


@pytest.mark.parametrize("dtype", ["u2", "i2", "f2", "f4", ">u2", ">f4"])
def test_the_dtype_changes_nothing(counts, dtype):
    assert tune(np.asfortranarray(counts.astype(dtype))) == tune(counts)


def test_float64_gives_the_same_result(counts):
    np.testing.assert_allclose(denoise(counts.astype(np.float64)), denoise(counts), atol=0.01)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (65535, 0), (1, -2000), (1, 60000)])
def test_scale_and_shift_carry_over(counts, scale, shift):
    result = denoise((counts * float(scale) + shift).astype(np.float32))
    np.testing.assert_allclose((result - shift) / scale, denoise(counts), atol=0.02)


def test_the_unit_of_length_changes_nothing(volume, rng):
    noisy = rng.normal(volume[:8], 10).astype(np.float32)
    metres = tune(noisy, spacing=(125e-9, 22.5e-9, 22.5e-9))
    assert metres.replace(spacing=(125, 22.5, 22.5)) == tune(noisy, spacing=(125, 22.5, 22.5))


def test_axes_of_length_one_change_nothing(counts):
    np.testing.assert_array_equal(denoise(counts[None, None, None])[0, 0, 0], denoise(counts))


def test_the_choice_for_a_series_serves_its_single_frames(photograph, rng):
    clean = photograph[:96, :96] * np.linspace(1, 0.4, 4)[:, None, None]
    series = rng.poisson(clean).astype(np.uint16)
    chosen = tune(series, axes=(1, 2))
    assert len(chosen.noise_model.channels) == 4
    frames = [denoise(frame, chosen.replace(axes=None)) for frame in series]
    assert error(frames, clean) == pytest.approx(error(denoise(series, chosen), clean), rel=0.03)


def test_opacity_is_neither_judged_nor_changed(photograph, rng):
    colours = rng.normal(photograph[:64, :64, None], 10, (64, 64, 3)).astype(np.float32)
    image = np.dstack([colours, rng.uniform(0, 255, (64, 64)).astype(np.float32)])
    result = denoise(image, tune(image, channel_axis=-1, rgba=True))
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_allclose(result[..., :3], denoise(colours, channel_axis=-1), atol=1e-3)


def test_an_empty_channel_stays_empty(photograph, rng):
    image = np.zeros((*photograph.shape, 3), np.float32)
    image[..., 1] = rng.normal(photograph, 15)
    result = denoise(image, channel_axis=-1)
    assert np.abs(result[..., ::2]).max() < 1e-3
    assert np.std(result[..., 1] - photograph) < 8


@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (50,), (64, 64), (9, 20, 20)])
def test_a_constant_comes_back(shape, value):
    np.testing.assert_array_equal(denoise(np.full(shape, value, np.uint8)), np.full(shape, value))


@pytest.mark.filterwarnings("ignore:.*(too few pixels|are saturated)")
@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.integers(1, 18), min_size=1, max_size=3), st.sampled_from([0.05, 1, 100]))
def test_tiny_images_come_back_finite_and_in_range(shape, photons):
    image = np.random.default_rng(0).poisson(photons, shape).astype(np.float32)
    result, slack = denoise(image), 0.05 * np.ptp(image)
    assert image.min() - slack <= result.min() <= result.max() <= image.max() + slack


def test_a_lazy_array_gets_the_same_choice_and_a_lazy_result(counts):
    lazy = da.from_array(counts, 40)
    assert tune(lazy) == tune(counts)
    result = denoise(lazy)
    assert isinstance(result, da.Array)
    np.testing.assert_allclose(result, denoise(counts), atol=1e-3)


@pytest.mark.parametrize("axes", [(2, 3), (1, 2, 3)])
def test_little_of_a_huge_array_is_read(axes):
    read = []

    def chunk(block_id):
        read.append(block_id)
        return np.random.default_rng(block_id).poisson(50, (1, 16, 256, 256)).astype(np.uint16)

    chunks = ((1,) * 50, (16,) * 8, (256,) * 8, (256,) * 8)
    huge = da.map_blocks(chunk, chunks=chunks, meta=np.empty((0,) * 4, np.uint16))
    assert tune(huge, axes=axes).sigma > 0
    assert len(read) < huge.npartitions / 150


def test_strength_means_more_or_less_smoothing(counts):
    chosen = tune(counts)
    np.testing.assert_array_equal(denoise(counts, chosen.replace(sigma=0)), counts)
    results = [denoise(counts, chosen.replace(sigma=sigma)) for sigma in (0.25, 0.5, 1, 1.5, 3)]
    removed = [error(result, counts) for result in results]
    assert removed == sorted(set(removed))
    assert removed[1] == pytest.approx(removed[2] / 2, rel=1e-3)
    wider = denoise(counts, chosen.replace(gamma=3 * chosen.gamma))
    np.testing.assert_allclose(wider, results[-1], atol=1e-3)


def test_the_fast_level_is_nearly_as_good(micrograph, rng):
    noisy = rng.normal(micrograph, 20).astype(np.float32)
    full, fast = (error(denoise(noisy, fast=fast), micrograph) for fast in (False, True))
    assert full != fast < 1.25 * full


def test_the_fast_level_shows_no_blocks_in_a_dim_image(rng):
    """Their edges would bend the result in every eighth column more than in the others."""
    result = denoise(rng.poisson(3 + 3 * cells((256, 256))), fast=True)
    bends = np.abs(np.diff(result, 2))[:, 16:240].reshape(-1, 8).mean(axis=0)
    assert bends.max() < 2 * np.median(bends)


def test_settings_without_a_noise_model_measure_each_image(counts):
    chosen = tune(counts)
    lazy = da.from_array(counts, 48)
    for image in (counts, lazy):
        result = denoise(image, chosen.replace(noise_model=None))
        np.testing.assert_allclose(result, denoise(counts), atol=1e-3)


def test_the_choice_is_compared_by_its_plain_form(counts):
    chosen = tune(counts)
    found = compare(counts, chosen)
    np.testing.assert_array_equal(found.local, denoise(counts, chosen.replace(method="transform")))
    assert found.solution.converged


def test_only_new_settings_need_the_new_format(counts):
    assert tune(counts).to_dict()["format"] == 3
    assert Settings(kernels.Gaussian(3), find_outliers=True).to_dict()["format"] == 2
    assert Settings(kernels.Gaussian(3)).to_dict()["format"] == 1


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"weights": [[("small", 0.5)]]}, "add up to 1"),
        ({"weights": [[("vast", 1)]]}, "an estimate must be one of"),
        ({"drift": (9, 0)}, "drift"),
        ({"drift": 1}, "along Y and X"),
    ],
)
def test_a_wrong_blend_is_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        Blend(**given)


def test_a_choice_for_other_channels_measures_their_noise(photograph, rng):
    clean = photograph[:96, :96]
    three = rng.normal(clean, np.array([3, 30, 60])[:, None, None])
    result = denoise(three, tune(three[:2], axes=(1, 2)))
    assert error(result[2], clean) < 1.1 * error(denoise(three[2]), clean)


def test_progress_rises_to_one_and_can_cancel(counts):
    shares = []
    denoise(counts, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.1
    assert shares[-1] == 1

    def cancel(share):
        if share > 0.15:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        tune(counts, progress=cancel)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tune(np.full((9, 9), np.nan)), "all NaN"),
        (lambda: tune(np.ones((9, 9), complex)), "complex"),
        (lambda: tune(np.ones((0, 9))), "empty"),
        (lambda: tune(np.ones((9, 9)), axes=(0, 2)), "axes"),
        (lambda: tune(np.ones((9, 9, 9)), time_axis=3), "time_axis"),
        (lambda: tune(np.ones((9, 9, 9)), time_axis=0, axes=(0, 1)), "time_axis"),
        (lambda: tune(np.ones((9, 9, 9)), time_axis=0, channel_axis=0), "must differ"),
        (lambda: denoise(np.ones((3, 4, 5, 6))), "4 spatial axes"),
        (lambda: denoise(np.ones((9, 9)), {"sigma": 1}), "settings must be"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


@pytest.mark.filterwarnings("error::UserWarning")
def test_removing_strong_stripes_raises_no_doubt(rng):
    noisy, _ = exposed(10 * filaments((160, 160), width=3))
    assert tune(noisy + rng.normal(0, 6, (160, 1))).noise_model.channels[0].stripes[0] > 4
