"""The families of curves, their parameters, and the published members."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from parasweep.errors import InputError, unknown
from parasweep.models.base import Parameter
from parasweep.models.prc.curve import BIPHASIC, GAUSS_HILL, POLYLINE, TWO_HILL, Curve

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


def build_curve(definition: Mapping[str, Any]) -> Curve:
    """The curve of a full definition: `points`, or a `family` and all of its parameters."""
    if "points" in definition:
        return _through(definition["points"])
    family = definition["family"]
    numbers = [float(definition[parameter.name]) for parameter in FAMILIES[family]]
    if family == "gauss_hill":
        return Curve((float(GAUSS_HILL), *numbers))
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
