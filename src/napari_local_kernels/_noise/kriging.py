"""Predict a missing pixel from noisy neighbours, some of which may be missing too."""

import numpy as np

from .._model.arrays import Array

# The specimen's covariance, in units of the neighbours' variance: Gaussians as (width, weight).
# The endless one leaves the local mean free.
_COVARIANCE = ((2.0, 1.0), (5.0, 3.0), (np.inf, 100.0))
# Of the specimen's variance to the noise's.
_RATIOS = (0.1, 1e4)
_BATCH = 512


def krige(neighbours: Array, offsets: Array, noise_variance: Array) -> Array:
    """Each row has the pixels at these offsets, with NaN where absent, and at least one present.

    Amid noise the prediction is their mean; amid detail it follows the curvature.
    """
    places = np.vstack([np.zeros_like(offsets[0]), offsets])
    squares = np.square(places[:, None] - places).sum(axis=2)
    covariance = np.sum([w * np.exp(-squares / (2 * width**2)) for width, w in _COVARIANCE], axis=0)
    predicted = np.empty(len(neighbours))
    for start in range(0, len(neighbours), _BATCH):
        rows = slice(start, start + _BATCH)
        predicted[rows] = _predict(neighbours[rows], covariance, noise_variance[rows])
    return predicted


def _predict(values: Array, covariance: Array, noise_variance: Array) -> Array:
    present = ~np.isnan(values)
    mean = values.mean(axis=1, where=present)
    steps = np.where(present, values - mean[:, None], 0)
    with np.errstate(over="ignore"):
        ratio = np.square(steps).mean(axis=1, where=present) / noise_variance - 1
    system = covariance[1:, 1:] * (present[:, :, None] & present[:, None, :])
    system += np.eye(values.shape[1]) / np.clip(ratio, *_RATIOS)[:, None, None]
    weights = np.linalg.solve(system, (covariance[0, 1:] * present)[..., None])[..., 0]
    best = mean + (weights * steps).sum(axis=1)
    clipped: Array = np.clip(best, np.nanmin(values, axis=1), np.nanmax(values, axis=1))
    return clipped
