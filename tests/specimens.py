"""Images and curves that the core's tests share."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_local_kernels import Settings, kernels, losses

KERNEL_NAMES = ["Boxcar", "Gaussian", "Cauchy", "Exponential", "Constant"]
CONVEX_NAMES = [
    "Quadratic", "Huber", "Gaussian 2", "Cauchy 2", "Exponential 2", "Barron 1", "Barron 1.5",
    "Barron 2",
]  # fmt: skip
NON_CONVEX_NAMES = [
    "Welsch", "Lorentzian", "TruncatedQuadratic", "Exponential 1", "Barron 0.5", "Barron 0",
    "Barron -2", f"Barron {-math.inf}",
]  # fmt: skip
LOSS_NAMES = [*CONVEX_NAMES, *NON_CONVEX_NAMES, "TotalVariation"]


def loss_named(name, gamma):
    """The package's loss for a name that `oracle.penalty` takes."""
    family, _, number = name.partition(" ")
    if family == "Barron":
        return losses.Barron(gamma, float(number))
    if number:
        return getattr(kernels, family)(gamma).loss(int(number))
    return getattr(losses, family)(gamma)


def noisy(shape, dtype=np.float32, seed=0):
    """A slanted edge from 60 to 160, with noise of 10."""
    position = sum(axis / length for axis, length in zip(np.indices(shape), shape, strict=True))
    clean = np.where(position > 0.45 * len(shape), 160, 60)
    return np.random.default_rng(seed).normal(clean, 10).astype(dtype)


def with_holes(image):
    """A copy with NaN in the first value, and with NaN, inf and -inf scattered inside."""
    holed = image.copy()
    places = [0, *np.random.default_rng(1).choice(image.size, 3, replace=False)]
    holed.flat[places] = [np.nan, np.nan, np.inf, -np.inf]
    return holed


def distance(first, second):
    """The Euclidean distance, over the values that are finite in the second."""
    second = np.asarray(second, float)
    finite = np.isfinite(second)
    return float(np.linalg.norm(np.asarray(first, float)[finite] - second[finite]))


#: One run for each algorithm, made for `noisy` images.
RUNS = {
    "filter": Settings(kernels.Gaussian(25), sigma=2, window=5),
    "patch filter": Settings(kernels.Gaussian(25), sigma=2, window=5, patch=3),
    "solver": Settings(losses.Huber(8), method="map", sigma=1.5, window=5, tol=1e-4),
    "variation": Settings(losses.TotalVariation(8), method="map", window=3),
}
every_run = pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)


def assert_same_result(found, expected, image, run):
    """Filters agree to 1e-5 of the image's range; each of two solutions is within its tolerance."""
    found, expected, image = (np.asarray(array, float) for array in (found, expected, image))
    assert found.shape == expected.shape
    finite = np.isfinite(expected)
    assert_array_equal(found[~finite], expected[~finite])
    if run.method == "map":
        assert distance(found, expected) <= 2 * run.tol * distance(image, expected)
    else:
        assert_allclose(found, expected, rtol=0, atol=1e-5 * np.ptp(image[finite]))
