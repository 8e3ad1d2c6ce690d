import numpy as np
import pytest
from scipy import optimize

from napari_local_kernels import local_filter, losses, map_denoise, theory


def test_l2_shrinkage_is_the_minimiser_and_one_step_towards_it():
    x = np.array([-3.0, 0.0, 8.0])
    found = optimize.least_squares(lambda u: np.concatenate([u - x, 0.3 * u]), x)
    exact, one_shot = theory.l2_shrinkage(x, sigma=0.3)
    np.testing.assert_allclose(exact, found.x, atol=1e-7)
    np.testing.assert_allclose(one_shot, x - 0.3**2 * x)


@pytest.mark.parametrize("length", [1, 2, 3, 8, 256])
@pytest.mark.parametrize("sigma", [0, 1e-9, 0.6, 3, 1e6])
def test_dirichlet_filters_match_the_fourier_transform(length, sigma):
    eigenvalues = sigma**2 * 2 * np.sin(np.pi * np.arange(length) / length) ** 2
    exact, one_shot = theory.dirichlet_filters(length, sigma=sigma)
    np.testing.assert_allclose(exact, np.fft.ifft(1 / (1 + eigenvalues)).real, 1e-9, 1e-15)
    np.testing.assert_allclose(
        one_shot, np.fft.ifft(1 - eigenvalues).real, atol=1e-14 * (1 + sigma**2)
    )


def test_dirichlet_filters_are_the_engines_impulse_responses():
    impulse, options = np.eye(65)[32], {"sigma": 0.9, "window": 3}
    exact, one_shot = np.roll(theory.dirichlet_filters(65, sigma=0.9), 32, axis=1)
    solved = map_denoise(impulse, losses.Quadratic(), tol=1e-7, **options).image
    np.testing.assert_allclose(solved, exact, atol=1e-7)
    filtered = local_filter(impulse, losses.Quadratic(), form="division-free", **options)
    np.testing.assert_allclose(filtered, one_shot)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.dirichlet_filters(0), "length"),
        (lambda: theory.dirichlet_filters(2.5), "length"),
        (lambda: theory.dirichlet_filters(sigma=-1), "sigma"),
        (lambda: theory.l2_shrinkage(["a"]), "x must hold real numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
