"""The member of a family of curves that fits some points best, with its uncertainty."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from parasweep.core.measured.spline import STEEPEST, Gap, Spline, resampled_residuals
from parasweep.core.parameters import Array
from parasweep.core.prc import FAMILIES, build_curve
from parasweep.errors import InputError

DECIMALS = 4
"""Fewer than the optimiser mostly finds, so that machines seldom differ."""
# Narrower than a sweep allows: no measurements resolve more, and with these, g ≥ φ.
_BOUNDS = {
    **dict.fromkeys(("C", "S", "delay", "advance"), (0, 1)),
    **dict.fromkeys(("phi_max", "phi_delay", "phi_advance", "h", "h_delay"), (0.02, 0.98)),
    **dict.fromkeys(("N", "N_delay"), (1, 200)),
    "sigma": (0.02, 0.5),
    "curvature": (-0.9, 20),
    "K": (-4, 1),
}
_CHECKED = np.linspace(0, 1, 101)


class FamilyFit:
    """Least squares from several starts, on the points and with the jump of a smooth fit."""

    def __init__(self, family: str, fixed: Mapping[str, float], smooth: Spline) -> None:
        self.phase, self.shift = smooth.phase, smooth.shift
        self._fixed: dict[str, Any] = {"family": family, **fixed}
        self.gaps: tuple[Gap, ...] = ()
        if family == "two_hill" and "phi_jump" not in fixed:
            self.gaps = smooth.gaps[-1:] or (_largest_fall(smooth),)
            self._fixed["phi_jump"] = round(float(np.mean(self.gaps)), 10)
        self._free = [each.name for each in FAMILIES[family] if each.name not in self._fixed]
        if not self._free:
            raise InputError(f"every parameter of {family} is given, so nothing is left to fit")
        self._bounds = np.array([_BOUNDS[name] for name in self._free], float).T

        starts = {tuple(start[name] for name in self._free) for start in _starts(smooth)}
        fits = [self._fit(np.array(start), self.shift) for start in sorted(starts)]
        best = min(fits, key=lambda fit: round(fit.cost, 9))
        self._values, jacobian = best.x, best.jac[: len(self.shift)]
        self.residuals = -best.fun[: len(self.shift)]
        self.degrees_of_freedom = max(len(self.shift) - len(self._free), 1)
        self.noise = float(np.sqrt(np.sum(self.residuals**2) / self.degrees_of_freedom))
        # The bounds act as a weak prior, which keeps an undetermined parameter finite.
        prior = np.diag(4 / np.ptp(self._bounds, axis=0) ** 2)
        self._covariance = np.linalg.inv(jacobian.T @ jacobian / max(self.noise, 1e-6) ** 2 + prior)

    def _definition(self, values: Array) -> dict[str, Any]:
        found = self._fixed | dict(zip(self._free, values.tolist(), strict=True))
        if "phi_advance" in self._free:
            found["phi_advance"] = max(found["phi_advance"], found["phi_delay"])
        elif "phi_delay" in self._free:
            found["phi_delay"] = min(found["phi_advance"], found["phi_delay"])
        return found

    def _fit(self, start: Array, shift: Array) -> Any:
        phases = np.r_[self.phase, _CHECKED]

        def misfit(values: Array) -> Array:
            curve = build_curve(self._definition(values)).shift(phases)
            too_early = STEEPEST * (_CHECKED - 1) - curve[len(shift) :]
            return np.r_[curve[: len(shift)] - shift, 100 * too_early.clip(0)]

        start = start.clip(*self._bounds)
        scale = np.maximum(np.abs(start), 0.1)
        return least_squares(misfit, start, bounds=self._bounds, x_scale=scale, ftol=1e-10)

    def predict(self, phase: Array, jumps: Array | None = None) -> tuple[Array, Array]:
        """g − 1 and its standard error, from the covariance of the parameters."""
        moved = {"phi_jump": jumps[0]} if jumps is not None and self.gaps else {}

        def at(values: Array) -> Array:
            return build_curve(self._definition(values) | moved).shift(phase)

        # Steps of two standard errors, since a tangent misses how a curve's tails grow.
        variances, directions = np.linalg.eigh(self._covariance)
        curve, variance = at(self._values), np.zeros(len(phase))
        for step in 2 * (directions * np.sqrt(variances.clip(0))).T:
            ends = (at((self._values + side * step).clip(*self._bounds)) for side in (1, -1))
            variance += sum((end - curve) ** 2 for end in ends) / 8
        return curve, np.sqrt(variance)

    def definition(self) -> dict[str, Any]:
        return self._definition(self._values.round(DECIMALS) + 0.0)

    def resample(self, random: np.random.RandomState) -> dict[str, Any]:
        """The fit to resampled residuals."""
        errors = resampled_residuals(self.residuals, self.noise, random)
        values = self._fit(self._values, self.shift - self.residuals + errors).x
        moved = {"phi_jump": round(random.uniform(*self.gaps[0]), 10)} if self.gaps else {}
        return self._definition(values.round(DECIMALS) + 0.0) | moved


def _largest_fall(smooth: Spline) -> Gap:
    phases = np.unique(smooth.phase)
    i = np.argmin(np.diff(smooth.predict(phases)[0]))
    return phases[i], phases[i + 1]


def _starts(smooth: Spline) -> Iterator[dict[str, float]]:
    """For the parameters of any family, from the largest advance and the delay before it."""
    curve = smooth.predict(_CHECKED)[0]
    trough = 10 + np.argmin(curve[10:95])
    peak = 5 + np.argmax(curve[5:trough])
    early, late = _CHECKED[peak], _CHECKED[trough]
    delay, advance = max(curve[peak], 0.01), max(-curve[trough], 0.01)
    for steepness, share in product((6, 30), (0.2, 0.5, 0.8)):
        yield {
            **dict.fromkeys(("C", "delay"), delay),
            **dict.fromkeys(("phi_max", "phi_delay"), early),
            **dict.fromkeys(("N", "N_delay"), steepness),
            "h": early + share * (late - early) if share < 0.8 else late,
            "h_delay": share * early,
            "sigma": 0.1,
            "S": min(advance / (1 - late), 0.95),
            "advance": min(advance, 0.95 * (1 - late)),
            "phi_advance": late if steepness < 10 else early + share * (late - early),
            "curvature": 0,
            "K": 0,
        }
