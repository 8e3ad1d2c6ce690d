"""The MAP solver on smooth losses, against a general-purpose minimiser."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import napari_local_kernels as lk
from napari_local_kernels import kernels, losses
from specimens import CONVEX_NAMES, NON_CONVEX_NAMES, distance, loss_named, noisy, with_holes

import oracle

GAMMA = 8.0


def check(image, loss, penalty, *, channels=False, sigma=2.0, tol=1e-3, **near):
    near = {"window": 5} | near
    found = lk.map_denoise(
        image, loss, sigma=sigma, tol=tol, channel_axis=-1 if channels else None, **near
    )
    exact = oracle.minimise(image, penalty, sigma=sigma, channels=channels, **near)
    graph, absent = oracle.Graph(image, channels=channels, **near), ~np.isfinite(image)
    assert found.converged
    assert found.image.dtype == image.dtype
    assert distance(found.image, exact) <= tol * distance(found.image, image)
    assert_array_equal(found.image[absent], image[absent])
    ends = [graph.objective(penalty.rho, sigma, u) for u in (image, found.image)]
    assert_allclose(found.objective[[0, -1]], ends, rtol=1e-5)
    assert len(found.objective) == found.iterations + 1


def true_residual(image, result, penalty, sigma, **near):
    gradient = oracle.Graph(image, **near).residual(penalty, sigma, result)
    return np.linalg.norm(gradient) / distance(result, image)


@pytest.mark.parametrize("name", CONVEX_NAMES)
def test_every_convex_loss_reaches_its_minimiser(name):
    check(with_holes(noisy((11, 13))), loss_named(name, GAMMA), oracle.penalty(name, GAMMA))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((80,), {"window": 9, "sigma": 6}),
        ((80,), {"patch": 7}),
        ((9, 10), {"patch": 3, "spatial_sigma": 1.2}),
        ((9, 10), {"window": 3, "sigma": 10}),
        ((9, 10), {"sigma": 0.3}),
        ((4, 5, 6), {"window": 3}),
        ((4, 5, 6), {"window": 3, "patch": (1, 3, 3)}),
        ((8, 9, 3), {"channels": True}),
        ((8, 9, 3), {"channels": True, "patch": 3}),
    ],
    ids=str,
)
def test_any_neighbourhood(shape, options):
    check(with_holes(noisy(shape)), losses.Huber(GAMMA), oracle.penalty("Huber", GAMMA), **options)


@pytest.mark.parametrize("name", ["Huber", "Quadratic", "Welsch"])
def test_a_larger_tolerance_takes_fewer_steps_and_still_holds(name):
    image, steps = noisy((20, 21)), []
    for tol in (0.001, 0.01, 0.1):
        found = lk.map_denoise(image, loss_named(name, GAMMA), sigma=3, window=3, tol=tol)
        assert true_residual(image, found.image, oracle.penalty(name, GAMMA), 3, window=3) <= tol
        steps.append(found.iterations)
    assert steps[0] > steps[1] > steps[2]


def test_float64_reaches_a_tight_tolerance():
    image = noisy((9, 10), float)
    found = lk.map_denoise(image, losses.Huber(GAMMA), sigma=3, window=5, tol=1e-11)
    assert found.converged
    assert true_residual(image, found.image, oracle.penalty("Huber", GAMMA), 3, window=5) < 1.1e-11


def test_a_stiff_quadratic_equals_its_linear_system_and_momentum_gets_there_soon():
    image, sigma = noisy((400,)), 20
    K = oracle.Graph(image, window=3).kernel_matrix(np.ones_like, sigma)
    exact = linalg.solve(np.eye(400) + np.diag(K.sum(axis=1)) - K, image)
    found = lk.map_denoise(image, losses.Quadratic(), sigma=sigma, window=3, tol=1e-2)
    assert distance(found.image, exact) <= 1e-2 * distance(found.image, image)
    # Without momentum it takes about as many steps as the condition number, 1 + 2σ², or more.
    assert found.iterations < 2 * sigma**2 / 4


def test_a_kernel_stands_for_its_first_order_loss():
    image = noisy((9, 10))
    given = kernels.Gaussian(GAMMA), losses.Welsch(GAMMA)
    assert_array_equal(*(lk.map_denoise(image, curve).image for curve in given))


@pytest.mark.parametrize(
    ("loss", "name"),
    [
        (losses.Custom(lambda t: math.sqrt(1 + t * t), GAMMA), "Barron 1"),
        (lambda t: GAMMA * math.hypot(GAMMA, t), "Barron 1"),
        (kernels.Custom(lambda t: 1 / (1 + t * t / 2), GAMMA).loss(2), "Cauchy 2"),
    ],
    ids=["loss", "bare function", "kernel"],
)
def test_your_own_function(loss, name):
    check(noisy((9, 10)), loss, oracle.penalty(name, GAMMA))


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda t: np.exp(-t), "pass it as kernels.Custom"), (np.log, "gives -inf at t = 0")],
)
def test_an_unusable_loss_gets_a_clear_error(function, words):
    with pytest.raises(ValueError, match=words):
        lk.map_denoise(noisy((9, 10)), function)


@pytest.mark.parametrize("sigma", [1, 6])
@pytest.mark.parametrize("name", NON_CONVEX_NAMES)
def test_no_step_raises_a_non_convex_objective(name, sigma):
    """The oracle prices each iterate, so the solver's own record is not taken on trust."""
    image, penalty = with_holes(noisy((10, 11))), oracle.penalty(name, GAMMA)
    graph, options = oracle.Graph(image, window=5), {"sigma": sigma, "window": 5}
    final = lk.map_denoise(image, loss_named(name, GAMMA), **options)
    iterates = [
        lk.map_denoise(image, loss_named(name, GAMMA), max_iterations=most, **options).image
        for most in range(1, min(final.iterations, 30) + 1)
    ]
    values = np.array([graph.objective(penalty.rho, sigma, u) for u in (image, *iterates)])
    assert np.all(np.diff(values) <= 1e-7 * values[1:])
    assert_allclose(final.objective[: len(values)], values, rtol=1e-5)
    assert final.converged
    assert true_residual(image, final.image, penalty, sigma, window=5) <= 1.05e-3


