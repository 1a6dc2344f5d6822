"""Kernels that apply Eq. 1 branch by branch, so that root finders can look for its cycles.

A root finder needs a smooth function, and the map has jumps. So one kernel takes each step on a
branch that is named beforehand, and another cuts a line of starting points wherever the branches
change. Both read the curve's formula and not its table, whose slopes are less exact.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.jit import compiled, kernel
from parasweep.core.parameters import Array
from parasweep.core.prc_formulas import exact_shift
from parasweep.core.prc_lookup import Table
from parasweep.models.circle.equation import Cell, arrival_phase, delayed_eq1, respond, step

_DIFFERENCE = 1e-6


@compiled
def _extended(formula: Array, arrival: float, first: float, last: float) -> tuple[float, float]:
    """Read g − 1 and g′ from one piece of the curve, which a parabola carries on past its ends."""
    within = min(max(arrival, first), last)
    shift, slope = exact_shift(formula, arrival_phase(within, 0.0))
    beyond = arrival - within
    if beyond == 0 or last - first < 2 * _DIFFERENCE:
        return shift + slope * beyond, slope
    inward = math.copysign(_DIFFERENCE, -beyond)
    bend = (exact_shift(formula, arrival_phase(within + inward, 0.0))[1] - slope) / inward
    return shift + beyond * (slope + beyond * bend / 2), slope + beyond * bend


@kernel
def step_on_branches(
    formula: Array, constants: Array, phases: Array, pvcs: Array, ends: Array, inset: float
) -> Array:
    """Take one step from each phase, and return two rows: φ′ before the "mod 1", and dφ′/dφ.

    `constants` are those of a `Cell`. A step is blocked if it has `pvcs`, whatever its phase. It
    reads one piece of the curve, up to `inset` from the arrival phases at its two `ends`. So each
    branch goes on smoothly past its borders.
    """
    cell, lag = Cell(constants[0], constants[1], constants[2], 0.0), constants[3]
    steps = np.empty((2, len(phases)))
    for i, phase in enumerate(phases):
        shift, slope = 0.0, 0.0
        if not pvcs[i]:
            shift, slope = _extended(formula, phase + lag, ends[0, i] + inset, ends[1, i] - inset)
        following, steps[1, i], discharges, _ = delayed_eq1(cell, phase, pvcs[i], shift, slope)
        steps[0, i] = following + discharges
    return steps


class Lines(NamedTuple):
    """Starting points lie on straight lines, along which the phase or the parameters change."""

    starts: Array
    """Each line has two ends here. An end is τ, b, the coupling, the lag, a phase and its PVCs."""
    curves: Array
    """Each end of a line names its curve here, as a row of `formulas` and of `breaks`."""
    formulas: Array
    breaks: Array
    """These arrival phases, in rising order, part one branch of a conducted beat from the next."""


class Return(NamedTuple):
    """A return tells where the orbit of a starting point is after some steps."""

    start: float
    phase: float
    pvcs: float
    multiplier: float
    discharges: float
    extent: float
    """Between two orbits on one monotone branch, this differs by the sum of their distances."""
    itinerary: int
    """This is a hash of the branches that the orbit has taken."""


@compiled
def _between(first: float, last: float, share: float) -> float:
    return first + share * (last - first)


@compiled
def _follow(lines: Lines, line: int, share: float, steps: int) -> Return:
    a, z = lines.starts[line, 0], lines.starts[line, 1]
    tau, b = _between(a[0], z[0], share), _between(a[1], z[1], share)
    cell = Cell(tau, b, _between(a[2], z[2], share), _between(a[3], z[3], share))
    first, last = lines.curves[line, 0], lines.curves[line, 1]
    formula, breaks = lines.formulas[first], lines.breaks[first]
    if first != last:
        formula = formula + share * (lines.formulas[last] - formula)
        breaks = breaks + share * (lines.breaks[last] - breaks)

    start = _between(a[4], z[4], share)
    phase, pvcs, multiplier, fired, extent, itinerary = start, a[5], 1.0, 0.0, start, 0
    for _ in range(steps):
        arrival, curve, piece = arrival_phase(phase, cell.lag), (0.0, 0.0), 0
        if not pvcs:
            curve = exact_shift(formula, arrival)
            piece = 2 * np.searchsorted(breaks, arrival, "right") + (arrival < cell.lag)
        phase, slope, discharges, pvcs = respond(cell, phase, pvcs, curve)
        multiplier, fired = multiplier * slope, fired + discharges
        extent += phase * np.sign(multiplier)
        for symbol in (piece, int(discharges), int(pvcs)):
            itinerary = itinerary * 1_000_003 + symbol
    return Return(start, phase, pvcs, multiplier, fired, extent, itinerary)


def returns(lines: Lines, line: Array, share: Array, steps: int | Array) -> Array:
    """Follow the point at each `share` of each `line`, and give each number of its `Return`."""
    columns = np.array(np.broadcast_arrays(line, share, steps), float)
    return _returns(lines, *columns.reshape(3, -1)).reshape(6, *columns.shape[1:])


@kernel
def _returns(lines: Lines, line: Array, share: Array, steps: Array) -> Array:
    found = np.empty((6, len(line)))
    for i in range(len(line)):
        found[:, i] = _follow(lines, int(line[i]), share[i], int(steps[i]))[:6]
    return found


@kernel
def cut_at_breaks(
    lines: Lines, intervals: Array, steps: int, spread: float, narrowest: float, parts: Array
) -> int:
    """Halve intervals until the orbits of both ends share an itinerary, and end within `spread`.

    A row of `intervals` is a line and two shares of it. A row of `parts` is the same, followed by
    the end phase at both shares, and the PVCs there. A part of under `narrowest` that still holds
    a break is left out. Return the number of parts, or −1 if there is no room for them.
    """
    count, waiting = 0, np.empty(64)
    for i in range(len(intervals)):
        line, low, waiting[0], depth = int(intervals[i, 0]), intervals[i, 1], intervals[i, 2], 0
        left, rights = _follow(lines, line, low, steps), [_follow(lines, line, waiting[0], steps)]
        joins = False  # Halving towards a break leaves many parts that are one.
        while depth >= 0:
            high, right = waiting[depth], rights[depth]
            is_whole = left.itinerary == right.itinerary
            if high - low > narrowest and not (is_whole and abs(right.phase - left.phase) < spread):
                depth += 1
                waiting[depth] = (low + high) / 2
                rights.append(_follow(lines, line, waiting[depth], steps))
                continue
            if is_whole and joins and abs(right.phase - parts[count - 1, 3]) < spread:
                parts[count - 1, 2], parts[count - 1, 4] = high, right.phase
            elif is_whole:
                if count == len(parts):
                    return -1
                parts[count] = float(line), low, high, left.phase, right.phase, left.pvcs
                count += 1
            low, left, depth, joins = high, rights.pop(), depth - 1, is_whole
    return count


@kernel
def advance(table: Table, cell: Cell, phases: Array, pvcs: Array, steps: int) -> None:
    """Move many orbits of one cell on by `steps`, in place."""
    for _ in range(steps):
        for i in range(len(phases)):
            phases[i], _, _, pvcs[i] = step(table, cell, phases[i], pvcs[i])
