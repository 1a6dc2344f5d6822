"""Phase response curves (PRCs): their families, the published members, and their checks.

A curve is held as the shift g(φ) − 1 of the ectopic cycle, by a stimulus at phase φ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from parasweep._compile.simd import WIDE
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc_formulas import (
    BIPHASIC,
    CUBICS,
    GAUSS_HILL,
    POLYLINE,
    SINE,
    TWO_HILL,
    sample,
)
from parasweep.errors import InputError, unknown

COUPLING = Parameter(
    "coupling", "factor on the PRC's g - 1", 1.0, symbol="coupling", at_least=0, at_most=100
)

ROUNDING = 1e-12


@dataclass(frozen=True)
class Curve:
    """A phase response curve has every parameter fixed when `Model.evaluate` is given it."""

    formula: tuple[float, ...]
    """This holds the code of a formula and then its numbers, as `prc_formulas` reads them."""
    corners: tuple[float, ...] = ()
    """The slope or the value breaks at these phases."""
    jumps: tuple[float, ...] = ()
    """The value breaks at these corners, where the curve takes its right-hand value."""

    def shift(self, phase: ArrayLike) -> Array:
        """Compute g(φ) − 1 at each phase: the change of the ectopic cycle, as a share of it."""
        return self._sample(phase)[0]

    def slope(self, phase: ArrayLike) -> Array:
        """Compute g′(φ) at each phase."""
        return self._sample(phase)[1]

    def __repr__(self) -> str:
        shift = self.shift(sample_phases(self))
        return f"<Curve: g − 1 from {shift.min():.3g} to {shift.max():.3g}>"

    def _sample(self, phase: ArrayLike) -> Array:
        phases = np.asarray(phase, float)
        rows = np.zeros((3, -(-phases.size // WIDE) * WIDE))
        rows[0, : phases.size] = phases.ravel()
        sample(np.array(self.formula), rows[0], phases.size, rows[1], rows[2])
        return rows[1:, : phases.size].reshape(2, *phases.shape)


# The families of curves, and the published members.


MAX_POINTS = 10_000

_C = Parameter("C", "height of the PRC's delay", symbol="$C$", at_least=-1, at_most=1)
_ADVANCE = (
    Parameter("S", "late slope of the PRC", symbol="$S$", at_least=-10, at_most=10),
    Parameter("h", "phase at which the PRC's advance is half on", symbol="$h$", above=0, at_most=1),
    Parameter("N", "steepness of the PRC's advance", symbol="$N$", at_least=1, at_most=1e4),
)


def _phase(name: str, long_name: str, subscript: str) -> Parameter:
    return Parameter(name, long_name, symbol=rf"$\phi_\mathrm{{{subscript}}}$", above=0, below=1)


# Each family's parameters stand in the order in which its formula reads them.
FAMILIES: dict[str, tuple[Parameter, ...]] = {
    "gauss_hill": (
        _C,
        _phase("phi_max", "phase of the PRC's delay", "max"),
        Parameter("sigma", "width of the PRC's delay", symbol=r"$\sigma$", at_least=1e-3),
        *_ADVANCE,
    ),
    "two_hill": (
        _C,
        Parameter("h_delay", "phase at which the PRC's delay is half on", above=0, at_most=1),
        Parameter("N_delay", "steepness of the PRC's delay", at_least=1, at_most=1e4),
        _phase("phi_jump", "phase at which the PRC jumps", "jump"),
        *_ADVANCE,
    ),
    "biphasic": (
        Parameter("delay", "largest delay, as a share of the cycle", at_least=0, at_most=1),
        _phase("phi_delay", "phase of the largest delay", "delay"),
        Parameter("advance", "largest advance, as a share of the cycle", at_least=0, at_most=1),
        _phase("phi_advance", "phase of the largest advance", "advance"),
        Parameter("curvature", "curvature of the PRC's outer limbs", 0.0, above=-1, at_most=100),
    ),
    "sine": (Parameter("K", "strength of the sine", 1.0, symbol="$K$", at_least=-10, at_most=10),),
}


def _member(family: str, *values: float) -> dict[str, Any]:
    names = [parameter.name for parameter in FAMILIES[family]]
    return {"family": family, **dict(zip(names, values, strict=True))}


NAMED_CURVES: dict[str, dict[str, Any]] = {
    "pure": {"points": [[0, 0], [1, 0]]},
    # Courtemanche et al. 1989, Fig. 2. The S of curve E is the slope of their Fig. 15.
    "A": _member("gauss_hill", 0.04, 0.25, 0.12, 0.1, 0.4, 10),
    "B": _member("gauss_hill", 0.05, 0.4, 0.12, 0.5, 0.6, 10),
    "C": _member("gauss_hill", 0.1, 0.3, 0.08, 0.85, 0.4, 40),
    "D": _member("gauss_hill", 0.215, 0.35, 0.057, 0.92, 0.38, 22.74),
    "E": _member("two_hill", 0.35, 0.36, 10, 0.6, 0.95, 0.6, 40),
    # Schulte-Frohlinde et al. 2002, Fig. 10, as T. Bury read the points off the figure.
    "weak": {"points": [[0, 0], [0.5, 0], [0.75, -0.076], [1, 0]]},
    "strong": {"points": [[0, 0], [0.1, -0.6], [1, 0]]},
    "record4": {"points": [[0, 0], [0.3, 0.3], [0.4, -0.1], [1, 0]]},
}


def named_curve(name: str) -> Curve:
    if name not in NAMED_CURVES:
        raise unknown("curve", name, NAMED_CURVES)
    return build_curve(NAMED_CURVES[name])


def family_named(name: Any) -> Mapping[str, Any]:
    """Return the key "family", and for a published curve its parameters too."""
    members = {name: curve for name, curve in NAMED_CURVES.items() if "family" in curve}
    if str(name) not in (*FAMILIES, *members):
        raise unknown("family", name, [*FAMILIES, *members])
    return members.get(name, {"family": name})


def build_curve(definition: Mapping[str, Any]) -> Curve:
    """Build a curve from `points`, `cubics`, `splines`, or a `family` and all its parameters."""
    if "cubics" in definition:
        return _of_cubics(definition["cubics"])
    if "splines" in definition:
        return _of_cubics(_as_cubics(definition["splines"], definition["jumps"]))
    if "points" in definition:
        return _through(definition["points"])
    if not is_in_order(definition):
        raise InputError(
            f"phi_advance ({definition['phi_advance']:g}) lies before phi_delay "
            f"({definition['phi_delay']:g})"
        )
    numbers = [float(definition[each.name]) for each in FAMILIES[definition["family"]]]
    parts = family_parts(definition["family"], numbers)
    return Curve(*(tuple(float(x) for x in part if not math.isnan(x)) for part in parts))


def is_in_order(definition: Mapping[str, Any]) -> Any:
    """Tell whether a curve's largest delay comes no later than its largest advance, if it says."""
    return definition.get("phi_delay", 0) <= definition.get("phi_advance", 1)


