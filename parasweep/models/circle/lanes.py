"""The hot loop: many cells, one in each lane, take a round of steps in lockstep."""

from typing import Any

import numpy as np

from parasweep.models.base import Array
from parasweep.models.circle.equation import Cell, eq1
from parasweep.models.jit import compiled
from parasweep.models.prc.curve import exact_shift
from parasweep.models.prc.table import Table, cubic
from parasweep.models.simd import (
    ROW_BIAS,
    WIDTH,
    aligned_zeros,
    any_nan,
    floor,
    fma,
    least_positive,
    load,
    load_columns,
    store,
    where,
)

LANES = 64
"""A step is one long chain of dependent instructions, so several vectors must be in flight.
The driver keeps a bit for each lane in one word."""
ROUND = 64
"""Steps in a round: one for each bit of a word."""

_FIELDS = {
    "tau": np.float64,
    "b": np.float64,
    "coupling": np.float64,
    "anchor": np.float64,
    "phase": np.float64,
    "stretch": np.float64,  # The product of slopes, which saves a logarithm at each step.
    "discharges": np.float64,
    "ectopic": np.uint64,  # Bit k: the sinus beat of step k followed an ectopic beat.
    "nearest": np.float64,  # The closest that the orbit has come to the anchor, from above.
    "shift": np.float64,
    "shift_slope": np.float64,
    "piece": np.float64,  # The row of the table that holds the phase, plus ROW_BIAS.
    # The hot loop leaves these to `driver`.
    "cell": np.int64,
    "round": np.int64,
    "anchor_round": np.int64,
    "log_stretch": np.float64,
    "batch": np.int64,
}
_RECORD = np.dtype([(name, kind, LANES) for name, kind in _FIELDS.items()], align=True)


def new_lanes() -> Array:
    """An array of one record, in which each field is an array over the lanes."""
    return aligned_zeros((1,), _RECORD)


@compiled
def advance(lanes: Any, table: Table, used: int, steps: int) -> None:
    """Take up to ROUND steps in the first `used` lanes."""
    for i in range(0, used, WIDTH):
        store(lanes.piece, i, floor(load(lanes.phase, i) * table.count) + ROW_BIAS)
    lanes.ectopic[:] = 0

    for k in range(steps):
        bit = np.uint64(1) << np.uint64(k)
        for i in range(0, used, WIDTH):
            phase = load(lanes.phase, i)
            within = fma(phase, table.count, ROW_BIAS - load(lanes.piece, i))
            c0, c1, c2, c3 = load_columns(table.pieces, lanes.piece, i)
            shift, shift_slope = cubic(c0, c1, c2, c3, within)
            shift_slope = shift_slope * table.count
            if any_nan(shift):
                store(lanes.shift, i, shift)
                store(lanes.shift_slope, i, shift_slope)
                _fill_from_formula(lanes, table.formula, i)
                shift, shift_slope = load(lanes.shift, i), load(lanes.shift_slope, i)

            cell = Cell(load(lanes.tau, i), load(lanes.b, i), load(lanes.coupling, i))
            phase, slope, discharges, blocked = eq1(cell, phase, shift, shift_slope)

            store(lanes.phase, i, phase)
            store(lanes.piece, i, floor(phase * table.count) + ROW_BIAS)
            store(lanes.stretch, i, load(lanes.stretch, i) * slope)
            store(lanes.discharges, i, load(lanes.discharges, i) + discharges)
            ectopic, above_anchor = load(lanes.ectopic, i), phase - load(lanes.anchor, i)
            store(lanes.ectopic, i, where(blocked, ectopic | bit, ectopic))
            store(lanes.nearest, i, least_positive(load(lanes.nearest, i), above_anchor))


@compiled
def _fill_from_formula(lanes: Any, formula: Array, start: int) -> None:
    for i in range(start, start + WIDTH):
        if np.isnan(lanes.shift[i]):
            lanes.shift[i], lanes.shift_slope[i] = exact_shift(formula, lanes.phase[i])
