"""Phase response curves (PRCs): their formulas, their families and the published members.

A curve is held as the shift g(φ) − 1 of the ectopic cycle, by a stimulus at phase φ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from parasweep._compile.jit import compiled, kernel
from parasweep.core.parameters import Array, Parameter
from parasweep.errors import InputError, unknown

COUPLING = Parameter(
    "coupling", "factor on the PRC's g - 1", 1.0, symbol="coupling", at_least=0, at_most=100
)

GAUSS_HILL, TWO_HILL, BIPHASIC, SINE, POLYLINE, CUBICS = range(6)


@dataclass(frozen=True)
class Curve:
    """A phase response curve with every parameter fixed, as `Model.evaluate` is given it."""

    formula: tuple[float, ...]
    """The code of a formula followed by its numbers, so that one kernel serves all families."""
    corners: tuple[float, ...] = ()
    """Phases at which the slope or the value breaks."""
    jumps: tuple[float, ...] = ()
    """The corners at which the value breaks. The curve takes its right-hand value there."""

    def shift(self, phase: ArrayLike) -> Array:
        """g(φ) − 1 at each phase: the change of the ectopic cycle, as a share of it."""
        return self._sample(phase)[0]

    def slope(self, phase: ArrayLike) -> Array:
        """g′(φ)."""
        return self._sample(phase)[1]

    def __repr__(self) -> str:
        shift = self.shift(sample_phases(self))
        return f"<Curve: g − 1 from {shift.min():.3g} to {shift.max():.3g}>"

    def _sample(self, phase: ArrayLike) -> Array:
        phases = np.asarray(phase, float)
        samples = np.empty((2, phases.size))
        _sample(np.array(self.formula), phases.flatten(), samples)
        return samples.reshape(2, *phases.shape)


@kernel
def _sample(formula: Array, phases: Array, samples: Array) -> None:
    for i, phase in enumerate(phases):
        samples[0, i], samples[1, i] = exact_shift(formula, phase)


@compiled
def exact_shift(formula: Array, phase: float) -> tuple[float, float]:
    """g(φ) − 1 and g′(φ), from `np.array(curve.formula)`."""
    if formula[0] == GAUSS_HILL:
        return _gauss_hill(formula, phase)
    if formula[0] == TWO_HILL:
        return _two_hill(formula, phase)
    if formula[0] == BIPHASIC:
        return _biphasic(formula, phase)
    if formula[0] == SINE:
        angle = 2 * math.pi * phase
        return formula[1] * math.sin(angle) / (2 * math.pi), formula[1] * math.cos(angle)
    if formula[0] == POLYLINE:
        return _polyline(formula, phase)
    return _cubics(formula, phase)


@compiled
def _hill(phase: float, h: float, n: float) -> tuple[float, float]:
    """φⁿ/(φⁿ + hⁿ) and its slope, in a form that no steepness overflows."""
    if phase <= 0:
        return 0.0, 1 / h if n == 1 else 0.0
    ratio = (min(phase, h) / max(phase, h)) ** n
    value = (ratio if phase < h else 1.0) / (1 + ratio)
    return value, n * ratio / (phase * (1 + ratio) ** 2)


@compiled
def _advance(phase: float, s: float, h: float, n: float) -> tuple[float, float]:
    hill, hill_slope = _hill(phase, h, n)
    return s * (phase - 1) * hill, s * (hill + (phase - 1) * hill_slope)


@compiled
def _gauss_hill(formula: Array, phase: float) -> tuple[float, float]:
    c, phi_max, sigma = formula[1], formula[2], formula[3]
    distance = (phase - phi_max) / sigma
    delay = c * math.exp(-distance * distance)
    advance, advance_slope = _advance(phase, formula[4], formula[5], formula[6])
    return delay + advance, advance_slope - 2 * distance / sigma * delay


@compiled
def _two_hill(formula: Array, phase: float) -> tuple[float, float]:
    c, h_delay, n_delay, phi_jump = formula[1], formula[2], formula[3], formula[4]
    if phase < phi_jump:
        hill, hill_slope = _hill(phase, h_delay, n_delay)
        return c * hill, c * hill_slope
    return _advance(phase, formula[5], formula[6], formula[7])


@compiled
def _limb(x: float, curvature: float) -> tuple[float, float]:
    """The hyperbola from (0, 0) to (1, 1) and its slope; straight at no curvature."""
    denominator = 1 + curvature * (1 - x)
    return x / denominator, (1 + curvature) / denominator**2


@compiled
def _biphasic(formula: Array, phase: float) -> tuple[float, float]:
    delay, phi_delay, advance, phi_advance = formula[1], formula[2], formula[3], formula[4]
    if phase < phi_delay:
        limb, limb_slope = _limb(phase / phi_delay, formula[5])
        return delay * limb, delay * limb_slope / phi_delay
    if phase < phi_advance:
        slope = -(delay + advance) / (phi_advance - phi_delay)
        return delay + slope * (phase - phi_delay), slope
    limb, limb_slope = _limb((1 - phase) / (1 - phi_advance), formula[5])
    return -advance * limb, advance * limb_slope / (1 - phi_advance)


@compiled
def _find_piece(formula: Array, numbers: int, phase: float) -> int:
    """Where the piece that holds a phase begins, of pieces with this many `numbers` each."""
    low, high = 0, (len(formula) - 1) // numbers
    while high - low > 1:
        middle = (low + high) // 2
        if formula[1 + numbers * middle] <= phase:
            low = middle
        else:
            high = middle
    return 1 + numbers * low


@compiled
def _polyline(formula: Array, phase: float) -> tuple[float, float]:
    """The numbers are each segment's first phase, first shift and slope, in turn."""
    i = _find_piece(formula, 3, phase)
    start, shift, slope = formula[i], formula[i + 1], formula[i + 2]
    return shift + slope * (phase - start), slope


