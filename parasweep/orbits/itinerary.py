"""A cycle as a system of equations, with the conditions under which it exists and attracts.

A cycle's itinerary names the branch of Eq. 1 that each of its steps takes. With the itinerary held,
the steps are smooth. The unknowns, called a point, are the N phases followed by the parameters of
a `Space`. Taking every phase as an unknown (multiple shooting) keeps long and steep cycles well
conditioned. Each condition has a margin, which is positive within the zone and 0 on a border.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from parasweep.core.parameters import Array
from parasweep.models.circle.branches import step_on_branches
from parasweep.orbits.space import FAR, Map, Space

LEAST_SPLIT = 3e-4
"""A doubled cycle is followed until its halves are this close. Any closer, it is two solutions."""
_DIFFERENCE = 1e-6
_MOST_DENSE = 100
_TAU, _B, _, _LAG, _MULTIPLIER, _ONE = range(-6, 0)  # The places of the last terms.

Weights = dict[int, float]
"""A weighted sum has a weight for the place of each of its terms."""


class Cause(Enum):
    """What ends a cycle, as the kind of its border and in words."""

    REFRACTORY = "border_collision", "a beat meets the refractory period"
    DISCHARGE = "border_collision", "a discharge meets a sinus beat"
    JUMP = "border_collision", "a phase meets a jump of the curve"
    SEAM = "border_collision", "a phase meets 0, where g jumps from g(1) to g(0)"
    FOLD = "fold", "fold"
    DOUBLING = "period_doubling", "period doubling"
    HALVING = "period_doubling", "born by period doubling"
    RANGE = "bound", "the end of the range"
    REFUSAL = "bound", "the end of what the model takes"
    CORNER = "border_collision", "a phase meets a corner of the curve"

    def __init__(self, kind: str, words: str) -> None:
        self.kind, self.words = kind, words


class Border(NamedTuple):
    """One condition of a cycle."""

    cause: Cause
    which: int = 0
    """The number of the step, the parameter or the refusal that it concerns."""
    side: int = 1
    """This is positive for a lower limit on a phase or a parameter, and negative for an upper."""


@dataclass(frozen=True)
class Itinerary:
    pvcs: tuple[int, ...]
    """The number of PVCs before each sinus beat, any of which blocks it."""
    discharges: tuple[int, ...]
    """The number of discharges after each sinus beat."""
    pieces: tuple[int, ...]
    """The smooth piece of the curve that each reads. The numbers run on past the cycle's end."""

    @classmethod
    def of(cls, here: Map, phases: Array, pvcs: ArrayLike, discharges: ArrayLike) -> Itinerary:
        """Read off the pieces of the curve on which these phases arrive."""
        laps, arrivals = np.divmod(phases + here.cell.lag, 1)
        pieces = laps * len(here.edges) + np.searchsorted(here.edges, arrivals, "right") - 1
        columns = (pvcs, discharges, np.where(pvcs, 0, pieces))
        return cls(*(tuple(np.asarray(each, int).tolist()) for each in columns))

    def across(self, corner: Border) -> Itinerary:
        """Move one step on to the next piece of the curve."""
        pieces = list(self.pieces)
        pieces[corner.which] -= corner.side
        return replace(self, pieces=tuple(pieces))


