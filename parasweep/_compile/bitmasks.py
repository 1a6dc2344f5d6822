"""Words of 64 bits for Numba: finding bits, and acting at once on the lanes that a word marks.

Masks take the place of branches, which a processor cannot predict in an irregular rhythm.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from parasweep._compile.jit import inlined
from parasweep._compile.selections import among, is_marked, lanes_in, vectors
from parasweep._compile.simd import Array

LANES = 64
LaneMask = Any
"""An annotation of `LaneMask` stands for a uint64 whose bit i belongs to lane i."""
NONE = np.uint64(0)


@intrinsic
def lowest_one(typing: Any, word: Any) -> Any:
    """Find the position of the lowest set bit of a 64-bit word that has one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(*values, cgutils.true_bit)

    return types.int64(word), generate


@intrinsic
def highest_one(typing: Any, word: Any) -> Any:
    """Find the position of the highest set bit of a 64-bit word that has one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(*values, cgutils.true_bit))

    return types.int64(word), generate


@inlined
def lowest_bits(count: int) -> np.uint64:
    """Return a word with its lowest `count` bits set, for a count from 0 to 64."""
    return ~np.uint64(0) >> np.uint64(64 - count) if count else np.uint64(0)


@inlined
def only(lane: int) -> LaneMask:
    return np.uint64(1) << np.uint64(lane)


@inlined
def pop(lanes: LaneMask) -> tuple[Any, LaneMask]:
    """Return the first lane of a mask that is not empty, and the rest of the mask."""
    return np.uint64(lowest_one(lanes)), lanes & (lanes - np.uint64(1))


@inlined
def below(a: Array, b: Array, size: int) -> LaneMask:
    """Find the lanes in which a < b."""
    lanes = NONE
    for i in vectors(size):
        lanes |= lanes_in(among(i, a[i] < b[i]))
    return lanes


@inlined
def lanes_other_than(values: Array, value: float, size: int) -> LaneMask:
    lanes = NONE
    for i in vectors(size):
        lanes |= lanes_in(among(i, values[i] != value))
    return lanes & lowest_bits(size)


@inlined
def assign_value(target: Array, lanes: LaneMask, value: float, size: int) -> None:
    for i in vectors(size):
        target[among(i, is_marked(lanes, i))] = value
