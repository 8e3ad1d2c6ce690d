"""Elementary functions as vector instructions, accurate to all but their last digit or two.

numba from PyPI has no vector maths library: one call to ``exp`` in a loop makes it 20 times slower.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from .._model.table import CELL_BITS, NODES
from .vector_ir import Vector, vector_bytes

LN2 = math.log(2)


def exp2(x: Vector) -> Vector:
    if vector_bytes() == 64:
        return _exp2_avx512(x)
    exponent, rest = _split_exp2(x)
    return x.from_bits(x.builder.add((rest + 1).bits, exponent)).where(_matters(x), 0)


def exp2m1(x: Vector) -> Vector:
    exponent, rest = _split_exp2(x)
    power = x.from_bits(x.builder.add(x.like(1).bits, exponent))
    return (power * rest + (power - 1)).where(_matters(x), -1)


def _matters(x: Vector) -> Any:
    """Taking 2^x as 0 early keeps products clear of subnormal numbers, which are slow."""
    return x.compare(">", x.info.minexp / 2)


def _split_exp2(x: Vector) -> tuple[Any, Vector]:
    """2^x as 2^n (1 + rest): n in the place of a float's exponent, and the rest."""
    # Adding this leaves round(x) in the lowest bits.
    shifter = 1.5 * 2.0**x.info.nmant
    shifted = x + shifter
    exponent = x.builder.shl(shifted.bits, x.integers(x.info.nmant))
    return exponent, _unit_exp2m1(x - (shifted - shifter), -0.5)


def _unit_exp2m1(x: Vector, low: float) -> Vector:
    """2^x − 1 for x from ``low`` to ``low + 1``."""

    def over_x(y: float) -> float:
        return math.expm1(y * LN2) / y if y else LN2

    return x * _fit(x, over_x, (low, low + 1), 4 if x.single else 10)


def _exp2_avx512(x: Vector) -> Vector:
    """An instruction each for x − ⌊x⌋ and for y·2^⌊x⌋ saves a fifth of the Gaussian's time."""
    word = ir.IntType(32)
    floor_quietly, usual_rounding = word(9), word(4)

    def instruction(name: str, like: Vector, *operands: Any) -> Vector:
        full_name = f"llvm.x86.avx512.mask.{name}.p{'s' if x.single else 'd'}.512"
        return like.intrinsic(full_name, *operands, usual_rounding)

    parts = []
    for part in x.split(512 // x.info.bits):
        mask, zero = ir.IntType(part.count), part.like(0).value
        fraction = instruction("reduce", part, part.value, floor_quietly, zero, mask(-1))
        kept = x.builder.bitcast(_matters(part), mask)
        mantissa = _unit_exp2m1(fraction, 0) + 1
        parts.append(instruction("scalef", part, mantissa.value, part.value, zero, kept))
    return Vector.join(parts)


def log1p(x: Vector) -> Vector:
    """log(1 + x) for x ≥ 0."""
    builder, whole, width = x.builder, x + 1, x.integers(x.info.nmant)
    exponent = builder.ashr(builder.sub(whole.bits, x.like(math.sqrt(0.5)).bits), width)
    mantissa = x.from_bits(builder.sub(whole.bits, builder.shl(exponent, width)))
    # Where the exponent is 0, x has the digits that 1 + x has lost.
    rest = x.where(x.compare("<", 0.4), mantissa - 1)
    ratio = rest / (rest + 2)
    even = _fit(
        ratio * ratio, lambda y: 2 * math.atanh(y**0.5) / y**0.5, (0, 0.03), 2 if x.single else 7
    )
    return Vector(builder, builder.sitofp(exponent, x.value.type)) * LN2 + ratio * even


def arctan(x: Vector) -> Vector:
    """arctan(x) for x ≥ 0."""
    reduced = x.minimum(1) / x.maximum(1)
    over_x = _fit(
        reduced * reduced, lambda y: math.atan(y**0.5) / y**0.5, (0, 1), 8 if x.single else 19
    )
    angle = reduced * over_x
    return angle.where(x.compare("<", 1), x.like(math.pi / 2) - angle)


def erf(x: Vector) -> Vector:
    """erf(x) for x ≥ 0, as 1 − 2^(x·p(x))."""

    def rate(y: float) -> float:
        return (math.log1p(-math.erf(y)) if y < 0.5 else math.log(math.erfc(y))) / (y * LN2)

    end, degree = (4.0, 9) if x.single else (6.0, 27)
    x = x.minimum(end)
    return x.like(0) - exp2m1(x * _fit(x, rate, (0, end), degree))


def look_up(x: Vector, cells: Any) -> Vector:
    """Interpolate in a `Table`, given a pointer to its cells. NaN reads the first."""
    builder, low_bits = x.builder, x.info.nmant - CELL_BITS
    x = x.maximum(NODES[0]).minimum(NODES[-1])
    position = builder.sub(x.bits, x.integers(x.bits_of(NODES[0])))
    within = builder.and_(position, x.integers(2**low_bits - 1))
    fraction = Vector(builder, builder.sitofp(within, x.value.type)) * 2.0**-low_bits
    index = builder.lshr(position, x.integers(low_bits))

    # One load for each lane fetches both value and rise: faster than two gather instructions.
    whole_cell = ir.IntType(2 * x.info.bits)
    cells = builder.bitcast(cells, whole_cell.as_pointer())
    indices = cgutils.alloca_once_value(builder, index)
    first_index = builder.bitcast(indices, index.type.element.as_pointer())
    fetched = ir.Constant(ir.VectorType(whole_cell, x.count), ir.Undefined)
    for lane in map(ir.IntType(32), range(x.count)):
        # An atomic load stays a load; a plain one becomes a slower extraction from the register.
        place = builder.load_atomic(builder.gep(first_index, [lane]), "monotonic", x.info.bits // 8)
        cell = builder.load(builder.gep(cells, [place]), align=x.info.bits // 8)
        fetched = builder.insert_element(fetched, cell, lane)
    both = builder.bitcast(fetched, ir.VectorType(x.value.type.element, 2 * x.count))

    values, rises = (Vector(builder, both).lanes(range(k, 2 * x.count, 2)) for k in (0, 1))
    return values + rises * fraction


def _fit(
    x: Vector, function: Callable[[float], float], domain: tuple[float, float], degree: int
) -> Vector:
    """Evaluate the polynomial through a function's values at a domain's Chebyshev points."""
    fitted = np.polynomial.Chebyshev.interpolate(np.vectorize(function), degree, domain)
    if degree > 10:  # powers of x itself would cancel
        shift, scale = fitted.mapparms()
        x, fitted = x * scale + shift, np.polynomial.Chebyshev(fitted.coef)
    *lower, highest = fitted.convert(kind=np.polynomial.Polynomial).coef.astype(float)
    total = x.like(highest)
    for coefficient in reversed(lower):
        total = total * x + coefficient
    return total
