"""Formulas in vector instructions, against NumPy's, each in a loop that does nothing else."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from napari_local_kernels import kernels, losses
from napari_local_kernels._engine.compiler import compiled
from napari_local_kernels._engine.formula import trace
from napari_local_kernels._engine.recipes import evaluate
from napari_local_kernels._engine.simd import load, store
from napari_local_kernels._engine.vector_ir import lane_count
from specimens import LOSS_NAMES, loss_named

import oracle

pytestmark = pytest.mark.parametrize("dtype", ["float32", "float64"])
GAMMA = 2.5


def build_loop(recipe, lanes, *types):
    def loop(values, parameters, tables):
        for i in range(0, values.size, lanes):
            store(values, i, evaluate(recipe, load(values, i, lanes), parameters, tables))

    return loop


def in_vectors(formula, t, *, from_square=False):
    traced = trace([formula], t.dtype, from_square=from_square)
    values = np.resize(t * t if from_square else -t, -(-t.size // 64) * 64)
    variant = (traced.recipes[0], lane_count(t.dtype), t.dtype.name, len(traced.parameters))
    arguments = (values, traced.parameters, traced.tables)
    compiled(build_loop, variant, arguments, allocates=False)(*arguments)
    return values[: t.size]


def distances(dtype, most):
    return np.r_[0, np.geomspace(1e-12, most, 3000), np.linspace(0, min(most, 8), 3000)].astype(
        dtype
    )


@pytest.mark.parametrize(
    ("formula", "most", "units"),
    [
        (lambda t: np.exp(-t), 1, 6),
        (lambda t: np.exp(-t), 40, 40),  # the rounding of t itself grows t-fold
        (lambda t: np.expm1(-t), 1e30, 6),
        (np.expm1, 20, 20),
        (np.log1p, 1e30, 6),
        (np.arctan, 1e30, 8),
        (special.erf, 1e30, 64),
    ],
    ids=["exp", "exp far out", "expm1 falling", "expm1 rising", "log1p", "arctan", "erf"],
)
def test_elementary_functions_are_accurate_to_their_last_digits(formula, most, units, dtype):
    t = distances(dtype, most)
    assert_allclose(
        in_vectors(formula, t), formula(t.astype(float)), rtol=units * np.finfo(dtype).eps
    )


def test_exp_dies_out_to_zero_and_never_wraps_around(dtype):
    t = np.r_[np.geomspace(40, 1e38, 500), np.inf].astype(dtype)
    assert_allclose(in_vectors(lambda t: np.exp(-t), t), np.exp(-t.astype(float)), atol=1e-18)


@pytest.mark.parametrize("name", LOSS_NAMES)
def test_every_loss_and_both_its_kernels_compile_to_their_closed_forms(name, dtype):
    loss, expected = loss_named(name, GAMMA), oracle.penalty(name, GAMMA)
    t, tolerance = np.geomspace(1e-3, 1e5, 500).astype(dtype), 200 * np.finfo(dtype).eps
    exact = t.astype(float)
    weight, curvature = (in_vectors(loss.kernel(order)._value, t) for order in (1, 2))
    assert_allclose(weight, expected.weight(exact), rtol=tolerance, atol=1e-18)
    assert_allclose(curvature, expected.curvature(exact), atol=tolerance / 20)
    # The textbook forms cancel near 0, so there the package's own float64 is the better judge.
    assert_allclose(in_vectors(loss._value, t, from_square=True), loss(exact), rtol=tolerance)
    assert np.isfinite(in_vectors(loss.kernel()._value, np.zeros(1, dtype)))


def test_tables_give_what_they_give_in_numpy(dtype):
    t = distances(dtype, 1e15)
    stepped = kernels.Custom(lambda t: math.exp(-t) + (t < 1.3), GAMMA)
    for curve in (stepped, losses.Custom(lambda t: math.log1p(t * t), GAMMA)):
        tolerance = 16 * np.finfo(dtype).eps
        assert_allclose(in_vectors(curve._value, t), curve(t), rtol=tolerance, atol=tolerance)


def test_a_new_gamma_needs_no_new_code(dtype):
    first, second = (
        trace([losses.Barron(*numbers)._value], np.dtype(dtype), from_square=False)
        for numbers in [(1, 1), (7, -3)]
    )
    assert first.recipes == second.recipes
    assert first.parameters != second.parameters


@pytest.mark.parametrize(
    ("formula", "words"),
    [(np.sin, "cannot compile sin"), (lambda t: 1 if t <= 1 else 0, "use np.where")],
)
def test_a_formula_that_cannot_be_compiled_says_what_to_do(formula, words, dtype):
    with pytest.raises(TypeError, match=words):
        trace([formula], np.dtype(dtype), from_square=False)
