"""Explicit vectors for Numba: eight lanes that the usual operators work on at once.

LLVM maps a vector to one AVX-512 register, or splits it on a narrower CPU, so the same source
is right everywhere. Its auto-vectoriser would choose half the width and slow gathers. A scalar
among the operands stands for the same value in every lane, and each function here also takes
scalars alone. So one formula serves one number or eight, and gives the same bits for both.
`selections` reads vectors from arrays, and writes them back.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from parasweep._compile.jit import inlined

Array = NDArray[Any]
Lanes = Any
"""An annotation of `Lanes` stands for a vector or a scalar."""
Emit = Callable[..., Any]

WIDTH = 8
WIDE = 32
"""A long formula works on so many lanes, whose instructions the processor can then overlap."""
_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Make zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, element: types.Type, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        super().__init__(f"Vector({element}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


MASK = Vector(types.boolean)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Emit code that puts a scalar of the type `kind` in every lane. A vector stays as it is."""
    if isinstance(kind, Vector):
        return value
    value = context.cast(builder, value, kind, vector.element)
    empty = context.get_constant_undef(vector)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return shuffle(builder, first, empty, [0] * vector.width)


def call_llvm(builder: Any, name: str, *values: Any, result: Any = None, **options: Any) -> Any:
    """Emit a call of one of LLVM's functions of doubles."""
    kind = values[-1].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(result or kind, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values, **options)


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, Vector) else types.unliteral(kind)


def _like(operands: tuple[Any, ...], element: Any) -> Any:
    """Return the type of a vector of `element` if any operand is a vector, and else `element`."""
    return next((Vector(element, x.width) for x in operands if isinstance(x, Vector)), element)


def _lanewise(emit: Emit, result: Any, *operands: tuple[Any, Any]) -> Any:
    """Return the signature and code of `emit`, given each operand's type and its lanes' type."""
    given = tuple(types.unliteral(kind) for kind, _ in operands)
    result = _like(given, result)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prepare = spread if isinstance(result, Vector) else type(context).cast
        each = zip(values, given, (_like(given, element) for _, element in operands), strict=True)
        return emit(builder, *(prepare(context, builder, *operand) for operand in each))

    return result(*given), generate


def _of_doubles(name: str, *operands: Any) -> Any:
    def emit(builder: Any, *values: Any) -> Any:
        return call_llvm(builder, name, *values)

    return _lanewise(emit, types.float64, *((each, types.float64) for each in operands))


# The operators.


def _define(
    function: Any, of_floats: Emit | None, of_words: Emit | None, result: Any = None
) -> None:
    """Teach a Python operator, and its form in place, to work on vectors."""

    def typed(*operands: Any) -> Any:
        elements = {each.element for each in operands if isinstance(each, Vector)}
        if len(elements) != 1 or not all(isinstance(each, _OPERANDS) for each in operands):
            return None
        [element] = elements
        emit = of_floats if element == types.float64 else of_words
        return emit and _lanewise(emit, result or element, *((each, element) for each in operands))

    def typer(a: Any, b: Any = None) -> Any:
        found = typed(a) if b is None else typed(a, b)
        return found and found[0].return_type

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return typed(*signature.args)[1](context, builder, signature, values)

    for each in {function, getattr(operator, f"i{function.__name__.strip('_')}", function)}:
        type_callable(each)(lambda context: typer)
        for operands in ((Vector,), (Vector, Vector), (Vector, types.Any), (types.Any, Vector)):
            lower_builtin(each, *operands)(generate)


def _comparison(symbol: str) -> tuple[Emit, Emit, Any]:
    floats = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return (
        lambda builder, a, b: floats(builder, symbol, a, b),
        lambda builder, a, b: builder.icmp_signed(symbol, a, b),
        types.boolean,
    )


