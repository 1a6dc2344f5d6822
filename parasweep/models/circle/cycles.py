"""The proof that an orbit of the circle map is on a cycle, which lets its cell stop early."""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.jit import compiled, inlined
from parasweep._compile.simd import Lanes, floor
from parasweep.core.parameters import Array
from parasweep.core.prc import ROUNDING
from parasweep.core.prc_formulas import exact_shift
from parasweep.core.prc_lookup import Table
from parasweep.models.circle.equation import Cell, arrival_phase, respond, step


@inlined
def record_beat(words: Array, beat: int, ectopic: bool) -> None:
    """Append a bit to the row. Starting a word clears it."""
    kept = words[beat >> 6] if beat & 63 else np.uint64(0)
    words[beat >> 6] = kept | np.uint64(ectopic) << np.uint64(beat & 63)


CONVERGED = 1e-9
"""An orbit may be at most this far from the attracting cycle that it stands for."""
NEUTRAL = 1e-9
"""A cycle neither attracts nor repels if the logarithm of its multiplier is within this of 0."""
_ROUNDING_PER_STEP = 2.3e-16
_SMALL_SLOPE = 0.1


class Cycle(NamedTuple):
    sinus: int
    """This is N, or 0 where no cycle was proven."""
    discharges: int
    lyapunov: float
    """The Liapunov exponent is exactly 0 if the cycle neither attracts nor repels."""
    couplets: int
    """So many sinus intervals hold two PVCs, as only a delay allows."""


@compiled
def prove_cycle(
    table: Table, cell: Cell, start: float, first_pvcs: float, longest: int, words: Array
) -> Cycle:
    """Follow the orbit to its first return that is a cycle, and record its beats in `words`.

    Returns are tried in order, so the period is the least one, also where a negative slope
    makes every second return the closer.
    """
    phase, pvcs, discharges, couplets = start, first_pvcs, 0.0, 0
    rounding = _ROUNDING_PER_STEP * max(cell.tau, 1.0)
    multiplier, stretch, log_stretch = 1.0, 1.0, 0.0
    clearance = 1.0  # How far `start` can move before any step lands on another branch.
    is_joined = cell.b == 0 and _ends_meet(table.formula)
    for sinus in range(1, longest + 1):
        distance = _distance_to_break(table, cell, phase, is_joined)
        if distance < clearance * abs(multiplier):
            clearance = distance / abs(multiplier)
        following, slope, wraps, next_pvcs = step(table, cell, phase, pvcs)
        if abs(slope) < _SMALL_SLOPE:  # The logarithm would magnify the table's error.
            exact = exact_shift(table.formula, arrival_phase(phase, cell.lag))
            slope = respond(cell, phase, pvcs, exact)[1]
        record_beat(words, sinus - 1, pvcs > 0)
        couplets += pvcs > 1
        phase, pvcs = following, next_pvcs
        discharges += wraps
        multiplier *= slope
        stretch, log_stretch = keep_in_range(stretch * slope, log_stretch)

        laps = floor(phase - start + 0.5) if is_joined else 0.0  # A cycle may lie on phase 0.
        miss = abs(phase - start - laps)
        if miss > 2 * CONVERGED or pvcs != first_pvcs:
            continue
        growth = log_stretch + math.log(abs(stretch))
        closed = miss <= rounding * (sinus + 1)
        if abs(growth) <= NEUTRAL and closed:
            return Cycle(sinus, int(discharges + laps), 0.0, couplets)
        if growth < -NEUTRAL:
            # The return map contracts to a point this far away. If that point lies beyond a
            # break in the map, the orbit will leave before it gets there.
            to_go = miss / (1 - multiplier)
            if closed or (to_go <= CONVERGED and to_go + miss < clearance):
                return Cycle(sinus, int(discharges + laps), growth / sinus, couplets)
    return Cycle(0, 0, 0.0, 0)


@inlined
def _ends_meet(formula: Array) -> bool:
    """Tell whether a curve ends as it begins, so that the forced map has no break at phase 0."""
    return abs(exact_shift(formula, 0.0)[0] - exact_shift(formula, 1.0)[0]) <= ROUNDING


@inlined
def _distance_to_break(table: Table, cell: Cell, phase: float, is_joined: bool) -> float:
    distance = 1.0 if is_joined else min(abs(phase - cell.b), phase, 1 - phase)
    arrival = phase
    if cell.lag:
        arrival = arrival_phase(phase, cell.lag)
        distance = min(distance, arrival, 1 - arrival, abs(phase + cell.tau - 1 - cell.b))
    for i in range(len(table.jumps)):
        distance = min(distance, abs(arrival - table.jumps[i]))
    return distance


@inlined
def keep_in_range(stretch: float, log_stretch: float) -> tuple[float, float]:
    """Move a product of slopes into its logarithm before it can underflow or overflow."""
    if in_range(stretch):
        return stretch, log_stretch
    return 1.0, log_stretch + math.log(abs(stretch))


@inlined
def in_range(stretch: Lanes) -> Lanes:
    return (abs(stretch) > 1e-40) & (abs(stretch) < 1e40)


# Rigid rotation by a rational τ, in whole numbers. On a round grid, pure parasystole lands exactly
# on 0 or b again and again. Floating point would let rounding decide each time; here a phase on 0
# is ectopic and one on b is not, as Eq. 1 says.


_SAME_RATIO = 1e-15
_SAME_PHASE = 1e-13


@compiled
def rational_cycle(cell: Cell, start: float, longest: int, words: Array) -> Cycle:
    """Find any cycle of τ = M/N with N at most `longest`, and record its beats in `words`."""
    discharges, sinus = _as_fraction(cell.tau, longest)
    if sinus == 0:
        return Cycle(0, 0, 0.0, 0)
    # The orbit is the N phases (site + offset) / N, of which the first few lie in [0, b).
    slack = _SAME_PHASE * sinus
    offset = start * sinus - math.floor(start * sinus + slack)
    ectopic_sites = math.ceil(cell.b * sinus - offset - slack)
    site, stride = 0, discharges % sinus
    for beat in range(sinus):
        record_beat(words, beat, site < ectopic_sites)
        site += stride
        site -= sinus if site >= sinus else 0
    return Cycle(sinus, discharges, 0.0, 0)


@compiled
def _as_fraction(value: float, longest: int) -> tuple[int, int]:
    """Return the first convergent of the continued fraction that equals `value`, or (0, 0)."""
    numerator, denominator, numerator_before, denominator_before = math.floor(value), 1, 1, 0
    rest = value - numerator
    while abs(numerator / denominator - value) > _SAME_RATIO * value:
        if rest * (longest + 1) < 1:
            return 0, 0
        term = math.floor(1 / rest)
        rest = 1 / rest - term
        numerator, numerator_before = term * numerator + numerator_before, numerator
        denominator, denominator_before = term * denominator + denominator_before, denominator
        if denominator > longest:
            return 0, 0
    return numerator, denominator
