"""The formulas of phase response curves, for one phase or for a vector of phases.

A formula is an array: the code of its kind, and then its numbers. So one kernel serves all curves.
"""

import math

from parasweep._compile.elementary import exp, log, sine_and_cosine
from parasweep._compile.jit import compiled, inlined, lean_kernel
from parasweep._compile.selections import wide_vectors
from parasweep._compile.simd import Lanes, at_least, fma, where
from parasweep.core.parameters import Array

GAUSS_HILL, TWO_HILL, BIPHASIC, SINE, POLYLINE, CUBICS = range(6)
_LEAST_PHASE = 1e-200  # It keeps 0 out of the logarithm.


@lean_kernel
def sample(formula: Array, phases: Array, count: int, shift: Array, slope: Array) -> None:
    """Fill in g(φ) − 1 and g′(φ) at the first `count` phases, and on to a multiple of WIDE."""
    for i in wide_vectors(count):
        shift[i], slope[i] = exact_shift(formula, phases[i])


@compiled
def exact_shift(formula: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    """Compute g(φ) − 1 and g′(φ), from `np.array(curve.formula)`."""
    if formula[0] == GAUSS_HILL:
        return _gauss_hill(formula, phase)
    if formula[0] == TWO_HILL:
        return _two_hill(formula, phase)
    if formula[0] == BIPHASIC:
        return _biphasic(formula, phase)
    if formula[0] == SINE:
        sine, cosine = sine_and_cosine(phase)
        return formula[1] / math.tau * sine, formula[1] * cosine
    if formula[0] == POLYLINE:
        return _polyline(formula, phase)
    return _cubics(formula, phase)


@inlined
def _hill(phase: Lanes, h: Lanes, n: Lanes) -> tuple[Lanes, Lanes]:
    """Compute φⁿ/(φⁿ + hⁿ) and its slope, in a form that no steepness overflows."""
    positive = at_least(phase, _LEAST_PHASE)
    ratio = exp(-n * abs(log(positive * (1 / h))))
    larger = 1 / (1 + ratio)
    smaller = where(phase > 0, ratio * larger, 0.0)
    slope = where(phase > 0, n * smaller * larger / positive, where(n == 1, 1 / h, 0.0))
    return where(phase < h, smaller, larger), slope


@inlined
def _gauss_hill(formula: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    c, phi_max, sharpness, s = formula[1], formula[2], 1 / formula[3], formula[4]
    distance = (phase - phi_max) * sharpness
    delay = c * exp(-distance * distance)
    hill, hill_slope = _hill(phase, formula[5], formula[6])
    slope = s * fma(phase - 1, hill_slope, hill) - 2 * sharpness * distance * delay
    return fma(s * (phase - 1), hill, delay), slope


@inlined
def _two_hill(formula: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    c, is_early, s = formula[1], phase < formula[4], formula[5]
    h, n = where(is_early, formula[2], formula[6]), where(is_early, formula[3], formula[7])
    hill, hill_slope = _hill(phase, h, n)
    height = where(is_early, c, s * (phase - 1))
    return height * hill, fma(height, hill_slope, where(is_early, 0.0, s * hill))


@inlined
def _biphasic(formula: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    """Join two hyperbolic limbs, which are straight at no curvature, by a straight line."""
    delay, phi_delay, advance, phi_advance = formula[1], formula[2], formula[3], formula[4]
    is_early, curvature = phase < phi_delay, formula[5]
    height, width = where(is_early, delay, -advance), where(is_early, phi_delay, phi_advance - 1)
    x = where(is_early, phase, phase - 1) / width
    denominator = 1 + curvature * (1 - x)
    limb = height * (x / denominator)
    limb_slope = height * (1 + curvature) / (denominator * denominator * width)
    is_on_limb, fall = (
        is_early | (phase >= phi_advance),
        (delay + advance) / (phi_delay - phi_advance),
    )
    line = delay + fall * (phase - phi_delay)
    return where(is_on_limb, limb, line), where(is_on_limb, limb_slope, fall)


@inlined
def _find_piece(formula: Array, numbers: int, phase: Lanes) -> Lanes:
    """Find where the piece that holds a phase begins, of pieces with this many `numbers` each."""
    place, left = where(phase < 0, 1, 1), (len(formula) - 1) // numbers
    while left > 1:
        middle = place + numbers * (left // 2)
        place, left = where(formula[middle] <= phase, middle, place), left - left // 2
    return place


@inlined
def _polyline(formula: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    """The numbers are each segment's first phase, first shift and slope, in turn."""
    i = _find_piece(formula, 3, phase)
    start, shift, slope = formula[i], formula[i + 1], formula[i + 2]
    return shift + slope * (phase - start), slope


@inlined
def _cubics(formula: Array, phase: Lanes) -> tuple[Lanes, Lanes]:
    """The numbers are each piece's first phase, and its coefficients of (φ − that)⁰ to ³."""
    i = _find_piece(formula, 5, phase)
    u, c1, c2, c3 = phase - formula[i], formula[i + 2], formula[i + 3], formula[i + 4]
    return formula[i + 1] + u * (c1 + u * (c2 + u * c3)), c1 + u * (2 * c2 + 3 * u * c3)
