"""The search for all cycles of one cell, stable or not.

The circle is cut into intervals on which the N-th iterate has one itinerary and is monotone. So a
change of sign within one is a cycle, and never a jump. Every phase of a cycle is found on its own.
That keeps the phases of a very unstable cycle exact, and shows whether any has been missed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from parasweep.core.nib import nib_sequence
from parasweep.core.parameters import Array
from parasweep.core.prc import Curve, sample_phases
from parasweep.models.circle.branches import Lines, cut_at_breaks, returns
from parasweep.models.circle.cycles import NEUTRAL
from parasweep.orbits.space import Map, apart

MOST_PARTS = 200_000
"""The search ends before the period at which the iterate has more monotone pieces than this."""
_FINE = 1 / 512  # The widths of all iterates of an interval that may hold a cycle add up to less.
_NARROWEST = 1e-14
_CLOSED = 2e-13  # An orbit that returns this near is a cycle, even on the very edge of a branch.
_SAME_ROOT, _SAME_PHASE = 1e-11, 1e-8
_EXACT = 2e-16
_MOST_CORNERS = 20


class Parts(NamedTuple):
    """Intervals of starting points, in each of which some number of steps is smooth."""

    line: Array
    low: Array
    high: Array
    low_end: Array
    """The phase at which the orbit from `low` ends."""
    high_end: Array
    pvcs: Array
    steps: Array

    def where(self, chosen: Array) -> "Parts":
        return Parts(*(column[chosen] for column in self))

    def starts(self, lines: Lines) -> Array:
        """Give the first phase at each interval's lower end, and at its upper end."""
        first, last = lines.starts[self.line.astype(int), :, 4].T
        return np.asarray(first + np.array([self.low, self.high]) * (last - first))

    def misses(self, lines: Lines) -> Array:
        return np.asarray([self.low_end, self.high_end] - self.starts(lines))

    def returning(self, lines: Lines) -> "Parts":
        """Keep those that end with as many PVCs as they began with."""
        return self.where(self.pvcs == lines.starts[self.line.astype(int), 0, 5])


def cut(
    lines: Lines, intervals: Array, max_period: int, spread: float, narrowest: float
) -> Iterator[Parts]:
    """Yield the smooth parts for 1, 2, 3… steps, until they are too many."""
    for steps in range(1, max_period + 1):
        parts = np.empty((MOST_PARTS, 6))
        if (count := cut_at_breaks(lines, intervals, steps, spread, narrowest, parts)) < 0:
            return
        intervals = parts[:count, :3].copy()
        yield Parts(*np.vstack([parts[:count].T, np.full(count, steps)]))


def roots(lines: Lines, parts: Parts, within: float) -> Array:
    """Find a cycle in each part in which the miss changes sign. Give its line, share and period."""
    parts = parts.where(np.not_equal(*(parts.misses(lines) < 0)))

    def miss(share: Array, line: Array, steps: Array) -> Array:
        start, end, *_ = returns(lines, line, share, steps)
        return np.asarray(end - start)

    if not len(parts.line):
        return np.empty((3, 0))
    brackets, arguments = (parts.low, parts.high), (parts.line, parts.steps)
    found = find_root(miss, brackets, args=arguments, tolerances={"xatol": within})
    return np.asarray(np.array([parts.line, found.x, parts.steps])[:, found.success])


class Found(NamedTuple):
    """One turn of a cycle, from its least phase on."""

    phases: Array
    pvcs: Array
    discharges: int
    multiplier: float

    @property
    def nib(self) -> tuple[int, ...]:
        return tuple(nib_sequence(self.pvcs.astype(int), cyclic=True).tolist())

    @property
    def is_stable(self) -> bool:
        return abs(self.multiplier) < 1 - NEUTRAL


@dataclass
class Search:
    """The cycles that were found, and the reasons to doubt that they are all."""

    cycles: list[Found] = field(default_factory=list)
    searched_to: int = 0
    """This is the longest period that was searched."""
    neutral: list[int] = field(default_factory=list)
    """This lists the periods at which every phase of some interval lies on a neutral cycle."""
    unsure: list[int] = field(default_factory=list)
    """This lists the periods at which some phases of a cycle were found, but not all."""


