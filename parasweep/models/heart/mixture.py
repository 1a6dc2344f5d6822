"""The time of the next discharge, as a row of small bumps of probability.

A bump is a triweight, (1 − x²)³ on −1 to 1: nearly Gaussian, with polynomial integrals.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.jit import inlined
from parasweep._compile.simd import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    clip,
    divide,
    largest,
    load,
    root,
    store,
    total,
    where,
)
from parasweep.core.parameters import Array

COUNT, _SPACING = 16, 0.45
REACH = 3.0
"""A bump's half-width in its standard deviations."""
_BUMP = 0.553 * _SPACING  # At this standard deviation, a row of equal bumps is flat.
_DEVIATES = _SPACING * (np.arange(COUNT) - (COUNT - 1) / 2)
_WEIGHTS = np.exp(-(_DEVIATES**2) / (2 * (1 - _BUMP**2)))
_WEIGHTS /= _WEIGHTS.sum()
_TINY = 1e-9


class Bumps(NamedTuple):
    weight: Array
    centre: Array
    reach: Array
    piece: Array
    """Scratch."""


@inlined
def new_bumps() -> Bumps:
    weight, centre, reach = np.empty((3, COUNT))
    return Bumps(weight, centre, reach, np.empty(COUNT, np.int32))


@inlined
def _eight(bumps: Bumps, k: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(bumps.weight, k), load(bumps.centre, k), load(bumps.reach, k)


@inlined
def set_gaussian(bumps: Bumps, mass: float, mean: float, spread: float, least: float) -> None:
    reach = max(REACH * _BUMP * spread, least)
    for k in range(0, COUNT, WIDTH):
        store(bumps.weight, k, mass * load(_WEIGHTS, k))
        store(bumps.centre, k, mean + spread * load(_DEVIATES, k))
        store(bumps.reach, k, reach + 0.0 * load(_WEIGHTS, k))


@inlined
def span(bumps: Bumps) -> tuple[float, float]:
    earliest, latest = math.inf, -math.inf
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        earliest = min(earliest, -largest(where(weight < _TINY**2, -math.inf, reach - centre)))
        latest = max(latest, largest(where(weight < _TINY**2, -math.inf, centre + reach)))
    return earliest, latest


@inlined
def keep_mass_after(bumps: Bumps, now: float) -> None:
    """Raise the weights, so that what lies after `now` is the whole of each bump's mass."""
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        store(bumps.weight, k, divide(weight, at_least(below(divide(centre - now, reach)), 0.5)))


@inlined
def drop_before(bumps: Bumps, now: float) -> None:
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        weight, centre, reach = _part(weight, centre, reach, divide(now - centre, reach), 1.0)
        store(bumps.weight, k, weight)
        store(bumps.centre, k, centre)
        store(bumps.reach, k, reach)


@inlined
def part_between(
    bumps: Bumps, k: int, start: float, soft_end: float, blur: float, end: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Of eight bumps, what lies after `start` and before both ends. `blur` is a variance."""
    weight, centre, reach = _eight(bumps, k)
    soft = divide(soft_end - centre, root(reach * reach + REACH**2 * blur))
    high = at_most(soft, divide(end - centre, reach))
    return _part(weight, centre, reach, divide(start - centre, reach), clip(high, -1.0, 1.0))


@inlined
def _part(
    weight: Lanes, centre: Lanes, reach: Lanes, low: Lanes, high: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A narrower bump with the mass and the mean of what lies from `low` to `high`, in reaches."""
    low = clip(low, -1.0, high)
    share = below(high) - below(low)
    mean = divide(_moment_after(low) - _moment_after(high), at_least(share, _TINY))
    weight = where(share < _TINY, 0.0, weight * share)
    return weight, centre + reach * mean, reach * (high - low) * 0.5


@inlined
def _moment_after(x: Lanes) -> Lanes:
    square = (1.0 - x * x) * (1.0 - x * x)
    return 35 / 256 * square * square


@inlined
def density_at(bumps: Bumps, time: float) -> float:
    density = 0.0
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        x = divide(time - centre, reach)
        height = at_least(1.0 - x * x, 0.0)
        density += 35 / 32 * total(divide(weight * height * height * height, reach))
    return density


@inlined
def mass_after(bumps: Bumps, time: float) -> float:
    mass = 0.0
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        mass += total(weight * below(divide(centre - time, reach)))
    return mass


@inlined
def below(x: Lanes) -> Lanes:
    """The share of a bump that lies before x, in reaches from its centre."""
    x = clip(x, -1.0, 1.0)
    square = x * x
    return 0.5 + x * (35.0 - square * (35.0 - square * (21.0 - 5.0 * square))) * (1 / 32)
