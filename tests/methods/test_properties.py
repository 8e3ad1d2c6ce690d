"""What must hold for any image."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import napari_local_kernels as lk
from napari_local_kernels import kernels
from napari_local_kernels._engine import tiles
from specimens import KERNEL_NAMES, assert_same_result, distance, every_run, loss_named, noisy

SHAPES = array_shapes(min_dims=1, max_dims=3, min_side=3, max_side=9)
SEEDS = st.integers(0, 1000)
# Whole numbers, so that a shift is exact. Hypothesis likes flat images with a few spikes.
SPIKY = arrays(np.float32, SHAPES, elements=st.integers(0, 255))
IMAGES = SPIKY | st.builds(lambda shape, seed: noisy(shape, seed=seed).round(), SHAPES, SEEDS)


@every_run
@given(image=IMAGES, shift=st.integers(-300, 300))
def test_a_shift_of_intensity_shifts_the_result(run, image, shift):
    image = image.astype(float)
    shifted = lk.denoise(image + shift, run)
    assert_same_result(shifted - shift, lk.denoise(image, run), image, run)


@every_run
@given(image=IMAGES, exponent=st.floats(-20, 20), sign=st.sampled_from([1, -1]))
def test_scaling_the_image_and_gamma_scales_the_result(run, image, exponent, sign):
    factor = 10**exponent
    scaled = lk.denoise(image * (sign * factor), run.replace(gamma=run.gamma * factor))
    assert_same_result(scaled / (sign * factor), lk.denoise(image, run), image, run)


@every_run
@given(image=IMAGES, data=st.data())
def test_flips_and_transposes_carry_over(run, image, data):
    order = data.draw(st.permutations(range(image.ndim)))
    flipped = tuple(data.draw(st.sets(st.sampled_from(order))))
    turned, expected = (
        np.flip(array, flipped).transpose(order) for array in (image, lk.denoise(image, run))
    )
    assert_same_result(lk.denoise(turned, run), expected, turned, run)


@every_run
@given(image=IMAGES, sigma=st.floats(0.5, 2))
def test_the_mean_is_kept_by_the_division_free_filter_and_the_solver(run, image, sigma):
    found = lk.denoise(image, run.replace(form="division-free", sigma=sigma, tol=1e-2))
    assert found.mean(dtype=float) == pytest.approx(image.mean(dtype=float), abs=1e-4)


@given(
    image=IMAGES,
    name=st.sampled_from(KERNEL_NAMES),
    gamma=st.floats(0.1, 1000),
    step=st.tuples(st.just("normalized"), st.floats(0, 1e6))
    | st.tuples(st.just("division-free"), st.floats(0, 1)),
    iterations=st.integers(1, 3),
)
def test_a_weighted_average_keeps_to_the_range(image, name, gamma, step, iterations):
    kernel, (form, sigma) = getattr(kernels, name)(gamma), step
    found = lk.local_filter(image, kernel, sigma=sigma, form=form, window=5, iterations=iterations)
    assert image.min() - 1e-4 <= found.min() <= found.max() <= image.max() + 1e-4


@every_run
@given(image=IMAGES)
def test_every_run_keeps_to_the_range_within_its_tolerance(run, image):
    found = lk.denoise(image, run)
    slack = 1e-4 + (run.method == "map") * run.tol * distance(found, image)
    assert image.min() - slack <= found.min() <= found.max() <= image.max() + slack


@every_run
@given(image=IMAGES, sides=st.tuples(*[st.integers(2, 6)] * 3), threads=st.integers(1, 3))
def test_tiles_on_threads_equal_the_whole(run, image, sides, threads):
    whole = lk.denoise(image, run, threads=1)
    with mock.patch.object(tiles, "tile_shape", lambda shape, *_: (*sides, 1)[: len(shape)]):
        assert_same_result(lk.denoise(image, run, threads=threads), whole, image, run)


@pytest.mark.parametrize("name", ["Quadratic", "Huber", "Barron 1", "Cauchy 2", "TotalVariation"])
@given(image=IMAGES, seed=SEEDS, size=st.floats(1, 100), sigma=st.floats(0.3, 3))
def test_the_proximal_operator_never_expands_distances(name, image, seed, size, sigma):
    other = np.random.default_rng(seed).normal(image, size).astype(np.float32)
    found = [lk.map_denoise(x, loss_named(name, 8), sigma=sigma, window=3) for x in (image, other)]
    slack = sum(
        u.residual * distance(u.image, x) for u, x in zip(found, (image, other), strict=True)
    )
    assume(slack < 0.05 * distance(image, other))  # or the next line would say little
    assert distance(found[0].image, found[1].image) <= distance(image, other) + slack + 1e-4
