"""Kernels and losses from plain functions, with partners by numerical calculus."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._docstrings import documented
from . import checks
from .calculus import LossTables, differentiate
from .curves import ORDERS, Kernel, Loss, LossOfKernel, TabulatedLoss
from .sampling import sample
from .table import NODES, Table


@documented("Ong")
@dataclass(frozen=True)
class CustomKernel(Kernel):
    """Your own kernel: k(t) = function(t/γ).

    The function takes an array or a single float, and needs no numba. It is tabulated once,
    to about 1e-6, and the compiled engine reads the table. Its losses are found by numerical
    integration.

    A function is refused if it is nowhere positive. So is one that raises, gives NaN or is
    infinite, and the error names the t at which it does. Settings with such a kernel cannot be
    saved, because a settings file never holds code.

    Parameters
    ----------
    function : callable
        A function of one argument, which is the difference t in units of γ.

    Examples
    --------
    >>> from napari_local_kernels import kernels
    >>> tukey = kernels.Custom(lambda t: max(1 - t**2, 0) ** 2, gamma=10)
    >>> tukey([0, 5, 20])
    array([1.    , 0.5625, 0.    ])
    """

    function: Callable[[Any], Any]
    gamma: float = 1.0
    _table: Table = field(default=None, repr=False, compare=False, kw_only=True)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._table is None:
            table = Table.of(lambda t: sample(self.function, t, "kernel"))
            if not np.any(table(NODES) > 0):
                raise ValueError("the kernel function is nowhere above 0, so it cannot smooth")
            object.__setattr__(self, "_table", table)

    def loss(self, order: int = 1) -> Loss:
        """Return the loss with ρ′(t)/t = k(t) for order 1, or with ρ″(t) = k(t) for order 2."""
        return LossOfKernel(self, checks.one_of("order", order, ORDERS))

    def _value(self, t: Any) -> Any:
        return self._table(t, self.gamma)

    def _at_unit_gamma(self) -> Table:
        # A function may be unhashable, or change; the table made from it is neither.
        return self._table

    @property
    def _goes_negative(self) -> bool:
        values = self._table(NODES)
        return bool(values.min() < -1e-12 * values.max())


@documented("Ong")
@dataclass(frozen=True)
class CustomLoss(TabulatedLoss):
    """Your own loss: ρ(t) = γ² function(t/γ), less its value at 0.

    The function takes an array or a single float, needs no numba, and must never fall. Its
    kernels are found by numerical differentiation, to about 1e-6.

    A function is refused if it raises, gives NaN or is infinite, and the error names the t at which
    it does. If it has a corner at 0, as ``abs`` has, the solver generally reports that it has not
    converged. Use `TotalVariation` instead, which has a solver of its own. Settings with such a
    loss cannot be saved, because a settings file never holds code.

    Parameters
    ----------
    function : callable
        A function of one argument, which is the difference t in units of γ.

    Examples
    --------
    >>> import math
    >>> from napari_local_kernels import losses
    >>> log_cosh = losses.Custom(lambda t: math.log(math.cosh(t)), gamma=5)
    >>> log_cosh.convex, log_cosh.kernel()([0, 5]).round(4)
    (True, array([1.    , 0.7616]))
    """

    function: Callable[[Any], Any]
    gamma: float = 1.0
    _tables: LossTables = field(default=None, repr=False, compare=False, kw_only=True)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._tables is None:
            object.__setattr__(self, "_tables", differentiate(self.function))
