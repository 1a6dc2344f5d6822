"""The ends of one stable cycle along a parameter, and the outline of its zone in a plane."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parasweep.core.parameters import Array
from parasweep.orbits.continuation import (
    NEAR,
    Arc,
    Lost,
    Station,
    Track,
    follow_track,
    holding,
    solve,
)
from parasweep.orbits.itinerary import LEAST_SPLIT, Border, Cause, Equations, Itinerary
from parasweep.orbits.paths import lies_on
from parasweep.orbits.space import Space

MOST_POINTS = 50_000
"""A step ends wherever a phase passes a corner of the curve, so a long table needs many."""
_SAME_POINT = 1e-7
_PRECEDENCE = list(Cause)


class Cycle(NamedTuple):
    """A stable cycle at one point of a space."""

    equations: Equations
    point: Array


def stable_cycle(space: Space, itinerary: Itinerary, guess: Array, held: Sequence[int]) -> Cycle:
    """Solve for a cycle with the unknowns `held` fixed, and raise Lost unless it is stable."""
    equations = Equations(space, itinerary, guess)
    point = solve(equations, guess, [], holding(len(guess), held))
    split = equations.margins(point)[equations.stability][-1] + LEAST_SPLIT
    equations = Equations(space, itinerary, point, min(LEAST_SPLIT, max(split / 2, 1e-6)))
    if equations.margins(point).min() < -NEAR:
        raise Lost
    return Cycle(equations, point)


def stable_cycle_near(space: Space, guess: Array, pvcs: ArrayLike, discharges: ArrayLike) -> Cycle:
    """Find a stable cycle with these beats at a guess's parameters, or else with its first phase.

    In the second case the first parameter is free, so that a thin zone is hit wherever it lies.
    """
    period = len(guess) - len(space.names)
    itinerary = Itinerary.of(space.at(guess[period:]), guess[:period], pvcs, discharges)
    with suppress(Lost):
        return stable_cycle(space, itinerary, guess, range(period, len(guess)))
    return stable_cycle(space, itinerary, guess, [0, *range(period + 1, len(guess))])


# Along one parameter.


class End(NamedTuple):
    point: Array
    cause: Cause
    multiplier: float


def find_ends(cycle: Cycle) -> list[End]:
    """Find the lower and the upper end of a cycle along the first parameter of its space."""
    return [end_of(follow_line(cycle, 0, direction), 0) for direction in (-1, 1)]


def follow_line(cycle: Cycle, axis: int, direction: int) -> list[Arc]:
    """Follow a cycle up or down one parameter of its space, for as long as it is stable."""
    (equations, point), arcs = cycle, list[Arc]()
    moving = equations.period + axis
    held = tuple(each for each in range(equations.period, len(point)) if each != moving)
    while len(arcs) < MOST_POINTS:
        track = Track(equations, held=held)
        here = track.station(point)
        if here.tangent[moving] * direction < 0:
            track = replace(track, sense=-1)
            here = here._replace(tangent=-here.tangent, rates=-here.rates)
        arc = follow_track(track, here, tolerance=1)
        if arc.end is None:
            break
        point = arc.points[-1]
        here = track.station(point)
        met = np.flatnonzero(here.touched & (here.rates < -1e-8)).tolist()
        end = min([arc.end, *met], key=lambda each: _rank(equations.borders[each]))
        arcs.append(arc._replace(end=end))
        if equations.borders[end].cause is not Cause.CORNER:
            return arcs
        equations = equations.across(end, point)
        if equations.margins(point).min() < -NEAR:
            return arcs
    raise Lost


def _rank(border: Border) -> int:
    """Rank the borders that meet in one point, since only the first is named."""
    return _PRECEDENCE.index(border.cause)


def end_of(arcs: Sequence[Arc], axis: int) -> End:
    """Give the exact end of a line that `follow_line` has followed."""
    track, (*_, point), end, _ = arcs[-1]
    assert end is not None
    equations, moving = track.equations, track.equations.period + axis
    border = equations.borders[end]
    if border.cause is Cause.HALVING:
        point = _where_born(equations, point, None, holding(len(point), track.held))
    if border.cause is Cause.FOLD and abs(point[moving]) < 0.01:
        rigid = np.where(np.arange(len(point)) == moving, 0, point)
        closes = abs(equations.evaluate(rigid)[: equations.period].sum()) < 1e-12
        if closes and axis in equations.space.vanishing:
            return End(rigid, _cause_at_zero(equations.space, axis), 1.0)
    known = {Cause.FOLD: 1.0, Cause.HALVING: 1.0, Cause.DOUBLING: -1.0}
    multiplier = known.get(border.cause, equations.multiplier(point))
    return End(_onto_range(equations.space, point), border.cause, multiplier)


def _onto_range(space: Space, points: Array) -> Array:
    """Give a parameter that ends with its range that very value, and not one that is rounded."""
    points, first = points.copy(), points.shape[-1] - len(space.names)
    for bound in (space.low, space.high):
        is_on = np.abs(points[..., first:] - bound) < 1e-11 * np.maximum(np.abs(bound), 1)
        points[..., first:] = np.where(is_on, bound, points[..., first:])
    return points


def _where_born(doubled: Equations, point: Array, also: Border | None, normals: Array) -> Array:
    """Move a point at which the halves of a doubled cycle are close to where they are one.

    There the cycle of half the period has the multiplier −1. It may `also` lie on another border.
    """
    period, half, itinerary = doubled.period, doubled.period // 2, doubled.itinerary
    discharges = list(itinerary.discharges[:half])
    discharges[-1] += sum(itinerary.discharges) // 2 - sum(discharges)
    halved = Itinerary(itinerary.pvcs[:half], tuple(discharges), itinerary.pieces[:half])
    kept = np.r_[:half, period : len(point)]
    parent = Equations(doubled.space, halved, point[kept], least_split=0)
    on = [parent.borders.index(Border(Cause.DOUBLING))]
    if also:
        is_of_phase = also.cause.kind == "border_collision"
        on.append(
            parent.borders.index(also._replace(which=also.which % half) if is_of_phase else also)
        )
    found = solve(parent, point[kept], on, normals[:, kept])
    if np.abs((found - point[kept])[half:] / doubled.space.scale(found[half:])).max() > 0.02:
        raise Lost
    laps = np.round(point[half:period] - point[:half])
    return np.r_[found[:half], found[:half] + laps, found[half:]]


# In a plane.


class Side(NamedTuple):
    """A part of an outline that has one cause. Its last point is the first of the next."""

    cause: Cause
    points: Array


@dataclass(frozen=True)
class Outline:
    """The border of a zone, which lies to its left."""

    sides: list[Side]
    is_closed: bool

    @cached_property
    def points(self) -> Array:
        return np.vstack([side.points for side in self.sides])

    @cached_property
    def box(self) -> tuple[Array, Array]:
        return self.points[:, -2:].min(axis=0), self.points[:, -2:].max(axis=0)

    def crossings(self, height: float) -> list[Array]:
        """List the pairs of points between which the zone lies, at one value of the second axis."""
        points = self.points
        top = points[:, -1].max()
        is_above = points[:, -1] >= height if height == top else points[:, -1] > height
        first, last = (points[np.flatnonzero(np.diff(is_above)) + end] for end in (0, 1))
        shares = (height - first[:, -1:]) / (last[:, -1:] - first[:, -1:])
        found = first + shares * (last - first)
        found = found[np.argsort(found[:, -2])]
        return [found[i : i + 2] for i in range(0, len(found) - 1, 2)]

    @property
    def area(self) -> float:
        """Measure the area within it, which is negative if it goes round a hole."""
        x, y = (self.points[:, -2:] - self.points[0, -2:]).T
        return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def trace_zone(cycle: Cycle, tolerance: float) -> Outline:
    """Find the outer outline of a cycle's zone."""
    for _ in range(10):
        last = follow_line(cycle, 0, 1)[-1]
        arcs, is_closed = trace_arcs(Cycle(last.track.equations, last.points[-1]), tolerance)
        outline = finish_outline(arcs, is_closed)
        if not is_closed or outline.area > -1e-12:
            return outline
        rims = (Cycle(arc.track.equations, point) for arc in arcs for point in arc.points)
        cycle = max(rims, key=lambda each: each.point[-2])
        cycle = _step_inside(cycle)
    raise Lost


