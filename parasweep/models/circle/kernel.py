"""Iterates the circle map for a block of cells.

64 cells, one in each SIMD lane, take rounds of 64 steps together. Between rounds, a cell that has
reached a proven cycle or its last step leaves, and the next takes its lane.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.bitmasks import lowest_bits, lowest_one
from parasweep._compile.jit import compiled, inlined, lean_kernel
from parasweep._compile.simd import (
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
from parasweep.core.parameters import Array
from parasweep.core.prc import exact_shift
from parasweep.core.prc_lookup import Table, cubic
from parasweep.models.circle.cycles import (
    in_range,
    keep_in_range,
    prove_cycle,
    rational_cycle,
    record_beat,
)
from parasweep.models.circle.equation import (
    Cell,
    arrival_phase,
    delayed_eq1,
    eq1,
    pvcs_before,
    step,
)
from parasweep.models.circle.summary import Counts, Results, new_counts, report_cycle, report_sample

LANES = 64
"""A step is one long chain of dependent instructions, so several vectors must be in flight.
`run_block` keeps a bit for each lane in one word."""
ROUND = 64
"""Steps in a round: one for each bit of a word."""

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
    "nearest": np.float64,  # The closest that the orbit has come to the anchor, from above.
    "shift": np.float64,
    "shift_slope": np.float64,
    "piece": np.float64,  # The row of the table that holds the arrival phase, plus ROW_BIAS.
    # Only with a delay.
    "pvcs": np.float64,  # Before the sinus beat at this phase.
    "couplets": np.float64,
    # The hot loop leaves these to `run_block`.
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
    """Take up to ROUND steps in the first `used` lanes, of which all or none have a delay."""
    if lanes.lag[0]:
        _advance(lanes, table, used, steps, True)
    else:
        _advance(lanes, table, used, steps, False)


@inlined
def _advance(lanes: Any, table: Table, used: int, steps: int, delayed: bool) -> None:
    for i in range(0, used, WIDTH):
        arrival = arrival_phase(load(lanes.phase, i), load(lanes.lag, i))
        store(lanes.piece, i, floor(arrival * table.count) + ROW_BIAS)
    lanes.ectopic[:] = 0

    for k in range(steps):
        bit = np.uint64(1) << np.uint64(k)
        for i in range(0, used, WIDTH):
            phase, lag = load(lanes.phase, i), load(lanes.lag, i)
            arrival = arrival_phase(phase, lag) if delayed else phase
            within = fma(arrival, table.count, ROW_BIAS - load(lanes.piece, i))
            c0, c1, c2, c3 = load_columns(table.pieces, lanes.piece, i)
            shift, shift_slope = cubic(c0, c1, c2, c3, within)
            shift_slope = shift_slope * table.count
            if any_nan(shift):
                store(lanes.shift, i, shift)
                store(lanes.shift_slope, i, shift_slope)
                _fill_from_formula(lanes, table.formula, i)
                shift, shift_slope = load(lanes.shift, i), load(lanes.shift_slope, i)

            cell = Cell(load(lanes.tau, i), load(lanes.b, i), load(lanes.coupling, i), lag)
            if delayed:
                pvcs = load(lanes.pvcs, i)
                blocked = 0.0 < pvcs  # noqa: SIM300 (vectors have no ">")
                store(lanes.couplets, i, load(lanes.couplets, i) + floor(pvcs * 0.5))
                phase, slope, discharges, pvcs = delayed_eq1(cell, phase, pvcs, shift, shift_slope)
                store(lanes.pvcs, i, pvcs)
                arrival = arrival_phase(phase, lag)
            else:
                phase, slope, discharges, blocked = eq1(cell, phase, shift, shift_slope)
                arrival = phase

            store(lanes.phase, i, phase)
            store(lanes.piece, i, floor(arrival * table.count) + ROW_BIAS)
            store(lanes.stretch, i, load(lanes.stretch, i) * slope)
            store(lanes.discharges, i, load(lanes.discharges, i) + discharges)
            ectopic, above_anchor = load(lanes.ectopic, i), phase - load(lanes.anchor, i)
            store(lanes.ectopic, i, where(blocked, ectopic | bit, ectopic))
            store(lanes.nearest, i, least_positive(load(lanes.nearest, i), above_anchor))


@compiled
def _fill_from_formula(lanes: Any, formula: Array, start: int) -> None:
    for i in range(start, start + WIDTH):
        if np.isnan(lanes.shift[i]):
            arrival = arrival_phase(lanes.phase[i], lanes.lag[i])
            lanes.shift[i], lanes.shift_slope[i] = exact_shift(formula, arrival)


# What happens to a cell after each of its rounds. It depends on the step counts alone.


DROP_ANCHOR, START_COUNTING, END_BATCH, FINISH = 1, 2, 4, 8

_BATCHES = 20
_ANCHOR_GROWTH = 1.3
_LAST_ANCHOR_ROUNDS = 4


class Schedule(NamedTuple):
    lead_in: int
    """Steps before the first round, so that the transient ends with a round."""
    transient_rounds: int
    iterations: int
    """Those beyond the last whole round are taken one by one."""
    events: Array
    """The flags due when a cell has done this many rounds."""
    batch_steps: Array
    """Lengths of the batches whose means give the error of the Liapunov exponent."""


@lru_cache(maxsize=8)
def make_schedule(transient: int, iterations: int) -> Schedule:
    transient_rounds, lead_in = divmod(transient, ROUND)
    counted_rounds = iterations // ROUND
    rounds = transient_rounds + counted_rounds
    events = np.zeros(rounds + 1, np.uint8)

    # A fresh anchor sees a late arrival, and an old one a long period. Counting back from the
    # end gives the last anchors the longest watch, and one more a final look.
    anchor = max(rounds - _LAST_ANCHOR_ROUNDS, 0)
    while anchor > 0:
        events[anchor] |= DROP_ANCHOR
        anchor = int(anchor / _ANCHOR_GROWTH)
    events[0] |= DROP_ANCHOR

    batches = max(min(_BATCHES, counted_rounds), 1)
    ends = counted_rounds * np.arange(1, batches) // batches
    events[transient_rounds] |= START_COUNTING
    events[transient_rounds + ends] |= END_BATCH
    events[rounds] |= FINISH
    batch_steps = np.diff(np.r_[0, ends * ROUND, iterations])
    return Schedule(lead_in, transient_rounds, iterations, events, batch_steps)


# Feeding the cells through the lanes.


NEAR = 1e-11
"""An orbit that comes back this close to an earlier phase is worth an attempt at a proof."""
_NO_CELL = -1
_NO_ANCHOR = 2.0  # No phase lies above it.


class Block(NamedTuple):
    """The cells to compute. The kernel moves `phase` and `pvcs` on."""

    tau: Array
    b: Array
    coupling: Array
    lag: Array
    phase: Array
    pvcs: Array
    rigid: Array


class Scratch(NamedTuple):
    lanes: Array
    history: Array
    """For each lane, one bit for each counted step."""
    batch_growth: Array
    cycle_words: Array
    counted: Counts
    queue: Array


def new_scratch(cells: int, schedule: Schedule) -> Scratch:
    words = schedule.iterations // ROUND + 1
    return Scratch(
        new_lanes(),
        np.empty((min(cells, LANES), words), np.uint64),
        np.empty((LANES, len(schedule.batch_steps))),
        np.empty(words, np.uint64),
        new_counts(schedule.iterations),
        np.empty(cells, np.int64),
    )


@lean_kernel
def run_block(
    block: Block, table: Table, schedule: Schedule, scratch: Scratch, out: Results
) -> int:
    """Fill the zeroed `out`, and return the number of steps that the cells took."""
    queue = scratch.queue[: _settle_rational_cells(block, schedule, scratch, out)]
    lanes = scratch.lanes[0]
    _lead_in(block, queue, table, schedule, lanes)
    steps = len(queue) * schedule.lead_in

    used = min(len(queue), LANES)
    lanes.cell[:] = _NO_CELL
    due = lowest_bits(used)  # One for each lane that needs attention.
    started = finished = 0
    while finished < len(queue):
        if not due:
            advance(lanes, table, used, ROUND)
            due = _end_round(lanes, used, schedule, scratch.history)
            continue
        lane = lowest_one(due)
        if lanes.cell[lane] == _NO_CELL and started < len(queue):
            _start(lanes, lane, block, queue[started])
            started += 1
        if lanes.cell[lane] == _NO_CELL:  # It steps on idly, and must stay within bounds.
            lanes.round[lane], lanes.stretch[lane], lanes.nearest[lane] = 0, 1.0, 1.0
        elif not _between_rounds(lanes, lane, table, schedule, scratch, out):
            steps += lanes.round[lane] * ROUND
            lanes.cell[lane] = _NO_CELL
            finished += 1
            continue
        due &= due - np.uint64(1)
    return steps


@compiled
def _settle_rational_cells(block: Block, schedule: Schedule, scratch: Scratch, out: Results) -> int:
    """Report the cells that need no iteration, queue the others and return their number."""
    queued = 0
    for i in range(len(block.tau)):
        if block.rigid[i]:
            cell = Cell(block.tau[i], block.b[i], 0.0, 0.0)
            cycle = rational_cycle(cell, block.phase[i], schedule.iterations, scratch.cycle_words)
            if cycle.sinus:
                report_cycle(out, i, cycle, scratch.cycle_words, scratch.counted)
                continue
        scratch.queue[queued] = i
        queued += 1
    return queued


@compiled
def _lead_in(block: Block, queue: Array, table: Table, schedule: Schedule, lanes: Any) -> None:
    for first in range(0, len(queue), LANES):
        cells = queue[first : first + LANES]
        for lane in range(len(cells)):
            _start(lanes, lane, block, cells[lane])
        advance(lanes, table, len(cells), schedule.lead_in)
        for lane in range(len(cells)):
            block.phase[cells[lane]], block.pvcs[cells[lane]] = lanes.phase[lane], lanes.pvcs[lane]


@inlined
def _start(lanes: Any, lane: int, block: Block, i: int) -> None:
    lanes.cell[lane], lanes.round[lane] = i, 0
    lanes.tau[lane], lanes.b[lane] = block.tau[i], block.b[i]
    lanes.coupling[lane], lanes.phase[lane] = block.coupling[i], block.phase[i]
    lanes.lag[lane], lanes.pvcs[lane] = block.lag[i], block.pvcs[i]
    lanes.stretch[lane], lanes.nearest[lane] = 1.0, 1.0


@compiled
def _end_round(lanes: Any, used: int, schedule: Schedule, history: Array) -> np.uint64:
    """Keep each lane's beats, and return a bit for each lane that needs attention."""
    due = np.uint64(0)
    for lane in range(np.uint64(used)):
        done = lanes.round[lane]
        history[lane, np.uint64(max(done - schedule.transient_rounds, 0))] = lanes.ectopic[lane]
        due |= np.uint64(schedule.events[np.uint64(done + 1)] != 0) << lane
    for lane in range(np.uint64(used)):  # Apart, since this loop vectorises.
        lanes.round[lane] += 1
        due |= np.uint64((lanes.nearest[lane] < 2 * NEAR) | ~in_range(lanes.stretch[lane])) << lane
    return due


