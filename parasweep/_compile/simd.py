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
from numpy.typing import DTypeLike, NDArray

from parasweep._compile.jit import inlined

Array = NDArray[Any]

WIDTH = 8
_CACHE_LINE = 64
_COLUMNS = 4
_INTERLEAVED = (0, 8, 2, 10, 4, 12, 6, 14)  # One instruction for each register, on any x86.

Lanes = Any
"""In annotations: a vector, or a scalar that stands for the same value in every lane."""


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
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


MASK = Vector(types.boolean)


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
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), MASK)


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
    chosen = Vector(types.unliteral(a)) if mask == MASK and not isinstance(a, Vector) else a
    return _lanewise(ir.IRBuilder.select, mask, a, b, result=types.unliteral(chosen))


@intrinsic
def any_nan(typing: Any, a: Any) -> Any:
    """Whether any lane is NaN, which the compiler is told is rare."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        half = WIDTH // 2  # One comparison tests both halves.
        (whole,) = values
        halves = (_shuffle(builder, whole, whole, list(range(i, i + half))) for i in (0, half))
        lanes = builder.bitcast(builder.fcmp_unordered("uno", *halves), ir.IntType(half))
        found = builder.icmp_unsigned("!=", lanes, lanes.type(0))
        expect = ir.FunctionType(found.type, [found.type] * 2)
        hint = cgutils.get_or_insert_function(builder.module, expect, "llvm.expect.i1")
        return builder.call(hint, [found, cgutils.false_bit])

    return types.boolean(a), generate


@intrinsic
def row_offsets(typing: Any, position: Any) -> Any:
    """For `load_columns`: where the rows begin whose numbers are the whole parts, as int32."""
    integers = ir.VectorType(ir.IntType(32), WIDTH)

    def emit(builder: Any, position: Any) -> Any:
        return builder.mul(builder.fptosi(position, integers), integers([_COLUMNS] * WIDTH))

    return _lanewise(emit, position, result=Vector(types.int32))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, count: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    element = context.get_data_type(kind.dtype)
    pointer = builder.gep(data, [offset], inbounds=True)
    return builder.bitcast(pointer, ir.VectorType(element, count).as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], WIDTH)
        return builder.load(address, align=1)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """`array[start : start + WIDTH] = vector`, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], WIDTH)
        value = values[2]
        # Unfenced, storing a `where` becomes a masked store, which costs AMD's AVX2 six times more.
        if array.dtype == types.float64:
            value = _llvm("llvm.arithmetic.fence")(builder, value)
        builder.store(value, address, align=1)

    return types.none(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def load_columns(typing: Any, table: Any, offsets: Any, start: Any) -> Any:
    """The four columns of the rows at `offsets[start : start + WIDTH]`, with no check of bounds.

    Loading half rows and interleaving them costs a fraction of four gathers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, index = context.make_array(offsets)(context, builder, values[1]).data, values[2].type
        places = (builder.gep(data, [builder.add(values[2], index(i))]) for i in range(WIDTH))
        # Atomic, or LLVM loads the offsets as a vector and spends longer taking it apart.
        rows = [builder.zext(builder.load_atomic(each, "monotonic", 4), index) for each in places]

        def pairs(rows: list[Any], column: int) -> Any:
            """This column and the next, row after row."""
            if half := len(rows) // 2:
                parts = pairs(rows[:half], column), pairs(rows[half:], column)
                return _shuffle(builder, *parts, list(range(2 * len(rows))))
            offset = builder.add(rows[0], index(column))
            return builder.load(_address(context, builder, table, values[0], offset, 2), align=1)

        columns = []
        for column in range(0, _COLUMNS, 2):
            even, odd = pairs(rows[::2], column), pairs(rows[1::2], column)
            columns += [_shuffle(builder, even, odd, [i + k for i in _INTERLEAVED]) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(Vector(types.float64), _COLUMNS)(table, offsets, types.intp), generate


@intrinsic
def borrowed(typing: Any, owner: Any) -> Any:
    """An array, or nested tuples of them, with no reference counts. `owner` must outlive it.

    Numba otherwise makes two atomic operations for each array in each call, inlined or not.
    """

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(builder, kind, [strip(context, builder, *m) for m in members])
        return value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return strip(context, builder, owner, values[0])

    return owner(owner), generate


# Arithmetic that only vectors of doubles have.


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{WIDTH}f64")
    # These flags let a reduction go by halves.
    return builder.call(function, values, fastmath=("reassoc", "nnan", "nsz"))


@intrinsic
def divide(typing: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda context, builder, signature, values: builder.fdiv(*values)


@intrinsic
def root(typing: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.sqrt", values[0].type, *values)

    return a(a), generate


@intrinsic
def total(typing: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        return _call(builder, "llvm.vector.reduce.fadd", double, double(0.0), *values)

    return types.float64(a), generate


@intrinsic
def largest(typing: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.vector.reduce.fmax", ir.DoubleType(), *values)

    return types.float64(a), generate


@inlined
def at_least(a: Lanes, low: Lanes) -> Lanes:
    """NaN becomes `low`, so a clipped index can never leave its table."""
    return where(low < a, a, low)


@inlined
def at_most(a: Lanes, high: Lanes) -> Lanes:
    return where(high < a, high, a)


@inlined
def clip(a: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return at_most(at_least(a, low), high)
