"""The outline of a zone, and the last steps that make its sides, corners and tip exact."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parasweep.core.parameters import Array
from parasweep.orbits.continuation import Arc, Lost, holding, solve
from parasweep.orbits.itinerary import Border, Cause, Equations
from parasweep.orbits.limits import onto_range, where_born

_AT_TIP = 1e-5


class Side(NamedTuple):
    """The part of an outline from one corner to the next."""

    border: Border
    points: Array

    @property
    def cause(self) -> Cause:
        return self.border.cause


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
    sides = [Side(border, each) for border, each in zip(borders, points, strict=True)]
    for axis in space.vanishing:
        sides = _with_tip(sides, arcs, axis)
    sides = [Side(border, onto_range(space, points)) for border, points in sides]
    return Outline(_joined(sides, is_closed), is_closed)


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
    # The other arc may have another itinerary, with a border that this one lacks.
    with suppress(Lost, ValueError):
        if border.cause is Cause.HALVING:
            return where_born(equations, point, also, none)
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
            born[i] = where_born(doubled, point, None, normal[None])
    return born


def _with_tip(sides: list[Side], arcs: Sequence[Arc], axis: int) -> list[Side]:
    """Add a tongue's tip, at which the resetting vanishes, if the outline comes near one."""
    if not (folds := [i for i, side in enumerate(sides) if side.cause is Cause.FOLD]):
        return sides
    number = min(folds, key=lambda i: np.abs(sides[i].points[:, axis - 2]).min())
    border, points = sides[number]
    turn = int(np.abs(points[:, axis - 2]).argmin())
    try:
        spine = _down_to_tip(arcs[number].track.equations, points[turn], axis)
    except Lost:
        return sides
    way = np.array([*points[:turn], *spine, *spine[-2::-1], *points[turn + 1 :]])
    sides, tip = [*sides[:number], Side(border, way), *sides[number + 1 :]], spine[-1][-2:]
    for side in sides:
        side.points[np.abs(side.points[:, -2:] - tip).max(axis=1) < _AT_TIP, -2:] = tip
    return sides


def _down_to_tip(equations: Equations, point: Array, axis: int) -> list[Array]:
    """Follow a tongue that is too thin to have two sides, for as long as its cycle is neutral."""
    spine, first = [point], point[axis - 2]
    normals = holding(len(point), [0, equations.period + axis])
    slack = 10 * equations.space.least_attraction(equations.period)
    is_corner = np.array([border.cause is Cause.CORNER for border in equations.borders])
    for value in np.linspace(first, 0, 2 + int(100 * abs(first)))[1:]:
        guess = spine[-1].copy()
        guess[axis - 2] = value
        spine.append(point := solve(equations, guess, [], normals))
        point[axis - 2] = value
        is_neutral = abs(1 - equations.multiplier(point)) < slack
        if not is_neutral or equations.margins(point)[~is_corner].min() < -slack:
            raise Lost
    return spine


def _joined(sides: list[Side], is_closed: bool) -> list[Side]:
    """Join neighbouring parts of one border, and drop the points that repeat the one before."""
    joined: list[Side] = []
    for border, points in sides:
        if joined and joined[-1].border == border:
            points = np.vstack([joined.pop().points, points])
        moves = np.abs(np.diff(points[:, -2:], axis=0)).max(axis=1) > 1e-13
        if moves.any():
            joined.append(Side(border, points[np.r_[True, moves]]))
    if is_closed and len(joined) > 1 and joined[0].border == joined[-1].border:
        last = joined.pop()
        joined[0] = Side(last.border, np.vstack([last.points, joined[0].points[1:]]))
    if not joined:
        raise Lost
    return joined
