import numpy as np
import pytest
from scipy import sparse

from napari_local_kernels import losses, theory
from specimens import LOSS_NAMES, loss_named, noisy

import oracle

A = np.random.default_rng(0).normal(size=(3, 4))
X = np.array([0.5, -1.0, 2.0, 0.3])
HUBER = losses.Huber(gamma=2)


def differentiated(function, step=1e-3):
    """Central differences along each value of x."""
    return lambda x: np.array(
        [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    )


@pytest.mark.parametrize("name", LOSS_NAMES)
@pytest.mark.parametrize("gamma", [0.7, 5])
@pytest.mark.parametrize("stored", [np.asarray, sparse.coo_matrix])
def test_laplacians_and_hessian_match_finite_differences(name, gamma, stored):
    gradient = differentiated(lambda x: oracle.penalty(name, gamma).rho(np.linalg.norm(A @ x)))
    hessian, arguments = differentiated(gradient)(X), (stored(A), X, loss_named(name, gamma))
    first, second = (theory.radial_laplacian(*arguments, order=n, sigma=0.5) for n in (1, 2))
    assert sparse.issparse(first) == sparse.issparse(stored(A))
    np.testing.assert_allclose(first @ X, 0.5**2 * gradient(X), atol=1e-4)
    np.testing.assert_allclose(second @ X, 0.5**2 * hessian @ X, atol=1e-4)
    np.testing.assert_allclose(theory.radial_hessian(*arguments), hessian, atol=1e-4)


def test_a_smooth_loss_is_quadratic_at_zero():
    np.testing.assert_allclose(theory.radial_hessian(A, 0 * X, HUBER), A.T @ A)
    np.testing.assert_allclose(theory.radial_laplacian(A, 0 * X, HUBER), A.T @ A)


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array])
def test_the_hessian_of_phi_holds_the_second_order_kernel(stored):
    image, penalty = noisy((3, 4), float), oracle.penalty("Welsch", 15)
    graph = oracle.Graph(image, window=3)
    hessian = differentiated(differentiated(lambda u: graph.phi(penalty.rho, u), 0.01), 0.01)
    K = theory.kernel_from_hessian(stored(hessian(image.ravel())), sigma=3, alpha=4)
    assert sparse.issparse(K) == (stored is not np.asarray)
    np.testing.assert_allclose(
        K @ np.eye(12), graph.kernel_matrix(penalty.curvature, 3 / 4**0.5), atol=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.radial_laplacian(A, X[:3], HUBER), "x must have 4 values"),
        (lambda: theory.radial_laplacian(X, X, HUBER), "matrix must have rows and columns"),
        (lambda: theory.radial_laplacian([[1, 2], [3]], X, HUBER), "matrix must be a rectangular"),
        (lambda: theory.radial_laplacian(A, X, HUBER, order=3), "order"),
        (lambda: theory.radial_hessian(sparse.csr_array(A * np.nan), X, HUBER), "must be finite"),
        (lambda: theory.radial_hessian(A, 0 * X, losses.TotalVariation()), "no derivative"),
        (lambda: theory.kernel_from_hessian(A), "square"),
        (lambda: theory.kernel_from_hessian([[1, 2], [3, 4]]), "symmetric"),
        (lambda: theory.kernel_from_hessian([[1]], alpha=0), "alpha"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
