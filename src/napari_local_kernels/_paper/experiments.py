"""The paper's settings, for its own figures and for trying them on any image."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import kernels, losses
from .._model.curves import Curve
from .._resolving.request import Request
from .._settings.presets import default_window


class Experiment(NamedTuple):
    curve: Curve
    noise: float  #: like the curve's γ, in the grey levels of an 8-bit photograph
    sigma: float
    near: Mapping[str, Any]  #: the window and its weights

    def request(self, order: int = 1) -> Request:
        """γ keeps its ratio to the noise, so that it suits an image of any bit depth."""
        changes = {"sigma": self.sigma, "order": order, **self.near}
        if changes["window"] == default_window(2):
            del changes["window"]  # a volume then gets as many neighbours, not ten times as many
        return Request(
            curve=type(self.curve).__name__, changes=changes, for_comparison=True,
            gamma_per_noise=self.curve.gamma / self.noise,
        )  # fmt: skip


# The paper gives no usable strength. This one is inferred from its two figures.
HUBER = Experiment(losses.Huber(gamma=5), noise=10, sigma=2.1, near={"window": 11})
# The paper says only "σ = 30". Its σ is the noise elsewhere, and no γ is given, so it is taken for
# both. The strength is the largest at which no image makes the filter overshoot.
BILATERAL = Experiment(
    kernels.Gaussian(gamma=30), noise=30, sigma=1, near={"window": 11, "spatial_sigma": 10}
)
BILATERAL_KERNELS = (kernels.Gaussian, kernels.Boxcar, kernels.Exponential)
#: Our σ for each 1 of the paper's, in its figures of the Dirichlet energy.
DIRICHLET_SIGMA_UNIT = 2
_DIRICHLET = Experiment(
    losses.Quadratic(), noise=1, sigma=0.3 * DIRICHLET_SIGMA_UNIT, near={"window": 3}
)

EXPERIMENTS = {
    "Paper: Huber, first order": HUBER.request(),
    "Paper: Huber, second order": HUBER.request(order=2),
    **{
        f"Paper: {kind.__name__} kernel": BILATERAL._replace(
            curve=kind(BILATERAL.curve.gamma)
        ).request()
        for kind in BILATERAL_KERNELS
    },
    "Paper: Dirichlet energy": _DIRICHLET.request(),
}