def trace_outline(rim: Cycle, tolerance: float) -> Outline:
    """Find the outline on which a cycle lies, which may be that of a hole in its zone."""
    return finish_outline(*trace_arcs(rim, tolerance))


def _step_inside(rim: Cycle) -> Cycle:
    """Go on from the far end of a hole, along the first parameter."""
    guess = rim.point.copy()
    guess[-2] += 1e-4 * rim.equations.space.scale(guess[-2:])[0]
    period = rim.equations.period
    return stable_cycle(rim.equations.space, rim.equations.itinerary, guess, [period, period + 1])


def trace_arcs(start: Cycle, tolerance: float) -> tuple[list[Arc], bool]:
    """Go round a zone from a point on its border, and tell whether the way led back there."""
    arcs, is_closed = _walk(start, tolerance, 1)
    if not is_closed:
        back, is_closed = _walk(start, tolerance, -1)
        back = [arc._replace(points=arc.points[::-1]) for arc in back[::-1]]
        arcs = back if is_closed else back + arcs
    if not arcs:
        raise Lost
    return arcs, is_closed


def _walk(corner: Cycle, tolerance: float, sense: int) -> tuple[list[Arc], bool]:
    arcs: list[Arc] = []
    begun: list[Station] = []
    points = 0
    while points < MOST_POINTS:
        for track, here in _ways_on(corner, arcs[-1].track if arcs else None, sense):
            if (first := _begun_before(here, begun)) is not None:
                loop = np.vstack([arc.points for arc in arcs[first:]])
                # Where borders only touch, a wrong turn can lead into the outline of another zone.
                is_own = lies_on(track.equations.space, arcs[0].points[0], loop)
                if is_own and np.ptp(loop[:, -2:], axis=0).max() > _SAME_POINT:
                    return arcs[first:], True
                return arcs[:first], False
            arc = follow_track(track, here, tolerance)
            if arc.end is not None or len(arc.points) > 1:
                break
        else:
            break
        begun.append(here)
        arcs.append(arc)
        if arc.end is None:
            return ([arc], True) if arc.is_loop else (arcs, False)
        corner, points = Cycle(track.equations, arc.points[-1]), points + len(arc.points)
    return arcs, False