@compiled
def _cubics(formula: Array, phase: float) -> tuple[float, float]:
    """The numbers are each piece's first phase, and its coefficients of (φ − that)⁰ to ³."""
    i = _find_piece(formula, 5, phase)
    u, c1, c2, c3 = phase - formula[i], formula[i + 2], formula[i + 3], formula[i + 4]
    return formula[i + 1] + u * (c1 + u * (c2 + u * c3)), c1 + u * (2 * c2 + 3 * u * c3)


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
    """The key "family", and for a published curve its parameters too."""
    members = {name: curve for name, curve in NAMED_CURVES.items() if "family" in curve}
    if str(name) not in (*FAMILIES, *members):
        raise unknown("family", name, [*FAMILIES, *members])
    return members.get(name, {"family": name})


def build_curve(definition: Mapping[str, Any]) -> Curve:
    """The curve of `points`, `cubics`, `splines`, or a `family` and all of its parameters."""
    if "cubics" in definition:
        return _of_cubics(definition["cubics"])
    if "splines" in definition:
        return _of_cubics(_as_cubics(definition["splines"], definition["jumps"]))
    if "points" in definition:
        return _through(definition["points"])
    family = definition["family"]
    numbers = [float(definition[parameter.name]) for parameter in FAMILIES[family]]
    if family == "gauss_hill":
        return Curve((float(GAUSS_HILL), *numbers))
    if family == "sine":
        return Curve((float(SINE), *numbers))
    if family == "two_hill":
        jump = (float(definition["phi_jump"]),)
        return Curve((float(TWO_HILL), *numbers), corners=jump, jumps=jump)

    delay, phi_delay, advance, phi_advance, curvature = numbers
    if phi_advance < phi_delay:
        raise InputError(f"phi_advance ({phi_advance:g}) lies before phi_delay ({phi_delay:g})")
    outline = _through([(0, 0), (phi_delay, delay), (phi_advance, -advance), (1, 0)])
    if curvature == 0:
        return outline
    return Curve((float(BIPHASIC), *numbers), outline.corners, outline.jumps)


def _through(points: Sequence[Sequence[float]]) -> Curve:
    """Straight lines through (φ, g − 1) points. A phase that stands twice is a jump."""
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
    """Of a cubic B-spline, whose first and last coefficients are its values at the ends."""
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


ROUNDING = 1e-12


def sample_phases(curve: Curve) -> Array:
    """A fine grid of phases that includes both sides of every corner."""
    corners = np.array(curve.corners)
    return np.unique(np.r_[np.linspace(0, 1, 4097), corners, np.nextafter(corners, 0)])


def check_curve(curve: Curve, coupling: float = 1.0) -> None:
    """Require g(φ) ≥ φ. A curve that passes also passes at any weaker coupling."""
    phases = sample_phases(curve)
    shift = curve.shift(phases)
    if shift[0] > 0.5 and shift[-1] > 0.5:
        raise InputError(
            f"g − 1 is {shift[0]:g} at φ = 0, which pushes the phase below 0 (g > 1 + φ). "
            "A table holds g − 1, not g: subtract 1"
        )
    if shift[0] < -0.9 and shift[-1] < -0.9:
        raise InputError(
            f"g is {1 + shift[-1]:.3g} at φ = 1, so the curve fires before its stimulus (g < φ). "
            "A function returns g, not g − 1: add 1"
        )
    g = 1 + coupling * shift
    worst = np.argmin(g - phases)
    if g[worst] < phases[worst] - ROUNDING:
        at_coupling = "" if coupling == 1 else f" with coupling {coupling:g}"
        raise InputError(
            f"the curve fires before its stimulus (g < φ): g = {g[worst]:.6g} at "
            f"φ = {phases[worst]:.6g}{at_coupling}. Weaken its advance"
        )
