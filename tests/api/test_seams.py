"""The solver on chunks with a halo, against the solution for the whole image."""

import dask.array as da
import numpy as np
import pytest
from skimage import data

import napari_local_kernels as lk
from napari_local_kernels import losses
from specimens import distance, noisy

PHOTOGRAPH = np.random.default_rng(0).normal(data.camera()[100:400, 100:400], 10).astype("f4")
# Wide flat areas are the hardest case, because nothing in them stops a cut's influence.
FLAT = noisy((24, 600))


def errors(image, loss, **options):
    """The distance as a share of what the solver changes, and the largest error of a pixel."""
    lazy = lk.map_denoise(da.from_array(image, 50), loss, **options).image
    whole = lk.map_denoise(image, loss, tol=1e-4 if loss.smooth else 1e-3, **options)
    assert whole.converged
    assert lazy.npartitions >= 4
    found = lazy.compute()
    return distance(found, whole.image) / distance(image, whole.image), abs(
        found - whole.image
    ).max()


@pytest.mark.parametrize("image", [PHOTOGRAPH, FLAT], ids=["photograph", "flat"])
@pytest.mark.parametrize(
    ("loss", "options"),
    [
        (losses.Quadratic(), {"sigma": 1, "window": 3}),
        (losses.Quadratic(), {"sigma": 6, "window": 3}),
        (losses.Huber(8), {"sigma": 3, "window": 5}),
        (losses.Huber(20), {"sigma": 2, "window": 3, "patch": 3}),
        (losses.Barron(4), {"sigma": 2, "window": 7}),
        (losses.TotalVariation(10), {"sigma": 1.45, "window": 3}),
    ],
    ids=str,
)
def test_a_convex_loss_is_within_the_tolerance_and_shows_no_seam(image, loss, options):
    share, largest = errors(image, loss, **options)
    assert share <= 1e-3
    assert largest < 0.2  # a fiftieth of the noise


@pytest.mark.parametrize(("sigma", "most_share", "most"), [(3, 0.01, 0.3), (8, 0.02, 2.1)])
def test_strong_total_variation_keeps_to_its_documented_error(sigma, most_share, most):
    """Its level regions can outgrow any halo."""
    share, largest = errors(FLAT, losses.TotalVariation(10), sigma=sigma, window=3)
    assert share <= most_share
    assert largest <= most
