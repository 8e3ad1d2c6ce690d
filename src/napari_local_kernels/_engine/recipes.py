"""Follow a recipe from `formula.trace` in line, within a compiled loop."""

import ast
import operator
from collections.abc import Callable
from typing import Any

from numba.core import cgutils

from .._model.table import NODES
from . import elementary
from .simd import intrinsic
from .vector_ir import Vector, broadcast

_STEPS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "minimum": Vector.minimum,
    "maximum": Vector.maximum,
    "less_equal": lambda left, right: left.compare("<=", right),
    "where": lambda mask, chosen, otherwise: chosen.where(mask, otherwise),
    "absolute": lambda x: x.call("fabs"),
    "sqrt": lambda x: x.call("sqrt"),
    "exp2": elementary.exp2,
    "exp2m1": elementary.exp2m1,
    "log1p": elementary.log1p,
    "arctan": elementary.arctan,
    "erf": elementary.erf,
    "look_up": elementary.look_up,
}
_KEEP_NAN = {"input", "parameter", "add", "subtract", "multiply", "divide", "absolute", "sqrt"}


def _follow(steps: Any, context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return each step's result. The values are a recipe, lanes, parameters and tables."""
    results: list[Any] = []
    for operation, *operands in steps:
        if operation == "input":
            results.append(Vector(builder, values[1]))
        elif operation == "parameter":
            scalar = builder.extract_value(values[2], operands[0])
            results.append(Vector(builder, broadcast(builder, scalar, signature.args[1].count)))
        elif operation == "table":
            first = context.make_array(signature.args[3])(context, builder, values[3]).data
            results.append(builder.gep(first, [cgutils.intp_t(2 * NODES.size * operands[0])]))
        else:
            results.append(_STEPS[operation](*(results[index] for index in operands)))
    return results


@intrinsic(prefer_literal=True)
def evaluate(_: Any, recipe: Any, lanes: Any, parameters: Any, tables: Any) -> Any:
    def emit(*where: Any) -> Any:
        return _follow(ast.literal_eval(recipe.literal_value), *where)[-1].value

    return lanes(recipe, lanes, parameters, tables), emit


@intrinsic(prefer_literal=True)
def weigh(
    _: Any, recipe: Any, lanes: Any, parameters: Any, tables: Any, h: Any, log2_h: Any
) -> Any:
    """h times `evaluate`, or 0 where the lanes are NaN.

    A power of 2 takes h into its exponent, and is 0 for NaN anyway: that saves the Gaussian two of
    its thirteen instructions on the multipliers.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        steps = ast.literal_eval(recipe.literal_value)
        results = _follow(steps, context, builder, signature, values)
        given, factor, exponent = (Vector(builder, values[index]) for index in (1, 4, 5))
        if steps[-1][0] != "exp2":
            return (results[-1] * factor).if_present(given).value
        power = elementary.exp2(results[steps[-1][1]] + exponent)
        keeps_nan = all(operation in _KEEP_NAN for operation, *_ in steps[:-1])
        return (power if keeps_nan else power.if_present(given)).value

    return lanes(recipe, lanes, parameters, tables, h, log2_h), emit
