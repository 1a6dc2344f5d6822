"""Sets of lanes, each a bit of one word, and what can be done to all lanes of a set at once.

Sets take the place of branches, which a processor cannot predict in an irregular rhythm.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from parasweep.models.base import Array
from parasweep.models.jit import inlined
from parasweep.models.simd import WIDTH, Vector, load, store, where

LANES = 64
LaneSet = Any
"""In annotations: a uint64 whose bit i stands for lane i."""
NONE = np.uint64(0)

_MASK = Vector(types.boolean)


@intrinsic
def _set_of(typing: Any, mask: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.shl(builder.zext(bits, ir.IntType(LANES)), values[1])

    return types.uint64(_MASK, types.int64), generate


@intrinsic
def mask_of(typing: Any, lanes: Any, start: Any) -> Any:
    """Which lanes of the vector that begins at lane `start` are in the set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.trunc(builder.lshr(*values), ir.IntType(WIDTH))
        return builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))

    return _MASK(types.uint64, types.int64), generate


@intrinsic
def _lowest(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.uint64(types.uint64), generate


@inlined
def only(lane: int) -> LaneSet:
    return np.uint64(1) << np.uint64(lane)


@inlined
def pop(lanes: LaneSet) -> tuple[int, LaneSet]:
    """The first lane of a set that is not empty, and the rest."""
    return _lowest(lanes), lanes & (lanes - np.uint64(1))


@inlined
def below(a: Array, b: Array, size: int) -> LaneSet:
    """The lanes in which a < b."""
    lanes = NONE
    for i in range(0, size, WIDTH):
        lanes |= _set_of(load(a, i) < load(b, i), i)
    return lanes


@inlined
def below_value(a: Array, value: float, size: int) -> LaneSet:
    lanes = NONE
    for i in range(0, size, WIDTH):
        lanes |= _set_of(load(a, i) < value, i)
    return lanes


@inlined
def assign(target: Array, lanes: LaneSet, source: Array, size: int) -> None:
    for i in range(0, size, WIDTH):
        store(target, i, where(mask_of(lanes, i), load(source, i), load(target, i)))


@inlined
def assign_value(target: Array, lanes: LaneSet, value: float, size: int) -> None:
    for i in range(0, size, WIDTH):
        store(target, i, where(mask_of(lanes, i), value, load(target, i)))


@inlined
def increment(target: Array, lanes: LaneSet, size: int) -> None:
    for i in range(0, size, WIDTH):
        store(target, i, load(target, i) + where(mask_of(lanes, i), 1.0, 0.0))
