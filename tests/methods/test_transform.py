"""The transform filter and its MAP partner, against A written out as a matrix."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, optimize

from napari_local_kernels import Settings, compare, denoise, kernels, losses
from specimens import noisy

import oracle


def blocks_of(present, sides):
    """For each block that touches the image, the matrix that gives its coefficients.

    A pixel that is absent, or beyond the edge, counts as the mean of the others.
    """
    size = np.prod(sides)
    cosines = fft.dctn(
        np.eye(size).reshape(-1, *sides), axes=range(1, len(sides) + 1), norm="ortho"
    )
    indices = np.where(present, np.arange(present.size).reshape(present.shape), -1)
    indices = np.pad(indices, [(side - 1,) * 2 for side in sides], constant_values=-1)
    for block in np.lib.stride_tricks.sliding_window_view(indices, sides).reshape(-1, size):
        inside = block >= 0
        if inside.any():
            picks = np.eye(present.size)[block[inside]]
            yield cosines.reshape(size, size).T[1:, inside] @ (picks - picks.mean(axis=0))


def analysis(image, sides):
    """Of an image with channels first: A, and the pixels as a column for each channel."""
    present = np.isfinite(image).all(axis=0)
    pixels = np.where(present, image, 0).reshape(len(image), -1).T
    return np.vstack(list(blocks_of(present, sides))), pixels.astype(np.float64)


def sizes(coefficients):
    return np.sqrt(np.mean(np.square(coefficients), axis=1, keepdims=True))


def slow_filter(image, kernel, sides, sigma, most=np.inf):
    matrix, pixels = analysis(image, sides)
    coefficients = matrix @ pixels
    gains = np.minimum(sigma**2 * kernel(sizes(coefficients)), most)
    return image - (matrix.T @ (gains * coefficients) / np.prod(sides)).T.reshape(image.shape)


@pytest.mark.parametrize(
    ("shape", "sides", "name"),
    [
        ((1, 40), (8,), "Cauchy"),
        ((1, 13, 19), (4, 4), "Gaussian"),
        ((3, 9, 12), (4, 4), "Gaussian"),
        ((1, 11, 10), (3, 5), "Boxcar"),
        ((2, 5, 6, 7), (2, 4, 4), "Cauchy"),
    ],
)
@pytest.mark.parametrize(("form", "most"), [("division-free", np.inf), ("normalized", 1)])
def test_the_filter(shape, sides, name, form, most):
    image = noisy(shape, np.float64)
    image.flat[[7, 30]] = np.nan
    settings = Settings(
        getattr(kernels, name)(20), method="transform", sigma=1.3, block=sides, form=form,
        channel_axis=0,
    )  # fmt: skip
    expected = slow_filter(image, oracle.kernel(name, 20), sides, 1.3, most)
    np.testing.assert_allclose(denoise(image, settings), expected, atol=1e-8)


def test_hubers_loss_gives_the_soft_threshold():
    image = noisy((1, 12, 12), np.float64)
    expected = slow_filter(image, lambda t: 6 / np.maximum(t, 6), (4, 4), 1)
    found = denoise(image[0], Settings(losses.Huber(6), method="transform", block=4))
    np.testing.assert_allclose(found, expected[0], atol=1e-8)


def test_the_solver():
    image, gamma, sigma = noisy((1, 9, 10), np.float64), 5, 2
    matrix, pixels = analysis(image, (4, 4))

    def objective(u):
        t, step = matrix @ u, u - pixels[:, 0]
        slope = np.clip(t, -gamma, gamma)
        weight = sigma**2 / 16
        return step @ step / 2 + weight * slope @ (t - slope / 2), step + weight * slope @ matrix

    options = {"ftol": 1e-15, "gtol": 1e-9}
    best = optimize.minimize(objective, pixels[:, 0], jac=True, method="L-BFGS-B", options=options)
    settings = Settings(losses.Huber(gamma), method="transform", sigma=sigma, block=4, tol=1e-7)
    found = compare(image[0], settings)
    np.testing.assert_allclose(found.map.ravel(), best.x, atol=1e-3)
    assert found.solution.objective[-1] == pytest.approx(best.fun, rel=1e-6)
    assert np.sqrt(np.mean(np.square(found.difference))) <= found.error_bound


def test_local_and_global_meet_as_sigma_falls():
    image = noisy((24, 24), np.float64)
    settings = Settings(losses.Huber(5), method="transform", block=4, tol=1e-8)
    apart = [compare(image, settings.replace(sigma=s)).difference.std() for s in (0.2, 0.1)]
    assert apart[0] / apart[1] == pytest.approx(2**4, rel=0.1)


@given(st.integers(1, 20), st.integers(1, 20), st.floats(0, 3), st.integers(0, 99))
def test_the_mean_stays(height, width, sigma, seed):
    image = noisy((height, width), np.float64, seed)
    settings = Settings(kernels.Gaussian(20), method="transform", sigma=sigma, block=4)
    assert denoise(image, settings).mean() == pytest.approx(image.mean(), rel=1e-10)


def test_blocks_follow_the_voxel_size():
    image = noisy((6, 12, 12), np.float64)
    settings = Settings(kernels.Cauchy(20), method="transform", block=4)
    found = denoise(image, settings, spacing=(0.2, 0.1, 0.1))
    np.testing.assert_array_equal(found, denoise(image, settings.replace(block=(2, 4, 4))))


@pytest.mark.parametrize(("chunks", "threads"), [(5, 1), (64, 3)])
def test_chunks_and_threads_change_nothing(chunks, threads):
    image = noisy((20, 300) if chunks > 5 else (14, 14), np.float64)
    settings = Settings(kernels.Gaussian(20), method="transform", block=4)
    found = denoise(da.from_array(image, chunks), settings, threads=threads)
    np.testing.assert_allclose(found, denoise(image, settings), atol=1e-9)
