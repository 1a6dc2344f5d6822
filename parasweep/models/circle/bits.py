"""The CPU's bit-counting instructions, which Numba does not offer."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from parasweep.models.jit import inlined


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
