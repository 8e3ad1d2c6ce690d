"""What a kernel and a loss are, and how each finds its partners.

The formulas (``_value``, ``_weight``, ``_curvature``) are plain NumPy. The engine compiles the
very same methods by calling them on a symbol, so they may use only what `_engine.formula` lists,
and may branch on their parameters but not on ``t``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._docstrings import documented
from . import checks
from .calculus import LossTables, integrate
from .table import NODES, Samples

Formula = Callable[[Any], Any]
AnyCurve = TypeVar("AnyCurve", bound="Curve")
ORDERS = (1, 2)
# Stands in for t = 0 in a quotient, as a share of gamma. Its square is still a normal float32.
NEAR_ZERO = 1e-15

NAMED_CURVES: dict[str, type[Curve]] = {}
_NAMED_KERNELS: dict[tuple[type[Loss], int], Callable[[float], Kernel]] = {}


class Written(NamedTuple):
    """A loss's three formulas as a reader sees them."""

    value: str  #: ρ(t)
    weight: str  #: ρ′(t)/t
    curvature: str  #: ρ″(t)


class Curve(ABC):
    """An immutable function of the distance t, with the scale `gamma`."""

    gamma: float
    _uses_gamma: ClassVar[bool] = True

    def __init_subclass__(cls, *, named: bool = False) -> None:
        """Offer a ``named`` curve in settings files, the widgets and the command."""
        if named:
            NAMED_CURVES[cls.__name__] = cls

    def __post_init__(self) -> None:
        gamma = checks.number(
            "gamma", checks.positive("gamma", self.gamma), least=1e-150, most=1e150
        )
        object.__setattr__(self, "gamma", gamma)

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        """Evaluate the curve at the distances ``t``, whose sign is ignored."""
        distances = np.abs(np.asarray(t, dtype=np.float64))
        return np.zeros_like(distances) + self._value(distances)  # type: ignore[no-any-return]

    @abstractmethod
    def _value(self, t: Any) -> Any: ...

    def _in_symbols(self) -> str | None:
        return None

    def _with_gamma(self, gamma: float) -> Self:
        return replace(self, gamma=gamma)  # type: ignore[type-var]

    def _scaled(self, factor: float) -> Self:
        """Return the curve that does to ``factor * image`` what this one does to the image."""
        return self._with_gamma(self.gamma * factor)


@documented("Ong")
class Kernel(Curve):
    """The weight k(t) that a local filter gives to a pair of pixels at distance t.

    All kernels derive from it. For one of your own, use `Custom`.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> kernels.Cauchy(gamma=2).loss(order=1)
    Lorentzian(gamma=2.0)
    """

    @abstractmethod
    def loss(self, order: int = 1) -> Loss:
        """Return the loss with ρ′(t)/t = k(t) for order 1, or with ρ″(t) = k(t) for order 2."""

    @property
    def _goes_negative(self) -> bool:
        return False

    @property
    def _vanishes(self) -> bool:
        return False

    def _bounded(self) -> Kernel:
        """Return the kernel to use where weights are summed, and so have to be finite."""
        return self

    def _at_unit_gamma(self) -> Callable[[Samples], Samples]:
        """Return the kernel for gamma = 1, as a function that can be hashed."""
        return self._with_gamma(1.0)


@documented("Ong")
class Loss(Curve):
    """The price ρ(t) that the MAP solver puts on a pair of pixels at distance t.

    All losses derive from it. For one of your own, use `Custom`.

    Examples
    --------
    >>> from napari_local_kernels import losses
    >>> losses.Welsch(gamma=2).kernel(order=1)
    Gaussian(gamma=2.0)
    """

    # By how much ρ may disagree with the integral of its own weight, beyond rounding.
    _relative_error: ClassVar[float] = 0.0
    _written: ClassVar[Written]

    def __init_subclass__(cls, *, named: bool = False) -> None:
        super().__init_subclass__(named=named)
        if "_written" in vars(cls):
            cls.__doc__ = f"ρ(t) = {cls._written.value}. {cls.__doc__ or ''}"

    @property
    @abstractmethod
    def convex(self) -> bool:
        """Whether the loss is convex, so that the MAP solution is unique."""

    @property
    def smooth(self) -> bool:
        """Whether the loss is differentiable at t = 0."""
        return True

    def kernel(self, order: int = 1) -> Kernel:
        """Return the kernel ρ′(t)/t for order 1, or ρ″(t) for order 2."""
        order = checks.one_of("order", order, ORDERS)
        named = _NAMED_KERNELS.get((type(self), order))
        return named(self.gamma) if named else KernelOfLoss(self, order)

    @abstractmethod
    def _weight(self, t: Any) -> Any:
        """ρ′(t)/t."""

    @abstractmethod
    def _curvature(self, t: Any) -> Any:
        """ρ″(t)."""

    def _all_in_symbols(self) -> Written | None:
        # They are not inherited, because a subclass may compute something else.
        return vars(type(self)).get("_written")

    def _in_symbols(self) -> str | None:
        return written.value if (written := self._all_in_symbols()) else None

    def _rounded(self) -> Loss:
        """Return the loss with any corner at t = 0 rounded off."""
        return self


class FactoredLoss(Loss):
    """A loss that is its slope times something simple, which spares the solver a division."""

    @abstractmethod
    def _factors(self, difference: Any) -> tuple[Any, Any]:
        """ρ′ and ρ/ρ′, of a difference with its sign."""


