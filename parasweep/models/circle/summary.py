"""The variables of the circle map, and how a finished orbit fills them.

An orbit arrives as a row of bits, one for each sinus beat, set where an ectopic beat came first.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.bitmasks import count_ones, highest_one, lowest_one
from parasweep._compile.jit import compiled, inlined
from parasweep.core.model import Variable
from parasweep.core.nib_kernels import locking
from parasweep.core.nib_tally import (
    FEWEST_BATCHES,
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


class Count(NamedTuple):
    """How far the count of an orbit's beats has come."""

    used: int
    """The rows of its tally."""
    pvcs: int
    since: int
    """The steps since its last ectopic beat, or less than 0 before the first."""


NO_BEAT = -(2**40)


@compiled
def count_batch(
    words: Array, beats: int, couplets: int, before: Count, tally: Array, pending: Array
) -> Count:
    """Add the intervals that end in these steps to the tally. `pending` is scratch."""
    size, used = (beats + 63) // 64, before.used
    ectopic = 0
    for j in range(size):
        pending[j] = words[j]  # The ectopic beats whose predecessor is still to be found.
        ectopic += count_ones(words[j])

    # While beats are dense, find all with the same NIB at once, 64 to an instruction.
    left, nib = ectopic, 0
    while nib < 63 and left > size + 2:
        found = _strike_out(words, pending, size, np.uint64(nib + 1))
        if found:
            used = add(tally, used, nib, found)
        left -= found
        nib += 1

    last = -1 - before.since
    for j in range(size):
        rest = pending[j]
        while rest:
            bit = lowest_one(rest)
            rest &= rest - _ONE
            earlier = words[j] & ((_ONE << np.uint64(bit)) - _ONE)
            gap = bit - highest_one(earlier) if earlier else 64 * j + bit - last
            if gap > 0:
                used = add(tally, used, gap - 1, 1)
        if words[j]:
            last = 64 * j + highest_one(words[j])
    if couplets:
        used = add(tally, used, 0, couplets)
    return Count(used, before.pvcs + ectopic + couplets, beats - 1 - last)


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


# The variables of a cell.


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
    """The Liapunov exponent and its standard error."""
    steps, total, scatter = ends[len(growth)], 0.0, 0.0
    for k in range(len(growth)):
        total += growth[k]
    mean = total / steps
    if math.isinf(mean):
        return mean, 0.0
    if len(growth) < FEWEST_BATCHES:
        return mean, math.nan
    for k in range(len(growth)):
        length = ends[k + 1] - ends[k]
        scatter += length * (growth[k] / length - mean) ** 2
    return mean, math.sqrt(scatter / (len(growth) - 1) / steps)
