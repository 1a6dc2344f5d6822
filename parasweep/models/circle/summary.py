"""The variables of the circle map, and how a finished orbit fills them.

An orbit arrives as a row of bits, one for each sinus beat, set where an ectopic beat came first.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.bitmasks import count_ones, highest_one, lowest_one
from parasweep._compile.jit import compiled, inlined
from parasweep.core.model import Variable
from parasweep.core.nib_kernels import fill_distribution, locking, obeys_rules, rhythm_of
from parasweep.core.parameters import Array
from parasweep.models.circle.cycles import Cycle
from parasweep.models.circle.regimes import REGIMES

_ONE = np.uint64(1)


class Counts(NamedTuple):
    """Scratch space. After `count_gaps`, the rising NIB values and how often each occurs."""

    values: Array
    counts: Array
    pending: Array


def new_counts(beats: int) -> Counts:
    most_distinct = int((2 * beats) ** 0.5) + 2  # Distinct gaps add up to at least 1 + 2 + 3 …
    return Counts(
        np.empty(most_distinct, np.int64),
        np.empty(most_distinct, np.int64),
        np.empty(beats // 64 + 1, np.uint64),
    )


@compiled
def count_gaps(
    words: Array, beats: int, couplets: int, cyclic: bool, counted: Counts
) -> tuple[int, int]:
    """Fill `counted`, and return the numbers of distinct NIB values and of ectopic beats."""
    size = (beats + 63) // 64
    pending = counted.pending  # The ectopic beats whose predecessor is still to be found.
    ectopic = 0
    for j in range(size):
        pending[j] = words[j]
        ectopic += count_ones(words[j])

    # While beats are dense, find all with the same NIB at once, 64 to an instruction.
    distinct, left, nib = 0, ectopic, 0
    while nib < 63 and 2 * left > size + 16:
        found = _strike_out(words, pending, size, np.uint64(nib + 1))
        if found:
            distinct = _add(counted, distinct, nib, found)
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
                distinct = _add(counted, distinct, 64 * j + bit - previous - 1, 1)
        if words[j]:
            last = 64 * j + highest_one(words[j])
    if cyclic and ectopic:
        distinct = _add(counted, distinct, first + beats - last - 1, 1)
    if couplets:
        distinct = _add(counted, distinct, 0, couplets)
    return distinct, ectopic + couplets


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
def _add(counted: Counts, distinct: int, nib: int, count: int) -> int:
    values, counts = counted.values, counted.counts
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


# The variables of a cell.


_FEWEST_BATCHES = 4


def orbit_variables(step: str, steps: str, discharges: str) -> tuple[Variable, ...]:
    """Given the words for one step, for several, and for the discharges."""
    nats, in_cycle = f"nats per {step}", "in an N:M cycle, 0 with no cycle"
    return (
        Variable("lyapunov", "Liapunov exponent", units=nats),
        Variable("lyapunov_stderr", "standard error of the Liapunov exponent", units=nats),
        Variable("rotation", f"{discharges} per {step}"),
        Variable("cycle_sinus", f"{steps} N {in_cycle}", "int32"),
        Variable("cycle_ectopic", f"{discharges} M {in_cycle}", "int32"),
        Variable("regime", "dynamical regime", "int8", labels=REGIMES),
    )


class Results(NamedTuple):
    nib_prob: Array
    nib_overflow: Array
    nib_top: Array
    nib_distinct: Array
    ectopic_fraction: Array
    rhythm: Array
    obeys_rules: Array
    lyapunov: Array
    lyapunov_stderr: Array
    rotation: Array
    cycle_sinus: Array
    cycle_ectopic: Array


@compiled
def report_cycle(out: Results, i: int, cycle: Cycle, words: Array, counted: Counts) -> None:
    out.cycle_sinus[i], out.cycle_ectopic[i] = cycle.sinus, cycle.discharges
    out.rotation[i] = cycle.discharges / cycle.sinus
    out.lyapunov[i] = cycle.lyapunov
    distinct, ectopic = count_gaps(words, cycle.sinus, cycle.couplets, True, counted)
    _report_beats(out, i, counted, distinct, ectopic, cycle.sinus)
    values = counted.values[:distinct]
    out.rhythm[i] = rhythm_of(values, ectopic, cycle.sinus, cycle.sinus, cycle.discharges)


@compiled
def report_sample(
    out: Results,
    i: int,
    discharges: int,
    couplets: int,
    batch_growth: Array,
    batch_steps: Array,
    words: Array,
    counted: Counts,
) -> None:
    """Report an orbit that reached no cycle, from the steps that were counted."""
    steps = batch_steps.sum()
    out.lyapunov[i], out.lyapunov_stderr[i] = _batch_means(batch_growth, batch_steps, steps)
    out.rotation[i] = discharges / steps

    distinct, ectopic = count_gaps(words, steps, couplets, False, counted)
    _report_beats(out, i, counted, distinct, ectopic, steps)
    if ectopic == 1:  # Not silence, but its one interval is longer than could be measured.
        out.nib_overflow[i] = 1.0
    # An orbit can keep to a zone such as 2:1 with no cycle, give or take the discharge that the
    # ends of the sample cut off.
    sinus, in_step = locking(discharges, steps, 1.0)
    out.rhythm[i] = rhythm_of(counted.values[:distinct], ectopic, steps, sinus, in_step)


@inlined
def _batch_means(growth: Array, batch_steps: Array, steps: int) -> tuple[float, float]:
    mean = growth.sum() / steps
    if math.isinf(mean):
        return mean, 0.0
    if len(growth) < _FEWEST_BATCHES:
        return mean, math.nan
    scatter = 0.0
    for k in range(len(growth)):
        scatter += batch_steps[k] * (growth[k] / batch_steps[k] - mean) ** 2
    return mean, math.sqrt(scatter / (len(growth) - 1) / steps)


@inlined
def _report_beats(
    out: Results, i: int, counted: Counts, distinct: int, ectopic: int, steps: int
) -> None:
    values, counts = counted.values[:distinct], counted.counts[:distinct]
    out.nib_overflow[i] = fill_distribution(values, counts, out.nib_prob[i], out.nib_top[i])
    out.nib_distinct[i] = distinct
    out.obeys_rules[i] = obeys_rules(values)
    out.ectopic_fraction[i] = ectopic / steps