@pytest.mark.parametrize("name", ["Huber", "Welsch"])
@pytest.mark.parametrize(
    ("offset", "options", "converged"),
    [
        (0, {}, True),
        (0, {"max_iterations": 2}, False),
        (0, {"tol": 1e-12}, False),
        (60000, {"tol": 1e-2}, True),
        (60000, {"tol": 1e-5}, False),
        (1e7, {}, False),
    ],
    ids=str,
)
def test_it_says_truly_whether_it_converged(name, offset, options, converged):
    image = noisy((10, 11)) + np.float32(offset)
    found = lk.map_denoise(image, loss_named(name, GAMMA), sigma=2, window=5, **options)
    true = true_residual(image, found.image, oracle.penalty(name, GAMMA), 2, window=5)
    assert found.converged == converged == (true <= options.get("tol", 1e-3))
    assert found.residual == pytest.approx(true, rel=0.01, abs=1e-6)
    assert found.iterations <= options.get("max_iterations", 200)


def test_a_bare_array_that_fell_short_comes_with_a_warning():
    run = lk.Settings(losses.Huber(GAMMA), method="map", sigma=3, max_iterations=1)
    with pytest.warns(RuntimeWarning, match="stopped short of tol=0.001"):
        lk.denoise(noisy((10, 11)), run)


def test_the_report_on_a_stack_covers_every_plane():
    stack = np.stack([np.zeros((9, 10), np.float32), noisy((9, 10)), noisy((9, 10), seed=1) * 3])
    options = {"loss": losses.Huber(GAMMA), "sigma": 3, "max_iterations": 3}
    planes = [lk.map_denoise(plane, **options) for plane in stack]
    found = lk.map_denoise(stack, axes=(1, 2), **options)
    assert (planes[0].converged, found.converged) == (True, False)
    assert found.residual == max(plane.residual for plane in planes)
    assert found.objective[-1] == pytest.approx(sum(plane.objective[-1] for plane in planes))
