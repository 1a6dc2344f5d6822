"""Counts a run's NIB values batch by batch, which gives their probabilities an error.

Successive intervals are correlated, so the error comes from the scatter between stretches of the
run: overlapping pairs of batches. A tally is an array of ROW, and the number of its rows in use.
"""

import math
from typing import Any

import numpy as np

from parasweep._compile.jit import compiled, inlined, not_literal
from parasweep.core.model import Variable
from parasweep.core.nib_kernels import fill_distribution, obeys_rules, rhythm_of
from parasweep.core.parameters import Array

BATCHES = 20
FEWEST_BATCHES = 4
"""An error is NaN if there are fewer batches."""
_LARGEST_ERROR = 0.5  # Of anything between 0 and 1.

ROW = np.dtype(
    [
        ("nib", "i8"),
        # Its count in this batch, in the one before, and in all that have ended.
        ("recent", "i8"),
        ("previous", "i8"),
        ("count", "i8"),
        # Half the sums over all pairs: of its count squared, and times that of all intervals.
        ("squares", "f8"),
        ("products", "f8"),
    ]
)
# The first rows count all intervals, and those above `nib_max`. The values follow in rising order.
_ALL, _OVERFLOW, FIRST_VALUE = range(3)

NIB_STDERR = Variable("nib_stderr", "largest standard error of the NIB probabilities")


def steps_variable(steps: str) -> Variable:
    return Variable("steps", f"{steps} that were counted", "int32")


def tally_rows(beats: int) -> int:
    """Count rows that suffice for any run, since distinct values add up to 0 + 1 + 2 … or more."""
    return FIRST_VALUE + math.isqrt(2 * beats) + 2


@inlined
def _open_row(row: Any, nib: int, count: int) -> None:
    row.nib, row.recent, row.previous, row.count = nib, count, 0, 0
    row.squares = row.products = 0.0


@inlined
def clear(tally: Array) -> int:
    for i in range(FIRST_VALUE):
        _open_row(tally[i], -1, 0)
    return not_literal(FIRST_VALUE)


@inlined
def add(tally: Array, used: int, nib: int, count: int) -> int:
    """Count intervals in this batch, and return the rows in use."""
    place = np.uint64(used - 1)
    while tally[place].nib > nib:
        place -= np.uint64(1)
    if tally[place].nib == nib:
        tally[place].recent += count
        return used
    after = np.int64(place) + 1
    for i in range(used, after, -1):
        tally[i] = tally[i - 1]
    _open_row(tally[after], nib, count)
    return used + 1


@compiled
def end_batch(tally: Array, used: int, nib_max: int) -> None:
    intervals = beyond = 0
    for i in range(FIRST_VALUE, used):
        intervals += tally[i].recent
        beyond += tally[i].recent * (tally[i].nib > nib_max)
    tally[_ALL].recent, tally[_OVERFLOW].recent = intervals, beyond
    now, before = float(intervals), float(tally[_ALL].previous)
    for i in range(used):
        row = tally[i]
        recent, previous = float(row.recent), float(row.previous)
        row.squares += recent * (recent + previous)
        row.products += recent * now + 0.5 * (recent * before + previous * now)
        row.count += row.recent
        row.previous, row.recent = row.recent, 0


@compiled
def largest_error(tally: Array, used: int, nib_max: int) -> float:
    """Find the largest error among the probabilities up to `nib_max` and the overflow."""
    total, spread = float(tally[_ALL].count), tally[_ALL].squares
    if total * total <= spread:  # No two batches have intervals to compare.
        return _LARGEST_ERROR
    scatter = 0.0
    for i in range(_OVERFLOW, used):
        row = tally[i]
        if row.nib <= nib_max:
            share = row.count / total
            scatter = max(scatter, row.squares - 2 * share * row.products + share * share * spread)
    # Batches that agree do not rule out a value that is too rare to have come up.
    return min(max(math.sqrt(scatter / (total * total - spread)), 1 / total), _LARGEST_ERROR)


@inlined
def sample_error(tally: Array, used: int, nib_max: int, pvcs: int, batches: int) -> float:
    """Compute `nib_stderr` for a finished run. Silence has no distribution to err in."""
    if batches < FEWEST_BATCHES:
        return math.nan
    return largest_error(tally, used, nib_max) if pvcs else 0.0


@inlined
def report(
    tally: Array, used: int, pvcs: int, beats: int, ratio: tuple[int, int], out: Any, i: int
) -> None:
    """Fill cell `i` from the batches that have ended. `ratio` is its N:M, as for `rhythm_of`."""
    values, counts = tally["nib"][FIRST_VALUE:used], tally["count"][FIRST_VALUE:used]
    out.nib_overflow[i] = fill_distribution(values, counts, out.nib_prob[i], out.nib_top[i])
    out.nib_distinct[i], out.obeys_rules[i] = len(values), obeys_rules(values)
    out.rhythm[i] = rhythm_of(values, pvcs, beats, ratio[0], ratio[1])
    out.ectopic_fraction[i], out.steps[i] = pvcs / beats, beats
