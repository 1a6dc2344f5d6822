"""One step of the circle map, Eq. 1 of Courtemanche et al. 1989, with and without a delay.

The forced oscillator is Eq. 1 with b = 0, so that no stimulus is blocked.
"""

from typing import NamedTuple

from parasweep._compile.jit import inlined, kernel
from parasweep._compile.simd import Lanes, floor, fma, where
from parasweep.core.parameters import Array
from parasweep.core.prc_lookup import Table, shift_and_slope


class Cell(NamedTuple):
    """A cell holds the constants of Eq. 1. Each may also be a vector, for several cells."""

    tau: Lanes
    """This is t_S/t_E."""
    b: Lanes
    """This is τ(1 − θ/t_S). A sinus beat at an earlier phase follows a PVC, and is blocked."""
    coupling: Lanes
    lag: Lanes
    """This is the conduction delay over t_E."""


@inlined
def eq1(cell: Cell, phase: Lanes, shift: Lanes, shift_slope: Lanes) -> tuple[Lanes, ...]:
    """Given g(φ) − 1 and g′(φ), return φ′, dφ′/dφ, the discharges, and whether φ is blocked.

    φ <  b:  φ′ = φ + τ              (mod 1)
    φ >= b:  φ′ = φ + τ + 1 − g(φ)   (mod 1)
    """
    blocked = phase < cell.b
    pull = where(blocked, 0.0, cell.coupling)
    unwrapped = fma(pull, -shift, phase + cell.tau)
    # Only a discharge leads into [0, b). Where g = 1 + φ, rounding must not invent one.
    unwrapped = where(unwrapped < cell.b, cell.b, unwrapped)
    discharges = floor(unwrapped)
    return unwrapped - discharges, fma(pull, -shift_slope, 1.0), discharges, blocked


@inlined
def arrival_phase(phase: Lanes, lag: Lanes) -> Lanes:
    """Find where in its cycle a sinus beat meets the focus."""
    return phase + lag - floor(phase + lag)


@inlined
def delayed_eq1(
    cell: Cell, phase: Lanes, pvcs: Lanes, shift: Lanes, shift_slope: Lanes
) -> tuple[Lanes, ...]:
    """Given the curve at the arrival phase, return φ′, dφ′/dφ, the discharges and their PVCs.

    This is the map of Bury et al. 2023. But the focus can fire while the sinus beat is on its way,
    and the reset then moves φ′ and not that discharge. So φ′ < b no longer tells of a PVC, and each
    step is given the `pvcs` that came before its sinus beat.
    """
    blocked = pvcs > 0
    pull = where(blocked, 0.0, cell.coupling)
    early = where(blocked, 0.0, floor(phase + cell.lag))
    free = phase + cell.tau
    unwrapped = fma(pull, -shift, free)
    unwrapped = where(unwrapped < early, early, unwrapped)  # Rounding must not undo a discharge.
    discharges = floor(unwrapped)
    following, late = unwrapped - discharges, discharges - early
    expressed = where(free - 1.0 < cell.b, early, 0.0) + where(following < cell.b, late, 0.0)
    return following, fma(pull, -shift_slope, 1.0), discharges, where(blocked, late, expressed)


@inlined
def respond(cell: Cell, phase: float, pvcs: float, curve: tuple[float, float]) -> tuple[Lanes, ...]:
    """Step as `delayed_eq1` does, in one cell that may have a delay or none."""
    if cell.lag:
        return delayed_eq1(cell, phase, pvcs, curve[0], curve[1])
    following, slope, discharges, _ = eq1(cell, phase, curve[0], curve[1])
    return following, slope, discharges, pvcs_before(cell, following)


@inlined
def pvcs_before(cell: Cell, phase: float) -> float:
    """Count the PVCs before a sinus beat that has no delay, or that starts an orbit."""
    return 1.0 if phase < cell.b else 0.0


@inlined
def step(table: Table, cell: Cell, phase: float, pvcs: float) -> tuple[Lanes, ...]:
    arrival = arrival_phase(phase, cell.lag) if cell.lag else phase
    return respond(cell, phase, pvcs, shift_and_slope(table, arrival))


@kernel
def trace(
    table: Table, cell: Cell, phase: float, phases: Array, pvcs: Array, discharges: Array
) -> None:
    """Record each sinus beat's phase, the PVCs before it and the discharges after it."""
    before = pvcs_before(cell, phase)
    for beat in range(len(phases)):
        phases[beat], pvcs[beat] = phase, before
        phase, _, discharges[beat], before = step(table, cell, phase, before)
