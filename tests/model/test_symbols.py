"""The formula that a curve shows is the function that it computes."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_local_kernels import kernels, losses
from napari_local_kernels._model.curves import NAMED_CURVES, as_loss, in_symbols
from symbols import evaluate

GAMMA = 2.5
T = np.array([*np.geomspace(0.01, 40, 58), GAMMA])
CURVES = [
    *(kind(GAMMA) for kind in NAMED_CURVES.values()),
    *(losses.Barron(GAMMA, beta) for beta in (-math.inf, -3, 0, 0.5, 1.5, 2)),
]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("curve", CURVES, ids=repr)
def test_every_curve_and_its_partners_show_what_they_compute(curve, order):
    loss = as_loss(curve, order)
    # As on screen, the kernel may use what is defined beside the loss.
    defined = "".join(in_symbols(loss).partition(", with ")[1:])
    for one in (curve, loss, loss.kernel(1), loss.kernel(2)):
        shown = evaluate(in_symbols(one) + defined, t=T, γ=GAMMA, β=getattr(curve, "beta", None))
        assert_allclose(one(T), shown, rtol=1e-8, atol=1e-14, err_msg=repr(one))


@pytest.mark.parametrize("kind", NAMED_CURVES.values())
def test_the_docstring_opens_with_the_formula(kind):
    assert kind.__doc__[1:].startswith(f"(t) = {in_symbols(kind(GAMMA))}. ")


def test_own_and_tabulated_curves_claim_no_formula():
    class Steeper(losses.Barron):
        def _value(self, t):
            return 2 * super()._value(t)

    own_kernel, own_loss = kernels.Custom(lambda t: 1 / (1 + t)), losses.Custom(np.square)
    integrated = losses.Huber(GAMMA).kernel(1).loss(2)
    for curve in (
        own_kernel, own_kernel.loss(), own_loss, own_loss.kernel(), integrated,
        integrated.kernel(1), Steeper(GAMMA, 0), Steeper(GAMMA).kernel(),
    ):  # fmt: skip
        assert in_symbols(curve) is None
