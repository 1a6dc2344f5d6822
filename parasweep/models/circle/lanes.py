"""The hot loop of the circle map: 64 cells, one in each SIMD lane, step together."""

from typing import Any

import numpy as np

from parasweep._compile.bitmasks import LANES, NONE
from parasweep._compile.jit import compiled, inlined
from parasweep._compile.selections import Index, load_columns, vectors
from parasweep._compile.simd import (
    Lanes,
    aligned_zeros,
    at_most,
    floor,
    in_every_lane,
    true_lanes,
    where,
)
from parasweep.core.parameters import Array
from parasweep.core.prc_formulas import exact_shift
from parasweep.core.prc_lookup import Tables, cubic, find_piece
from parasweep.core.prc_sets import parts_of
from parasweep.models.circle.equation import Cell, arrival_phase, delayed_eq1, eq1

_FIELDS = {
    "tau": np.float64,
    "b": np.float64,
    "coupling": np.float64,
    "lag": np.float64,
    "rounder": np.float64,  # It stands for the table that the lane reads now.
    "anchor": np.float64,
    "phase": np.float64,
    "stretch": np.float64,  # The product of slopes, which saves a logarithm at each step.
    "discharges": np.float64,
    "ectopic": np.uint64,  # Bit k: the sinus beat of step k followed an ectopic beat.
    "nearest": np.float64,  # The closest that the orbit has come to the anchor.
    "piece": np.uint64,  # The table's piece that holds the arrival phase.
    "within": np.float64,
    "shift": np.float64,
    "shift_slope": np.float64,
    # Only with a delay.
    "pvcs": np.float64,  # Before the sinus beat at this phase.
    "couplets": np.float64,
    # The hot loop leaves these to `run_block`.
    "cell": np.int64,
    "curve": np.int64,
    "slot": np.int64,
    "round": np.int64,
    "anchor_round": np.int64,
    "nearest_round": np.int64,
    "nearest_before": np.float64,
    "log_stretch": np.float64,
    "batch": np.int64,
    "word": np.int64,  # The rounds of this batch so far.
    "tolerance": np.float64,
    "variance": np.float64,  # At the last look: the largest error squared, times the steps.
    # A `Count`.
    "used": np.int64,
    "counted_pvcs": np.int64,
    "since": np.int64,
}
_RECORD = np.dtype([(name, kind, LANES) for name, kind in _FIELDS.items()], align=True)


def new_lanes() -> Array:
    """Make an array of one record, in which each field is an array over the lanes."""
    return aligned_zeros((1,), _RECORD)


@compiled
def advance(lanes: Any, tables: Tables, used: int, delayed: bool, first: int, stop: int) -> None:
    """Take the steps of a round from `first` to `stop`, in the first `used` lanes.

    A step is one long chain of dependent instructions, and a processor overlaps only a few such
    chains. So each half of the step is taken in all lanes before the other.
    """
    for i in vectors(used):
        _find_piece(lanes, i, lanes.phase[i], delayed)
    has_gaps = tables.has_gaps[0]
    for k in range(first, stop):
        bit = np.uint64(1) << np.uint64(k)
        if has_gaps:
            total = _read_curve(lanes, tables, used)
            if true_lanes(total != total):
                _fill_from_formulas(lanes, tables, used)
        else:
            _read_curve(lanes, tables, used)
        if delayed:
            _respond(lanes, used, bit, True)
        else:
            _respond(lanes, used, bit, False)


@inlined
def _find_piece(lanes: Any, i: Index, phase: Lanes, delayed: bool) -> None:
    arrival = arrival_phase(phase, lanes.lag[i]) if delayed else phase
    lanes.piece[i], lanes.within[i] = find_piece(arrival, lanes.rounder[i])


@inlined
def _read_curve(lanes: Any, tables: Tables, used: int) -> Lanes:
    """Look up the curve, and return a sum in which any NaN shows. It costs nothing if unused."""
    total = in_every_lane(0.0)
    for i in vectors(used):
        c0, c1, c2, c3 = load_columns(tables.pieces, lanes.piece, i)
        shift, lanes.shift_slope[i] = cubic(c0, c1, c2, c3, lanes.within[i])
        lanes.shift[i] = shift
        total += shift
    return total


@compiled
def _fill_from_formulas(lanes: Any, tables: Tables, used: int) -> None:
    for i in range(used):
        if np.isnan(lanes.shift[i]):
            formula = parts_of(tables.curves, lanes.curve[i])[0]
            arrival = arrival_phase(lanes.phase[i], lanes.lag[i])
            lanes.shift[i], lanes.shift_slope[i] = exact_shift(formula, arrival)


@inlined
def _respond(lanes: Any, used: int, bit: np.uint64, delayed: bool) -> None:
    for i in vectors(used):
        cell = Cell(lanes.tau[i], lanes.b[i], lanes.coupling[i], lanes.lag[i])
        phase, shift, shift_slope = lanes.phase[i], lanes.shift[i], lanes.shift_slope[i]
        if delayed:
            pvcs = lanes.pvcs[i]
            blocked = pvcs > 0
            lanes.couplets[i] += floor(pvcs * 0.5)
            phase, slope, discharges, pvcs = delayed_eq1(cell, phase, pvcs, shift, shift_slope)
            lanes.pvcs[i] = pvcs
        else:
            phase, slope, discharges, blocked = eq1(cell, phase, shift, shift_slope)
        lanes.phase[i] = phase
        _find_piece(lanes, i, phase, delayed)
        lanes.stretch[i] *= slope
        lanes.discharges[i] += discharges
        lanes.ectopic[i] |= where(blocked, bit, NONE)
        lanes.nearest[i] = at_most(lanes.nearest[i], abs(phase - lanes.anchor[i]))
