"""A probability density in time, as a mixture of 16 narrow components that vectors can update.

A component is a triweight kernel, (1 − x²)³ on −1 to 1: nearly Gaussian, with polynomial integrals.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.jit import inlined
from parasweep._compile.selections import Index, vectors
from parasweep._compile.simd import Lanes, at_least, at_most, clip, largest, root, total, where
from parasweep.core.parameters import Array

COMPONENTS, _SPACING = 16, 0.45
RADIUS = 3.0
"""A component's half-width is so many of its standard deviations."""
_DEVIATION = 0.553 * _SPACING  # At this standard deviation, a row of equal components is flat.
_DEVIATES = _SPACING * (np.arange(COMPONENTS) - (COMPONENTS - 1) / 2)
_WEIGHTS = np.exp(-(_DEVIATES**2) / (2 * (1 - _DEVIATION**2)))
_WEIGHTS /= _WEIGHTS.sum()
_TINY = 1e-9


class Mixture(NamedTuple):
    weight: Array
    centre: Array
    radius: Array
    piece: Array
    """This is scratch for reading a table."""


@inlined
def new_mixture() -> Mixture:
    rows = np.empty((3, COMPONENTS))
    return Mixture(rows[0], rows[1], rows[2], np.empty(COMPONENTS, np.uint64))


@inlined
def _eight(mixture: Mixture, k: Index) -> tuple[Lanes, Lanes, Lanes]:
    return mixture.weight[k], mixture.centre[k], mixture.radius[k]


@inlined
def set_gaussian(mixture: Mixture, mass: float, mean: float, spread: float, least: float) -> None:
    radius = max(RADIUS * _DEVIATION * spread, least)
    for k in vectors(COMPONENTS):
        mixture.weight[k] = mass * _WEIGHTS[k]
        mixture.centre[k] = mean + spread * _DEVIATES[k]
        mixture.radius[k] = radius


@inlined
def span(mixture: Mixture) -> tuple[float, float]:
    earliest, latest = math.inf, -math.inf
    for k in vectors(COMPONENTS):
        weight, centre, radius = _eight(mixture, k)
        earliest = min(earliest, -largest(where(weight < _TINY**2, -math.inf, radius - centre)))
        latest = max(latest, largest(where(weight < _TINY**2, -math.inf, centre + radius)))
    return earliest, latest


@inlined
def part_between(
    mixture: Mixture, k: Index, start: float, soft_end: float, blur: float, end: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Cut eight components to what lies after `start` and before both ends.

    `blur` is the variance of `soft_end`.
    """
    weight, centre, radius = _eight(mixture, k)
    soft = (soft_end - centre) / root(radius * radius + RADIUS**2 * blur)
    high = at_most(soft, (end - centre) / radius)
    return _part(weight, centre, radius, (start - centre) / radius, clip(high, -1.0, 1.0))


@inlined
def _part(
    weight: Lanes, centre: Lanes, radius: Lanes, low: Lanes, high: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Make a component with the mass and mean of what lies from `low` to `high`, in radii."""
    low = clip(low, -1.0, high)
    share = share_below(high) - share_below(low)
    mean = (_moment_after(low) - _moment_after(high)) / at_least(share, _TINY)
    weight = where(share < _TINY, 0.0, weight * share)
    return weight, centre + radius * mean, radius * (high - low) * 0.5


@inlined
def _moment_after(x: Lanes) -> Lanes:
    square = (1.0 - x * x) * (1.0 - x * x)
    return 35 / 256 * square * square


@inlined
def density_at(mixture: Mixture, time: float) -> float:
    density = 0.0
    for k in vectors(COMPONENTS):
        weight, centre, radius = _eight(mixture, k)
        x = (time - centre) / radius
        height = at_least(1.0 - x * x, 0.0)
        density += 35 / 32 * total(weight * height * height * height / radius)
    return density


@inlined
def mass_after(mixture: Mixture, time: float) -> float:
    mass = 0.0
    for k in vectors(COMPONENTS):
        weight, centre, radius = _eight(mixture, k)
        mass += total(weight * share_below((centre - time) / radius))
    return mass


@inlined
def share_below(x: Lanes) -> Lanes:
    """Compute the share of a component that lies before x, in radii from its centre."""
    x = clip(x, -1.0, 1.0)
    square = x * x
    return 0.5 + x * (35.0 - square * (35.0 - square * (21.0 - 5.0 * square))) * (1 / 32)