class Equations:
    """The equations and the conditions of the cycles with one itinerary.

    Each is a weighted sum of the `terms` of a point, so one matrix holds them all. Its first N rows
    tell how far each step misses the next phase, and the others give the margins of the `borders`.

    `point` is on or near such a cycle, and tells to which side a doubled cycle has split.
    """

    def __init__(
        self,
        space: Space,
        itinerary: Itinerary,
        point: Array,
        least_split: float = LEAST_SPLIT,
        exact_fold: bool = False,
    ) -> None:
        self.space, self.itinerary, self.period = space, itinerary, len(itinerary.pvcs)
        self._pvcs = np.array(itinerary.pvcs, float)
        ends = np.add.outer([0, 1], itinerary.pieces)
        self._laps, self._edges = np.divmod(ends, max(len(space.is_jump), 1))
        self._known: tuple[Array, Array] | None = None
        self._neighbours: dict[int, Equations] = {}

        steps, period = range(self.period), self.period
        misses = [
            {period + i: 1.0, (i + 1) % period: -1.0, _ONE: -itinerary.discharges[i]} for i in steps
        ]
        of_phases = dict(row for step in steps for row in self._limits_of(step))
        split = self._split_at(point, least_split)
        of_stability: dict[Border, Weights] = {
            # A doubled cycle needs a slope below 0, so it has no tip.
            Border(Cause.FOLD): {
                _ONE: 1 - space.least_attraction(period) * (not (split or exact_fold)),
                _MULTIPLIER: -1,
            },
            Border(Cause.DOUBLING): {_ONE: 1, _MULTIPLIER: 1},
            Border(Cause.HALVING): split or {_ONE: 1},
        }
        of_ranges = {
            Border(Cause.RANGE, i, side): {4 * period + i: side, _ONE: -side * bound}
            for side, bounds in ((1, space.low), (-1, space.high))
            for i, bound in enumerate(bounds)
        }
        of_refusals: dict[Border, Weights] = {
            Border(Cause.REFUSAL, i): {_ONE: 1} for i in range(space.refusals)
        }
        conditions = of_phases | of_stability | of_ranges | of_refusals
        self.borders = list(conditions)
        self.stability = slice(len(of_phases), len(of_phases) + len(of_stability))
        """This picks out of `borders` the fold and the two that concern period doubling."""
        self.ranges = slice(self.stability.stop, self.stability.stop + len(of_ranges))
        self.refusals = slice(len(conditions) - len(of_refusals), len(conditions))
        self._weights = _matrix([*misses, *conditions.values()], len(point) + 3 * period + 6)

    def _limits_of(self, step: int) -> Iterator[tuple[Border, Weights]]:
        """Yield the limits within which one step keeps to the itinerary."""
        pvcs, after = self.itinerary.pvcs, (step + 1) % self.period
        if self.space.blocks:
            yield Border(Cause.DISCHARGE, step, 1), {step: 1}
            yield Border(Cause.DISCHARGE, step, -1), {step: -1, _ONE: 1}
        if pvcs[step]:
            return
        if self.space.blocks:
            # With a delay, the focus may fire before this beat has reached it, as well as after.
            early = int(self._laps[0, step])
            if late := self.itinerary.discharges[step] - early:
                side = -1 if pvcs[after] else 1
                yield Border(Cause.REFRACTORY, step, side), {after: side, _B: -side}
            if early:
                side = -1 if pvcs[after] > late else 1
                weights: Weights = {step: side, _TAU: side, _ONE: -side, _B: -side}
                yield Border(Cause.REFRACTORY, step, 2 * side), weights
        for end, side in enumerate((1, -1) if len(self.space.is_jump) else ()):
            number = self._edges[end, step]
            cause = (
                (Cause.JUMP if number else Cause.SEAM)
                if self.space.is_jump[number]
                else Cause.CORNER
            )
            edge = (2 + end) * self.period + step
            yield Border(cause, step, side), {step: side, _LAG: side, edge: -side}

    def _split_at(self, point: Array, least: float) -> Weights | None:
        """If the itinerary repeats itself, measure the mean distance between the two halves."""
        half, (pairs, odd) = self.period // 2, divmod(sum(self.itinerary.discharges), 2)
        if self.period % 2 or odd or self.itinerary.pvcs[:half] != self.itinerary.pvcs[half:]:
            return None
        fired = np.r_[0, np.cumsum(self.itinerary.discharges[:-1])]
        laps, pieces = fired[half:] - fired[:half] - pairs, np.array(self.itinerary.pieces)
        if (pieces[half:] + laps * len(self.space.is_jump) != pieces[:half]).any():
            return None
        signs = np.where(point[half : self.period] + laps < point[:half], -1, 1) / half
        return dict(enumerate(np.r_[-signs, signs].tolist())) | {_ONE: signs @ laps - least}

    def _ends(self, here: Map) -> Array:
        """Give the arrival phases at which each step's piece of the curve begins, and ends."""
        if self._known is None or self._known[0] is not here.formula:
            endless = np.full((2, self.period), [[-FAR], [FAR]])
            self._known = (
                here.formula,
                here.edges[self._edges] + self._laps if len(here.edges) else endless,
            )
        return self._known[1]

    def _take_steps(self, phases: Array, here: Map) -> Array:
        ends, inset = self._ends(here), self.space.inset
        return step_on_branches(here.formula, here.constants, phases, self._pvcs, ends, inset)

    def terms(self, point: Array) -> Array:
        """List the phases, their images, their pieces' ends, the parameters, a `Cell`, μ and 1."""
        phases, values = point[: self.period], point[self.period :]
        here = self.space.at(values)
        following, slopes = self._take_steps(phases, here)
        last = (math.prod(slopes.tolist()), 1)
        return np.concatenate(
            [phases, following, self._ends(here).ravel(), values, here.constants, last]
        )

    def multiplier(self, point: Array) -> float:
        return float(self.terms(point)[_MULTIPLIER])

    def evaluate(self, point: Array, refusals: bool = False) -> Array:
        """Compute all rows. The margins of refusals are slow to find, and 1 unless asked for."""
        rows = self._weights @ self.terms(point)
        if refusals:
            rows[self.period :][self.refusals] = self.space.leeway(point[self.period :])
        return np.asarray(rows)

    def margins(self, point: Array, refusals: bool = False) -> Array:
        return self.evaluate(point, refusals)[self.period :]

    def jacobian(self, point: Array, refusals: bool = False) -> Array:
        """Differentiate all rows by each unknown."""
        period, space = self.period, self.space
        phases, values = point[:period], point[period:]
        here, steps = space.at(values), np.arange(period)
        below, slopes, above = (
            self._take_steps(phases + side * _DIFFERENCE, here)[1] for side in (-1, 0, 1)
        )
        before, after = np.ones((2, period))  # A slope may be 0, so none is divided out.
        before[1:], after[:-1] = slopes[:-1].cumprod(), slopes[:0:-1].cumprod()[::-1]
        terms = np.zeros((self._weights.shape[1], len(point)))
        terms[steps, steps], terms[period + steps, steps] = 1, slopes
        terms[_MULTIPLIER, :period] = before * after * (above - below) / (2 * _DIFFERENCE)

        leeway = np.zeros((space.refusals, len(point)))
        for i, value in enumerate(values.tolist()):
            below, above, width = point.copy(), point.copy(), _DIFFERENCE * max(abs(value), 1)
            # No curve is built beyond a parameter's range.
            middle = min(max(value, space.low[i] + width), space.high[i] - width)
            below[period + i], above[period + i] = middle - width, middle + width
            terms[:, period + i] = (self.terms(above) - self.terms(below)) / (2 * width)
            if refusals:
                change = np.subtract(space.leeway(above[period:]), space.leeway(below[period:]))
                leeway[:, period + i] = change / (2 * width)
        rows = self._weights @ terms
        rows[period:][self.refusals] = leeway
        return np.asarray(rows)

    def across(self, corner: int, point: Array) -> Equations:
        """Make the equations that hold on the other side of a corner of the curve."""
        if corner not in self._neighbours:
            itinerary = self.itinerary.across(self.borders[corner])
            self._neighbours[corner] = Equations(self.space, itinerary, point)
        return self._neighbours[corner]


def _matrix(rows: Sequence[Weights], columns: int) -> Any:
    """Build a matrix from its entries. A long cycle's is mostly zeros, and is kept sparse."""
    entries = [
        (i, at % columns, weight) for i, row in enumerate(rows) for at, weight in row.items()
    ]
    *places, weights = zip(*entries, strict=True)
    if columns > _MOST_DENSE:
        return sparse.csr_array((weights, tuple(places)), (len(rows), columns), float)
    matrix = np.zeros((len(rows), columns))
    matrix[tuple(places)] = weights
    return matrix
