"""The variables of the circle map, and how a finished orbit fills them.

An orbit arrives as a row of bits, one for each sinus beat, set where an ectopic beat came first.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.bitmasks import NONE, highest_one, lowest_one
from parasweep._compile.jit import compiled, inlined, not_literal
from parasweep._compile.selections import vector_at, vectors
from parasweep._compile.simd import WIDTH, aligned_zeros, count_ones, in_every_lane, total
from parasweep.core.model import Variable
from parasweep.core.nib_kernels import locking
from parasweep.core.nib_tally import (
    FEWEST_BATCHES,
    FIRST_VALUE,
    add,
    clear,
    end_batch,
    report,
    sample_error,
    steps_variable,
)
from parasweep.core.parameters import Array
from parasweep.models.circle.cycles import Cycle
from parasweep.models.circle.regimes import REGIMES

_ONE = np.uint64(1)
_LONGEST_STRUCK = 63  # From this NIB on, a beat's predecessor may lie two words back.


class Count(NamedTuple):
    """A count tells how far the counting of an orbit's beats has come."""

    used: int
    """Its tally has so many rows."""
    pvcs: int
    since: int
    """So many steps have passed since its last ectopic beat, or less than 0 before the first."""


NO_BEAT = -(2**40)


def new_pending(words: int) -> Array:
    """Make scratch in which `count_batch` can count so many words."""
    return aligned_zeros((2, (words // WIDTH + 3) * WIDTH), np.uint64)


@compiled
def count_batch(
    beats_in: Array, beats: int, couplets: int, before: Count, tally: Array, scratch: Array
) -> Count:
    """Add the intervals that end in these steps to the tally."""
    size, used, last = (beats + 63) // 64, before.used, -1 - before.since
    # One word before the others holds the beat that the first interval starts from.
    words, earlier, pending = scratch[0, WIDTH:], scratch[0, WIDTH - 1 :], scratch[1]
    earlier[0] = _ONE << np.uint64(last + 64) if -64 <= last < 0 else NONE
    ectopic, end = 0, last
    for j in range(size):
        words[j], ectopic = beats_in[j], ectopic + count_ones(beats_in[j])
        end = 64 * j + highest_one(beats_in[j]) if beats_in[j] else end
    words[vector_at(size)] = NONE

    if not _has_only_known_values(words, earlier, pending, size, ectopic, end - last, tally, used):
        _all_pending(words, pending, size)
        # While beats are dense, find all with the same NIB at once, 64 to an instruction.
        left, nib = ectopic, 0
        while nib < _LONGEST_STRUCK and left > size + 2:
            found = _strike_out(words, earlier, pending, size, nib)
            if found:
                used = add(tally, used, nib, found)
            left -= found
            nib += 1
        used = _count_one_by_one(words, pending, size, last, tally, used)
    if couplets:
        used = add(tally, used, not_literal(0), couplets)
    return Count(used, before.pvcs + ectopic + couplets, beats - 1 - end)


@inlined
def _has_only_known_values(
    words: Array,
    earlier: Array,
    pending: Array,
    size: int,
    ectopic: int,
    span: int,
    tally: Array,
    used: int,
) -> bool:
    """Count the NIB values that the tally has, or count nothing if the batch has another.

    A beat after an unknown NIB is either left, or taken for one after a longer NIB. So all is well
    if none is left, and the intervals add up to the steps that they `span`.
    """
    if used == FIRST_VALUE or tally[used - 1].nib >= _LONGEST_STRUCK:
        return False
    _all_pending(words, pending, size)
    for k in range(FIRST_VALUE, used):
        tally[k].recent = found = _strike_out(words, earlier, pending, size, tally[k].nib)
        ectopic, span = ectopic - found, span - found * (tally[k].nib + 1)
    if ectopic == span == 0:
        return True
    for k in range(FIRST_VALUE, used):
        tally[k].recent = 0
    return False


@inlined
def _all_pending(words: Array, pending: Array, size: int) -> None:
    """Mark each ectopic beat as one whose predecessor is still to be found."""
    for j in vectors(size):
        pending[j] = words[j]


@inlined
def _strike_out(words: Array, earlier: Array, pending: Array, size: int, nib: int) -> int:
    """Clear and count the pending beats that have an ectopic beat `nib` + 1 steps before them."""
    found = in_every_lane(0)
    for j in vectors(size):
        hits = pending[j] & (words[j] << nib + 1 | earlier[j] >> 63 - nib)
        pending[j] ^= hits
        found += count_ones(hits)
    return int(total(found))


@inlined
def _count_one_by_one(
    words: Array, pending: Array, size: int, last: int, tally: Array, used: int
) -> int:
    for j in range(size):
        rest = pending[j]
        while rest:
            bit = lowest_one(rest)
            rest &= rest - _ONE
            earlier = words[j] & ((_ONE << np.uint64(bit)) - _ONE)
            gap = bit - highest_one(earlier) if earlier else 64 * j + bit - last
            if gap > 0:
                used = add(tally, used, gap - 1, not_literal(1))
        if words[j]:
            last = 64 * j + highest_one(words[j])
    return used


# The variables of a cell.


def orbit_variables(step: str, steps: str, discharges: str) -> tuple[Variable, ...]:
    """Declare the variables, given the words for one step, for several and for the discharges."""
    nats, in_cycle = f"nats per {step}", "in an N:M cycle, 0 with no cycle"
    return (
        Variable("lyapunov", "Liapunov exponent", units=nats),
        Variable("lyapunov_stderr", "standard error of the Liapunov exponent", units=nats),
        Variable("rotation", f"{discharges} per {step}"),
        Variable("cycle_sinus", f"{steps} N {in_cycle}", "int32"),
        Variable("cycle_ectopic", f"{discharges} M {in_cycle}", "int32"),
        Variable("regime", "dynamical regime", "int8", labels=REGIMES),
        steps_variable(steps),
    )


class Results(NamedTuple):
    nib_prob: Array
    nib_overflow: Array
    nib_top: Array
    nib_distinct: Array
    ectopic_fraction: Array
    rhythm: Array
    obeys_rules: Array
    nib_stderr: Array
    lyapunov: Array
    lyapunov_stderr: Array
    rotation: Array
    cycle_sinus: Array
    cycle_ectopic: Array
    steps: Array


@inlined
def nib_max_of(out: Results) -> int:
    return int(out.nib_prob.shape[1] - 1)


@compiled
def report_cycle(
    out: Results, i: int, cycle: Cycle, words: Array, tally: Array, pending: Array
) -> None:
    out.cycle_sinus[i], out.cycle_ectopic[i] = cycle.sinus, cycle.discharges
    out.rotation[i], out.lyapunov[i] = cycle.discharges / cycle.sinus, cycle.lyapunov

    since = NO_BEAT  # The turn before ended as this one does.
    for j in range((cycle.sinus + 63) // 64):
        since = cycle.sinus - 1 - 64 * j - highest_one(words[j]) if words[j] else since
    before = Count(clear(tally), 0, since)
    count = count_batch(words, cycle.sinus, cycle.couplets, before, tally, pending)
    end_batch(tally, count.used, nib_max_of(out))
    report(tally, count.used, count.pvcs, cycle.sinus, (cycle.sinus, cycle.discharges), out, i)


@compiled
def report_sample(
    out: Results, i: int, discharges: int, growth: Array, ends: Array, count: Count, tally: Array
) -> None:
    """Report an orbit that reached no cycle. Its batches lie between the `ends`."""
    steps = ends[len(growth)]
    out.lyapunov[i], out.lyapunov_stderr[i] = batch_means(growth, ends)
    out.rotation[i] = discharges / steps
    # An orbit can keep to a zone such as 2:1 with no cycle, give or take the discharge that the
    # ends of the sample cut off.
    report(tally, count.used, count.pvcs, steps, locking(discharges, steps, 1.0), out, i)
    out.nib_stderr[i] = sample_error(tally, count.used, nib_max_of(out), count.pvcs, len(growth))
    if count.pvcs == 1:  # Not silence, but its one interval is longer than could be measured.
        out.nib_overflow[i] = 1.0


@compiled
def batch_means(growth: Array, ends: Array) -> tuple[float, float]:
    """Compute the Liapunov exponent and its standard error."""
    steps, grown, scatter = ends[len(growth)], 0.0, 0.0
    for k in range(len(growth)):
        grown += growth[k]
    mean = grown / steps
    if math.isinf(mean):
        return mean, 0.0
    if len(growth) < FEWEST_BATCHES:
        return mean, math.nan
    for k in range(len(growth)):
        length = ends[k + 1] - ends[k]
        scatter += length * (growth[k] / length - mean) ** 2
    return mean, math.sqrt(scatter / (len(growth) - 1) / steps)
