"""How far the borders of a zone move over the resamples of a measured curve."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from parasweep.core.parameters import Array
from parasweep.orbits.borders import trace_zone
from parasweep.orbits.continuation import Lost
from parasweep.orbits.itinerary import Itinerary
from parasweep.orbits.limits import Cycle, find_ends, stable_cycle_near
from parasweep.orbits.paths import nearest_on_chords
from parasweep.orbits.sides import Outline
from parasweep.orbits.space import Space

_BAND = (0.025, 0.975)
_TRIED = (0.5, 0.3, 0.7, 0.1, 0.9)
"""A resample's cycle is looked for at these shares of the fit's zone, in turn."""
_TOLERANCE = 2e-4


def _counterparts(space: Space, itinerary: Itinerary, guesses: Sequence[Array]) -> Iterator[Cycle]:
    """Yield the cycle with the same beats on each resample that has it near one of the guesses."""
    for resample in space.resampled():
        for guess in guesses:
            with suppress(Lost):
                yield stable_cycle_near(resample, guess, itinerary.pvcs, itinerary.discharges)
                break


def band_of_ends(cycle: Cycle, lower: Array, upper: Array) -> tuple[Array, float]:
    """Give the inner and outer edge of each end's band, and the share of resamples that count."""
    space, found = cycle.equations.space, []
    guesses = [lower + share * (upper - lower) for share in _TRIED] + [cycle.point]
    for each in _counterparts(space, cycle.equations.itinerary, guesses):
        with suppress(Lost):
            found.append([end.point[-1] for end in find_ends(each)])
    (low, high) = np.quantile(found or [[np.nan] * 2], _BAND, axis=0)
    return np.array([[high[0], low[0]], [low[1], high[1]]]), len(found) / space.resamples


def band_of_outline(cycle: Cycle, outline: Outline) -> tuple[Array, float]:
    """Give the inner and outer edge of the band at each point, and the share of resamples.

    Each resample's border is measured at right angles to the fit's, from its nearest part that
    faces the same way. So the two sides of a thin zone are never taken for each other.
    """
    space, points = cycle.equations.space, outline.points[:, -2:]
    scale = space.scale(cycle.point[-2:])
    along = np.vstack([np.gradient(side.points[:, -2:] / scale, axis=0) for side in outline.sides])
    outward = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-300)[:, None]

    heights = points[:, 1].min() + np.ptp(points[:, 1]) * np.array(_TRIED)
    guesses = [pair.mean(axis=0) for height in heights for pair in outline.crossings(height)]
    moves = []
    for each in _counterparts(space, cycle.equations.itinerary, guesses):
        with suppress(Lost):
            theirs = trace_zone(each, _TOLERANCE).points[:, -2:]
            moves.append(_offsets(points / scale, outward, theirs / scale))
    edges = np.quantile(moves or [np.full(len(points), np.nan)], _BAND, axis=0)
    band = np.clip(points + edges[:, :, None] * outward * scale, space.low, space.high)
    return np.hstack([*band]), len(moves) / space.resamples


def _offsets(points: Array, outward: Array, theirs: Array) -> Array:
    """Measure how far outward of each point another outline lies."""
    chords, nearest = np.diff(theirs, axis=0), nearest_on_chords(theirs - points[:, None])
    faces_alike = outward @ (chords[:, ::-1] * (1, -1)).T > np.hypot(*chords.T) / 2
    best = ((nearest**2).sum(-1) + 1e6 * ~faces_alike).argmin(axis=1)
    return np.asarray((nearest[np.arange(len(points)), best] * outward).sum(-1))
