"""Stable cycles on one line of parameters, from each of which a zone can be traced.

A grid of cells misses every zone that is thinner than its step. But across its zone a cycle's
phases move, and at some point one of them is at a border, at a turning point of the map, or at one
of a few evenly spaced phases. So we start orbits from each such phase, and solve for the parameter
at which they come back. The width of the zone does not matter to that.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from parasweep.core.parameters import Array
from parasweep.core.prc import Curve
from parasweep.models.circle.branches import Lines, returns
from parasweep.orbits.cycles import Parts, cut, even_intervals, phase_lines, roots
from parasweep.orbits.space import Map, Space, apart

_KNOTS = 65  # Between two of them, the map is interpolated.
_EVEN_PHASES = (np.arange(12) + 0.5) / 12
_MOST_EDGES, _MOST_TURNS = 12, 8
_INSIDE = 1e-7  # It must exceed what the narrowest part spans, or a root would be lost in a break.
_LEAST_APART = 1e-5  # A cycle with phases closer than this is a shorter one, run several times.
_SPREAD, _NARROWEST, _WITHIN = 1 / 16, 1e-9, 1e-11
_PHASE_INTERVALS = 128


class Seed(NamedTuple):
    """One turn of a stable cycle, and the parameters at which it lies."""

    point: Array
    pvcs: Array
    discharges: Array


def find_seeds(space: Space, others: Array, max_period: int) -> tuple[list[Seed], int]:
    """Search along the first parameter of a space, with any second one at the value in `others`.

    Also return the longest period that was searched, which chaos can keep below `max_period`.
    """
    knots = [np.r_[value, others] for value in np.linspace(space.low[0], space.high[0], _KNOTS)]
    maps = [space.at(values) for values in knots]
    if maps[0].is_rigid and maps[-1].is_rigid:
        return [], max_period
    lines, knots_of, intervals = _lines(maps)
    levels = [
        each.returning(lines) for each in cut(lines, intervals, max_period, _SPREAD, _NARROWEST)
    ]
    parts = Parts(*np.concatenate(levels, axis=1))
    seeds, brackets = [], parts
    while len(brackets.line):
        found = roots(lines, brackets, _WITHIN)
        turns = returns(lines, found[0, :, None], found[1, :, None], np.arange(max_period + 1))
        is_kept = np.zeros(found.shape[1], bool)
        for i, (line, share, period) in enumerate(found.T):
            _, phases, pvcs, multipliers, discharges, _ = turns[:, i, : int(period) + 1]
            is_stable = abs(multipliers[-1]) < 1 - 2 * space.least_attraction(int(period))
            closes = abs(phases[-1] - phases[0]) < _INSIDE  # A part may hide two jumps.
            if closes and is_stable and (apart(phases[1:-1], phases[0]) > _LEAST_APART).all():
                first, last = knots_of[int(line)]
                values = _between(space, knots[first], knots[last], share)
                seeds.append(Seed(np.r_[phases[:-1], values], pvcs[:-1], np.diff(discharges)))
                is_kept[i] = True
        brackets = _beside(lines, parts, found[:, is_kept])
    return seeds, len(levels)


def _beside(lines: Lines, parts: Parts, found: Array) -> Parts:
    """Cut the parts of twice a cycle's period on both sides of that cycle.

    It returns after that many steps too, which would cancel the doubled cycle's change of sign.
    """
    line, share, period = found[:, :, None]
    holds = (parts.line == line) & (parts.steps == 2 * period)
    root, part = np.nonzero(holds & (parts.low < share) & (share < parts.high))
    parts = parts.where(part)
    below, above = (found[1, root] + side * 1e4 * _WITHIN for side in (-1, 1))
    ends = [returns(lines, parts.line, each, parts.steps)[1] for each in (below, above)]
    halves = (
        parts._replace(high=below, high_end=ends[0]),
        parts._replace(low=above, low_end=ends[1]),
    )
    parts = Parts(*np.concatenate(halves, axis=1))
    return parts.where(parts.low < parts.high)


def _between(space: Space, first: Array, last: Array, share: float) -> Array:
    """Find the parameters at a share of a line. It is straight in τ, which may be their inverse."""

    def tau(share: float) -> float:
        return float(space.constants(first + share * (last - first)).tau)

    if tau(0) != tau(1) and 0 < share < 1:
        wanted = tau(0) + share * (tau(1) - tau(0))
        share = optimize.brentq(lambda share: tau(share) - wanted, -1e-9, 1 + 1e-9, xtol=1e-14)
    return np.asarray(first + share * (last - first))


def _lines(maps: list[Map]) -> tuple[Lines, Array, Array]:
    """Make the lines of starting points, and list the knots at their ends and their intervals."""
    constants = np.array([each.constants for each in maps])
    starts, knots = [], []
    for phases, pvcs in _first_phases(maps, constants):
        states = np.column_stack([constants, phases, np.full(len(maps), pvcs)])
        is_possible = (phases >= 0) & (phases < 1)
        is_possible &= (constants[:, 3] > 0) | ((phases < constants[:, 1]) == pvcs)
        first = np.flatnonzero(is_possible[:-1] & is_possible[1:] & (np.abs(np.diff(phases)) < 0.5))
        knots.append(np.column_stack([first, first + 1]))
        starts.append(states[knots[-1]])
    along_parameter = sum(map(len, starts))
    # A zone may also cross the whole line, with its phases at rest.
    for knot in (0, len(maps) // 2, len(maps) - 1):
        starts.append(phase_lines(maps[knot]))
        knots.append(np.full((len(starts[-1]), 2), knot))

    ends, curves = np.vstack(knots), maps[:1] if maps[0].curve == maps[-1].curve else maps
    formulas = np.array([each.formula for each in curves])
    jumps = np.array([each.curve.jumps for each in curves], float)
    lines = Lines(np.vstack(starts), ends % len(curves), formulas, jumps)
    numbers = np.split(np.arange(len(ends)), [along_parameter])
    intervals = np.vstack(
        [even_intervals(numbers[0], 1), even_intervals(numbers[1], _PHASE_INTERVALS)]
    )
    return lines, ends, intervals


def _first_phases(maps: list[Map], constants: Array) -> Iterator[tuple[Array, int]]:
    """Yield the phase at each knot from which orbits are started, with the PVCs before it."""
    tau, b, _, lag = constants.T
    for pvcs in range(3 if lag.any() else 2) if b.any() else ():
        for phases in (0 * b + _INSIDE, b - _INSIDE, b + _INSIDE, 0 * b + 1 - _INSIDE):
            yield phases, pvcs
    has_few_edges = len(maps[0].edges) <= _MOST_EDGES
    edges = np.array([each.edges if has_few_edges else [0, *each.curve.jumps] for each in maps])
    for border in (*(edges.T - lag) % 1, *[1 + b - tau] * bool(lag.any())):
        yield from (((border + side * _INSIDE) % 1, 0) for side in (-1, 1))
    for turn in np.array([_turns(each.curve, each.cell.coupling) for each in maps]).T:
        yield (turn - lag) % 1, 0
    for phase in _EVEN_PHASES:
        yield 0 * b + phase, 0


@lru_cache(maxsize=_KNOTS)
def _turns(curve: Curve, coupling: float) -> Array:
    """Estimate the first few turning points of the map, with NaN for each that it lacks."""
    phases = np.linspace(0, 1, 1025)
    slopes = 1 - coupling * curve.slope(phases)
    i = np.flatnonzero(np.diff(slopes < 0))[:_MOST_TURNS]
    turns = phases[i] + phases[1] * slopes[i] / (slopes[i] - slopes[i + 1])
    return np.r_[turns, np.full(_MOST_TURNS - len(i), np.nan)]
