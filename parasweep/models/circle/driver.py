"""Feeds cells through the lanes: a cell leaves at a proven cycle, and the next takes its place."""

import math
from typing import Any, NamedTuple

import numpy as np

from parasweep.models.base import Array
from parasweep.models.circle.bits import lowest_bits, lowest_one
from parasweep.models.circle.cycles import in_range, keep_in_range, prove_cycle
from parasweep.models.circle.equation import Cell, step
from parasweep.models.circle.gaps import Tally, new_tally, record_beat
from parasweep.models.circle.lanes import LANES, ROUND, advance, new_lanes
from parasweep.models.circle.rigid import rational_cycle
from parasweep.models.circle.schedule import (
    DROP_ANCHOR,
    END_BATCH,
    FINISH,
    START_COUNTING,
    Schedule,
)
from parasweep.models.circle.summary import Results, report_cycle, report_sample
from parasweep.models.jit import compiled, inlined, lean_kernel
from parasweep.models.prc.table import Table

NEAR = 1e-11
"""An orbit that comes back this close to an earlier phase is worth an attempt at a proof."""
_NO_CELL = -1
_NO_ANCHOR = 2.0  # No phase lies above it.


class Block(NamedTuple):
    """The cells to compute. The kernel moves `phase` on."""

    tau: Array
    b: Array
    coupling: Array
    phase: Array
    rigid: Array


class Scratch(NamedTuple):
    lanes: Array
    history: Array
    """For each lane, one bit for each counted step."""
    batch_growth: Array
    cycle_words: Array
    tally: Tally
    queue: Array


def new_scratch(cells: int, schedule: Schedule) -> Scratch:
    words = schedule.iterations // ROUND + 1
    return Scratch(
        new_lanes(),
        np.empty((min(cells, LANES), words), np.uint64),
        np.empty((LANES, len(schedule.batch_steps))),
        np.empty(words, np.uint64),
        new_tally(schedule.iterations),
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
        elif not _attend(lanes, lane, table, schedule, scratch, out):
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
            cell = Cell(block.tau[i], block.b[i], 0.0)
            cycle = rational_cycle(cell, block.phase[i], schedule.iterations, scratch.cycle_words)
            if cycle.sinus:
                report_cycle(out, i, cycle, scratch.cycle_words, scratch.tally)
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
            block.phase[cells[lane]] = lanes.phase[lane]


@inlined
def _start(lanes: Any, lane: int, block: Block, i: int) -> None:
    lanes.cell[lane], lanes.round[lane] = i, 0
    lanes.tau[lane], lanes.b[lane] = block.tau[i], block.b[i]
    lanes.coupling[lane], lanes.phase[lane] = block.coupling[i], block.phase[i]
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
def _attend(
    lanes: Any, lane: int, table: Table, schedule: Schedule, scratch: Scratch, out: Results
) -> bool:
    """Do what is due to a lane, and return whether its cell goes on."""
    lanes.stretch[lane], lanes.log_stretch[lane] = keep_in_range(
        lanes.stretch[lane], lanes.log_stretch[lane]
    )
    if lanes.nearest[lane] < 2 * NEAR:
        longest = min((lanes.round[lane] - lanes.anchor_round[lane]) * ROUND, schedule.iterations)
        cell, words = _cell_in(lanes, lane), scratch.cycle_words
        cycle = prove_cycle(table, cell, lanes.phase[lane], longest, words)
        if cycle.sinus:
            report_cycle(out, lanes.cell[lane], cycle, words, scratch.tally)
            return False
        lanes.anchor[lane], lanes.nearest[lane] = _NO_ANCHOR, 1.0  # Proofs are dear: wait.

    events = schedule.events[lanes.round[lane]]
    if events & DROP_ANCHOR:
        lanes.anchor[lane], lanes.nearest[lane] = lanes.phase[lane] - NEAR, 1.0
        lanes.anchor_round[lane] = lanes.round[lane]
    if events & START_COUNTING:
        lanes.stretch[lane], lanes.log_stretch[lane] = 1.0, 0.0
        lanes.discharges[lane], lanes.batch[lane] = 0.0, 0
    if events & END_BATCH:
        _end_batch(lanes, lane, scratch.batch_growth)
    if events & FINISH:
        _finish(lanes, lane, table, schedule, scratch, out)
    return not events & FINISH


@inlined
def _cell_in(lanes: Any, lane: int) -> Cell:
    return Cell(lanes.tau[lane], lanes.b[lane], lanes.coupling[lane])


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
    cell, words = _cell_in(lanes, lane), scratch.history[lane]
    for beat in range(schedule.iterations // ROUND * ROUND, schedule.iterations):
        lanes.phase[lane], slope, discharges, blocked = step(table, cell, lanes.phase[lane])
        lanes.stretch[lane] *= slope
        lanes.discharges[lane] += discharges
        record_beat(words, beat, blocked)
    _end_batch(lanes, lane, scratch.batch_growth)
    report_sample(
        out,
        lanes.cell[lane],
        int(lanes.discharges[lane]),
        scratch.batch_growth[lane],
        schedule.batch_steps,
        words,
        scratch.tally,
    )
