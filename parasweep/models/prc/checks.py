"""Refusal of curves that no model can follow."""

import numpy as np

from parasweep.errors import InputError
from parasweep.models.base import Array
from parasweep.models.prc.curve import Curve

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
    g = 1 + coupling * shift
    worst = np.argmin(g - phases)
    if g[worst] < phases[worst] - ROUNDING:
        at_coupling = "" if coupling == 1 else f" with coupling {coupling:g}"
        raise InputError(
            f"the curve fires before its stimulus (g < φ): g = {g[worst]:.6g} at "
            f"φ = {phases[worst]:.6g}{at_coupling}. Weaken its advance"
        )