def _begun_before(here: Station, begun: Sequence[Station]) -> int | None:
    """Find an arc that began with this cycle and direction, perhaps listed from another step."""
    corners = np.reshape([each.point[-2:] for each in begun], (-1, 2))
    is_here = np.abs((corners - here.point[-2:]) / here.units[-2:]).max(axis=1) < _SAME_POINT
    for number in np.flatnonzero(is_here).tolist():
        other = begun[number]
        for steps in range(len(here.point) - 2):
            apart = np.roll(here.point[:-2], steps) - other.point[:-2]
            tangent = np.r_[np.roll(here.tangent[:-2], steps), here.tangent[-2:]]
            if (
                np.abs(apart - apart.round()).max() < _SAME_POINT
                and other.normal @ tangent > 0.9999
            ):
                return int(number)
    return None


def _ways_on(corner: Cycle, last: Track | None, sense: int) -> list[tuple[Track, Station]]:
    """Of the borders that meet in a point, list those along which the outline may go on."""
    point, ways = corner.point, []
    for equations in _itineraries_at(corner):
        margins, jacobian = equations.margins(point, refusals=True), equations.jacobian(point)
        near = NEAR * np.abs(jacobian[equations.period :]).max(axis=1).clip(1)
        near[equations.stability] += equations.space.slope_error
        for border in np.flatnonzero(margins < near).tolist() if (margins > -near).all() else ():
            if (track := Track(equations, border, (), sense)) == last:
                continue
            with suppress(Lost):
                here = track.station(point)
                if here.margins[-1] > -NEAR and (here.rates[here.touched] > -1e-8).all():
                    ways.append((track, here))

    def rank(way: tuple[Track, Station]) -> tuple[bool, int]:
        """A neutral cycle on straight pieces can slide for ever, with no change of parameters."""
        track, here = way
        return np.abs(here.tangent[-2:]).max() < 1e-9, _rank(track.equations.borders[track.on[0]])

    return sorted(ways, key=rank)


def _itineraries_at(cycle: Cycle) -> Iterator[Equations]:
    """Yield a cycle's equations, and those beyond any corners of the curve that it touches."""
    waiting, seen = [cycle.equations], {cycle.equations.itinerary}
    while waiting and len(seen) <= 16:
        yield (equations := waiting.pop(0))
        for border in np.flatnonzero(np.abs(equations.margins(cycle.point)) < NEAR).tolist():
            if equations.borders[border].cause is Cause.CORNER:
                beyond = equations.across(border, cycle.point)
                if beyond.itinerary not in seen:
                    seen.add(beyond.itinerary)
                    waiting.append(beyond)


def finish_outline(arcs: list[Arc], is_closed: bool) -> Outline:
    """Make the exact outline of arcs that stop just short of a period doubling or of a tip."""
    space = arcs[0].track.equations.space
    borders = [_border_of(arc) for arc in arcs]
    points = [np.array(arc.points) for arc in arcs]
    for i, border in enumerate(borders):
        if border.cause is Cause.HALVING:
            points[i] = _births(arcs[i].track.equations, points[i])
    for i in range(not is_closed, len(arcs) if len(arcs) > 1 else 0):
        one, other = sorted((arcs[i - 1], arcs[i]), key=lambda arc: not _is_of_stability(arc))
        start = points[i - 1][-1] if borders[i - 1].cause is Cause.HALVING else points[i][0]
        points[i - 1][-1] = points[i][0] = _exact_corner(one, other, start)
    sides = [Side(border.cause, each) for border, each in zip(borders, points, strict=True)]
    for axis in space.vanishing:
        sides = _with_tip(sides, arcs, axis) or sides
    return Outline(
        _joined([Side(each.cause, _onto_range(space, each.points)) for each in sides], is_closed),
        is_closed,
    )


