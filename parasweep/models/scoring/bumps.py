"""The time of the next discharge, as a row of small bumps of probability.

A bump is a triweight, (1 − x²)³ on −1 to 1: nearly Gaussian, with polynomial integrals.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep.models.base import Array
from parasweep.models.jit import inlined
from parasweep.models.scoring.vectors import at_least, at_most, clip, divide, largest, root, total
from parasweep.models.simd import WIDTH, Lanes, load, store, where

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
    # Scratch.
    share: Array
    piece: Array


@inlined
def new_bumps() -> Bumps:
    weight, centre, reach, share = np.empty((4, COUNT))
    return Bumps(weight, centre, reach, share, np.empty(COUNT, np.int32))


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
        earliest = min(earliest, -largest(where(0.0 < weight, reach - centre, -math.inf)))
        latest = max(latest, largest(where(0.0 < weight, centre + reach, -math.inf)))
    return earliest, latest


@inlined
def keep_mass_after(bumps: Bumps, now: float) -> None:
    """Raise the weights, so that what lies after `now` is the whole of each bump's mass."""
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        store(bumps.weight, k, divide(weight, at_least(_below(divide(centre - now, reach)), 0.5)))


@inlined
def drop_before(bumps: Bumps, now: float) -> None:
    """Replace each bump by a narrower one with the mass and mean of its part after `now`."""
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        x = clip(divide(centre - now, reach), -1.0, 1.0)
        left, square = _below(x), (1.0 - x * x) * (1.0 - x * x)
        later = divide(35 / 256 * square * square, at_least(left, _TINY))
        store(bumps.centre, k, centre + reach * later)
        store(bumps.reach, k, reach * (0.5 + 0.5 * x))
        store(bumps.weight, k, where(left < _TINY, 0.0, weight * left))


@inlined
def share_between(bumps: Bumps, start: float, soft_end: float, blur: float, end: float) -> None:
    """Set `share` to the mass after `start` and before both ends. `blur` is a variance."""
    for k in range(0, COUNT, WIDTH):
        weight, centre, reach = _eight(bumps, k)
        soft = divide(soft_end - centre, root(reach * reach + REACH**2 * blur))
        upper = _below(at_most(soft, divide(end - centre, reach)))
        share = weight * (upper - _below(divide(start - centre, reach)))
        store(bumps.share, k, at_least(share, 0.0))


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
        mass += total(weight * _below(divide(centre - time, reach)))
    return mass


@inlined
def _below(x: Lanes) -> Lanes:
    x = clip(x, -1.0, 1.0)
    square = x * x
    return 0.5 + x * (35.0 - square * (35.0 - square * (21.0 - 5.0 * square))) * (1 / 32)
