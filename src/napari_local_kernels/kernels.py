"""Kernels k(t): the weight that the local filter gives to a pair of pixels at distance t.

`gamma` is in the image's own intensity units.

Examples
--------
>>> from napari_local_kernels import kernels
>>> kernels.Cauchy(gamma=1)([0, 2**0.5])
array([1. , 0.5])
>>> kernels.Gaussian(gamma=30).loss(order=1)
Welsch(gamma=30.0)
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from . import losses
from ._docstrings import documented
from ._model.curves import NEAR_ZERO, ClosedFormKernel, Kernel, Loss, Written
from ._model.numerical import CustomKernel as Custom

__all__ = ["Boxcar", "Cauchy", "Constant", "Custom", "Exponential", "Gaussian", "Kernel"]


@dataclass(frozen=True)
class _SecondOrderLoss(Loss):
    """The loss whose second derivative is the first-order kernel of `_first_order`."""

    gamma: float
    convex = True
    _first_order: ClassVar[Any]

    @abstractmethod
    def _slope(self, z: Any) -> Any:
        """ρ′/s at z = t/s."""

    def __repr__(self) -> str:
        return f"{self.kernel(2)!r}.loss(order=2)"

    def _value(self, t: Any) -> Any:
        # Integrating by parts gives t ρ′(t) less the first-order loss.
        return t**2 * self._weight(t) - self._first_order(self.gamma)._value(t)

    def _weight(self, t: Any) -> Any:
        z = np.maximum(t / (math.sqrt(2) * self.gamma), NEAR_ZERO)
        return self._slope(z) / z

    def _curvature(self, t: Any) -> Any:
        return self._first_order(self.gamma)._weight(t)


class _GaussianSecondOrder(_SecondOrderLoss):
    _first_order = losses.Welsch
    _written = Written(
        "√(π/2) γt erf(t/(√2 γ)) − γ² (1 − exp(−t²/(2γ²)))",
        "√(π/2) (γ/t) erf(t/(√2 γ))",
        _first_order._written.weight,
    )

    def _slope(self, z: Any) -> Any:
        from scipy.special import erf  # slow to import, and seldom needed

        return math.sqrt(math.pi) / 2 * erf(z)


class _CauchySecondOrder(_SecondOrderLoss):
    _first_order = losses.Lorentzian
    _written = Written(
        "√2 γt arctan(t/(√2 γ)) − γ² log(1 + t²/(2γ²))",
        "√2 (γ/t) arctan(t/(√2 γ))",
        _first_order._written.weight,
    )

    def _slope(self, z: Any) -> Any:
        return np.arctan(z)


class _ExponentialSecondOrder(_SecondOrderLoss):
    _first_order = losses._ExponentialFirstOrder
    _written = Written(
        "√2 γt − 2γ² (1 − exp(−t/(√2 γ)))",
        "√2 (γ/t) (1 − exp(−t/(√2 γ)))",
        _first_order._written.weight,
    )

    def _slope(self, z: Any) -> Any:
        return -np.expm1(-z)


@documented("Tomasi", "Ong")
class Gaussian(ClosedFormKernel, losses=(losses.Welsch, _GaussianSecondOrder)):
    """The kernel of the bilateral filter and of non-local means.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> kernels.Gaussian(gamma=2)([0, 1, 4]).round(3)
    array([1.   , 0.882, 0.135])
    """


@documented("Ong")
class Boxcar(ClosedFormKernel, losses=(losses.TruncatedQuadratic, losses.Huber)):
    """A plain average of the pixels that are alike.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> kernels.Boxcar(gamma=2)([0, 1, 4]).round(3)
    array([1., 1., 0.])
    """


@documented("Black", "Ong")
class Cauchy(ClosedFormKernel, losses=(losses.Lorentzian, _CauchySecondOrder)):
    """Like the Gaussian, with a long tail that softens edges a little.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> kernels.Cauchy(gamma=2)([0, 1, 4]).round(3)
    array([1.   , 0.889, 0.333])
    """


@documented("Ong")
class Exponential(
    ClosedFormKernel, losses=(losses._ExponentialFirstOrder, _ExponentialSecondOrder)
):
    """It favours the pixels that are most alike.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> kernels.Exponential(gamma=2)([0, 1, 4]).round(3)
    array([1.   , 0.702, 0.243])
    """


@documented("Ong")
class Constant(ClosedFormKernel, losses=(losses.Quadratic, losses.Quadratic)):
    """A linear blur.

    Parameters
    ----------
    gamma : float
        It has no effect.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> kernels.Constant()([0, 1, 4]).round(3)
    array([1., 1., 1.])
    """

    _uses_gamma = False

    def __init__(self, gamma: float = 1.0) -> None:
        super().__init__(gamma)
