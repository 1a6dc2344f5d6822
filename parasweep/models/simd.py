"""Explicit vectors for Numba: eight lanes that the usual operators work on at once.

LLVM maps a vector to one AVX-512 register, or splits it on a narrower CPU, so the same source
is right everywhere. Its auto-vectoriser would choose half the width and slow gathers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from parasweep.models.base import Array

WIDTH = 8
_CACHE_LINE = 64

Lanes = Any
"""In annotations: a vector, or a scalar that stands for the same value in every lane."""


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


_MASK = Vector(types.boolean)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return _shuffle(builder, first, empty, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any], *operands: Any, result: Any = None) -> Any:
    """The signature and code of `emit` on operands whose scalars are spread over the lanes."""
    operands = tuple(types.unliteral(operand) for operand in operands)
    vectors = [operand for operand in operands if isinstance(operand, Vector)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_spread(builder, value) if vectors else value for value in values))

    return (result or (vectors or operands)[-1])(*operands), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _define(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach a Python operator or built-in of two operands to work on vectors."""

    @intrinsic
    def instruction(typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(emit, a, b, result=result)

    @overload(function, jit_options={"forceinline": True})
    def on_vectors(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return instruction(a, b)

        return apply if isinstance(a, Vector) or isinstance(b, Vector) else None


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), _MASK)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, fused if the CPU can."""
    return _lanewise(_llvm("llvm.fmuladd"), a, b, c)


@intrinsic
def floor(typing: Any, a: Any) -> Any:
    return _lanewise(_llvm("llvm.floor"), a)


@intrinsic
def absolute(typing: Any, a: Any) -> Any:
    return _lanewise(_llvm("llvm.fabs"), a)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    chosen = Vector(types.unliteral(a)) if mask == _MASK and not isinstance(a, Vector) else a
    return _lanewise(ir.IRBuilder.select, mask, a, b, result=types.unliteral(chosen))
