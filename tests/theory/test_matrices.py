import numpy as np
import pytest
from scipy import sparse

from napari_local_kernels import kernels, local_filter, losses, theory
from specimens import KERNEL_NAMES, noisy, with_holes

import oracle

GAUSSIAN = kernels.Gaussian(gamma=20)


@pytest.mark.parametrize("name", KERNEL_NAMES)
@pytest.mark.parametrize("patch", [1, 3])
def test_matrices_match_the_oracle(name, patch):
    image, near = noisy((5, 6, 2), float), {"window": (3, 5), "patch": patch, "spatial_sigma": 2}
    K = oracle.Graph(image, channels=True, **near).kernel_matrix(oracle.kernel(name, 20), 1.5)
    D = np.diag(K.sum(axis=1))
    W = np.linalg.solve(D, K)
    found = theory.filter_matrices(
        image, getattr(kernels, name)(20), sigma=1.5, channel_axis=-1, **near
    )
    for matrix, expected in [(found.K, K), (found.D, D), (found.W, W), (found.L, np.eye(30) - W)]:
        assert isinstance(matrix, sparse.csr_array)
        np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-13)


def test_an_absent_pixel_has_only_its_diagonal():
    image = with_holes(noisy((5, 6), float))
    absent = ~np.isfinite(image).ravel()
    K = theory.filter_matrices(image, GAUSSIAN, patch=3).K.toarray()
    np.testing.assert_array_equal(K[absent], np.eye(30)[absent])
    expected = oracle.Graph(image, window=11, patch=3).kernel_matrix(GAUSSIAN, 1)
    np.testing.assert_allclose(K[np.ix_(~absent, ~absent)], expected)


def test_one_pixel_has_no_pairs():
    assert theory.filter_matrices([[7]], GAUSSIAN).W.toarray().tolist() == [[1]]


@pytest.mark.parametrize("kernel", [GAUSSIAN, losses.TotalVariation(gamma=3)], ids=repr)
def test_w_is_the_engines_normalized_filter(kernel):
    image, options = noisy((2, 7, 8), float).round(), {"sigma": 3, "window": 5, "axes": (1, 2)}
    W = theory.filter_matrices(image, kernel, **options).W
    np.testing.assert_allclose(W @ image.ravel(), local_filter(image, kernel, **options).ravel())


def test_the_engines_optimal_alpha_fits_d_less_k_to_l():
    image = noisy((7, 8), float)
    found = theory.filter_matrices(image, GAUSSIAN, sigma=3)
    unnormalized = (found.D - found.K).toarray()
    (alpha,), *_ = np.linalg.lstsq(unnormalized.reshape(-1, 1), found.L.toarray().ravel())
    filtered = local_filter(image, GAUSSIAN, sigma=3, form="division-free", alpha="optimal")
    np.testing.assert_allclose(
        filtered.ravel(), image.ravel() - alpha * unnormalized @ image.ravel()
    )


def test_w_is_refused_where_a_row_sums_to_nothing():
    found = theory.filter_matrices([0, 17], losses.Welsch(gamma=10).kernel(2), sigma=3, window=3)
    assert found.D.diagonal().max() < 0
    with pytest.raises(ValueError, match="division-free"):
        _ = found.W


@pytest.mark.parametrize("sigma", [0, 1e-7, 4])
def test_division_free_pseudo_quadratic_is_phi_for_the_quadratic_loss(sigma):
    image = 60000 + with_holes(noisy((5, 6, 2), float))
    expected = oracle.Graph(image, window=3, channels=True).phi(oracle.penalty("Quadratic", 1).rho)
    found = theory.pseudo_quadratic(
        image, kernels.Constant(), sigma=sigma, form="division-free", window=3, channel_axis=-1
    )
    assert found == pytest.approx(expected)


def test_normalized_pseudo_quadratic_is_the_image_times_what_the_filter_removes():
    image = noisy((5, 6), float)
    removed = image - oracle.local_filter(image, oracle.kernel("Gaussian", 20), sigma=2, window=3)
    found = theory.pseudo_quadratic(image, GAUSSIAN, sigma=2, window=3)
    assert found == pytest.approx(np.sum(image * removed) / (2 * 2**2))


@pytest.mark.parametrize(("name", "value"), [("sigma", -1), ("sigma", np.nan), ("form", "other")])
def test_pseudo_quadratic_names_a_bad_argument(name, value):
    with pytest.raises(ValueError, match=name):
        theory.pseudo_quadratic([1, 2], GAUSSIAN, **{name: value})