def phase_lines(here: Map) -> Array:
    """List the `starts` of lines that hold every state of a cell, once for each number of PVCs."""
    _, b, _, lag = here.constants
    top = np.nextafter(1, 0)
    spans = [(b, top, 0), (0, np.nextafter(b, 0), 1)][: 1 + (b > 0)]
    spans = [(0, top, pvcs) for pvcs in range(3)] if lag else spans
    return np.array([[[*here.constants, end, pvcs] for end in ends] for *ends, pvcs in spans])


def even_intervals(lines: Array, count: int) -> Array:
    """Cut each of some lines into `count` equal intervals."""
    shares = np.linspace(0, 1, count + 1)
    columns = np.repeat(lines, count), *(np.tile(s, len(lines)) for s in (shares[:-1], shares[1:]))
    return np.column_stack(columns)


def find_cycles(here: Map, max_period: int) -> Search:
    starts = phase_lines(here)
    # A cycle may just touch a corner, with no change of sign.
    corners = here.edges if len(here.edges) <= _MOST_CORNERS else here.curve.jumps
    breaks = np.union1d(corners, _turning_points(here.curve, here.cell.coupling))
    curves = np.zeros((len(starts), 2), int)
    lines = Lines(starts, curves, here.formula[None], breaks[None])
    intervals, search = even_intervals(np.arange(len(starts)), 1), Search()
    for period, parts in enumerate(cut(lines, intervals, max_period, np.inf, _NARROWEST), 1):
        search.searched_to = period
        edges = _on_edges(lines, parts, period)
        parts = _with_one_root(lines, parts.returning(lines), period)
        is_neutral = (np.abs(parts.misses(lines)) < _CLOSED).all(axis=0)
        is_neutral &= parts.high - parts.low > _SAME_PHASE
        families = _one_of_each(lines, parts.where(is_neutral), period)
        inner = roots(lines, parts.where(~is_neutral), _EXACT)[:2]
        line, share = np.concatenate([inner, edges], axis=1)
        cycles, is_whole = _linked(lines, line, share, period)
        if is_neutral.any():
            cycles = [each for each in cycles if abs(each.multiplier - 1) > NEUTRAL] + families
            search.neutral += [period] * bool(families)
        elif not is_whole:
            search.unsure.append(period)
        search.cycles += sorted(cycles, key=lambda each: (each.discharges, each.phases[0]))
    return search


def _turning_points(curve: Curve, coupling: float) -> Array:
    """Find the arrival phases at which the map turns from rising to falling, or back."""
    phases = sample_phases(curve)
    turns = np.flatnonzero(np.diff(coupling * curve.slope(phases) > 1))
    if not len(turns):
        return np.empty(0)
    brackets = phases[turns], phases[turns + 1]
    found = find_root(
        lambda at: coupling * curve.slope(at) - 1, brackets, tolerances={"xatol": _EXACT}
    )
    return np.asarray(found.x)


def _on_edges(lines: Lines, parts: Parts, period: int) -> tuple[Array, Array]:
    """Find the cycles that lie on a break, as they do at round values of the parameters."""
    is_gap = (parts.high[:-1] != parts.low[1:]) | (parts.line[:-1] != parts.line[1:])
    at_edge = np.array([np.r_[True, is_gap], np.r_[is_gap, True]])
    is_near = apart(np.array([parts.low_end, parts.high_end]), parts.starts(lines)) < _SAME_PHASE
    side, part = np.nonzero(at_edge & is_near)
    line, share = parts.line[part], np.where(side, parts.high[part], parts.low[part])
    start, end, pvcs, multiplier, *_ = returns(lines, line, share, period)
    closes = apart(start, end) < _CLOSED * np.maximum(np.abs(multiplier), 1)
    closes &= pvcs == lines.starts[line.astype(int), 0, 5]
    return line[closes], share[closes]


def _overlapping(lines: Lines, parts: Parts) -> Parts:
    """Keep the parts that meet their own image, since no other can hold a cycle."""
    (low, high), ends = parts.starts(lines), np.array([parts.low_end, parts.high_end])
    return parts.where((ends.min(axis=0) <= high + _CLOSED) & (ends.max(axis=0) >= low - _CLOSED))


