"""Clean pictures whose noisy copies the tests make, so that the truth is known."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data


def _frozen(array):
    array.flags.writeable = False
    return array


@pytest.fixture(scope="session")
def photograph():
    return _frozen(data.camera()[64:224, 160:320].astype(np.float64))


@pytest.fixture(scope="session")
def micrograph():
    return _frozen(data.cell()[280:472, 320:512].astype(np.float64))


@pytest.fixture(scope="session")
def volume():
    """Soft-edged blobs of 110 on a background of 10."""
    field = ndimage.gaussian_filter(np.random.default_rng(5).normal(size=(40, 48, 48)), 4)
    return _frozen(10 + 100 * ndimage.gaussian_filter((field > 0.005).astype(np.float64), 1.2))


@pytest.fixture
def rng():
    return np.random.default_rng(3)
