"""From measured points to what a cube stores: the curve, its band and its resamples."""

from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from parasweep.core.measured.family import FamilyFit
from parasweep.core.measured.points import Points
from parasweep.core.measured.spline import OUTLYING, Spline, can_split, smooth
from parasweep.core.parameters import Array
from parasweep.core.prc import build_curve
from parasweep.errors import InputError

LEVEL = 0.95
"""The chance that the band holds the true curve, at any one phase."""
_WIDE_GAP = 0.25
_FEW_POINTS = 30  # Among fewer, one that stands alone may be a whole peak.
_MISFIT = 1e-3  # A family fits worse than the spline if chance does this less often.


@dataclass(frozen=True)
class Options:
    family: tuple[tuple[str, Any], ...] = ()
    """The items of "family" and of the parameters to hold fixed. With none, a spline is fitted."""
    jumps: tuple[float, ...] | None = None
    """None if they are to be looked for."""
    keep_outliers: bool = False
    resamples: int = 1
    seed: int = 0


def fit_points(points: Points, options: Options) -> tuple[dict[str, Any], list[str]]:
    """The definition that a cube stores, and what the user should be warned of."""
    definition, doubts = deepcopy(
        _fit_once(points.phase.tobytes(), points.shift.tobytes(), options)
    )
    definition["measurements"]["notes"] = points.notes
    return definition, doubts


@lru_cache(maxsize=16)
def _fit_once(phases: bytes, shifts: bytes, options: Options) -> tuple[dict[str, Any], list[str]]:
    """A config's curve is resolved for each sweep that names it."""
    phase, shift, jumps = np.frombuffer(phases), np.frombuffer(shifts), options.jumps
    if jumps and not can_split(phase, tuple((each, each) for each in jumps)):
        raise InputError("jump: there must be three phases or more on each side of a jump")
    spline, outliers = smooth(phase, shift, jumps, options.keep_outliers)
    _check_causal(spline)
    fit: Spline | FamilyFit = spline
    if family := dict(options.family):
        fit = FamilyFit(family.pop("family"), family, spline)

    # Each has a stream of its own, so that more resamples begin with the same ones. NumPy keeps
    # the streams of RandomState as they are.
    streams = (np.random.RandomState([options.seed, i]) for i in range(1, options.resamples))
    curves = [fit.definition(), *map(fit.resample, streams)]
    measurements = {
        "points": np.column_stack([phase, shift]).tolist(),
        "outliers": np.flatnonzero(outliers).tolist(),
        "noise": round(float(fit.noise), 5),
        "band": _band(fit),
    }
    return {"fitted": curves, "measurements": measurements}, _doubts(spline, fit, outliers)


def _check_causal(spline: Spline) -> None:
    """Noise puts single points below g = φ, but not the curve."""
    phase = np.unique(spline.phase)
    curve, error = spline.predict(phase)
    worst = np.argmin(margin := 1 + curve - phase + OUTLYING * error)
    if margin[worst] < -0.05:
        raise InputError(
            f"the cycle ends before its stimulus (g < φ): g is about {1 + curve[worst]:.3g} at "
            f"phase {phase[worst]:.3g}. Check the control period, and that the cycle is timed from "
            "the discharge before the stimulus. If advances are positive, name the column advance"
        )


def _band(fit: Spline | FamilyFit) -> list[list[float]]:
    """Rows of phase, lower and upper g − 1. Where a jump may lie, it holds both branches."""
    curve = build_curve(fit.definition())
    edges = np.r_[np.ravel(fit.gaps), curve.jumps]
    phase = np.unique(np.r_[np.linspace(0, 1, 201), edges - 1e-6, edges + 1e-6].clip(0, 1).round(7))
    factor = special.stdtrit(fit.degrees_of_freedom, (1 + LEVEL) / 2)
    bounds = [curve.shift(phase)]
    for side in range(2):
        middle, error = fit.predict(phase, np.array([gap[side] for gap in fit.gaps]))
        bounds += [middle - factor * error, middle + factor * error]
    # One step outwards, so that rounding leaves no band without width.
    lower = np.maximum(np.min(bounds, axis=0) - 1e-4, phase - 1).round(4)
    upper = (np.max(bounds, axis=0) + 1e-4).round(4)
    return list((np.column_stack([phase, lower, upper]) + 0.0).tolist())


def _doubts(spline: Spline, fit: Spline | FamilyFit, outliers: Array) -> list[str]:
    doubts = []
    edges = np.r_[0, spline.phase, 1]
    widest = np.argmax(np.diff(edges))
    if edges[widest + 1] - edges[widest] > _WIDE_GAP:
        low, high = edges[widest : widest + 2]
        doubts.append(f"no point lies between phases {low:.2f} and {high:.2f}: there it is a guess")
    for end in np.flatnonzero(~np.array(spline.basis.pinned)):
        g = 1 + spline.predict(np.array([float(end)]))[0][0]
        doubts.append(
            f"the points lead to g = {g:.3f} at phase {end}, not 1. Check the control period"
        )
    if outliers.mean() > 0.15 or (outliers.any() and len(outliers) < _FEW_POINTS):
        doubts.append(
            f"{outliers.sum()} of {len(outliers)} points count as outliers. See in the curve's "
            "figure whether they belong to it, and if so, give `outliers: keep`"
        )
    if (extra := fit.degrees_of_freedom - spline.degrees_of_freedom) != 0:
        gain = np.sum(fit.residuals**2) - np.sum(spline.residuals**2)
        extra = max(extra, 1)
        ratio = max(gain / extra / spline.noise**2, 0)
        if special.fdtrc(extra, spline.degrees_of_freedom, ratio) < _MISFIT:
            doubts.append(
                f"the family misses the points by {fit.noise:.3f}, and a smooth curve by "
                f"{spline.noise:.3f}, so the band is too narrow. Try without `family`"
            )
    return doubts
