"""The walk round a zone in a plane, along one border after another, with the zone on the left."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from parasweep.orbits.continuation import NEAR, Arc, Lost, Station, Track, follow_track, nearness
from parasweep.orbits.itinerary import Cause, Equations
from parasweep.orbits.limits import MOST_POINTS, Cycle, follow_line, last_cycle, precedence
from parasweep.orbits.paths import lies_on
from parasweep.orbits.sides import Outline, finish_outline
from parasweep.orbits.space import apart

_SAME_POINT = 1e-7


def trace_zone(cycle: Cycle, tolerance: float) -> Outline:
    """Find the outer outline of a cycle's zone."""
    for _ in range(10):
        arcs, is_closed = trace_arcs(last_cycle(follow_line(cycle, 1)), tolerance)
        outline = finish_outline(arcs, is_closed)
        if not is_closed or outline.area > -1e-12:
            return outline
        # It is a hole, so the zone goes on from its far end.
        rims = (Cycle(arc.track.equations, point) for arc in arcs for point in arc.points)
        cycle = max(rims, key=lambda each: each.point[-2])
    raise Lost


def trace_outline(rim: Cycle, tolerance: float) -> Outline:
    """Find the outline on which a cycle lies, which may be that of a hole in its zone."""
    return finish_outline(*trace_arcs(rim, tolerance))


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
        corner, points = last_cycle(arcs), points + len(arc.points)
    return arcs, False


def _begun_before(here: Station, begun: Sequence[Station]) -> int | None:
    """Find an arc that began with this cycle and direction, perhaps listed from another step."""
    corners = np.reshape([each.point[-2:] for each in begun], (-1, 2))
    is_here = np.abs((corners - here.point[-2:]) / here.units[-2:]).max(axis=1) < _SAME_POINT
    for number in np.flatnonzero(is_here).tolist():
        other = begun[number]
        for steps in range(len(here.point) - 2):
            distance = apart(np.roll(here.point[:-2], steps), other.point[:-2]).max()
            tangent = np.r_[np.roll(here.tangent[:-2], steps), here.tangent[-2:]]
            if distance < _SAME_POINT and other.normal @ tangent > 0.9999:
                return int(number)
    return None


def _ways_on(corner: Cycle, last: Track | None, sense: int) -> list[tuple[Track, Station]]:
    """List those of the borders that meet in a point along which the outline may go on."""
    point, ways = corner.point, []
    for equations in _itineraries_at(corner):
        margins, jacobian = equations.margins(point, refusals=True), equations.jacobian(point)
        near = nearness(jacobian[equations.period :])
        near[equations.stability] += equations.space.slope_error
        for border in np.flatnonzero(margins < near).tolist() if (margins > -near).all() else ():
            if (track := Track(equations, border, (), sense)) == last:
                continue
            with suppress(Lost):
                here = track.station(point)
                if here.margins[-1] > -NEAR and (here.rates[here.touched] > -1e-8).all():
                    ways.append((track, here))

    def rank(way: tuple[Track, Station]) -> tuple[bool, int]:
        """Put last any way on which a neutral cycle only slides, and no parameter changes."""
        track, here = way
        return np.abs(here.tangent[-2:]).max() < 1e-9, precedence(
            track.equations.borders[track.on[0]]
        )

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
