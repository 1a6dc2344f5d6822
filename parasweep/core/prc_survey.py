"""The extremes of many curves, which decide whether a model can follow each of them.

They are taken over the phases of `prc.sample_phases`: an even grid, and both sides of each corner.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parasweep._compile.jit import compiled, inlined, lean_kernel
from parasweep._compile.selections import places_of, vector_at, vectors
from parasweep._compile.simd import (
    WIDE,
    WIDTH,
    aligned_zeros,
    at_least,
    in_every_lane,
    largest,
    where,
)
from parasweep.core.parameters import Array
from parasweep.core.prc import EVEN_STEPS, ROUNDING, is_g_itself, is_shift_less_one
from parasweep.core.prc_formulas import exact_shift, sample
from parasweep.core.prc_sets import CurveSet, parts_of

# The first three are of the curve itself, and the others of the curve at a cell's coupling.
_FINDINGS = np.dtype(
    [
        ("at_start", "f8"),  # g − 1 at φ = 0.
        ("at_end", "f8"),
        ("steepest", "f8"),  # The largest g′ from `since` on, or before `until`.
        ("too_early", "f8"),  # The largest φ − g.
        ("below_zero", "f8"),  # The largest g − 1 − φ.
        ("below_zero_since", "f8"),  # The same from `since` on.
        ("shortest_until", "f8"),  # The least g before `until`.
    ]
)


def survey(
    curves: CurveSet, coupling: ArrayLike, since: ArrayLike = 0, until: ArrayLike = 0
) -> Array:
    """Give each cell a record of its curve's extremes, at its coupling and its two phases."""
    cells = len(curves.which)
    given = np.empty((3, cells))
    given[0], given[1], given[2] = coupling, since, until
    corners = int((curves.bounds[:, 2] - curves.bounds[:, 1]).max())
    scratch = aligned_zeros((6, EVEN_STEPS + 2 * WIDTH * (corners // WIDTH) + 2 * WIDE + WIDTH))
    found = np.empty(cells, _FINDINGS)
    _survey(curves, np.lexsort((given[0], curves.which)), given, scratch, found)
    return found


def is_possible(found: Array) -> Array:
    """Tell which of the surveyed cells have a curve that `prc.check_curve` would pass."""
    ends = found["at_start"], found["at_end"]
    is_misread = is_g_itself(*ends) | is_shift_less_one(*ends)
    return np.asarray(~is_misread & (found["too_early"] <= ROUNDING))


def is_flat(curves: CurveSet) -> Array:
    """Tell which cells have a curve that moves no phase."""
    flat = np.empty(len(curves.bounds), bool)
    _find_flat(curves, flat)
    return np.asarray(flat[curves.which])


def shift_at(curves: CurveSet, phases: ArrayLike) -> Array:
    """Compute g − 1 of each cell's curve, at a phase for each cell."""
    values = np.full(len(curves.which), phases, float)
    _replace_by_shifts(curves, values)
    return values


@lean_kernel
def _replace_by_shifts(curves: CurveSet, phases: Array) -> None:
    for cell in range(len(phases)):
        phases[cell] = exact_shift(parts_of(curves, curves.which[cell])[0], phases[cell])[0]


@lean_kernel
def _find_flat(curves: CurveSet, flat: Array) -> None:
    for curve in range(len(flat)):
        formula, corners, _ = parts_of(curves, curve)
        flat[curve] = True
        for k in range(-2 * len(corners), EVEN_STEPS + 1):
            phase = k / EVEN_STEPS if k >= 0 else corners[k // 2]
            if exact_shift(formula, np.nextafter(phase, 0) if k < 0 and k % 2 else phase)[0]:
                flat[curve] = False
                break


@lean_kernel
def _survey(curves: CurveSet, order: Array, given: Array, scratch: Array, found: Array) -> None:
    """Visit the cells in an order in which neighbours share as much of the work as they can."""
    phases, shift, slope = scratch[0], scratch[1], scratch[2]
    steepest_from, below_zero_from, lengths = scratch[3], scratch[4], scratch[5]
    curve, coupling, size, too_early = -1, math.nan, 0, 0.0
    for cell in order:
        formula, corners, jumps = parts_of(curves, curves.which[cell])
        if curves.which[cell] != curve:
            curve, coupling, size = curves.which[cell], math.nan, _list_phases(corners, phases)
            sample(formula, phases, size + 2 * WIDTH, shift, slope)
            for jump in jumps:
                k = _count_below(phases, size, jump)
                slope[k - 1] = math.inf if k and shift[k] > shift[k - 1] else slope[k - 1]
            _accumulate(slope, size + WIDTH, steepest_from)
        if given[0, cell] != coupling:
            coupling, earliest = given[0, cell], in_every_lane(-math.inf)
            for i in vectors(size + WIDTH):
                lengths[i] = -(1 + coupling * shift[i])
                below_zero_from[i] = coupling * shift[i] - phases[i]
                earliest = at_least(earliest, phases[i] + lengths[i])
            _accumulate(below_zero_from, size + WIDTH, below_zero_from)
            too_early = largest(earliest)

        out, since, until = found[cell], given[1, cell], given[2, cell]
        late, early = (
            vector_at(_count_below(phases, size, since)),
            _count_below(phases, size, until),
        )
        out.at_start, out.at_end, out.too_early = shift[0], shift[size - 1], too_early
        at_since = exact_shift(formula, since)[0] if since > 0 else shift[0]
        out.steepest = max(largest(steepest_from[late]), _largest_of_first(slope, early))
        out.below_zero = largest(below_zero_from[vector_at(0)])
        out.below_zero_since = max(largest(below_zero_from[late]), coupling * at_since - since)
        out.shortest_until = -_largest_of_first(lengths, early)


@compiled
def _list_phases(corners: Array, phases: Array) -> int:
    """List the phases in order and return their number. Two more vectors repeat the last."""
    size = listed = 0
    for k in range(2 * len(corners) + 1):
        corner = corners[k // 2] if k < 2 * len(corners) else 1.0
        corner = np.nextafter(corner, 0) if k % 2 == 0 and k < 2 * len(corners) else corner
        count, rest = max(math.ceil(corner * EVEN_STEPS) - listed, 0), phases[size:]
        for i in vectors(count):
            rest[i] = (listed + places_of(i)) * (1 / EVEN_STEPS)
        phases[size + count] = corner
        size, listed = size + count + 1, listed + count
    phases[size : size + 2 * WIDTH] = 1.0
    return size


@inlined
def _count_below(phases: Array, size: int, phase: float) -> int:
    count = 0
    while size > 1:
        count += size // 2 * (phases[count + size // 2 - 1] < phase)
        size -= size // 2
    return count


@compiled
def _accumulate(values: Array, size: int, out: Array) -> None:
    """Keep running maxima from the end, so that `out[k : k + 8]` has that of `values[k:]`."""
    most = in_every_lane(-math.inf)
    for start in range((size - 1) // WIDTH * WIDTH, -1, -WIDTH):
        out[vector_at(start)] = most = at_least(most, values[vector_at(start)])


@inlined
def _largest_of_first(values: Array, count: int) -> Any:
    most = in_every_lane(-math.inf)
    for i in vectors(count):
        most = at_least(most, where(places_of(i) < count, values[i], -math.inf))
    return largest(most)
