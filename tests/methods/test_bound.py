"""The bound on a result's distance from the MAP solution."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_local_kernels as lk
from napari_local_kernels import kernels, losses
from specimens import distance, loss_named, noisy, with_holes

import oracle


@settings(max_examples=80)
@given(
    name=st.sampled_from(["Quadratic", "Huber", "Barron 1", "Barron 1.5"]),
    gamma=st.floats(1, 100),
    sigma=st.floats(0.05, 4),
    shape=st.sampled_from([(30,), (6, 7), (3, 3, 4)]),
    patch=st.sampled_from([1, 3]),
    seed=st.integers(0, 1000),
    share=st.sampled_from([0, 0.1, 1, 3]),
)
def test_it_is_never_violated(name, gamma, sigma, shape, patch, seed, share):
    """The results run from the input, past the one-shot filter's, into a wild overshoot."""
    image, penalty = with_holes(noisy(shape, seed=seed)), oracle.penalty(name, gamma)
    options = {"sigma": sigma, "window": 3, "patch": patch if name == "Huber" else 1}
    result = oracle.local_filter(
        image, penalty.weight, form="division-free", alpha=share, **options
    )
    exact = oracle.minimise(image, penalty, **options)
    bound = lk.error_bound(image, result, loss_named(name, gamma), **options)
    # The oracle's minimiser is good to about 1e-7.
    assert distance(result, exact) / math.sqrt(np.isfinite(image).sum()) <= bound + 1e-7


@pytest.mark.parametrize("channels", [False, True])
def test_it_is_the_root_mean_square_of_the_residual(channels):
    image, result = (with_holes(noisy((5, 6, 3), seed=seed)) for seed in (0, 1))
    graph = oracle.Graph(image, window=3, channels=channels)
    residual = graph.residual(oracle.penalty("Huber", 8), 2, result).reshape(graph.x.shape)
    bound = lk.error_bound(
        image, result, losses.Huber(8), sigma=2, window=3, channel_axis=-1 if channels else None
    )
    assert bound == pytest.approx(np.sqrt(np.square(residual[graph.present]).mean()), rel=1e-12)


def test_it_is_nearly_tight_for_a_mild_filter():
    both = lk.compare(noisy((40, 40)), losses.Huber(5), tol=1e-5)
    true = np.sqrt(np.square(both.difference).mean())
    assert true <= both.error_bound <= 1.5 * true


@pytest.mark.parametrize(
    "loss", [losses.Welsch(5), losses.TotalVariation(5), kernels.Gaussian(5), abs, np.log1p]
)
def test_it_is_refused_where_it_would_not_hold(loss):
    with pytest.raises(ValueError, match="loss must be convex and smooth"):
        lk.error_bound([1, 2], [1, 2], loss)


@pytest.mark.parametrize(
    ("result", "words"), [([1, 2], "shape"), ([1, np.nan, 3], "finite at the same pixels")]
)
def test_a_result_of_another_image_is_refused(result, words):
    with pytest.raises(ValueError, match=f"result must .*{words}"):
        lk.error_bound([1, 2, 3], result, losses.Huber(5))
