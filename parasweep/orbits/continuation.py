"""Pseudo-arclength continuation: a cycle is followed along a curve until a condition fails.

Each step goes along the tangent, and SciPy's root finder brings it back onto the curve. The curve
is either a line of parameters, or one border of a zone in a plane.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from parasweep.core.parameters import Array
from parasweep.orbits.interrupts import allow_interrupt
from parasweep.orbits.itinerary import Cause, Equations

TOUCH = 1e-10
"""A margin within this of 0 is on its border."""
NEAR = 1e-9
"""Borders with less of a margin than this meet in one point."""
_MISS = 1e-11
_ROUNDING = 2e-15
_PROBE = 1e-7
_FIRST_STEP, _SHORTEST_STEP = 0.01, 1e-12
_LEAST_COSINE = 0.95  # Of the turn in one step. A sharper one may be a jump to another curve.
_MOST_STEPS, _MOST_SHORT_STEPS = 5000, 200


class Lost(Exception):
    """The curve of cycles could not be followed any further."""


def solve(
    equations: Equations,
    guess: Array,
    on: Sequence[int],
    normals: Array,
    jacobian: Array | None = None,
) -> Array:
    """Find the cycle that lies `on` some borders, and differs from `guess` along no normal.

    `jacobian` is that of a point nearby, if one is at hand.
    """
    rows = [*range(equations.period), *(equations.period + each for each in on)]
    causes = [equations.borders[each].cause for each in on]
    refusals = Cause.REFUSAL in causes
    jacobian = equations.jacobian(guess, refusals) if jacobian is None else jacobian
    first = np.concatenate([jacobian[rows], normals])
    sizes = np.maximum(np.abs(first).max(axis=1), 1e-12)

    @lru_cache(maxsize=1)  # SciPy asks for the first point three times.
    def residual(point: bytes) -> Array:
        moved = (at := np.frombuffer(point)) - guess
        misses = np.concatenate([equations.evaluate(at, refusals)[rows], normals @ moved]) / sizes
        return np.asarray(misses * (misses @ misses > _ROUNDING**2))  # At 0, the solver stops.

    def derivative(point: Array) -> Array:
        if point.tobytes() == guess.tobytes():
            return np.asarray(first / sizes[:, None])
        return np.concatenate([equations.jacobian(point, refusals)[rows], normals]) / sizes[:, None]

    options = {"xtol": 1e-13, "maxfev": 30, "factor": 0.1}
    with np.errstate(all="ignore"):
        found = optimize.root(
            lambda point: residual(point.tobytes()), guess, jac=derivative, options=options
        )
    allowed = _MISS * np.maximum(sizes, 1)
    for row, cause in enumerate(causes, equations.period):
        allowed[row] += equations.space.slope_error * (cause in (Cause.FOLD, Cause.DOUBLING))
    if not (np.abs(found.fun) * sizes < allowed).all():
        raise Lost
    return np.asarray(found.x)


def holding(size: int, unknowns: Sequence[int]) -> Array:
    """Make the normals that keep some of the unknowns as they are."""
    return np.equal.outer(np.asarray(unknowns, int), np.arange(size)).astype(float)


def nearness(gradients: Array) -> Array:
    """Give the margin within which each border is touched. A steep one is known less exactly."""
    return np.asarray(NEAR * np.abs(gradients).max(axis=1).clip(1))


class Station(NamedTuple):
    """This is a point of a curve, with what is needed to go on from it."""

    point: Array
    tangent: Array
    units: Array
    """Distances along the curve are measured in these units of each unknown."""
    jacobian: Array
    margins: Array
    rates: Array
    """These tell how fast each margin grows along the tangent."""

    @property
    def touched(self) -> Array:
        """Tell which borders the point lies on."""
        near = nearness(self.jacobian[1 - len(self.margins) :])
        return np.asarray(self.margins < np.append(near, NEAR))

    @property
    def normal(self) -> Array:
        """Give the vector whose product with a displacement is the distance along the curve."""
        return np.asarray(self.tangent / self.units**2)


@dataclass(frozen=True)
class Track:
    """A track is a curve of cycles with one itinerary, and a direction along it."""

    equations: Equations
    border: int | None = None
    """The track follows this border, with the zone on its left. Without one it is a line."""
    held: tuple[int, ...] = ()
    """These unknowns do not change."""
    sense: int = 1

    @property
    def on(self) -> list[int]:
        return [] if self.border is None else [self.border]

    def margins(self, point: Array, refusals: bool = True) -> Array:
        """Compute the margins of the other borders, and one more for a track along a corner."""
        margins = np.concatenate(
            [self.equations.margins(point, refusals), [self._repulsion(point)]]
        )
        margins[self.on] = 1
        return margins

    def _repulsion(self, point: Array) -> float:
        """Measure how unstable the cycle is beyond a corner, which is a border only if it is."""
        if self.border is None or self.equations.borders[self.border].cause is not Cause.CORNER:
            return 1.0
        beyond = self.equations.across(self.border, point)
        return float(-beyond.margins(point)[beyond.stability].min())

    def station(self, point: Array) -> Station:
        equations, period, margins = self.equations, self.equations.period, self.margins(point)
        on_refusal = any(equations.borders[each].cause is Cause.REFUSAL for each in self.on)
        near_refusal = bool((margins[equations.refusals] < 1e-6).any())
        jacobian = equations.jacobian(point, on_refusal or near_refusal)
        units = np.concatenate(
            [np.full(period, period**0.5), equations.space.scale(point[period:])]
        )
        rows = [*range(period), *(period + each for each in self.on)]
        matrix = np.concatenate([jacobian[rows], holding(len(point), self.held)]) * units
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        if not 1e-9 < sizes.min() <= sizes.max() < np.inf:
            raise Lost
        matrix /= sizes
        direction = np.linalg.qr(matrix.T, "complete")[0][:, -1]
        # The determinant keeps its sign along a curve, and with this one the zone lies to the left.
        turn = np.linalg.slogdet(np.concatenate([matrix, direction[None]]))[0] or 1
        tangent = self.sense * turn * direction * units
        change = self._repulsion(point + _PROBE * tangent) - margins[-1]
        rates = np.concatenate([jacobian[period:] @ tangent, [change / _PROBE]])
        rates[self.on] = 0
        return Station(point, tangent, units, jacobian, margins, rates)

    def ahead(self, here: Station, distance: float) -> Array:
        normals = np.concatenate([holding(len(here.point), self.held), here.normal[None]])
        guess = here.point + distance * here.tangent
        return solve(self.equations, guess, self.on, normals, here.jacobian)


class Arc(NamedTuple):
    """An arc is the part of a track up to its first border."""

    track: Track
    points: list[Array]
    end: int | None
    """The arc ends at this border, which is None if it was lost or came back to its start."""
    is_loop: bool = False


def follow_track(track: Track, here: Station, tolerance: float) -> Arc:
    """Step along a track until a margin reaches 0.

    In a plane, no chord between two points strays from the curve by much more than `tolerance`.
    """
    start, points, step, short_steps = here, [here.point], _FIRST_STEP, 0
    for _ in range(_MOST_STEPS):
        allow_interrupt()
        step = min(step, _longest_step(track.equations, here))
        if (short_steps := short_steps + (step < 1e-6)) > _MOST_SHORT_STEPS:
            break
        try:
            step, there, bound = _step(track, here, step)
            excess = _excess(track, here, there, step, tolerance) if step > _SHORTEST_STEP else 0
            if excess < 2 and (there.margins < -TOUCH).any():
                point, border = _first_border(track, here, there, step)
                return Arc(track, [*points, point], border)
            if excess < 2 and bound is not None:
                return Arc(track, [*points, there.point], bound)
        except Lost:
            excess = 4
        if excess < 2:
            if len(points) > 2 and _passes(start, here, there, step):
                return Arc(track, [*points, start.point], None, is_loop=True)
            points.append(there.point)
            here = there
        elif step < _SHORTEST_STEP:
            break
        step *= min(max(0.9 / max(excess, 1e-9) ** 0.5, 0.2), 3)
    return Arc(track, points, None)


def _step(track: Track, here: Station, step: float) -> tuple[float, Station, int | None]:
    """Take a step, or a shorter one onto the end of a range, beyond which no map is defined."""
    ranges = track.equations.ranges
    margins, rates = here.margins[ranges], here.rates[ranges]
    if not (is_passed := (margins + step * rates < 0) & (rates < -1e-8)).any():
        return step, track.station(track.ahead(here, step)), None
    distances = np.where(is_passed, margins / -np.minimum(rates, -1e-8), np.inf)
    bound, guess = (
        ranges.start + int(distances.argmin()),
        here.point + distances.min() * here.tangent,
    )
    held = holding(len(guess), track.held)
    point = solve(track.equations, guess, [*track.on, bound], held, here.jacobian)
    if not -NEAR < (length := here.normal @ (point - here.point)) < 2 * step:
        raise Lost
    return float(length), track.station(point), bound


def _longest_step(equations: Equations, here: Station) -> float:
    """Go no further than a feature of the curve is wide, and not far beyond the next border."""
    reach = equations.space.reach(here.point[: equations.period], here.point[equations.period :])
    falling = here.rates < -1e-8
    to_border = np.min(here.margins[falling] / -here.rates[falling], initial=1)
    return float(min(1 / np.max(np.abs(here.tangent) / reach), 1.5 * max(to_border, 0) + 1e-8))


def _excess(track: Track, here: Station, there: Station, step: float, tolerance: float) -> float:
    """Tell by what factor a step's errors exceed those allowed. They grow as its square."""
    period = track.equations.period
    turn = (1 - here.normal @ there.tangent / _length(here, there.tangent)) / (1 - _LEAST_COSINE)
    moved = there.point - here.point
    astray = (_length(here, moved) / step - 1) / (1 - _LEAST_COSINE)
    sagitta = 0.0
    if track.border is not None:
        scale = track.equations.space.scale(here.point[period:])
        (x, y), (dx, dy) = moved[period:] / scale, step * here.tangent[period:] / scale
        sagitta = abs(x * dy - y * dx) / max(np.hypot(x, y), np.hypot(dx, dy), 1e-300) / 4

    # A margin that falls and rises again may have been below 0 in between.
    may_dip = False
    for i in np.flatnonzero((here.rates < 0) & (there.rates > 0)) if step > 1e-7 else ():
        fall, rise, first, last = here.rates[i], there.rates[i], here.margins[i], there.margins[i]
        meet = min(max((last - first - rise * step) / (fall - rise), 0), step)
        may_dip |= last >= -TOUCH and first + fall * meet < -10 * TOUCH
    return float(max(turn, astray, sagitta / tolerance, 4 * may_dip))


