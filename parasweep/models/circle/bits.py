"""The CPU's bit-counting instructions, which Numba does not offer."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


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