@inlined
def _between_rounds(
    lanes: Any, lane: int, table: Table, schedule: Schedule, scratch: Scratch, out: Results
) -> bool:
    """Do what is due to a lane, and return whether its cell goes on."""
    lanes.stretch[lane], lanes.log_stretch[lane] = keep_in_range(
        lanes.stretch[lane], lanes.log_stretch[lane]
    )
    if lanes.nearest[lane] < 2 * NEAR:
        longest = min((lanes.round[lane] - lanes.anchor_round[lane]) * ROUND, schedule.iterations)
        cell, words = _cell_in(lanes, lane), scratch.cycle_words
        cycle = prove_cycle(table, cell, lanes.phase[lane], _pvcs_in(lanes, lane), longest, words)
        if cycle.sinus:
            report_cycle(out, lanes.cell[lane], cycle, words, scratch.counted)
            return False
        lanes.anchor[lane], lanes.nearest[lane] = _NO_ANCHOR, 1.0  # Proofs are dear: wait.

    events = schedule.events[lanes.round[lane]]
    if events & DROP_ANCHOR:
        lanes.anchor[lane], lanes.nearest[lane] = lanes.phase[lane] - NEAR, 1.0
        lanes.anchor_round[lane] = lanes.round[lane]
    if events & START_COUNTING:
        lanes.stretch[lane], lanes.log_stretch[lane] = 1.0, 0.0
        lanes.discharges[lane], lanes.couplets[lane], lanes.batch[lane] = 0.0, 0.0, 0
    if events & END_BATCH:
        _end_batch(lanes, lane, scratch.batch_growth)
    if events & FINISH:
        _finish(lanes, lane, table, schedule, scratch, out)
    return not events & FINISH


