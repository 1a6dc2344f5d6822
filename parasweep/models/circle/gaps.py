"""NIB counts from a row of bits, one for each sinus beat, set where an ectopic beat came first."""

from typing import NamedTuple

import numpy as np

from parasweep.models.base import Array
from parasweep.models.circle.bits import count_ones, highest_one, lowest_one
from parasweep.models.jit import compiled, inlined

_ONE = np.uint64(1)


class Tally(NamedTuple):
    """Scratch space. After `count_gaps`, the rising NIB values and how often each occurs."""

    values: Array
    counts: Array
    pending: Array


def new_tally(beats: int) -> Tally:
    most_distinct = int((2 * beats) ** 0.5) + 2  # Distinct gaps add up to at least 1 + 2 + 3 …
    return Tally(
        np.empty(most_distinct, np.int64),
        np.empty(most_distinct, np.int64),
        np.empty(beats // 64 + 1, np.uint64),
    )


@inlined
def record_beat(words: Array, beat: int, ectopic: bool) -> None:
    """Append a bit to the row. Starting a word clears it."""
    kept = words[beat >> 6] if beat & 63 else np.uint64(0)
    words[beat >> 6] = kept | np.uint64(ectopic) << np.uint64(beat & 63)


@compiled
def count_gaps(words: Array, beats: int, cyclic: bool, tally: Tally) -> tuple[int, int]:
    """Fill `tally`, and return the numbers of distinct NIB values and of ectopic beats."""
    size = (beats + 63) // 64
    pending = tally.pending  # The ectopic beats whose predecessor is still to be found.
    ectopic = 0
    for j in range(size):
        pending[j] = words[j]
        ectopic += count_ones(words[j])

    # While beats are dense, find all with the same NIB at once, 64 to an instruction.
    distinct, left, nib = 0, ectopic, 0
    while nib < 63 and 2 * left > size + 16:
        found = _strike_out(words, pending, size, np.uint64(nib + 1))
        if found:
            distinct = _add(tally, distinct, nib, found)
        left -= found
        nib += 1

    first = last = -1
    for j in range(size):
        rest = pending[j]
        while rest:
            bit = lowest_one(rest)
            rest &= rest - _ONE
            earlier = words[j] & ((_ONE << np.uint64(bit)) - _ONE)
            previous = 64 * j + highest_one(earlier) if earlier else last
            if previous < 0:
                first = 64 * j + bit
            else:
                distinct = _add(tally, distinct, 64 * j + bit - previous - 1, 1)
        if words[j]:
            last = 64 * j + highest_one(words[j])
    if cyclic and ectopic:
        distinct = _add(tally, distinct, first + beats - last - 1, 1)
    return distinct, ectopic


@inlined
def _strike_out(words: Array, pending: Array, size: int, lag: np.uint64) -> int:
    """Clear and count the pending beats that have an ectopic beat `lag` steps before them."""
    hits = pending[0] & words[0] << lag
    pending[0] ^= hits
    found = count_ones(hits)
    for j in range(np.uint64(1), np.uint64(size)):
        hits = pending[j] & (words[j] << lag | words[j - _ONE] >> np.uint64(64) - lag)
        pending[j] ^= hits
        found += count_ones(hits)
    return found


@inlined
def _add(tally: Tally, distinct: int, nib: int, count: int) -> int:
    values, counts = tally.values, tally.counts
    place = distinct
    while place and values[place - 1] >= nib:
        place -= 1
    if place < distinct and values[place] == nib:
        counts[place] += count
        return distinct
    for i in range(distinct, place, -1):
        values[i], counts[i] = values[i - 1], counts[i - 1]
    values[place], counts[place] = nib, count
    return distinct + 1
