"""A heart's random numbers: Blackman and Vigna's xoroshiro128+, which needs no multiplication.

Its state is two words in the heart's lane, and starts from a hash of the cell's parameters.
Each function draws for one heart, or for the hearts of a selection at once.
"""

import math
from collections.abc import Iterable
from zlib import crc32

import numpy as np

from parasweep._compile.bitmasks import pop
from parasweep._compile.elementary import log
from parasweep._compile.jit import compiled, inlined, kernel
from parasweep._compile.selections import Index, is_taken
from parasweep._compile.simd import Lanes, as_bits, from_bits, in_lane, true_lanes, where, with_lane
from parasweep.core.parameters import Array
from parasweep.models.heart.state import Hearts

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# Marsaglia and Tsang's ziggurat: 256 layers of equal area under exp(−x²/2).
_LAYERS, _TAIL, _AREA = 256, 3.6541528853610088, 0.004928673233974655


def _layer_widths() -> Array:
    widths = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < _LAYERS:
        height = _AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2)
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)
# One look-up gives a layer's width, to 4e-9, and in its last bits the share of it that surely
# lies under the curve.
_WIDTH_BITS = np.uint64(40)
_PACKED = _WIDTHS[:-1].view(np.uint64) >> 64 - _WIDTH_BITS << 64 - _WIDTH_BITS
_PACKED |= (_WIDTHS[1:] / _WIDTHS[:-1]).view(np.uint64) >> _WIDTH_BITS


def stream_keys(count: int, columns: Iterable[tuple[str, Array, Array]]) -> Array:
    """Hash each cell's values, from (name, values, default) for each parameter.

    A value at its default adds nothing, so a parameter added later leaves old streams as they are.
    """
    keys = np.zeros(count, np.uint64)
    for name, values, default in columns:
        _absorb(keys, np.uint64(crc32(name.encode())), values.astype(float) + 0.0, float(default))
    return keys


@kernel
def _absorb(keys: Array, name: np.uint64, values: Array, default: float) -> None:
    for cell, bits in enumerate(values.view(np.uint64)):
        if values[cell] != default:
            keys[cell] += _mix(_mix(name) + bits)


@inlined
def _mix(word: Lanes) -> Lanes:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _unit(word: Lanes) -> Lanes:
    return from_bits(word >> np.uint64(12) | as_bits(1.0)) - 1.0


@inlined
def _signed_unit(word: Lanes) -> Lanes:
    return from_bits(word >> np.uint64(12) | as_bits(2.0)) - 3.0


@inlined
def open_stream(hearts: Hearts, i: Index) -> None:
    first = _mix(hearts.key[i] + _GOLDEN)
    hearts.stream[i], hearts.stream_rest[i] = first, _mix(first + _GOLDEN)


@inlined
def _rotated(word: Lanes, bits: int) -> Lanes:
    return word << np.uint64(bits) | word >> np.uint64(64 - bits)


@inlined
def _word(hearts: Hearts, i: Index, wanted: Lanes) -> Lanes:
    first, second = hearts.stream[i], hearts.stream_rest[i]
    both = first ^ second
    hearts.stream[i] = where(wanted, _rotated(first, 24) ^ both ^ both << np.uint64(16), first)
    hearts.stream_rest[i] = where(wanted, _rotated(both, 37), second)
    return first + second


@inlined
def uniform(hearts: Hearts, i: Index) -> Lanes:
    """Draw from [0, 1)."""
    return _unit(_word(hearts, i, np.bool_(True)))


@inlined
def scatter(hearts: Hearts, i: Index, largest: Lanes) -> Lanes:
    """Draw evenly between −`largest` and `largest`. A lane where that is 0 draws nothing."""
    return largest * _signed_unit(_word(hearts, i, largest != 0))


@inlined
def exponential(hearts: Hearts, i: Index) -> Lanes:
    """Draw a number of mean 1, which is never 0."""
    return 2.0**-53 - log(1 - uniform(hearts, i))


@inlined
def normal(hearts: Hearts, i: Index, wanted: Lanes = True) -> Lanes:
    """Draw a standard Gaussian number. A lane in which it is not `wanted` keeps its stream."""
    word = _word(hearts, i, wanted)
    packed, share = _PACKED[_layer(word)], _signed_unit(word)
    x = share * from_bits(packed)
    at_edge = true_lanes(is_taken(i) & wanted & (abs(share) >= from_bits(packed << _WIDTH_BITS)))
    while at_edge:
        lane, at_edge = pop(at_edge)
        x = with_lane(x, lane, _normal_at_edge(in_lane(word, lane)))
    return x


@inlined
def _layer(word: Lanes) -> Lanes:
    return word >> np.uint64(4) & np.uint64(_LAYERS - 1)  # The lowest bits are the least random.


@compiled
def _normal_at_edge(word: np.uint64) -> float:
    """Finish the one draw in 70 that needs more words, which it takes from a side stream."""
    while True:
        layer = _layer(word)
        above, x = layer + np.uint64(1), _signed_unit(word) * _WIDTHS[layer]
        if abs(x) < _WIDTHS[above]:
            return x
        word = _mix(word + _GOLDEN)
        if layer == 0:
            return math.copysign(_tail(word), x)
        height = _HEIGHTS[layer] + _unit(word) * (_HEIGHTS[above] - _HEIGHTS[layer])
        if height < math.exp(-x * x / 2):
            return x
        word = _mix(word + _GOLDEN)


@compiled
def _tail(word: np.uint64) -> float:
    while True:
        beyond = -log(1 - _unit(word)) / _TAIL
        word = _mix(word + _GOLDEN)
        if -2 * math.log(1 - _unit(word)) > beyond * beyond:
            return _TAIL + beyond
        word = _mix(word + _GOLDEN)


@inlined
def noisy(hearts: Hearts, i: Index, time: Lanes) -> Lanes:
    """Add each heart's Gaussian `noise` to a time."""
    if hearts.noisy:
        return time + hearts.noise[i] * normal(hearts, i, hearts.noise[i] != 0)
    return time