_OPERANDS = (Vector, types.Number, types.Boolean)
_define(operator.add, ir.IRBuilder.fadd, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.fsub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.fmul, ir.IRBuilder.mul)
_define(operator.truediv, ir.IRBuilder.fdiv, None)
_define(operator.neg, ir.IRBuilder.fneg, None)
_define(abs, lambda builder, a: call_llvm(builder, "fabs", a), None)
_define(operator.and_, None, ir.IRBuilder.and_)
_define(operator.or_, None, ir.IRBuilder.or_)
_define(operator.xor, None, ir.IRBuilder.xor)
_define(operator.invert, None, ir.IRBuilder.not_)
_define(operator.lshift, None, ir.IRBuilder.shl)
_define(operator.rshift, None, ir.IRBuilder.lshr)
_define(operator.lt, *_comparison("<"))
_define(operator.le, *_comparison("<="))
_define(operator.gt, *_comparison(">"))
_define(operator.ge, *_comparison(">="))
_define(operator.eq, *_comparison("=="))
_define(operator.ne, *_comparison("!="))


# Functions of each lane.


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a × b + c, with a single rounding if the CPU can."""
    return _of_doubles("fmuladd", a, b, c)


@intrinsic
def floor(typing: Any, a: Any) -> Any:
    return _of_doubles("floor", a)


@intrinsic
def root(typing: Any, a: Any) -> Any:
    return _of_doubles("sqrt", a)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    given = [each for each in (a, b) if isinstance(each, Vector)] or [a, b]
    element = typing.unify_types(*map(_element, given))
    operands = (mask, types.boolean), (a, element), (b, element)
    return _lanewise(ir.IRBuilder.select, element, *operands)


def _reinterpreted(a: Any, given: Any, element: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return _like((a,), element)(_like((a,), given)), generate


@intrinsic
def as_bits(typing: Any, a: Any) -> Any:
    """Return the 64 bits of a double as a whole number."""
    return _reinterpreted(a, types.float64, types.uint64)


@intrinsic
def from_bits(typing: Any, a: Any) -> Any:
    """Return the double that has these 64 bits."""
    return _reinterpreted(a, types.uint64, types.float64)


@intrinsic
def count_ones(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.ctpop.v{WIDTH}i64" if isinstance(word, Vector) else "llvm.ctpop.i64"
        count = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(count, values)

    return _like((word,), types.int64)(word), generate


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


# Functions across the lanes.


def _reduced(builder: Any, name: str, *values: Any) -> Any:
    flags = ("reassoc", "nnan", "nsz")  # They let a reduction go by halves.
    double = ir.DoubleType()
    return call_llvm(builder, f"vector.reduce.{name}", *values, result=double, fastmath=flags)


@intrinsic
def in_every_lane(typing: Any, value: Any) -> Any:
    element = _element(value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return spread(context, builder, values[0], element, Vector(element))

    return Vector(element)(element), generate


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """Add up the lanes. The last bit of a sum of doubles may depend on the CPU."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if a.element == types.float64:
            return _reduced(builder, "fadd", ir.DoubleType()(0.0), *values)
        kind, name = values[0].type, f"llvm.vector.reduce.add.v{WIDTH}i64"
        add = ir.FunctionType(kind.element, [kind])
        return builder.call(cgutils.get_or_insert_function(builder.module, add, name), values)

    return a.element(a), generate


@intrinsic
def largest(typing: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _reduced(builder, "fmax", *values)

    return types.float64(a), generate


@intrinsic
def true_lanes(typing: Any, mask: Any) -> Any:
    """Return a word with a bit for each lane that is true. A scalar counts as lane 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH)) if mask == MASK else values[0]
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(mask), generate


@intrinsic
def in_lane(typing: Any, a: Any, lane: Any) -> Any:
    """Return the value in one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values) if isinstance(a, Vector) else values[0]

    return _element(a)(a, lane), generate


@intrinsic
def with_lane(typing: Any, a: Any, lane: Any, value: Any) -> Any:
    """Return `a` with another value in one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, place, new = values
        return builder.insert_element(whole, new, place) if isinstance(a, Vector) else new

    return a(a, lane, _element(a)), generate
