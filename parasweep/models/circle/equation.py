"""Eq. 1 of Courtemanche et al. 1989: one sinus beat of the circle map, and an orbit of them."""

from typing import NamedTuple

from parasweep._compile.jit import inlined, kernel
from parasweep._compile.simd import Lanes, floor, fma, where
from parasweep.core.parameters import Array
from parasweep.core.prc_lookup import Table, shift_and_slope


class Cell(NamedTuple):
    """The constants of Eq. 1, for one cell or for a vector of them."""

    tau: Lanes
    """t_S/t_E."""
    b: Lanes
    """τ(1 − θ/t_S). A sinus beat at an earlier phase follows an ectopic beat, and is blocked."""
    coupling: Lanes


@inlined
def eq1(cell: Cell, phase: Lanes, shift: Lanes, shift_slope: Lanes) -> tuple[Lanes, ...]:
    """Given g(φ) − 1 and g′(φ), return φ′, dφ′/dφ, the discharges, and whether φ is blocked.

    φ <  b:  φ′ = φ + τ              (mod 1)
    φ >= b:  φ′ = φ + τ + 1 − g(φ)   (mod 1)
    """
    blocked = phase < cell.b
    pull = where(blocked, 0.0, 0.0 - cell.coupling)
    unwrapped = fma(pull, shift, phase + cell.tau)
    # Only a discharge leads into [0, b). Where g = 1 + φ, rounding must not invent one.
    unwrapped = where(unwrapped < cell.b, cell.b, unwrapped)
    discharges = floor(unwrapped)
    return unwrapped - discharges, fma(pull, shift_slope, 1.0), discharges, blocked


@inlined
def step(table: Table, cell: Cell, phase: float) -> tuple[Lanes, ...]:
    """`eq1` for one cell."""
    shift, shift_slope = shift_and_slope(table, phase)
    return eq1(cell, phase, shift, shift_slope)


@kernel
def trace(
    table: Table, cell: Cell, phase: float, discard: int, phases: Array, discharges: Array
) -> None:
    """Discard some steps, then record each phase and the discharges before the next one."""
    for _ in range(discard):
        phase = step(table, cell, phase)[0]
    for beat in range(len(phases)):
        phases[beat] = phase
        phase, _, wraps, _ = step(table, cell, phase)
        discharges[beat] = wraps
