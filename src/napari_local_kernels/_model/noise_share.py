"""Curves that take the noise's share off t² before they judge a pair.

Two patches of the same thing still differ by t² = 2·noise² on average. Without that share they
weigh as much as identical ones, and γ has only true differences to tell apart.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from . import checks
from .curves import Curve, Kernel, KernelOfLoss, Loss, as_loss


@dataclass(frozen=True)
class _LessNoise(Curve):
    source: Any
    noise: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", self.source.gamma)

    def _beyond(self, t: Any) -> Any:
        return np.sqrt(np.maximum(t**2 - 2 * self.noise**2, 0.0))

    def _scaled(self, factor: float) -> Self:
        return replace(self, source=self.source._scaled(factor), noise=self.noise * factor)


class _KernelLessNoise(_LessNoise, Kernel):
    def _value(self, t: Any) -> Any:
        return self.source._value(self._beyond(t))

    def loss(self, order: int = 1) -> Loss:
        return _LossLessNoise(self.source.loss(checks.one_of("order", order, (1,))), self.noise)

    @property
    def _goes_negative(self) -> bool:
        return bool(self.source._goes_negative)


class _LossLessNoise(_LessNoise, Loss):
    """The first-order loss of the kernel above: a parabola up to the noise, then the source."""

    convex = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "_relative_error", self.source._relative_error)

    def kernel(self, order: int = 1) -> Kernel:
        return _KernelLessNoise(self.source.kernel(checks.one_of("order", order, (1,))), self.noise)

    def _value(self, t: Any) -> Any:
        parabola = np.minimum(t**2, 2 * self.noise**2) * (float(self.source.kernel()(0)) / 2)
        return parabola + self.source._value(self._beyond(t))

    def _weight(self, t: Any) -> Any:
        return self.source._weight(self._beyond(t))

    def _curvature(self, t: Any) -> Any:
        raise TypeError("the noise's share comes off after the order is chosen")


def check_noise_share(curve: Curve, noise: float) -> None:
    loss = as_loss(curve) if isinstance(curve, KernelOfLoss) and curve.order == 1 else curve
    if noise and isinstance(loss, Loss) and not loss.smooth:
        raise ValueError(
            f"noise must be 0 for {curve!r}, whose kernel is infinite at 0, got {noise!r}; "
            "use losses.Huber"
        )


def kernel_less_noise(kernel: Kernel, noise: float) -> Kernel:
    return _KernelLessNoise(kernel, noise) if noise and kernel._uses_gamma else kernel


def loss_less_noise(loss: Loss, noise: float) -> Loss:
    return _LossLessNoise(loss, noise) if noise and loss._uses_gamma else loss
