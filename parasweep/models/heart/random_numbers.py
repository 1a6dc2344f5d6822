"""A heart's random numbers: SplitMix64, whose whole state is one word in the heart's lane."""

import math
from collections.abc import Iterable
from zlib import crc32

import numpy as np

from parasweep._compile.jit import compiled, inlined, kernel
from parasweep.core.parameters import Array
from parasweep.models.heart.state import Hearts

JITTER, SPREAD, OF_MECHANISM = range(3)
"""The purposes of `uniform_at_beat`. A mechanism may use the last, and those that follow."""
_PURPOSES = 8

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
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _unit(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inlined
def open_stream(hearts: Hearts, lane: int) -> None:
    hearts.stream[lane] = _mix(~hearts.key[lane])


@inlined
def uniform_at_beat(hearts: Hearts, lane: int, purpose: int) -> float:
    """On [0, 1). It uses nothing up, so it may be drawn in every lane whether needed or not."""
    return _unit(_mix(hearts.key[lane] + _GOLDEN * np.uint64(_PURPOSES * hearts.beat + purpose)))


@inlined
def _word(hearts: Hearts, lane: int) -> np.uint64:
    hearts.stream[lane] += _GOLDEN
    return _mix(hearts.stream[lane])


@inlined
def uniform(hearts: Hearts, lane: int) -> float:
    """On [0, 1)."""
    return _unit(_word(hearts, lane))


@inlined
def exponential(hearts: Hearts, lane: int) -> float:
    """Of mean 1, and never 0."""
    return 2.0**-53 - math.log(1 - uniform(hearts, lane))


@inlined
def normal(hearts: Hearts, lane: int) -> float:
    word = _word(hearts, lane)
    layer, x = _point(word)
    return x if abs(x) < _WIDTHS[layer + np.uint64(1)] else _normal_at_edge(word)


@inlined
def _point(word: np.uint64) -> tuple[np.uint64, float]:
    layer = word & np.uint64(_LAYERS - 1)
    return layer, (2 * _unit(word) - 1) * _WIDTHS[layer]


@compiled
def _normal_at_edge(word: np.uint64) -> float:
    """The one draw in 70 that needs more words. It takes them from a side stream."""
    while True:
        layer, x = _point(word)
        above = layer + np.uint64(1)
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
        beyond = -math.log(1 - _unit(word)) / _TAIL
        word = _mix(word + _GOLDEN)
        if -2 * math.log(1 - _unit(word)) > beyond * beyond:
            return _TAIL + beyond
        word = _mix(word + _GOLDEN)


@inlined
def noisy(hearts: Hearts, i: int, time: float) -> float:
    return time + hearts.noise[i] * normal(hearts, i) if hearts.noise[i] != 0 else time
