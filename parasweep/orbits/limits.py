"""One stable cycle, and its two ends along a parameter."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parasweep.core.parameters import Array
from parasweep.orbits.continuation import NEAR, Arc, Lost, Track, follow_track, holding, solve
from parasweep.orbits.itinerary import LEAST_SPLIT, Border, Cause, Equations, Itinerary
from parasweep.orbits.space import Space

MOST_POINTS = 50_000
"""A step ends wherever a phase passes a corner of the curve, so a long table needs many."""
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


class End(NamedTuple):
    point: Array
    cause: Cause
    multiplier: float


def find_ends(cycle: Cycle) -> list[End]:
    """Find the lower and the upper end of a cycle along the first parameter of its space."""
    return [end_of(follow_line(cycle, direction)) for direction in (-1, 1)]


def follow_line(cycle: Cycle, direction: int) -> list[Arc]:
    """Follow a cycle up or down the first parameter of its space, for as long as it is stable."""
    (equations, point), arcs = cycle, list[Arc]()
    moving = equations.period
    held = tuple(range(moving + 1, len(point)))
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
        end = min([arc.end, *met], key=lambda each: precedence(equations.borders[each]))
        arcs.append(arc._replace(end=end))
        if equations.borders[end].cause is not Cause.CORNER:
            return arcs
        equations = equations.across(end, point)
        if equations.margins(point).min() < -NEAR:
            return arcs
    raise Lost


def last_cycle(arcs: Sequence[Arc]) -> Cycle:
    return Cycle(arcs[-1].track.equations, arcs[-1].points[-1])


def precedence(border: Border) -> int:
    """Rank the borders that meet in one point, since only the first is named."""
    return _PRECEDENCE.index(border.cause)


def end_of(arcs: Sequence[Arc]) -> End:
    """Give the exact end of a line that `follow_line` has followed."""
    track, (*_, point), end, _ = arcs[-1]
    assert end is not None
    equations, moving = track.equations, track.equations.period
    border, space = equations.borders[end], equations.space
    if border.cause is Cause.HALVING:
        point = where_born(equations, point, None, holding(len(point), track.held))
    if border.cause is Cause.FOLD and abs(point[moving]) < 0.01:
        rigid = np.where(np.arange(len(point)) == moving, 0, point)
        closes = abs(equations.evaluate(rigid)[: equations.period].sum()) < 1e-12
        if closes and 0 in space.vanishing:
            return End(
                rigid, Cause.RANGE if 0 in (space.low[0], space.high[0]) else Cause.FOLD, 1.0
            )
    known = {Cause.FOLD: 1.0, Cause.HALVING: 1.0, Cause.DOUBLING: -1.0}
    multiplier = known.get(border.cause, equations.multiplier(point))
    return End(onto_range(space, point), border.cause, multiplier)


def onto_range(space: Space, points: Array) -> Array:
    """Give a parameter that ends with its range that very value, and not one that is rounded."""
    points, first = points.copy(), points.shape[-1] - len(space.names)
    for bound in (space.low, space.high):
        is_on = np.abs(points[..., first:] - bound) < 1e-11 * np.maximum(np.abs(bound), 1)
        points[..., first:] = np.where(is_on, bound, points[..., first:])
    return points


def where_born(doubled: Equations, point: Array, also: Border | None, normals: Array) -> Array:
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
