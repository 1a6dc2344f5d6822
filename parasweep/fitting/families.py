"""From any curve to the nearest member of a parametric family, where a climb can start."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from parasweep.fitting.space import CORNERS, FREE, SHAPES, Candidate
from parasweep.models.base import Array
from parasweep.models.scoring.focus import PHASES


def in_family(candidate: Candidate, family: str, stretch: float = 1.0) -> Candidate:
    """The candidate with the member of `family` that is nearest to its curve.

    With `stretch` the period changes by that factor, and the curve's advance makes up for it.
    """
    shifts = candidate.values["coupling"] * np.asarray(candidate.shifts())
    shifts = np.interp(PHASES * stretch, PHASES, shifts)
    target = np.where(shifts < 0, np.minimum(shifts + 1 - stretch, 0), shifts) / stretch
    trough = PHASES[target.argmin()] if target.min() < 0 else 0.7
    turn = PHASES[np.argmax(target < target.min() / 2)] if target.min() < 0 else 0.55
    slope = -target.min() / max(1 - trough, 0.05)
    guesses: dict[str, Any] = {
        "gauss_hill": (target.max(), turn - 0.15, 0.1, slope, turn, 15),
        "biphasic": (target.max(), 2 * turn / max(trough, 0.05) - 1, slope, trough),
        "polyline": np.interp(CORNERS, PHASES, target),
    }
    shape = SHAPES[family]
    values = {p.name: candidate.values[p.name] for p in FREE[candidate.mechanism]}
    values["te"] *= stretch
    values["theta_spread"] = max(values["theta_spread"], 0.02)  # At 0 its gradient vanishes.

    def member(units: Array) -> Candidate:
        numbers = {p.name: p.from_unit(u) for p, u in zip(shape, units.tolist(), strict=True)}
        return Candidate(candidate.mechanism, values | numbers | {"coupling": 1.0}, family)

    guess = [p.to_unit(value) for p, value in zip(shape, guesses[family], strict=True)]
    nearest = least_squares(
        lambda units: member(units).shifts() - target, guess, bounds=(0, 1), max_nfev=10
    )
    return member(nearest.x)
