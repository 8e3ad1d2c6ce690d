"""Any real numbers, in any units and any layout in memory."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_local_kernels as lk
from napari_local_kernels import losses
from specimens import assert_same_result, every_run, noisy

import oracle

COUNTS = noisy((18, 21)).round() // 2  # whole numbers that even int8 holds


@every_run
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "f2", ">u2", ">f4"])
def test_narrow_types_give_the_same_float32(run, dtype):
    found = lk.denoise(COUNTS.astype(dtype), run)
    assert_array_equal(found, lk.denoise(COUNTS, run), strict=True)


@every_run
@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8", "f8", ">f8", "longdouble"])
def test_wide_types_give_float64(run, dtype):
    found = lk.denoise(COUNTS.astype(dtype), run)
    assert found.dtype == np.float64
    assert_same_result(found, lk.denoise(COUNTS, run), COUNTS, run)


@every_run
def test_bool_counts_as_zero_and_one(run):
    mask, run = COUNTS > 50, run.replace(gamma=1)
    assert_array_equal(lk.denoise(mask, run), lk.denoise(np.float32(mask), run), strict=True)


@every_run
@pytest.mark.parametrize("layout", ["read-only", "Fortran", "backwards", "unaligned", "mapped"])
def test_the_layout_in_memory_changes_nothing_and_the_input_is_untouched(run, layout, tmp_path):
    np.save(tmp_path / "image.npy", COUNTS)
    image = {
        "read-only": np.broadcast_to(COUNTS.copy(), COUNTS.shape),
        "Fortran": np.asfortranarray(COUNTS),
        "backwards": np.flip(np.flip(COUNTS).copy()),
        "unaligned": np.ndarray(COUNTS.shape, "f4", bytearray(1) + COUNTS.tobytes(), offset=1),
        "mapped": np.load(tmp_path / "image.npy", mmap_mode="r+"),
    }[layout]
    found = lk.denoise(image, run)
    assert type(found) is np.ndarray
    assert_array_equal(found, lk.denoise(COUNTS.copy(), run))
    assert_array_equal(image, COUNTS)


@every_run
@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (65535, 0), (1e-25, 0), (1, -2000)])
def test_other_units_give_the_same_result_in_those_units(run, factor, shift):
    run = run.replace(tol=1e-3)
    found = lk.denoise(COUNTS * factor + shift, run.replace(gamma=run.gamma * factor))
    assert_same_result((found - shift) / factor, lk.denoise(COUNTS, run), COUNTS, run)


@every_run
def test_both_ends_of_uint16_keep_their_edge_and_their_low_bits(run):
    low = np.random.default_rng(0).integers(0, 4, (16, 32)).astype(np.uint16)
    step = np.where(np.arange(32) < 16, 0, 65532).astype(np.uint16)
    run = run.replace(gamma=0.5, tol=2e-2)
    found = lk.denoise(low + step, run) - step
    # Any edge that is high beside gamma pulls alike, and this one leaves float32 digits to spare.
    expected = lk.denoise(low + step // 256, run) - step // 256
    assert_allclose(found, expected, atol=0.03)
    assert np.corrcoef(found.ravel(), low.ravel())[0, 1] > 0.8


@every_run
def test_faint_noise_on_a_high_level_is_smoothed_and_the_report_is_true(run):
    faint = np.random.default_rng(0).normal(60000, 1, (16, 17)).astype(np.float32)
    run, level = run.replace(gamma=run.gamma / 10), faint.astype(float) - 60000
    if run.method == "local":
        assert_allclose(lk.denoise(faint, run) - 60000, lk.denoise(level, run), atol=2**-8)
        return
    options = {"loss": run.loss, "sigma": run.sigma, "window": run.window}
    found, exact = lk.map_denoise(faint, **options), lk.map_denoise(level, tol=1e-7, **options)
    error = np.linalg.norm(found.image - 60000 - exact.image) / np.linalg.norm(found.image - faint)
    assert error <= found.residual * 1.0001  # the residual is itself a sum in float32
    assert error > 1e-3, "rounding to float32 alone is beyond the tolerance"
    assert not found.converged
    assert_allclose(found.image - 60000, exact.image, atol=0.02)


@every_run
@pytest.mark.filterwarnings("ignore:the MAP solver stopped short")  # float32, in the loud part
def test_a_quiet_corner_of_a_loud_image_equals_the_corner_alone(run):
    rng = np.random.default_rng(0)
    image = rng.uniform(0, 60000, (96, 96)).astype(np.float32)
    image[-48:, -48:] = rng.normal(0, 1, (48, 48))
    run = run.replace(gamma=run.gamma / 10, tol=1e-3)
    whole, alone = (lk.denoise(part, run)[-24:, -24:] for part in (image, image[-48:, -48:]))
    assert_allclose(whole, alone, atol=1e-6 if run.method == "local" else 0.01)


@every_run
@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize("shape", [(20, 20), (1,), (1, 1), (1, 9), (2, 2)], ids=str)
def test_a_constant_comes_back_unchanged(run, shape, value):
    image = np.full(shape, value, np.uint8)
    assert_array_equal(lk.denoise(image, run.replace(window=21)), image)


@every_run
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2)], ids=str)
def test_an_image_smaller_than_the_window_has_no_dark_rim(run, shape):
    image = noisy(shape)
    found = lk.denoise(image, run.replace(window=21, sigma=10))
    assert image.min() < found.min() <= found.max() < image.max()


@every_run
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_an_absent_pixel_stays_and_spoils_no_other(run, value):
    image = noisy((8, 9))
    image[3, 4] = value
    near = {"sigma": run.sigma, "window": run.window, "patch": run.patch}
    if run.method == "local":
        expected = oracle.local_filter(image, oracle.kernel("Gaussian", run.gamma), **near)
    elif run.loss.smooth:
        expected = oracle.minimise(image, oracle.penalty("Huber", run.gamma), **near)
    else:
        expected = oracle.variation(image, run.gamma, **near)
    assert_same_result(lk.denoise(image, run), expected, image, run)


@every_run
def test_a_border_of_nan_acts_as_the_edge_of_the_image(run):
    image, expected = (
        np.pad(inside, [(3, 0), (7, 2)], constant_values=np.nan)
        for inside in (COUNTS, lk.denoise(COUNTS, run))
    )
    assert_same_result(lk.denoise(image, run), expected, image, run)


@every_run
def test_a_plane_that_is_all_nan_leaves_the_others_alone(run):
    stack = np.stack([COUNTS, COUNTS * np.nan])
    expected = np.stack([lk.denoise(COUNTS, run), stack[1]])
    assert_same_result(lk.denoise(stack, run, axes=(1, 2)), expected, stack, run)


@every_run
def test_a_marker_at_the_end_of_float32_spoils_no_other_pixel(run):
    image = COUNTS.copy()
    image[0, 0] = np.finfo(np.float32).min
    # The marker itself cannot move by so little as the solver wants.
    with (
        pytest.warns(RuntimeWarning, match="stopped short")
        if run.method == "map"
        else nullcontext()
    ):
        found = lk.denoise(image, run)
    assert np.isfinite(found).all()
    assert_allclose(found[9:, 9:], lk.denoise(COUNTS, run)[9:, 9:], atol=0.3)


@every_run
def test_a_sigma_of_zero_gives_a_copy_of_the_input(run):
    found = lk.denoise(COUNTS, run.replace(sigma=0))
    assert_array_equal(found, COUNTS)
    assert not np.shares_memory(found, COUNTS)


@pytest.mark.parametrize("sigma", [1e-300, 1e-30, 1e-12])
@pytest.mark.parametrize("loss", [losses.Huber(8), losses.TotalVariation(8)], ids=repr)
def test_a_sigma_too_small_to_move_a_pixel_gives_the_input(loss, sigma):
    assert_array_equal(lk.local_filter(COUNTS, loss, sigma=sigma), COUNTS)
    assert_array_equal(lk.map_denoise(COUNTS, loss, sigma=sigma, window=3).image, COUNTS)
