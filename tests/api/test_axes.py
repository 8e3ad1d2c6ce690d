"""Which axes are filtered together, and how far."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_local_kernels as lk
from specimens import RUNS, assert_same_result, every_run, noisy

import oracle

VOXEL = np.array([0.125, 0.0225, 0.0225])


def one_by_one(images, run, **layout):
    return np.stack([lk.denoise(image, run, **layout) for image in images])


@every_run
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_plane_by_plane_equals_a_loop_and_nothing_leaks(run, axis):
    planes = noisy((5, 16, 16))
    planes[2] += 40
    stack, expected = (np.moveaxis(array, 0, axis) for array in (planes, one_by_one(planes, run)))
    found = lk.denoise(stack, run, axes=[a - 3 for a in range(3) if a != axis])
    assert_same_result(found, expected, stack, run)


@pytest.mark.parametrize("alpha", ["mean", "optimal"])
def test_each_plane_has_its_own_alpha(alpha):
    stack = np.stack([noisy((16, 16)), 5 * noisy((16, 16))])
    run = RUNS["filter"].replace(form="division-free", alpha=alpha, iterations=2)
    assert_same_result(lk.denoise(stack, run, axes=(1, 2)), one_by_one(stack, run), stack, run)


@pytest.mark.parametrize("channels", [False, True], ids=["volume", "colours"])
@pytest.mark.parametrize("name", ["filter", "solver"])
def test_a_last_axis_of_three_is_spatial_unless_it_is_named(name, channels):
    image, run = noisy((7, 8, 3)), RUNS[name].replace(window=3)
    near = {"sigma": run.sigma, "window": 3, "channels": channels}
    if name == "filter":
        expected = oracle.local_filter(image, oracle.kernel("Gaussian", run.gamma), **near)
    else:
        expected = oracle.minimise(image, oracle.penalty("Huber", run.gamma), **near)
    found = lk.denoise(image, run, channel_axis=-1 if channels else None)
    assert_same_result(found, expected, image, run)


@every_run
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_opacity_is_untouched_and_has_no_say_wherever_the_channels_lie(run, axis):
    rgba = noisy((12, 13, 4))
    rgba[..., 3] = np.random.default_rng(0).integers(0, 2, (12, 13)) * 255
    found = lk.denoise(np.moveaxis(rgba, -1, axis), run.replace(channel_axis=axis, rgba=True))
    found, rgb = np.moveaxis(found, axis, -1), rgba[..., :3]
    assert_array_equal(found[..., 3], rgba[..., 3])
    assert_same_result(found[..., :3], lk.denoise(rgb, run, channel_axis=-1), rgb, run)


@every_run
@pytest.mark.parametrize("shape", [(1, 1, 1, 32, 32), (1, 32, 32), (32, 1, 32, 1)], ids=str)
def test_axes_of_length_one_leave_the_2d_result(run, shape):
    image = noisy((32, 32))
    found = lk.denoise(image.reshape(shape), run)
    assert_same_result(found, lk.denoise(image, run).reshape(shape), image.reshape(shape), run)


@every_run
@pytest.mark.parametrize("channel_axis", [None, 1])
def test_time_and_channels_mix_only_when_asked(run, channel_axis):
    tczyx, run = noisy((2, 3, 4, 7, 8)), run.replace(window=3)
    if channel_axis:
        expected = one_by_one(tczyx, run, channel_axis=0)
    else:
        expected = np.stack([one_by_one(czyx, run) for czyx in tczyx])
    found = lk.denoise(tczyx, run, axes=(2, 3, 4), channel_axis=channel_axis)
    assert_same_result(found, expected, tczyx, run)


def test_windows_and_spacing_follow_the_order_of_axes():
    image, run = noisy((12, 13)), RUNS["filter"].replace(spatial_sigma=2)
    assert_array_equal(
        lk.denoise(image, run.replace(axes=(1, 0), window=(3, 7), spacing=(2, 1))),
        lk.denoise(image, run.replace(window=(7, 3), spacing=(1, 2))),
    )


@pytest.mark.parametrize("name", ["filter", "solver"])
def test_the_neighbourhood_is_round_in_physical_space(name):
    # Three pixels to each side are 0.54 of a step in z, which rounds to one plane.
    image, run = noisy((3, 6, 7)), RUNS[name].replace(window=7, spatial_sigma=4)
    near = {"sigma": run.sigma, "window": (3, 7, 7), "spatial_sigma": 4, "steps": VOXEL / VOXEL[2]}
    if name == "filter":
        expected = oracle.local_filter(image, oracle.kernel("Gaussian", run.gamma), **near)
    else:
        expected = oracle.minimise(image, oracle.penalty("Huber", run.gamma), **near)
    assert_same_result(lk.denoise(image, run, spacing=VOXEL), expected, image, run)


@every_run
@pytest.mark.parametrize("unit", [1e-6, 1000, 1 / 25400])
def test_the_unit_of_length_changes_nothing(run, unit):
    image, run = noisy((4, 9, 10)), run.replace(window=7, spatial_sigma=4)
    assert_array_equal(*(lk.denoise(image, run, spacing=step) for step in (VOXEL, VOXEL * unit)))


def test_spacing_may_list_every_axis_of_the_image():
    stack, run = noisy((2, 9, 10)), RUNS["filter"].replace(axes=(1, 2))
    assert_allclose(
        lk.denoise(stack, run, spacing=(1e-3, 2, 1)), lk.denoise(stack, run.replace(window=(3, 5)))
    )
