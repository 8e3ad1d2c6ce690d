"""Both views against dense algebra, a general optimiser and the denoisers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import napari_local_kernels as lk
from napari_local_kernels import losses
from napari_local_kernels.psf import PSF

import oracle

RANDOM = np.random.default_rng(0)
# Lopsided, and with so much light at its ends that the object's margin is its whole radius.
LOPSIDED = PSF([[4.0, 1, 0], [1, 8, 3], [0, 2, 5]])
EXACT = {"method": "deconvolve-map", "window": 3, "tol": 1e-9, "max_iterations": 50_000}


def blur_matrix(psf, shape):
    """From an object that is larger by the PSF's radius on every side."""
    grown = tuple(np.add(shape, psf.shape) - 1)
    points = np.eye(np.prod(grown)).reshape(-1, *grown)
    columns = [signal.convolve(one, np.asarray(psf), "valid", "direct").ravel() for one in points]
    return np.transpose(columns), grown


def laplacian(shape):
    graph = oracle.Graph(np.zeros(shape), window=3)
    weights = graph.kernel_matrix(np.ones_like, 1.0) - np.eye(np.prod(shape))
    return np.diag(weights.sum(axis=1)) - weights


def inner(values, grown):
    return values.reshape(grown)[*[slice(1, -1)] * len(grown)]


@pytest.mark.parametrize(
    "loss", [losses.Quadratic(), losses.Huber(3), losses.Barron(4), losses.Lorentzian(30)], ids=repr
)
@pytest.mark.parametrize("shape", [(9, 11), (4, 6, 5)])
def test_with_a_psf_of_one_pixel_it_is_the_map_solver(loss, shape):
    image = RANDOM.normal(100, 10, shape)
    point = PSF(np.ones((1,) * len(shape)))
    result = lk.deconvolve(image, lk.Settings(loss, psf=point, sigma=1.5, **EXACT))
    expected = lk.map_denoise(image, loss, sigma=1.5, window=3, tol=1e-9).image
    assert_allclose(result, expected, atol=1e-5)


def test_an_even_noise_model_changes_nothing_and_total_variation_is_close():
    image, point = RANDOM.normal(100, 10, (12, 12)), PSF([[1]])
    even = lk.NoiseModel(channels=(lk.ChannelNoise(std=7, floor=49),))
    for loss, error in ((losses.Huber(3), 1e-5), (losses.TotalVariation(5), 0.1)):
        settings = lk.Settings(loss, psf=point, noise_model=even, **EXACT | {"tol": 1e-7})
        expected = lk.map_denoise(image, loss, window=3, tol=1e-6).image
        assert_allclose(lk.deconvolve(image, settings), expected, atol=error * 10)


@pytest.mark.parametrize(
    ("psf", "shape"), [(LOPSIDED, (7, 8)), (PSF(RANDOM.random((3, 3, 3))), (3, 4, 5))]
)
def test_the_quadratic_loss_gives_the_dense_solution_without_the_missing_pixel(psf, shape):
    image = RANDOM.normal(50, 10, shape)
    image.flat[10] = np.nan
    H, grown = blur_matrix(psf, shape)
    present = np.isfinite(image.ravel())
    H, x = H[present], image.ravel()[present]
    expected = inner(np.linalg.solve(H.T @ H + 0.25 * laplacian(grown), H.T @ x), grown)
    expected.flat[10] = np.nan
    settings = lk.Settings(losses.Quadratic(), psf=psf, sigma=0.5, **EXACT)
    assert_allclose(lk.deconvolve(image, settings), expected, atol=1e-4)


def test_photon_noise_gives_the_bounded_minimum_of_the_shifted_poisson_likelihood():
    offset, gain, read_variance, sigma, shape = 100, 2.0, 4.0, 0.4, (7, 8)
    H, grown = blur_matrix(LOPSIDED, shape)
    scene = 400 * (RANDOM.random(H.shape[1]) < 0.15)
    image = offset + gain * RANDOM.poisson(H @ scene).reshape(shape)
    graph, huber = oracle.Graph(np.zeros(grown), window=3), oracle.penalty("Huber", 1.0)

    def objective(u):
        mean, count = ((one - offset) / gain + read_variance / gain**2 for one in (H @ u, image))
        evened = 2 / gain * np.sqrt(read_variance + gain * (u - offset))
        value = np.sum(mean - count.ravel() * np.log(mean)) + sigma**2 * graph.phi(
            huber.rho, evened
        )
        pull = graph.pull(huber.weight, evened).ravel() / (gain / 2 * evened)
        return value, H.T @ (1 - count.ravel() / mean) / gain + sigma**2 * pull

    expected = optimize.minimize(
        objective, np.full(H.shape[1], image.mean()), jac=True, method="L-BFGS-B",
        bounds=[(offset, None)] * H.shape[1], options={"ftol": 0, "gtol": 1e-10, "maxiter": 10**4},
    ).x  # fmt: skip
    noise = lk.ChannelNoise(std=10, floor=read_variance, gain=gain, level=offset)
    settings = lk.Settings(
        losses.Huber(10), psf=LOPSIDED, sigma=sigma, background=offset,
        noise_model=lk.NoiseModel(channels=(noise,)), **EXACT,
    )  # fmt: skip
    assert (inner(expected, grown) == offset).any()
    assert_allclose(lk.deconvolve(image, settings), inner(expected, grown), atol=0.05)


def test_the_local_view_is_the_fixed_point_of_a_data_step_and_the_filter():
    image, sigma = RANDOM.normal(50, 10, (7, 8)), 0.5
    H, grown = blur_matrix(LOPSIDED, image.shape)
    identity = np.eye(H.shape[1])
    W = identity - sigma**2 * laplacian(grown)
    expected = np.linalg.solve(identity - W @ (identity - H.T @ H), W @ H.T @ image.ravel())
    settings = lk.Settings(losses.Quadratic(), psf=LOPSIDED, sigma=sigma, **EXACT)
    result = lk.deconvolve(image, settings, method="local", form="division-free")
    assert_allclose(result, inner(expected, grown), atol=1e-4)


def test_too_few_iterations_are_owned_up_to():
    settings = lk.Settings(losses.Quadratic(), psf=LOPSIDED, **EXACT)
    with pytest.warns(RuntimeWarning, match="stopped short"):
        lk.deconvolve(RANDOM.normal(size=(9, 9)), settings, max_iterations=3)
