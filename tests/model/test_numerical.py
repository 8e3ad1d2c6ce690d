"""Kernels and losses from plain functions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_local_kernels import kernels, losses
from specimens import KERNEL_NAMES, LOSS_NAMES, loss_named

import oracle

GAMMA = 2.5
T = np.geomspace(1e-3, 300, 97)


@pytest.mark.parametrize("name", KERNEL_NAMES)
@pytest.mark.parametrize("order", [1, 2])
def test_a_function_gives_the_partners_of_the_kernel_that_it_equals(name, order):
    own, known = kernels.Custom(oracle.kernel(name, 1), GAMMA), getattr(kernels, name)(GAMMA)
    assert_allclose(own(T), known(T), atol=2e-6)
    loss, expected = own.loss(order), known.loss(order)
    assert_allclose(loss(T), expected(T), rtol=1e-5)
    assert_allclose(loss.kernel(1)(T), expected.kernel(1)(T), atol=2e-6)
    assert_allclose(loss.kernel(2)(T), expected.kernel(2)(T), atol=2e-5)
    assert (loss.convex, loss.smooth) == (expected.convex, True)
    assert loss.kernel(order) == own


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_a_function_gives_the_partners_of_the_loss_that_it_equals(name):
    own, known = losses.Custom(oracle.penalty(name, 1).rho, GAMMA), loss_named(name, GAMMA)
    assert_allclose(own(T), known(T), rtol=1e-5)
    assert_allclose(own.kernel(1)(T), known.kernel(1)(T), rtol=1e-5, atol=1e-5)
    assert_allclose(own.kernel(2)(T), known.kernel(2)(T), atol=2e-5)
    assert (own.convex, own.smooth) == (known.convex, known.smooth)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda t: math.exp(-t), lambda t: np.exp(-t)),
        (lambda t: 1 if t < 1.3 else 0.25, lambda t: np.where(t < 1.3, 1, 0.25)),
        (lambda t: t <= 2, lambda t: t <= 2),
        (lambda t: 1, np.ones_like),
        (lambda t: 1 / math.cosh(t), lambda t: 1 / np.cosh(t)),
        (lambda t: np.tanh(t) / t, lambda t: np.tanh(t) / t),
    ],
    ids=["math", "branch", "bool", "constant", "overflows far out", "0/0 at zero"],
)
def test_a_kernel_may_be_written_in_any_plain_way(function, expected):
    assert_allclose(kernels.Custom(function)(T), expected(T), atol=2e-6)


def test_a_step_stays_sharp():
    closed, opened = kernels.Custom(lambda t: t <= 1, 10), kernels.Custom(lambda t: t < 1, 10)
    assert closed([9.9999, 10, 10.0001]).tolist() == [1, 1, 0]
    assert opened([9.9999, 10, 10.0001]).tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("function", "weight", "convex"),
    [
        (lambda t: math.log(math.cosh(t)), lambda t: np.tanh(t) / t, True),
        (lambda t: np.log(np.cosh(t)), lambda t: np.tanh(t) / t, True),
        (lambda t: math.sqrt(1 + t * t), lambda t: (1 + t * t) ** -0.5, True),
        (lambda t: t * t / (1 + t * t), lambda t: 2 / (1 + t * t) ** 2, False),
        (
            lambda t: 1 - (1 - min(t, 1) ** 2) ** 3,
            lambda t: 6 * (1 - t.clip(0, 1) ** 2) ** 2,
            False,
        ),
        (lambda t: t**1.5, lambda t: 1.5 * t**-0.5, True),
    ],
    ids=["log cosh", "log cosh on arrays", "not 0 at 0", "Geman-McClure", "Tukey", "power"],
)
def test_a_loss_may_be_written_in_any_plain_way(function, weight, convex):
    loss = losses.Custom(function)
    assert loss(0) == 0
    assert_allclose(loss.kernel()(T), weight(T), rtol=2e-5, atol=2e-5)
    assert loss.convex == convex


def test_a_function_that_changes_its_argument_spoils_nothing():
    def in_place(t):
        t *= -1
        return np.exp(t)

    for _ in range(2):
        assert_allclose(kernels.Custom(in_place)(T), np.exp(-T), atol=2e-6)


@pytest.mark.parametrize("kind", [kernels.Custom, losses.Custom])
@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda t: np.sqrt(1 - t), ValueError, "gives nan at t = 1"),
        (lambda t: np.where(t > 3, np.inf, t), ValueError, "gives inf at t = 3"),
        (lambda t: math.sqrt(1 - t), ValueError, "fails at t = 1"),
        (lambda t, scale: t, ValueError, "fails .* missing 1 required"),
        (lambda t: None, TypeError, "one real number for each t, got None"),
        (lambda t: "1", TypeError, "one real number"),
        (lambda t: t * 1j, TypeError, "one real number"),
        (lambda t: [t, t], TypeError, "one real number"),
        (3, TypeError, "function must be callable"),
    ],
)
def test_an_unusable_function_gets_a_clear_error(kind, function, error, words):
    with pytest.raises(error, match=words):
        kind(function)


@pytest.mark.parametrize(
    ("kind", "function", "words"),
    [
        (kernels.Custom, lambda t: 0, "nowhere above 0"),
        (kernels.Custom, lambda t: -np.exp(-t), "nowhere above 0"),
        (kernels.Custom, np.exp, "stay bounded"),
        (losses.Custom, lambda t: 1, "is constant"),
        (losses.Custom, lambda t: np.exp(-t * t), "falls .* kernels.Custom"),
        (losses.Custom, lambda t: 1 - np.cos(t), "falls at t = 3"),
        (losses.Custom, lambda t: np.exp(t * t), "at t = "),
    ],
)
def test_a_function_of_the_wrong_shape_is_refused(kind, function, words):
    with pytest.raises(ValueError, match=words):
        kind(function)