@inlined
def _cell_in(lanes: Any, lane: int) -> Cell:
    return Cell(lanes.tau[lane], lanes.b[lane], lanes.coupling[lane], lanes.lag[lane])


@inlined
def _pvcs_in(lanes: Any, lane: int) -> float:
    if lanes.lag[lane]:
        return lanes.pvcs[lane]
    return pvcs_before(_cell_in(lanes, lane), lanes.phase[lane])


@inlined
def _end_batch(lanes: Any, lane: int, batch_growth: Array) -> None:
    growth = lanes.log_stretch[lane] + math.log(abs(lanes.stretch[lane]))
    batch_growth[lane, lanes.batch[lane]] = growth
    lanes.stretch[lane], lanes.log_stretch[lane] = 1.0, 0.0
    lanes.batch[lane] += 1


@compiled
def _finish(
    lanes: Any, lane: int, table: Table, schedule: Schedule, scratch: Scratch, out: Results
) -> None:
    cell, pvcs, words = _cell_in(lanes, lane), _pvcs_in(lanes, lane), scratch.history[lane]
    for beat in range(schedule.iterations // ROUND * ROUND, schedule.iterations):
        record_beat(words, beat, pvcs > 0)
        lanes.couplets[lane] += pvcs > 1
        lanes.phase[lane], slope, discharges, pvcs = step(table, cell, lanes.phase[lane], pvcs)
        lanes.stretch[lane] *= slope
        lanes.discharges[lane] += discharges
    _end_batch(lanes, lane, scratch.batch_growth)
    report_sample(
        out,
        lanes.cell[lane],
        int(lanes.discharges[lane]),
        int(lanes.couplets[lane]),
        scratch.batch_growth[lane],
        schedule.batch_steps,
        words,
        scratch.counted,
    )