def family_parts(family: str, numbers: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """List the formula, corners and jumps of a family's curve, given its parameters in order.

    Each may be an array, for many curves. NaN stands for a number that a curve does not have.
    """
    if family == "gauss_hill":
        return [GAUSS_HILL, *numbers], [], []
    if family == "sine":
        return [SINE, *numbers], [], []
    if family == "two_hill":
        return [TWO_HILL, *numbers], [numbers[3]], [numbers[3]]

    delay, phi_delay, advance, phi_advance, curvature = map(np.asarray, numbers)
    has_fall, rise = phi_delay < phi_advance, advance / (1 - phi_advance)
    fall = (delay + advance) / np.where(has_fall, phi_delay - phi_advance, np.nan)
    # A slope that is meant as 1 must be exactly 1, to give a Liapunov exponent of −inf.
    rise = np.where(abs(rise - 1) < ROUNDING, 1, rise)
    middle = [np.where(has_fall, each, np.nan) for each in (phi_delay, delay, fall)]
    straight = [POLYLINE, 0, 0, delay / phi_delay, *middle, phi_advance, -advance, rise]
    pairs = zip_longest(straight, [BIPHASIC, *numbers], fillvalue=np.nan)
    jump = np.where(~has_fall & (delay + advance > 0), phi_delay, np.nan)
    return [np.where(curvature == 0, *pair) for pair in pairs], [middle[0], phi_advance], [jump]


def _through(points: Sequence[Sequence[float]]) -> Curve:
    """Draw straight lines through (φ, g − 1) points. A phase that stands twice is a jump."""
    _check_points(points)
    formula, corners, jumps = [float(POLYLINE)], [], []
    # In decimal arithmetic a slope meant as 1 is exactly 1, and its Liapunov exponent −inf.
    decimals = [[Fraction(repr(float(number))) for number in point] for point in points]
    for (start, shift), (stop, end_shift) in pairwise(decimals):
        if start < stop:
            formula += [float(start), float(shift), float((end_shift - shift) / (stop - start))]
            corners.append(float(start))
        elif shift != end_shift:
            jumps.append(float(start))
    return Curve(tuple(formula), tuple(corners[1:]), tuple(jumps))


_LEAST_JUMP = 1e-5
_NARROW = 2.0**-14


def _of_cubics(cubics: ArrayLike) -> Curve:
    rows = np.array(cubics, float)
    starts, widths = rows[1:, 0], np.diff(rows[:, 0])
    ends = polynomial.polyval(widths, rows[:-1, 1:].T, tensor=False)
    jumps = np.abs(ends - rows[1:, 1]) > _LEAST_JUMP
    corners = jumps | (widths < _NARROW)  # Pieces crowd about a corner.
    formula = (float(CUBICS), *rows.ravel().tolist())
    return Curve(formula, tuple(starts[corners].tolist()), tuple(starts[jumps].tolist()))


def even_knots(start: float, stop: float, coefficients: int) -> Array:
    """Space the knots of a cubic B-spline, so that its outer coefficients are its end values."""
    return np.pad(np.linspace(start, stop, coefficients - 2), 3, mode="edge")


def _as_cubics(splines: Sequence[Mapping[str, Any]], jumps: Sequence[float]) -> Array:
    """Each B-spline holds from one jump to the next."""
    from scipy.interpolate import BSpline  # Slow to import, and most curves do without.

    pieces = []
    for spline, (first, last) in zip(splines, pairwise([0, *jumps, 1]), strict=True):
        knots = even_knots(spline["start"], spline["stop"], len(spline["coefficients"]))
        starts = np.r_[first, knots[(knots > first) & (knots < last)]]
        values = BSpline(knots, spline["coefficients"], 3)
        terms = (values(starts, order) / math.factorial(order) for order in range(4))
        pieces.append(np.column_stack([starts, *terms]))
    return np.vstack(pieces)


def _check_points(points: Sequence[Sequence[float]]) -> None:
    if not 2 <= len(points) <= MAX_POINTS:
        raise InputError(f"a table needs 2 to {MAX_POINTS:,} points, not {len(points):,}")
    phases = [point[0] for point in points]
    for number, (before, after) in enumerate(pairwise(phases), start=2):
        if after < before:
            raise InputError(f"phases must rise, but point {number} has {after:g} after {before:g}")
    if phases[0] != 0 or phases[-1] != 1:
        raise InputError(
            f"the phases run from {phases[0]:g} to {phases[-1]:g}, but must run from 0 to 1. "
            "Give them as shares of the cycle, and add the end points"
        )
    for phase, second_next in zip(phases, phases[2:], strict=False):
        if phase == second_next:
            raise InputError(f"phase {phase:g} stands three times; a jump takes two points")


# Curves that no model can follow.


EVEN_STEPS = 4096


def sample_phases(curve: Curve) -> Array:
    """Make a fine grid of phases that includes both sides of every corner."""
    corners = np.array(curve.corners)
    return np.unique(np.r_[np.linspace(0, 1, EVEN_STEPS + 1), corners, np.nextafter(corners, 0)])


def is_g_itself(at_start: Any, at_end: Any) -> Any:
    """Tell from the shifts at the ends of the cycle that g was given in place of g − 1."""
    return (at_start > 0.5) & (at_end > 0.5)


def is_shift_less_one(at_start: Any, at_end: Any) -> Any:
    """Tell from the shifts at the ends of the cycle that g − 1 was given in place of g."""
    return (at_start < -0.9) & (at_end < -0.9)


def check_curve(curve: Curve, coupling: float = 1.0) -> None:
    """Require g(φ) ≥ φ. A curve that passes also passes at any weaker coupling."""
    phases = sample_phases(curve)
    shift = curve.shift(phases)
    if is_g_itself(shift[0], shift[-1]):
        raise InputError(
            f"g − 1 is {shift[0]:g} at φ = 0, which pushes the phase below 0 (g > 1 + φ). "
            "A table holds g − 1, not g: subtract 1"
        )
    if is_shift_less_one(shift[0], shift[-1]):
        raise InputError(
            f"g is {1 + shift[-1]:.3g} at φ = 1, so the curve fires before its stimulus (g < φ). "
            "A function returns g, not g − 1: add 1"
        )
    g = 1 + coupling * shift
    worst = np.argmin(g - phases)
    if phases[worst] - g[worst] > ROUNDING:
        at_coupling = "" if coupling == 1 else f" with coupling {coupling:g}"
        raise InputError(
            f"the curve fires before its stimulus (g < φ): g = {g[worst]:.6g} at "
            f"φ = {phases[worst]:.6g}{at_coupling}. Weaken its advance"
        )