def _length(here: Station, displacement: Array) -> float:
    return float(np.linalg.norm(displacement / here.units))


def _first_border(track: Track, here: Station, there: Station, step: float) -> tuple[Array, int]:
    """Find where the first margin reaches 0 between two stations."""
    points, margins = {0.0: here.point, step: there.point}, there.margins

    def margin(distance: float) -> float:
        if distance not in points:
            points[distance] = track.ahead(here, distance)
        return float(track.margins(points[distance], is_refusal)[border])

    for _ in range(len(margins)):
        if not len(crossed := np.flatnonzero(margins < -TOUCH)):
            break
        shares = here.margins[crossed] / (here.margins[crossed] - margins[crossed] + 1e-300)
        border = int(crossed[np.argmin(shares)])
        if here.margins[border] < TOUCH / 100:
            if here.rates[border] < 0 or step < 1e-7:
                return here.point, border
            raise Lost  # It leaves this border and comes back, so a shorter step is needed.
        is_refusal = track.equations.refusals.start <= border < track.equations.refusals.stop
        step = optimize.brentq(margin, 0, step, xtol=1e-15, disp=False)
        margin(step)
        margins = track.margins(points[step])
        margins[border] = 0
    return points[step], border


def _passes(start: Station, here: Station, there: Station, step: float) -> bool:
    """Tell whether a step leads through the point at which the track began."""
    along = here.normal @ (start.point - here.point) / step
    aside = _length(here, start.point - here.point - along * (there.point - here.point))
    return bool(0 <= along <= 1 and aside < 0.2 * step and start.normal @ here.tangent > 0.5)
