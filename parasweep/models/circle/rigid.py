"""Rigid rotation by a rational τ, in whole numbers.

On a round grid, pure parasystole lands exactly on 0 or b again and again. Floating point would
let rounding decide each time; here a phase on 0 is ectopic and one on b is not, as Eq. 1 says.
"""

import math

from parasweep.models.base import Array
from parasweep.models.circle.cycles import Cycle
from parasweep.models.circle.equation import Cell
from parasweep.models.circle.gaps import record_beat
from parasweep.models.jit import compiled

_SAME_RATIO = 1e-15
_SAME_PHASE = 1e-13


@compiled
def rational_cycle(cell: Cell, start: float, longest: int, words: Array) -> Cycle:
    """The cycle of τ = M/N with N at most `longest`, if any, with its beats in `words`."""
    discharges, sinus = _as_fraction(cell.tau, longest)
    if sinus == 0:
        return Cycle(0, 0, 0.0)
    # The orbit is the N phases (site + offset) / N, of which the first few lie in [0, b).
    slack = _SAME_PHASE * sinus
    offset = start * sinus - math.floor(start * sinus + slack)
    ectopic_sites = math.ceil(cell.b * sinus - offset - slack)
    site = 0
    for beat in range(sinus):
        record_beat(words, beat, site < ectopic_sites)
        site += discharges
        site -= sinus if site >= sinus else 0
    return Cycle(sinus, discharges, 0.0)


@compiled
def _as_fraction(value: float, longest: int) -> tuple[int, int]:
    """The first convergent of the continued fraction that equals `value`, or (0, 0)."""
    numerator, denominator, numerator_before, denominator_before = 0, 1, 1, 0
    rest = value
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
