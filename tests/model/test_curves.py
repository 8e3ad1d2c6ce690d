"""The built-in kernels and losses, against closed forms and numerical calculus."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from napari_local_kernels import kernels, losses
from specimens import CONVEX_NAMES, KERNEL_NAMES, LOSS_NAMES, loss_named

import oracle

GAMMA = 2.5
T = np.geomspace(0.01, 40, 58)


def integral(function, end):
    return integrate.quad(function, 0, end, points=[min(GAMMA, end)], epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize("name", KERNEL_NAMES)
def test_kernel_has_its_closed_form_and_is_one_at_zero(name):
    kernel = getattr(kernels, name)(GAMMA)
    assert_allclose(kernel(T), oracle.kernel(name, GAMMA)(T), rtol=1e-12)
    assert kernel(0) == 1


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_loss_and_its_kernels_have_their_closed_forms(name):
    loss, expected = loss_named(name, GAMMA), oracle.penalty(name, GAMMA)
    assert loss(0) == 0
    assert_allclose(loss(T), expected.rho(T), rtol=1e-9)
    assert_allclose(loss.kernel(1)(T), expected.weight(T), rtol=1e-11)
    assert_allclose(loss.kernel(2)(T), expected.curvature(T), rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_kernels_of_a_loss_are_its_derivatives(name):
    loss, step = loss_named(name, GAMMA), 1e-3 * T
    above, here, below = loss(T + step), loss(T), loss(T - step)
    assert_allclose(loss.kernel(1)(T), (above - below) / (2 * step * T), rtol=1e-5, atol=1e-6)
    assert_allclose(loss.kernel(2)(T), (above - 2 * here + below) / step**2, atol=2e-6)


@pytest.mark.parametrize("name", KERNEL_NAMES)
@pytest.mark.parametrize("t", [1e-4, 0.07, 1.0, 4.0, 30.0])
def test_losses_of_a_kernel_are_its_integrals(name, t):
    kernel = getattr(kernels, name)(GAMMA)
    assert_allclose(kernel.loss(1)(t), integral(lambda tau: tau * kernel(tau), t), rtol=1e-9)
    assert_allclose(kernel.loss(2)(t), integral(lambda tau: (t - tau) * kernel(tau), t), rtol=1e-9)


@pytest.mark.parametrize("order", [1, 2])
def test_a_partners_partner_is_the_curve_itself(order):
    for name in KERNEL_NAMES:
        kernel = getattr(kernels, name)(GAMMA)
        assert kernel.loss(order).kernel(order) == kernel
    for name in LOSS_NAMES:
        loss = loss_named(name, GAMMA)
        assert loss.kernel(order).loss(order) == loss


def test_partners_can_be_taken_in_mixed_orders():
    kernel = losses.Huber(GAMMA).kernel(1)
    expected = [integral(lambda tau, t=t: (t - tau) * kernel(tau), t) for t in T]
    assert_allclose(kernel.loss(2)(T), expected, rtol=1e-5)


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_convex_and_smooth_tell_the_truth(name):
    loss = loss_named(name, GAMMA)
    bends_down = np.diff(loss(np.linspace(0, 40, 801)), 2).min() < -1e-9
    assert loss.convex == (not bends_down)
    assert loss.convex == (name in [*CONVEX_NAMES, "TotalVariation"])
    assert loss.smooth == (loss(1e-9) / 1e-9 < 1e-6)


@pytest.mark.parametrize("name", LOSS_NAMES)
@pytest.mark.parametrize("factor", [1e-6, 65535])
def test_scaling_t_and_gamma_together_scales_the_loss(name, factor):
    scaled = loss_named(name, factor * GAMMA)
    assert_allclose(scaled(factor * T), factor**2 * loss_named(name, GAMMA)(T), rtol=1e-9)


@pytest.mark.parametrize(
    ("beta", "limit"),
    [(1e-9, losses.Lorentzian), (-1e-9, losses.Lorentzian), (-1e12, losses.Welsch)],
)
def test_barron_nears_its_limits_without_a_jump(beta, limit):
    assert_allclose(losses.Barron(GAMMA, beta)(T), limit(GAMMA)(T), rtol=1e-7)


def test_curves_keep_the_shape_and_ignore_the_sign():
    t = np.array([[-3, 0], [3, 250]], np.int16)
    for curve in (kernels.Constant(), kernels.Cauchy(2), losses.Huber(2), losses.Quadratic()):
        assert curve(t).shape == t.shape
        assert curve(t)[0, 0] == curve(t)[1, 0] == curve(3.0)


def test_the_boxcar_includes_its_edge():
    assert kernels.Boxcar(3)([3, np.nextafter(3, 4)]).tolist() == [1, 0]


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_curves_are_values(name):
    loss = loss_named(name, GAMMA)
    for curve in (loss, loss.kernel(1), loss.kernel(2)):
        assert {curve} == {pickle.loads(pickle.dumps(curve))}
        assert eval(repr(curve), vars(kernels) | vars(losses) | {"inf": math.inf}) == curve
        with pytest.raises(AttributeError):
            curve.gamma = 1


@pytest.mark.parametrize("kind", [kernels.Gaussian, kernels.Constant, losses.Huber, losses.Barron])
@pytest.mark.parametrize(
    "gamma", [0, -1, math.nan, math.inf, "5", None, True, 1j, [1], pytest.param(10**400, id="huge")]
)
def test_a_bad_gamma_is_named(kind, gamma):
    with pytest.raises((TypeError, ValueError), match=r"gamma must be .*, got"):
        kind(gamma)


@pytest.mark.parametrize("beta", [2.1, math.inf, math.nan, "1"])
def test_a_bad_beta_is_named(beta):
    with pytest.raises((TypeError, ValueError), match="beta must be a number from -inf to 2"):
        losses.Barron(1, beta)


@pytest.mark.parametrize("order", [0, 3, "1", True])
def test_a_bad_order_is_named(order):
    kernel = kernels.Custom(lambda t: np.exp(-t))
    partners = (kernels.Gaussian(1).loss, losses.Huber(1).kernel, kernel.loss, kernel.loss().kernel)
    for partner in partners:
        with pytest.raises(ValueError, match="order must be one of 1, 2"):
            partner(order)
