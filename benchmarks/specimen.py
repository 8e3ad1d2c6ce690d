"""Simulated specimens, and the camera that looks at them."""

import numpy as np
from scipy import ndimage


def filaments(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    """Winding lines of a brightness up to 1, on black."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 8)
    return ndimage.gaussian_filter(np.exp(-np.square(field / field.std() / 0.3)), 1)


def beads(shape: tuple[int, ...], places: np.ndarray, width: float) -> np.ndarray:
    """Gaussians of height 1 in the plane of the last two axes."""
    points = np.zeros(shape)
    points[*places.T] = 2 * np.pi * width**2
    return ndimage.gaussian_filter(points, width, axes=(-2, -1), truncate=6)


def exposed(photons: np.ndarray, seed: int = 0) -> np.ndarray:
    """In photons, with read noise of 1.5."""
    rng = np.random.default_rng(seed)
    return rng.normal(rng.poisson(photons), 1.5).astype(np.float32)
