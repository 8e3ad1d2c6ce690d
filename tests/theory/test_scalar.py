import numpy as np
import pytest
from scipy import special

from napari_local_kernels import losses, theory
from specimens import LOSS_NAMES, loss_named

import oracle

X = np.array([-7.0, -0.4, 0.0, 1.3, 3.1, 5.0])
GAMMA = 1.5
ESTIMATORS = [theory.scalar_map, theory.scalar_shrinkage, theory.scalar_mmse]
GRID = np.linspace(-40, 40, 160_001)


def objective(name, sigma, u):
    """One row for each of X."""
    return (u - X[:, None]) ** 2 / 2 + sigma**2 * oracle.penalty(name, GAMMA).rho(np.abs(u))


@pytest.mark.parametrize("name", LOSS_NAMES)
@pytest.mark.parametrize("sigma", [0.4, 3])
def test_map_is_the_lowest_point_of_a_fine_grid(name, sigma):
    found = theory.scalar_map(X, loss_named(name, GAMMA), sigma=sigma)
    np.testing.assert_allclose(found, GRID[objective(name, sigma, GRID).argmin(axis=1)], atol=5e-4)


@pytest.mark.parametrize("name", LOSS_NAMES)
@pytest.mark.parametrize("sigma", [0.4, 3])
def test_tweedies_formula_gives_the_mean_of_the_posterior(name, sigma):
    posterior = special.softmax(-objective(name, sigma, GRID) / sigma**2, axis=1)
    found = theory.scalar_mmse(X, loss_named(name, GAMMA), sigma=sigma)
    np.testing.assert_allclose(found, posterior @ GRID, atol=1e-6)


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_shrinkage_is_one_step_down_the_slope(name):
    rho = oracle.penalty(name, GAMMA).rho
    slope = (rho(np.abs(X + 1e-6)) - rho(np.abs(X - 1e-6))) / 2e-6
    found = theory.scalar_shrinkage(X, loss_named(name, GAMMA), sigma=0.7)
    np.testing.assert_allclose(found, X - 0.7**2 * slope, atol=1e-7)


@pytest.mark.parametrize("estimator", [theory.scalar_map, theory.scalar_mmse])
@pytest.mark.parametrize("sigma", [1e-6, 1, 1e3])
def test_a_gaussian_prior_gives_the_wiener_filter_at_any_scale(estimator, sigma):
    x = np.array([1e-3, 1, 6e4])
    found = estimator(x, losses.Quadratic(), sigma=sigma)
    np.testing.assert_allclose(found, x / (1 + sigma**2), rtol=1e-5, atol=1e-15 * sigma**2)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_shape_is_kept_and_sigma_zero_changes_nothing(estimator):
    loss = losses.Huber(gamma=1)
    np.testing.assert_array_equal(estimator(X.reshape(2, 3), loss, sigma=0), X.reshape(2, 3))
    assert estimator(X.reshape(2, 3), loss)[1, 1] == estimator(3.1, loss)
    assert estimator([], loss).shape == (0,)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_bad_input_is_named(estimator):
    with pytest.raises(ValueError, match="x must be finite"):
        estimator([np.nan], losses.Quadratic())
    with pytest.raises(ValueError, match="sigma"):
        estimator([1], losses.Quadratic(), sigma=-1)
