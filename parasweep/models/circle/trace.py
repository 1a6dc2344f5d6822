"""One orbit of Eq. 1, step by step, with the same arithmetic as a sweep."""

from parasweep.models.base import Array
from parasweep.models.circle.equation import Cell, step
from parasweep.models.jit import kernel
from parasweep.models.prc.table import Table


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
