"""Arithmetic on LLVM vectors, written with Python's operators."""

from __future__ import annotations

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen

# numba adds its settings to this module at run time, where a type checker cannot see them.
numba_config: Any = numba.config

# Only fusing multiply and add is allowed: the wider fast-math flags let LLVM drop tests for NaN.
FLAGS = ("contract",)


@cache
def vector_bytes() -> int:
    """The width of the vectors of the processor that numba compiles for."""
    features = numba_config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    return 64 if "+avx512dq" in features else 32 if "+avx" in features else 16


def lane_count(dtype: np.dtype[Any], *, widest: bool = False) -> int:
    """Pixels in a step of a loop: several of the processor's vectors, to hide their latency."""
    # Only AVX-512 has the registers for four, unless a loop holds few values.
    return (4 if widest or vector_bytes() == 64 else 2) * vector_bytes() // dtype.itemsize


def broadcast(builder: Any, scalar: Any, count: int) -> Any:
    undefined = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(undefined, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), count), None)
    return builder.shuffle_vector(first, undefined, zeros)


class Vector:
    """A vector of floats in the function being built. Each operation emits its instruction."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.single = isinstance(value.type.element, ir.FloatType)
        self.info = np.finfo(np.float32 if self.single else np.float64)
        self.count: int = value.type.count

    def like(self, other: Vector | float) -> Vector:
        if isinstance(other, Vector):
            return other
        return Vector(self.builder, ir.Constant(self.value.type, [float(other)] * self.count))

    def _apply(self, instruction: str, other: Vector | float) -> Vector:
        emit = getattr(self.builder, instruction)
        return Vector(self.builder, emit(self.value, self.like(other).value, flags=FLAGS))

    def __add__(self, other: Vector | float) -> Vector:
        return self._apply("fadd", other)

    def __sub__(self, other: Vector | float) -> Vector:
        return self._apply("fsub", other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self._apply("fmul", other)

    def __truediv__(self, other: Vector | float) -> Vector:
        return self._apply("fdiv", other)

    def compare(self, relation: str, other: Vector | float) -> Any:
        """A mask, false wherever either side is NaN."""
        return self.builder.fcmp_ordered(relation, self.value, self.like(other).value)

    def where(self, mask: Any, otherwise: Vector | float) -> Vector:
        chosen = self.builder.select(mask, self.value, self.like(otherwise).value)
        return Vector(self.builder, chosen)

    def if_present(self, probe: Vector) -> Vector:
        return self.where(probe.compare("==", probe), 0)

    def minimum(self, other: Vector | float) -> Vector:
        """The smaller, or ``other`` where this is NaN."""
        return self.where(self.compare("<", other), other)

    def maximum(self, other: Vector | float) -> Vector:
        """The larger, or ``other`` where this is NaN."""
        return self.where(self.compare(">", other), other)

    def call(self, name: str, *others: Vector) -> Vector:
        """Apply one of LLVM's portable functions, such as sqrt."""
        operands = (vector.value for vector in (self, *others))
        return self.intrinsic(f"llvm.{name}.v{self.count}f{self.info.bits}", *operands)

    def intrinsic(self, name: str, *operands: Any) -> Vector:
        """Call an intrinsic whose result is a vector like this one."""
        signature = ir.FunctionType(self.value.type, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return Vector(self.builder, self.builder.call(function, operands))

    def lanes(self, chosen: range, following: Vector | None = None) -> Vector:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(chosen)), list(chosen))
        second = (following or self).value
        return Vector(self.builder, self.builder.shuffle_vector(self.value, second, mask))

    def split(self, count: int) -> list[Vector]:
        return [self.lanes(range(start, start + count)) for start in range(0, self.count, count)]

    @staticmethod
    def join(parts: list[Vector]) -> Vector:
        """Undo `split`, for a power of two of parts."""
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [left.lanes(range(2 * left.count), right) for left, right in pairs]
        return parts[0]

    def integers(self, value: int) -> Any:
        kind = ir.VectorType(ir.IntType(self.info.bits), self.count)
        return ir.Constant(kind, [value] * self.count)

    @property
    def bits(self) -> Any:
        return self.builder.bitcast(self.value, self.integers(0).type)

    def from_bits(self, bits: Any) -> Vector:
        return Vector(self.builder, self.builder.bitcast(bits, self.value.type))

    def bits_of(self, value: float) -> int:
        return int(np.array(value, self.info.dtype).view(f"i{self.info.bits // 8}"))