def _with_one_root(lines: Lines, parts: Parts, period: int) -> Parts:
    """Halve parts until the miss is nearly straight in each. Near a fold, two cycles are close."""
    done = []
    while len((parts := _overlapping(lines, parts)).line):
        misses, width = parts.misses(lines), np.diff(parts.starts(lines), axis=0)[0]
        ends = np.array(
            [returns(lines, parts.line, each, period) for each in (parts.low, parts.high)]
        )
        slopes = np.array([*ends[:, 3] - 1, (misses[1] - misses[0]) / np.maximum(width, 1e-300)])
        is_bent = np.ptp(slopes, axis=0) > np.abs(slopes).min(axis=0) / 2
        is_bent &= np.abs(misses).min(axis=0) < width * np.abs(slopes).max(axis=0)
        is_bent &= np.abs(misses).max(axis=0) > _NARROWEST
        is_bent = (is_bent | (np.ptp(ends[:, 5], axis=0) > _FINE)) & (width > _SAME_ROOT)
        done.append(parts.where(~is_bent))
        line, low, high, low_end, high_end, *rest = parts.where(is_bent)
        middle = (low + high) / 2
        end = returns(lines, line, middle, period)[1]
        halves = (
            (line, low, middle, low_end, end, *rest),
            (line, middle, high, end, high_end, *rest),
        )
        parts = Parts(*np.concatenate(halves, axis=1))
    return Parts(*np.concatenate([parts, *done], axis=1))


def _linked(lines: Lines, line: Array, share: Array, period: int) -> tuple[list[Found], bool]:
    """Join the roots into cycles of this least period, and tell whether each had a successor."""
    if not len(line):
        return [], True
    phases, following, next_pvcs, slopes, discharges, _ = returns(lines, line, share, 1)
    pvcs = lines.starts[line.astype(int), 0, 5]
    # With no blocked beat, the end of the cycle is its start.
    wraps = (lines.starts[0, 0, 1] == 0) * (np.array([phases, following]) > 1 - _SAME_ROOT)
    places, targets = [phases, following] - wraps + 2 * np.array([pvcs, next_pvcs])
    order = np.argsort(places)
    kept = order[np.r_[True, np.diff(places[order]) > _SAME_ROOT]]
    places, targets, discharges = (
        places[kept],
        targets[kept],
        (discharges + wraps[1] - wraps[0])[kept],
    )
    phases, pvcs, slopes = np.maximum(phases - wraps[0], 0)[kept], pvcs[kept], slopes[kept]

    successor = np.searchsorted((places[:-1] + places[1:]) / 2, targets)
    is_linked = np.abs(places[successor] - targets) < _SAME_PHASE
    turns = np.empty((period + 1, len(kept)), int)
    turns[0] = np.arange(len(kept))
    for step in range(period):
        turns[step + 1] = successor[turns[step]]
    closes = (turns[-1] == turns[0]) & is_linked[turns].all(axis=0)
    turns = turns[:-1, closes & (turns[1:-1] > turns[0]).all(axis=0)].T
    cycles = [
        _from_least(phases[turn], pvcs[turn], discharges[turn].sum(), slopes[turn].prod())
        for turn in turns
    ]
    return cycles, bool(closes.all())


def _from_least(phases: Array, pvcs: Array, discharges: float, multiplier: float) -> Found:
    first = int(phases.argmin())
    return Found(np.roll(phases, -first), np.roll(pvcs, -first), int(discharges), float(multiplier))


def _one_of_each(lines: Lines, neutral: Parts, period: int) -> list[Found]:
    """Pick one cycle for each rhythm among intervals in which every phase is on a cycle."""
    if not len(neutral.line):
        return []
    middles = (neutral.low + neutral.high) / 2
    steps = np.arange(period + 1)
    _, phases, pvcs, _, discharges, _ = returns(
        lines, neutral.line[:, None], middles[:, None], steps
    )
    is_least = (apart(phases[:, 1:-1], phases[:, :1]) > 1e-4).all(axis=1)
    found: dict[tuple[bytes, int], list[Found]] = {}
    for i in np.flatnonzero(is_least & (phases[:, 0] <= phases[:, :-1].min(axis=1))):
        cycle = Found(phases[i, :-1], pvcs[i, :-1], int(discharges[i, -1]), 1.0)
        found.setdefault((cycle.pvcs.tobytes(), cycle.discharges), []).append(cycle)
    return [each[len(each) // 2] for each in found.values()]
