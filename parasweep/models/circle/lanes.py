"""The hot loop of the circle map: 64 cells, one in each SIMD lane, step together."""

from typing import Any

import numpy as np

from parasweep._compile.jit import compiled, inlined
from parasweep._compile.simd import (
    WIDTH,
    absolute,
    aligned_zeros,
    any_nan,
    at_most,
    floor,
    load,
    load_columns,
    row_offsets,
    store,
    where,
)
from parasweep.core.parameters import Array
from parasweep.core.prc import exact_shift
from parasweep.core.prc_lookup import Table, cubic
from parasweep.models.circle.equation import Cell, arrival_phase, delayed_eq1, eq1

LANES = 64
"""`run_block` keeps a bit for each lane in one word."""

_FIELDS = {
    "tau": np.float64,
    "b": np.float64,
    "coupling": np.float64,
    "lag": np.float64,
    "anchor": np.float64,
    "phase": np.float64,
    "stretch": np.float64,  # The product of slopes, which saves a logarithm at each step.
    "discharges": np.float64,
    "ectopic": np.uint64,  # Bit k: the sinus beat of step k followed an ectopic beat.
    "nearest": np.float64,  # The closest that the orbit has come to the anchor.
    "piece": np.int32,  # The table's piece that holds the arrival phase.
    "within": np.float64,
    "shift": np.float64,
    "shift_slope": np.float64,  # Over one piece.
    # Only with a delay.
    "pvcs": np.float64,  # Before the sinus beat at this phase.
    "couplets": np.float64,
    # The hot loop leaves these to `run_block`.
    "cell": np.int64,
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
    """An array of one record, in which each field is an array over the lanes."""
    return aligned_zeros((1,), _RECORD)


@compiled
def advance(lanes: Any, table: Table, used: int, steps: int) -> None:
    """Take up to 64 steps in the first `used` lanes, of which all or none have a delay.

    A step is one long chain of dependent instructions, and a processor overlaps only a few such
    chains. So each third of the step is taken in all lanes before the next.
    """
    delayed, pieces = lanes.lag[0] != 0, table.count
    for i in range(used):
        lanes.ectopic[i] = 0
    _find_pieces(lanes, pieces, used, delayed)
    for k in range(steps):
        bit = np.uint64(1) << np.uint64(k)
        _read_curve(lanes, table, used)
        if delayed:
            _respond(lanes, pieces, used, bit, True)
            _find_pieces(lanes, pieces, used, True)
        else:
            _respond(lanes, pieces, used, bit, False)
            _find_pieces(lanes, pieces, used, False)


@inlined
def _find_pieces(lanes: Any, pieces: float, used: int, delayed: bool) -> None:
    for i in range(0, used, WIDTH):
        phase = load(lanes.phase, i)
        position = (arrival_phase(phase, load(lanes.lag, i)) if delayed else phase) * pieces
        store(lanes.piece, i, row_offsets(position))
        store(lanes.within, i, position - floor(position))


@inlined
def _read_curve(lanes: Any, table: Table, used: int) -> None:
    for i in range(0, used, WIDTH):
        c0, c1, c2, c3 = load_columns(table.pieces, lanes.piece, i)
        shift, shift_slope = cubic(c0, c1, c2, c3, load(lanes.within, i))
        store(lanes.shift, i, shift)
        store(lanes.shift_slope, i, shift_slope)
        if any_nan(shift):
            _fill_from_formula(lanes, table.formula, table.count, i)


@compiled
def _fill_from_formula(lanes: Any, formula: Array, pieces: float, start: int) -> None:
    for i in range(start, start + WIDTH):
        if np.isnan(lanes.shift[i]):
            shift, slope = exact_shift(formula, arrival_phase(lanes.phase[i], lanes.lag[i]))
            lanes.shift[i], lanes.shift_slope[i] = shift, slope / pieces


@inlined
def _respond(lanes: Any, pieces: float, used: int, bit: np.uint64, delayed: bool) -> None:
    for i in range(0, used, WIDTH):
        tau, b, coupling = load(lanes.tau, i), load(lanes.b, i), load(lanes.coupling, i)
        cell, phase = Cell(tau, b, coupling, load(lanes.lag, i)), load(lanes.phase, i)
        shift, shift_slope = load(lanes.shift, i), load(lanes.shift_slope, i) * pieces
        if delayed:
            pvcs = load(lanes.pvcs, i)
            blocked = 0.0 < pvcs  # noqa: SIM300 (vectors have no ">")
            store(lanes.couplets, i, load(lanes.couplets, i) + floor(pvcs * 0.5))
            phase, slope, discharges, pvcs = delayed_eq1(cell, phase, pvcs, shift, shift_slope)
            store(lanes.pvcs, i, pvcs)
        else:
            phase, slope, discharges, blocked = eq1(cell, phase, shift, shift_slope)
        store(lanes.phase, i, phase)
        store(lanes.stretch, i, load(lanes.stretch, i) * slope)
        store(lanes.discharges, i, load(lanes.discharges, i) + discharges)
        store(lanes.ectopic, i, load(lanes.ectopic, i) | where(blocked, bit, np.uint64(0)))
        distance = absolute(phase - load(lanes.anchor, i))
        store(lanes.nearest, i, at_most(load(lanes.nearest, i), distance))
