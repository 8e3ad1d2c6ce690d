"""Losses ρ(t): what the MAP solver pays for a pair of pixels at distance t.

`gamma` is in the image's own intensity units.

Examples
--------
>>> from napari_local_kernels import losses
>>> losses.Huber(gamma=2)([1, 4])
array([0.5, 6. ])
>>> losses.Huber(gamma=2).kernel(order=2)
Boxcar(gamma=2.0)
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._docstrings import documented
from ._model import checks
from ._model.curves import NEAR_ZERO, FactoredLoss, Loss, Written
from ._model.numerical import CustomLoss as Custom

__all__ = [
    "Barron",
    "Custom",
    "Huber",
    "Lorentzian",
    "Loss",
    "Quadratic",
    "TotalVariation",
    "TruncatedQuadratic",
    "Welsch",
]

# Where weights are summed, total variation's γ/t is taken at no less than this share of γ.
_TOTAL_VARIATION_FLOOR = 1e-3


@documented("Ong")
@dataclass(frozen=True)
class Quadratic(Loss, named=True):
    """The Dirichlet energy: a linear blur.

    Parameters
    ----------
    gamma : float
        It has no effect.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.Quadratic()([0, 1, 4]).round(3)
    array([0. , 0.5, 8. ])
    """

    gamma: float = 1.0
    convex = True
    _uses_gamma = False
    _written = Written("t²/2", "1", "1")

    def _value(self, t: Any) -> Any:
        return t**2 / 2

    def _weight(self, t: Any) -> Any:
        return 1.0

    _curvature = _weight


@documented("Ong")
@dataclass(frozen=True)
class TotalVariation(Loss, named=True):
    """It makes flat regions with sharp edges.

    Its first-order kernel γ/t has no limit at 0. The division-free filter lets equal pixels pull
    with 0; the normalized form and a computed ``alpha`` use γ/max(t, γ/1000). Its second-order
    kernel is 0.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.TotalVariation(gamma=2)([0, 1, 4]).round(3)
    array([0., 2., 8.])
    """

    gamma: float = 1.0
    convex = True
    smooth = False
    _written = Written("γt", "γ/t", "0")

    def _value(self, t: Any) -> Any:
        return self.gamma * t

    def _weight(self, t: Any) -> Any:
        return self.gamma / np.maximum(t, NEAR_ZERO * self.gamma)

    def _curvature(self, t: Any) -> Any:
        return 0.0

    def _rounded(self, floor: float = _TOTAL_VARIATION_FLOOR) -> Loss:
        return _RoundedVariation(self.gamma, floor)


@documented("Huber", "Ong")
@dataclass(frozen=True)
class Huber(FactoredLoss, named=True):
    """It smooths noise, and keeps edges without staircases.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.Huber(gamma=2)([0, 1, 4]).round(3)
    array([0. , 0.5, 6. ])
    """

    gamma: float
    convex = True
    _written = Written("t²/2 if t ≤ γ, else γt − γ²/2", "min(1, γ/t)", "1 if t ≤ γ, else 0")

    def _value(self, t: Any) -> Any:
        slope, rest = self._factors(t)
        return slope * rest

    def _factors(self, difference: Any) -> tuple[Any, Any]:
        slope = np.minimum(np.maximum(difference, -self.gamma), self.gamma)
        return slope, difference - slope / 2

    def _weight(self, t: Any) -> Any:
        return self.gamma / np.maximum(t, self.gamma)

    def _curvature(self, t: Any) -> Any:
        return np.where(t <= self.gamma, 1.0, 0.0)


@documented("Holland", "Ong")
@dataclass(frozen=True)
class Welsch(Loss, named=True):
    """Edges well above γ are left alone.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.Welsch(gamma=2)([0, 1, 4]).round(3)
    array([0.   , 0.47 , 3.459])
    """

    gamma: float
    convex = False
    _written = Written("γ² (1 − exp(−t²/(2γ²)))", "exp(−t²/(2γ²))", "(1 − t²/γ²) exp(−t²/(2γ²))")

    def _value(self, t: Any) -> Any:
        return -(self.gamma**2) * np.expm1(-((t / self.gamma) ** 2) / 2)

    def _weight(self, t: Any) -> Any:
        return np.exp(-((t / self.gamma) ** 2) / 2)

    def _curvature(self, t: Any) -> Any:
        return (1 - (t / self.gamma) ** 2) * self._weight(t)


@documented("Black", "Ong")
@dataclass(frozen=True)
class Lorentzian(Loss, named=True):
    """The higher an edge is, the less it is smoothed.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.Lorentzian(gamma=2)([0, 1, 4]).round(3)
    array([0.   , 0.471, 4.394])
    """

    gamma: float
    convex = False
    _written = Written("γ² log(1 + t²/(2γ²))", "1/(1 + t²/(2γ²))", "(1 − t²/(2γ²))/(1 + t²/(2γ²))²")

    def _value(self, t: Any) -> Any:
        return self.gamma**2 * np.log1p((t / self.gamma) ** 2 / 2)

    def _weight(self, t: Any) -> Any:
        return 1 / (1 + (t / self.gamma) ** 2 / 2)

    def _curvature(self, t: Any) -> Any:
        weight = self._weight(t)
        return weight * (2 * weight - 1)


@documented("Ong")
@dataclass(frozen=True)
class TruncatedQuadratic(Loss, named=True):
    """Edges above γ are left alone.

    Its second-order kernel leaves out the impulse that ρ″ has at t = γ.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.TruncatedQuadratic(gamma=2)([0, 1, 4]).round(3)
    array([0. , 0.5, 2. ])
    """

    gamma: float
    convex = False
    _written = Written("min(t, γ)²/2", Huber._written.curvature, Huber._written.curvature)

    def _value(self, t: Any) -> Any:
        return np.minimum(t, self.gamma) ** 2 / 2

    def _weight(self, t: Any) -> Any:
        return Huber(self.gamma)._curvature(t)

    _curvature = _weight


@documented("Barron")
@dataclass(frozen=True)
class Barron(Loss, named=True):
    """A family of losses.

    `beta` runs from −∞ (Welsch) through 0 (Lorentzian) and 1 (Charbonnier) to 2 (quadratic).
    The loss is convex from 1 on.

    Parameters
    ----------
    beta : float
        The shape, from −∞ to 2.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.Barron(gamma=2, beta=0.5)([0, 1, 4]).round(3)
    array([0.   , 0.471, 4.605])
    """

    gamma: float
    beta: float = 1.0
    _written = Written(
        "γ² (z/β) ((1 + t²/(zγ²))^(β/2) − 1), with z = max(1, 2 − β)",
        "(1 + t²/(zγ²))^(β/2 − 1)",
        "(1 + (β − 1) t²/(zγ²)) (1 + t²/(zγ²))^(β/2 − 2)",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        wanted = "a number from -inf to 2"
        beta = checks.real("beta", self.beta, wanted)
        if not beta <= 2:
            raise ValueError(f"beta must be {wanted}, got {beta!r}")
        object.__setattr__(self, "beta", beta)

    @property
    def convex(self) -> bool:
        """Whether the loss is convex, so that the MAP solution is unique."""
        return self.beta >= 1

    @property
    def _limit(self) -> Loss | None:
        """The loss that this one equals to rounding, where the general formula breaks down."""
        if self.beta < -1e16:
            return Welsch(self.gamma)
        return Lorentzian(self.gamma) if abs(self.beta) < 1e-16 else None

    def _all_in_symbols(self) -> Written | None:
        written = super()._all_in_symbols()
        return self._limit._all_in_symbols() if written and self._limit else written

    @property
    def _z(self) -> float:
        return max(1.0, 2 - self.beta)

    def _spread(self, t: Any) -> Any:
        return (t / self.gamma) ** 2 / self._z

    def _value(self, t: Any) -> Any:
        if self._limit:
            return self._limit._value(t)
        growth = np.expm1(self.beta / 2 * np.log1p(self._spread(t)))
        return self.gamma**2 * self._z / self.beta * growth

    def _weight(self, t: Any) -> Any:
        if self._limit:
            return self._limit._weight(t)
        return np.exp((self.beta / 2 - 1) * np.log1p(self._spread(t)))

    def _curvature(self, t: Any) -> Any:
        if self._limit:
            return self._limit._curvature(t)
        spread = self._spread(t)
        return self._weight(t) * (1 + (self.beta - 1) * spread) / (1 + spread)


@dataclass(frozen=True)
class _RoundedVariation(Loss):
    """Total variation with a parabola below ``floor * gamma``, which lies above the corner."""

    gamma: float
    floor: float
    convex = True

    def _value(self, t: Any) -> Any:
        raised = np.maximum(t, self.floor * self.gamma)
        return self.gamma / 2 * (t**2 / raised + raised)

    def _weight(self, t: Any) -> Any:
        return Huber(self.floor * self.gamma)._weight(t) / self.floor

    def _curvature(self, t: Any) -> Any:
        return Huber(self.floor * self.gamma)._curvature(t) / self.floor


@dataclass(frozen=True)
class _ExponentialFirstOrder(Loss):
    """The first-order loss of the exponential kernel."""

    gamma: float
    convex = False
    _written = Written(
        "2γ² − (2γ² + √2 γt) exp(−t/(√2 γ))", "exp(−t/(√2 γ))", "(1 − t/(√2 γ)) exp(−t/(√2 γ))"
    )

    def _value(self, t: Any) -> Any:
        s = math.sqrt(2) * self.gamma
        z = t / s
        # The closed form cancels near 0, where its series takes over.
        series = 8 / math.factorial(9)
        for n in range(8, 1, -1):
            series = (n - 1) / math.factorial(n) - z * series
        closed = -np.expm1(-z) - z * self._weight(t)
        return s**2 * np.where(z <= 0.08, z**2 * series, closed)

    def _weight(self, t: Any) -> Any:
        return np.exp(-t / (math.sqrt(2) * self.gamma))

    def _curvature(self, t: Any) -> Any:
        return (1 - t / (math.sqrt(2) * self.gamma)) * self._weight(t)
