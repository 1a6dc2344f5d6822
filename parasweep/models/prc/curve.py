"""One curve, and the formulas that give its shift g(φ) − 1 and its slope g′(φ)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from parasweep.models.base import Array, Parameter
from parasweep.models.jit import compiled, kernel

COUPLING = Parameter(
    "coupling", "factor on the PRC's g - 1", 1.0, symbol="coupling", at_least=0, at_most=100
)

GAUSS_HILL, TWO_HILL, BIPHASIC, POLYLINE = range(4)


@dataclass(frozen=True)
class Curve:
    """A curve with every parameter fixed. Build one with `build_curve` or `named_curve`."""

    formula: tuple[float, ...]
    """The code of a formula followed by its numbers, so that one kernel serves all families."""
    corners: tuple[float, ...] = ()
    """Phases at which the slope or the value breaks."""
    jumps: tuple[float, ...] = ()
    """The corners at which the value breaks. The curve takes its right-hand value there."""

    def shift(self, phase: ArrayLike) -> Array:
        """g(φ) − 1."""
        return self._sample(phase)[0]

    def slope(self, phase: ArrayLike) -> Array:
        """g′(φ)."""
        return self._sample(phase)[1]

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
    return _polyline(formula, phase)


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
def _polyline(formula: Array, phase: float) -> tuple[float, float]:
    """The numbers are each segment's first phase, first shift and slope, in turn."""
    low, high = 0, (len(formula) - 1) // 3
    while high - low > 1:
        middle = (low + high) // 2
        if formula[1 + 3 * middle] <= phase:
            low = middle
        else:
            high = middle
    start, shift, slope = formula[1 + 3 * low], formula[2 + 3 * low], formula[3 + 3 * low]
    return shift + slope * (phase - start), slope
