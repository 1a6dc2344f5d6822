"""What the bumps need of vectors, beyond `simd`'s own operations."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from parasweep.models.jit import inlined
from parasweep.models.simd import WIDTH, Lanes, where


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
