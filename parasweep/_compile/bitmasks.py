"""Words of 64 bits for Numba: counting bits, and acting at once on the lanes that a word marks.

Masks take the place of branches, which a processor cannot predict in an irregular rhythm.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from parasweep._compile.jit import inlined
from parasweep._compile.simd import MASK, WIDTH, Array, load, store, where


@intrinsic
def count_ones(typing: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, values: builder.ctpop(*values)


@intrinsic
def lowest_one(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word that has one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(*values, cgutils.true_bit)

    return types.int64(word), generate


@intrinsic
def highest_one(typing: Any, word: Any) -> Any:
    """The position of the highest set bit of a 64-bit word that has one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(*values, cgutils.true_bit))

    return types.int64(word), generate


@inlined
def lowest_bits(count: int) -> np.uint64:
    """A word with its lowest `count` bits set, for a count from 0 to 64."""
    return ~np.uint64(0) >> np.uint64(64 - count) if count else np.uint64(0)


LANES = 64
LaneMask = Any
"""In annotations: a uint64 whose bit i stands for lane i."""
NONE = np.uint64(0)


@intrinsic
def _as_bits(typing: Any, mask: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.shl(builder.zext(bits, ir.IntType(LANES)), values[1])

    return types.uint64(MASK, types.int64), generate


@intrinsic
def as_vector(typing: Any, lanes: Any, start: Any) -> Any:
    """The part of a mask that covers the vector which begins at lane `start`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.trunc(builder.lshr(*values), ir.IntType(WIDTH))
        return builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))

    return MASK(types.uint64, types.int64), generate


@inlined
def only(lane: int) -> LaneMask:
    return np.uint64(1) << np.uint64(lane)


@inlined
def pop(lanes: LaneMask) -> tuple[Any, LaneMask]:
    """The first lane of a mask that is not empty, and the rest."""
    return np.uint64(lowest_one(lanes)), lanes & (lanes - np.uint64(1))


@inlined
def below(a: Array, b: Array, size: int) -> LaneMask:
    """The lanes in which a < b."""
    lanes = NONE
    for i in range(0, size, WIDTH):
        lanes |= _as_bits(load(a, i) < load(b, i), i)
    return lanes


@inlined
def below_value(a: Array, value: float, size: int) -> LaneMask:
    lanes = NONE
    for i in range(0, size, WIDTH):
        lanes |= _as_bits(load(a, i) < value, i)
    return lanes


@inlined
def assign(target: Array, lanes: LaneMask, source: Array, size: int) -> None:
    for i in range(0, size, WIDTH):
        store(target, i, where(as_vector(lanes, i), load(source, i), load(target, i)))


@inlined
def assign_value(target: Array, lanes: LaneMask, value: float, size: int) -> None:
    for i in range(0, size, WIDTH):
        store(target, i, where(as_vector(lanes, i), value, load(target, i)))


@inlined
def increment(target: Array, lanes: LaneMask, size: int) -> None:
    for i in range(0, size, WIDTH):
        store(target, i, load(target, i) + where(as_vector(lanes, i), 1.0, 0.0))


@inlined
def lanes_other_than(values: Array, value: float, size: int) -> LaneMask:
    lanes = NONE
    for i in range(size):
        if values[i] != value:
            lanes |= only(i)
    return lanes