@dataclass(frozen=True)
class ClosedFormKernel(Kernel):
    """A kernel whose losses of both orders are known. Its formula lives in the first."""

    gamma: float
    _losses: ClassVar[tuple[Any, Any]]

    def __init_subclass__(cls, *, losses: tuple[type[Loss], type[Loss]]) -> None:
        super().__init_subclass__(named=True)
        cls._losses = losses
        if written := vars(losses[0]).get("_written"):
            cls.__doc__ = f"k(t) = {written.weight}. {cls.__doc__ or ''}"
        _NAMED_KERNELS.update(
            {(loss, order): cls for order, loss in zip(ORDERS, losses, strict=True)}
        )

    def loss(self, order: int = 1) -> Loss:
        """Return the loss with ρ′(t)/t = k(t) for order 1, or with ρ″(t) = k(t) for order 2."""
        partner: Loss = self._losses[checks.one_of("order", order, ORDERS) - 1](self.gamma)
        return partner

    def _value(self, t: Any) -> Any:
        return self.loss()._weight(t)

    def _in_symbols(self) -> str | None:
        return KernelOfLoss(self.loss(), 1)._in_symbols()


class DerivedCurve(Curve):
    """The partner of another curve, where that has no name of its own."""

    source: Curve
    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", self.source.gamma)
        object.__setattr__(self, "_uses_gamma", self.source._uses_gamma)

    def __repr__(self) -> str:
        partner = "kernel" if isinstance(self, Kernel) else "loss"
        return f"{self.source!r}.{partner}(order={self.order})"

    def _with_gamma(self, gamma: float) -> Self:
        return replace(self, source=self.source._with_gamma(gamma))  # type: ignore[type-var]


@dataclass(frozen=True, repr=False)
class KernelOfLoss(DerivedCurve, Kernel):
    source: Loss
    order: int

    def _value(self, t: Any) -> Any:
        return self.source._weight(t) if self.order == 1 else self.source._curvature(t)

    def _in_symbols(self) -> str | None:
        return written[self.order] if (written := self.source._all_in_symbols()) else None

    def loss(self, order: int = 1) -> Loss:
        order = checks.one_of("order", order, ORDERS)
        return self.source if order == self.order else LossOfKernel(self, order)

    @property
    def _goes_negative(self) -> bool:
        return self.order == 2 and not self.source.convex

    @property
    def _vanishes(self) -> bool:
        return not np.any(self(self.gamma * np.logspace(-12, 12, 97)))

    def _bounded(self) -> Kernel:
        return self.source._rounded().kernel() if self.order == 1 else self


class TabulatedLoss(Loss):
    """A loss that has no closed form."""

    _tables: LossTables
    _relative_error = 1e-6

    @property
    def convex(self) -> bool:
        slope = NODES * self._tables.weight(NODES)
        return bool(np.all(slope >= np.maximum.accumulate(slope) * (1 - 1e-5)))

    @property
    def smooth(self) -> bool:
        # Rounding a corner leaves a plateau of weights that ends within a few differencing steps.
        weight = np.abs(self._tables.weight(NODES))
        halved = NODES[weight <= weight[0] / 2]
        return bool(weight[0] < 1e5 or halved.size == 0 or halved[0] > 1e-4)

    def _value(self, t: Any) -> Any:
        return t**2 * self._tables.over_square(t, self.gamma)

    def _weight(self, t: Any) -> Any:
        return self._tables.weight(t, self.gamma)

    def _curvature(self, t: Any) -> Any:
        return self._tables.curvature(t, self.gamma)


@dataclass(frozen=True, repr=False)
class LossOfKernel(DerivedCurve, TabulatedLoss):
    source: Kernel
    order: int

    def kernel(self, order: int = 1) -> Kernel:
        order = checks.one_of("order", order, ORDERS)
        return self.source if order == self.order else super().kernel(order)

    @property
    def _tables(self) -> LossTables:  # type: ignore[override]
        return integrate(self.source._at_unit_gamma(), self.order)


def as_kernel(curve: Curve, order: int = 1) -> Kernel:
    if isinstance(curve, Loss):
        return curve.kernel(order)
    assert isinstance(curve, Kernel)
    return curve


def as_loss(curve: Curve, order: int = 1) -> Loss:
    if isinstance(curve, Kernel):
        return curve.loss(order)
    assert isinstance(curve, Loss)
    return curve


# Curves are public, and others subclass them, so what only the package needs of one has an
# underscore. The rest of the package asks through these.


def formula_of(curve: Curve) -> Formula:
    """The function of t that the engine compiles."""
    return curve._value


def in_symbols(curve: Curve) -> str | None:
    """The curve's formula in t and γ. A user's own curve has none, nor has a tabulated one."""
    return curve._in_symbols()


def factors_of(loss: FactoredLoss) -> Formula:
    return loss._factors


def uses_gamma(curve: Curve | type[Curve]) -> bool:
    return curve._uses_gamma


def with_gamma(curve: AnyCurve, gamma: float) -> AnyCurve:
    return curve._with_gamma(gamma)


def scaled(curve: AnyCurve, factor: float) -> AnyCurve:
    return curve._scaled(factor)


def goes_negative(kernel: Kernel) -> bool:
    return kernel._goes_negative


def vanishes(kernel: Kernel) -> bool:
    return kernel._vanishes


def bounded(kernel: Kernel) -> Kernel:
    return kernel._bounded()


def rounded(loss: Loss, *floor: float) -> Loss:
    """Total variation takes a ``floor``: the width of its rounding, as a share of γ."""
    return loss._rounded(*floor)


def relative_error(loss: Loss) -> float:
    return loss._relative_error
