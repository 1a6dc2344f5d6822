"""The variables of the circle map, and how a finished orbit fills them."""

import math
from typing import NamedTuple

from parasweep.models.base import Array, Variable
from parasweep.models.circle.cycles import Cycle
from parasweep.models.circle.gaps import Tally, count_gaps
from parasweep.models.jit import compiled, inlined
from parasweep.models.nib import fill_distribution, is_triplet, rhythm_of

REGIMES = ("entrained", "commensurate", "quasiperiodic", "chaotic", "unresolved")
ENTRAINED, COMMENSURATE, QUASIPERIODIC, CHAOTIC, UNRESOLVED = range(len(REGIMES))

SIGNIFICANT_ERRORS = 3
_RESOLUTION = 1e-7  # The table's slopes cannot tell a smaller exponent from 0.
_FEWEST_BATCHES = 4

_NATS = "nats per sinus beat"
ORBIT_VARIABLES = (
    Variable("lyapunov", "Liapunov exponent", units=_NATS),
    Variable("lyapunov_stderr", "standard error of the Liapunov exponent", units=_NATS),
    Variable("rotation", "ectopic discharges per sinus beat"),
    Variable("cycle_sinus", "sinus beats N in an N:M cycle, 0 with no cycle", "int32"),
    Variable("cycle_ectopic", "ectopic discharges M in an N:M cycle, 0 with no cycle", "int32"),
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
    regime: Array


@compiled
def report_cycle(out: Results, i: int, cycle: Cycle, words: Array, tally: Tally) -> None:
    out.cycle_sinus[i], out.cycle_ectopic[i] = cycle.sinus, cycle.discharges
    out.rotation[i] = cycle.discharges / cycle.sinus
    out.lyapunov[i] = cycle.lyapunov
    out.regime[i] = ENTRAINED if cycle.lyapunov < 0 else COMMENSURATE
    distinct, ectopic = count_gaps(words, cycle.sinus, True, tally)
    _report_beats(out, i, tally, distinct, ectopic, cycle.sinus)
    values = tally.values[:distinct]
    out.rhythm[i] = rhythm_of(values, ectopic, cycle.sinus, cycle.sinus, cycle.discharges)


@compiled
def report_sample(
    out: Results,
    i: int,
    discharges: int,
    batch_growth: Array,
    batch_steps: Array,
    words: Array,
    tally: Tally,
) -> None:
    """Report an orbit that reached no cycle, from the steps that were counted."""
    steps = batch_steps.sum()
    lyapunov, error = _batch_means(batch_growth, batch_steps, steps)
    out.lyapunov[i], out.lyapunov_stderr[i] = lyapunov, error
    out.rotation[i] = discharges / steps
    if abs(lyapunov) > SIGNIFICANT_ERRORS * error and abs(lyapunov) > _RESOLUTION:
        out.regime[i] = CHAOTIC if lyapunov > 0 else UNRESOLVED
    else:
        out.regime[i] = QUASIPERIODIC

    distinct, ectopic = count_gaps(words, steps, False, tally)
    _report_beats(out, i, tally, distinct, ectopic, steps)
    if ectopic == 1:  # Not silence, but its one interval is longer than could be measured.
        out.nib_overflow[i] = 1.0
    # An orbit can keep to a zone such as 2:1 with no cycle, give or take the discharge that the
    # ends of the sample cut off.
    sinus, in_step = steps, discharges
    for n, m in ((2, 1), (3, 1), (3, 2)):
        if abs(discharges - steps * m / n) <= 1:
            sinus, in_step = n, m
    out.rhythm[i] = rhythm_of(tally.values[:distinct], ectopic, steps, sinus, in_step)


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
    out: Results, i: int, tally: Tally, distinct: int, ectopic: int, steps: int
) -> None:
    values, counts = tally.values[:distinct], tally.counts[:distinct]
    out.nib_overflow[i] = fill_distribution(values, counts, out.nib_prob[i], out.nib_top[i])
    out.nib_distinct[i] = distinct
    out.obeys_rules[i] = is_triplet(values)
    out.ectopic_fraction[i] = ectopic / steps
