"""The space that a fit searches: free parameters, families of curves, and points in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from parasweep.models.base import Array
from parasweep.models.prc import NAMED_CURVES, build_curve, named_curve
from parasweep.models.scoring.focus import PHASES
from parasweep.models.scoring.model import Scorer, sampled

SHORTEST_TE, LONGEST_TE = 0.8, 5.0
SAME_MODE = 0.12
"""Periods whose logarithms differ by less belong to one mode."""


@dataclass(frozen=True)
class Free:
    """A parameter that is searched, and its map onto 0 to 1."""

    name: str
    low: float
    high: float
    floor: float | None = None
    """If given, the scale is the logarithm of hypot(value, floor)."""

    def _warp(self, value: float) -> float:
        return value if self.floor is None else math.log(math.hypot(value, self.floor))

    def to_unit(self, value: float) -> float:
        low, high = self._warp(self.low), self._warp(self.high)
        return (self._warp(min(max(value, self.low), self.high)) - low) / (high - low)

    def from_unit(self, unit: float) -> float:
        if not 0 < unit < 1:
            return float(self.low if unit <= 0 else self.high)
        warped = (1 - unit) * self._warp(self.low) + unit * self._warp(self.high)
        if self.floor is None:
            return warped
        return math.sqrt(max(math.exp(2 * warped) - self.floor**2, 0.0))


_REFRACTORY = (Free("theta", 0, 1.2), Free("theta_slope", 0, 0.8), Free("theta_spread", 0, 0.25))
_NOISE = Free("noise", 0, 0.25, floor=0.004)
# Each mechanism's first parameter is its main one.
FREE = {
    "parasystole": (
        Free("te", SHORTEST_TE, LONGEST_TE, floor=0),
        _NOISE,
        Free("conduction", 0, 0.8),
        *_REFRACTORY,
    ),
    "random": (Free("rate", 1e-4, 20, floor=0), *_REFRACTORY),
    "fixed_coupling": (
        Free("probability", 1e-4, 1, floor=0),
        Free("coupling_interval", 0, 1.5),
        Free("coupling_slope", 0, 1),
        _NOISE,
        *_REFRACTORY,
    ),
    "reentry": (
        Free("loop_theta", 0.2, 12, floor=0),
        Free("travel", 0, 1.5),
        Free("travel_extra", 0, 3, floor=0.01),
        Free("travel_decay", 0.2, 10, floor=0),
        _NOISE,
        *_REFRACTORY,
    ),
}

# Values at which a parameter does nothing, or a published curve is itself.
PLAIN = {
    "theta_spread": 0.0,
    "theta_slope": 0.0,
    "conduction": 0.0,
    "coupling": 1.0,
    "coupling_slope": 0.0,
    "travel_extra": 0.0,
}
INTERCEPTS = {"theta_slope": "theta", "coupling_slope": "coupling_interval"}

CORNERS = [tenth / 10 for tenth in range(1, 10)]

# Within these bounds no curve fires before its stimulus.
SHAPES = {
    "gauss_hill": (
        Free("C", 0, 0.5),
        Free("phi_max", 0.1, 0.7),
        Free("sigma", 0.04, 0.2),
        Free("S", 0, 1),
        Free("h", 0.1, 0.9),
        Free("N", 2, 60, floor=0),
    ),
    "biphasic": (
        Free("delay", 0, 0.5),
        Free("delay_place", 0.02, 0.98),  # As a share of phi_advance.
        Free("late_slope", 0, 1),
        Free("phi_advance", 0.05, 0.95),
    ),
    "polyline": tuple(Free(f"shift_{phase:g}", phase - 1, 0.5) for phase in CORNERS),
}


@dataclass(frozen=True)
class Candidate:
    """A mechanism with a value for each parameter."""

    mechanism: str
    values: Mapping[str, float]
    prc: str | None = None
    """A named curve, or a family whose shape is among the values."""
    held: frozenset[str] = frozenset()
    """Parameters that are not searched."""
    score: float = -math.inf
    """On the episodes that it was last fitted to."""

    @property
    def free(self) -> tuple[Free, ...]:
        of_curve = _curve_parameters(self.prc) if self.prc else ()
        held = self.held | {"conduction"} if self.prc == "pure" else self.held
        return tuple(p for p in (*FREE[self.mechanism], *of_curve) if p.name not in held)

    def position(self) -> Array:
        return np.array([p.to_unit(self.values[p.name]) for p in self.free])

    def at(self, position: Array) -> "Candidate":
        units = zip(self.free, position.tolist(), strict=True)
        return self.changed(**{p.name: p.from_unit(unit) for p, unit in units})

    def changed(self, **values: float) -> "Candidate":
        return replace(self, values={**self.values, **values})

    def keys(self) -> dict[str, Any]:
        """As `simulate` takes them."""
        keys: dict[str, Any] = {p.name: self.values[p.name] for p in FREE[self.mechanism]}
        if self.prc:
            keys |= {"prc": self.definition(), "coupling": self.values["coupling"]}
        return keys

    def refractory(self, ts: Any) -> Any:
        return self.values["theta"] + self.values["theta_slope"] * ts

    def definition(self) -> str | dict[str, Any]:
        """The curve, as the `prc` key of a sweep takes it."""
        assert self.prc is not None
        return member(self.prc, self._shape()) if self.prc in SHAPES else self.prc

    def shifts(self) -> Array | None:
        """g(φ) − 1 at `PHASES`, before the factor `coupling`."""
        return _shifts(self.prc, self._shape()) if self.prc else None

    def _shape(self) -> tuple[float, ...]:
        return tuple(self.values[p.name] for p in SHAPES.get(self.prc or "", ()))

    def cell(self, scorer: Scorer) -> Array:
        return np.array([[self.values[p.name] for p in scorer.parameters]], float)

    def scores(self, scorer: Scorer) -> Array:
        """For each episode."""
        scores: Array = scorer.scores(self.cell(scorer), self.shifts())[0]
        return scores


@cache
def _curve_parameters(prc: str) -> tuple[Free, ...]:
    if prc in SHAPES:
        return SHAPES[prc]
    if prc == "pure":
        return ()
    steepest = np.max(-sampled(named_curve(prc))[:-1] / (1 - PHASES[:-1]))
    return (Free("coupling", 0, min(3.0, max(1.0, math.floor(99 / steepest) / 100))),)


def member(family: str, shape: tuple[float, ...]) -> dict[str, Any]:
    if family == "gauss_hill":
        return {"family": family} | {p.name: v for p, v in zip(SHAPES[family], shape, strict=True)}
    if family == "polyline":
        return {"points": [[0.0, 0.0], *map(list, zip(CORNERS, shape, strict=True)), [1.0, 0.0]]}
    delay, delay_place, late_slope, phi_advance = shape
    return {
        "family": family,
        "delay": delay,
        "phi_delay": delay_place * phi_advance,
        "advance": late_slope * (1 - phi_advance),
        "phi_advance": phi_advance,
        "curvature": 0.0,
    }


@lru_cache(maxsize=64)
def _shifts(prc: str, shape: tuple[float, ...]) -> Array:
    definition = member(prc, shape) if shape else NAMED_CURVES[prc]
    if prc == "polyline":  # Building a curve of many points costs more than a score.
        return np.interp(PHASES, *np.transpose(definition["points"]))
    return sampled(build_curve(definition))