def _border_of(arc: Arc) -> Border:
    return arc.track.equations.borders[arc.track.on[0]]


def _is_of_stability(arc: Arc) -> bool:
    return _border_of(arc).cause in (Cause.FOLD, Cause.HALVING)


def _exact_corner(arc: Arc, other: Arc, point: Array) -> Array:
    """Move the corner between two arcs to where the first one's multiplier is exactly 1."""
    equations, border, also = arc.track.equations, _border_of(arc), _border_of(other)
    if not _is_of_stability(arc) or _is_of_stability(other):
        return point
    none = np.empty((0, len(point)))
    with suppress(
        Lost, ValueError
    ):  # The other arc may have another itinerary, and no such border.
        if border.cause is Cause.HALVING:
            return _where_born(equations, point, also, none)
        exact = Equations(equations.space, equations.itinerary, point, exact_fold=True)
        found = solve(exact, point, [exact.borders.index(each) for each in (border, also)], none)
        if np.abs((found - point)[-2:] / equations.space.scale(point[-2:])).max() < 1e-5:
            return found
    return point


def _births(doubled: Equations, points: Array) -> Array:
    """Move each point of an arc, at right angles, to where its cycle is born."""
    normals = np.zeros_like(points)
    normals[:, -2:] = np.gradient(points[:, -2:], axis=0) if len(points) > 1 else 1
    born = points.copy()
    for i, (point, normal) in enumerate(zip(points, normals, strict=True)):
        with suppress(Lost):
            born[i] = _where_born(doubled, point, None, normal[None])
    return born


def _cause_at_zero(space: Space, axis: int) -> Cause:
    return Cause.RANGE if 0 in (space.low[axis], space.high[axis]) else Cause.FOLD


def _with_tip(sides: list[Side], arcs: Sequence[Arc], axis: int) -> list[Side] | None:
    """Add a tongue's tip, at which the resetting vanishes.

    Close to it the cycle barely attracts, and the tongue is too thin to tell its sides apart.
    """
    folds = [i for i, side in enumerate(sides) if side.cause is Cause.FOLD]
    if not folds or len(sides) != len(arcs):
        return None
    number = min(folds, key=lambda i: np.abs(sides[i].points[:, axis - 2]).min())
    equations, points = arcs[number].track.equations, sides[number].points
    turn = int(np.abs(points[:, axis - 2]).argmin())
    spine, normals = [points[turn]], holding(points.shape[1], [0, equations.period + axis])
    for value in np.linspace(points[turn, axis - 2], 0, 2 + int(100 * abs(points[turn, axis - 2])))[
        1:
    ]:
        guess = spine[-1].copy()
        guess[axis - 2] = value
        try:
            spine.append(solve(equations, guess, [], normals))
        except Lost:
            return None
        margins = equations.margins(spine[-1])
        is_corner = [border.cause is Cause.CORNER for border in equations.borders]
        is_neutral = abs(
            1 - equations.multiplier(spine[-1])
        ) < 10 * equations.space.least_attraction(equations.period)
        if not is_neutral or margins[
            ~np.array(is_corner)
        ].min() < -10 * equations.space.least_attraction(equations.period):
            return None
    tip = spine[-1]
    tip[axis - 2] = 0
    way = [*points[:turn], *spine, *spine[-2::-1], *points[turn + 1 :]]
    found = [*sides[:number], Side(Cause.FOLD, np.array(way)), *sides[number + 1 :]]
    for side in found:
        side.points[np.abs(side.points[:, -2:] - tip[-2:]).max(axis=1) < 1e-5, -2:] = tip[-2:]
    return found


def _joined(sides: list[Side], is_closed: bool) -> list[Side]:
    """Join neighbouring sides of one cause, and drop the points that repeat the one before."""
    joined: list[Side] = []
    for cause, points in sides:
        if joined and joined[-1].cause is cause:
            points = np.vstack([joined.pop().points, points])
        moves = np.abs(np.diff(points[:, -2:], axis=0)).max(axis=1) > 1e-13
        if moves.any():
            joined.append(Side(cause, points[np.r_[True, moves]]))
    if is_closed and len(joined) > 1 and joined[0].cause is joined[-1].cause:
        last = joined.pop()
        joined[0] = Side(last.cause, np.vstack([last.points, joined[0].points[1:]]))
    if not joined:
        raise Lost
    return joined
