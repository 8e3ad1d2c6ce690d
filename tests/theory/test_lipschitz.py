import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_local_kernels import kernels, losses, theory
from specimens import CONVEX_NAMES, NON_CONVEX_NAMES, distance, loss_named, noisy, with_holes

import oracle

WITHOUT_CORNERS = sorted({*CONVEX_NAMES, *NON_CONVEX_NAMES} - {"TruncatedQuadratic"})


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    name=st.sampled_from(WITHOUT_CORNERS),
    gamma=st.floats(1, 100),
    sigma=st.floats(0.1, 3),
    patch=st.sampled_from([1, 3]),
    seed=st.integers(0, 99),
)
def test_the_bound_holds(name, gamma, sigma, patch, seed):
    image, near = with_holes(noisy((5, 6, 2), float, seed)), {"window": 3, "patch": patch}
    graph, penalty = oracle.Graph(image, channels=True, **near), oracle.penalty(name, gamma)
    solution = oracle.minimise(image, penalty, sigma=sigma, channels=True, **near)
    error = distance(image - sigma**2 * graph.pull(penalty.weight), solution)
    bound = theory.lipschitz_bound(
        image, solution, loss_named(name, gamma), sigma=sigma, channel_axis=-1, **near
    )
    assert error / np.sqrt(2 * graph.present.sum()) <= bound + 1e-12


def test_the_bound_is_reached_by_the_roughest_image():
    K = oracle.Graph(np.zeros((4, 5)), window=3).kernel_matrix(oracle.kernel("Constant", 1), 2)
    laplacian = np.diag(K.sum(axis=1)) - K
    x = np.linalg.eigh(laplacian).eigenvectors[:, -1]
    solution = np.linalg.solve(np.eye(20) + laplacian, x)
    bound = theory.lipschitz_bound(
        x.reshape(4, 5), solution.reshape(4, 5), losses.Quadratic(), sigma=2, window=3
    )
    error = np.sqrt(np.mean(np.square(x - laplacian @ x - solution)))
    assert error <= bound <= 1.001 * error


def test_a_steeper_loss_of_ones_own_has_a_larger_constant():
    plain, steep = (
        theory.lipschitz_bound([0, 8, 1], [2, 6, 1], loss, window=3)
        for loss in (losses.Quadratic(), lambda t: 3 * np.log1p(t**2))
    )
    assert steep == pytest.approx(6 * plain, rel=1e-2)


def test_one_pixel_has_no_error():
    assert theory.lipschitz_bound([5], [5], losses.Quadratic()) == 0


@pytest.mark.parametrize("loss", [losses.TotalVariation(), kernels.Boxcar(gamma=5)], ids=repr)
def test_a_corner_is_refused(loss):
    with pytest.raises(ValueError, match="without jumps"):
        theory.lipschitz_bound([0, 8], [2, 6], loss)


@pytest.mark.parametrize("solution", [[1, 2, 3], [1, np.nan]])
def test_a_solution_for_another_image_is_refused(solution):
    with pytest.raises(ValueError, match="solution must"):
        theory.lipschitz_bound([0, 8], solution, losses.Quadratic())
