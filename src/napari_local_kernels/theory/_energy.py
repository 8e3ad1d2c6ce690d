"""The regularizer φ of an image, and its gradient."""

import math
from typing import Any, Unpack

import numpy as np

from .._docstrings import documented
from ._arguments import CurveLike, Floats, accept_loss
from ._pairs import Options, Pairs


@documented("Ong")
def phi(image: Any, loss: CurveLike, **options: Unpack[Options]) -> float:
    """Return φ(image) = ½ Σᵢⱼ hᵢⱼ ρ(tᵢⱼ), which `map_denoise` weighs by σ².

    Returns
    -------
    float
        In the image's units, squared.

    Examples
    --------
    >>> from napari_local_kernels import losses, theory
    >>> theory.phi([0, 4, 4], losses.Quadratic(), window=3)
    4.0
    """
    rho, pairs = accept_loss(loss), Pairs(image, options)
    prices = (shift.h * np.sum(shift.share * rho(shift.distances)) for shift in pairs.shifts())
    return len(pairs.values) * math.fsum(prices)


@documented("Ong")
def phi_gradient(image: Any, loss: CurveLike, **options: Unpack[Options]) -> Floats:
    """Return ∇φ(image) in the image's shape.

    It is 0 at missing pixels. With total variation, a pair of equal pixels contributes 0.

    Returns
    -------
    array
        The gradient, as float64 in the image's units.

    Examples
    --------
    >>> from napari_local_kernels import losses, theory
    >>> theory.phi_gradient([0, 4, 4], losses.Quadratic(), window=3)
    array([-2.,  2.,  0.])
    """
    kernel, pairs = accept_loss(loss).kernel(), Pairs(image, options)
    gradient = np.zeros(pairs.plan.shape)
    by_channel = pairs.plan.channels_first(gradient)
    for shift in pairs.shifts():
        flow = pairs.weights(shift, kernel) * shift.differences
        by_channel[:, *shift.first] += flow
        by_channel[:, *shift.second] -= flow
    return gradient
