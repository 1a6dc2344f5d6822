"""Feeds a block of cells through the lanes of the circle map, a round of 64 steps at a time.

Between rounds, a cell leaves if it has reached a proven cycle, its tolerance or its last step, and
the next takes its lane.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.bitmasks import lowest_bits, lowest_one
from parasweep._compile.jit import compiled, inlined, lean_kernel
from parasweep.core.nib_tally import ROW, clear, end_batch, largest_error, tally_rows
from parasweep.core.parameters import Array
from parasweep.core.prc_lookup import Table
from parasweep.models.circle.cycles import (
    Cycle,
    in_range,
    keep_in_range,
    prove_cycle,
    rational_cycle,
    record_beat,
)
from parasweep.models.circle.equation import Cell, pvcs_before, step
from parasweep.models.circle.lanes import LANES, advance, new_lanes
from parasweep.models.circle.schedule import (
    DROP_ANCHOR,
    END_BATCH,
    FINISH,
    LOOK,
    ROUND,
    START_COUNTING,
    Schedule,
)
from parasweep.models.circle.summary import (
    NO_BEAT,
    Count,
    Results,
    batch_means,
    count_batch,
    nib_max_of,
    report_cycle,
    report_sample,
)

NEAR = 1e-11
"""An orbit that comes back this close to an earlier phase is worth an attempt at a proof."""
_NO_CELL = -1
_EARLY_RETURN = 1 / 3  # Of the time since the anchor was dropped.
_NO_ANCHOR = 2.0  # No phase comes within 1 of it.


class Block(NamedTuple):
    """The cells to compute. The kernel moves `phase` and `pvcs` on."""

    tau: Array
    b: Array
    coupling: Array
    lag: Array
    phase: Array
    pvcs: Array
    rigid: Array
    tolerance: Array


class Scratch(NamedTuple):
    lanes: Array
    history: Array
    """For each lane, one bit for each step of its batch."""
    growth: Array
    """For each lane, the logarithm of each batch's stretch."""
    tallies: Array
    """One for each lane, and the last for a cycle."""
    cycle_words: Array
    pending: Array
    queue: Array


def new_scratch(cells: int, schedule: Schedule) -> Scratch:
    lanes, words = min(cells, LANES), schedule.iterations // ROUND + 1
    return Scratch(
        new_lanes(),
        np.empty((lanes, np.diff(schedule.ends).max() // ROUND + 1), np.uint64),
        np.empty((lanes, len(schedule.ends) - 1)),
        np.empty((lanes + 1, tally_rows(schedule.iterations)), ROW),
        np.empty(words, np.uint64),
        np.empty(words, np.uint64),
        np.empty(cells, np.int64),
    )


def scratch_bytes(iterations: int) -> int:
    """At most: no batch is longer than an eighth of a long run."""
    return (LANES // 8 + 2) * iterations // 8 + (LANES + 1) * tally_rows(iterations) * ROW.itemsize


@lean_kernel
def run_block(
    block: Block, table: Table, schedule: Schedule, scratch: Scratch, out: Results
) -> None:
    """Fill the zeroed `out`."""
    queue = scratch.queue[: _settle_rational_cells(block, schedule, scratch, out)]
    lanes = scratch.lanes[0]
    _lead_in(block, queue, table, schedule, lanes)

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
            lanes.round[lane], lanes.word[lane] = 0, 0
            lanes.stretch[lane], lanes.nearest[lane] = 1.0, 1.0
        elif not _between_rounds(lanes, lane, table, schedule, scratch, out):
            lanes.cell[lane] = _NO_CELL
            finished += 1
            continue
        due &= due - np.uint64(1)


@compiled
def _settle_rational_cells(block: Block, schedule: Schedule, scratch: Scratch, out: Results) -> int:
    """Report the cells that need no iteration, queue the others and return their number."""
    queued = 0
    for i in range(len(block.tau)):
        if block.rigid[i]:
            cell = Cell(block.tau[i], block.b[i], 0.0, 0.0)
            cycle = rational_cycle(cell, block.phase[i], schedule.iterations, scratch.cycle_words)
            if cycle.sinus:
                _report_cycle(out, i, cycle, scratch)
                continue
        scratch.queue[queued] = i
        queued += 1
    return queued


@inlined
def _report_cycle(out: Results, i: int, cycle: Cycle, scratch: Scratch) -> None:
    report_cycle(out, i, cycle, scratch.cycle_words, scratch.tallies[-1], scratch.pending)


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
    lanes.stretch[lane], lanes.nearest[lane], lanes.word[lane] = 1.0, 1.0, 0
    lanes.tolerance[lane] = block.tolerance[i]


@compiled
def _end_round(lanes: Any, used: int, schedule: Schedule, history: Array) -> np.uint64:
    """Keep each lane's beats, and return a bit for each lane that needs attention."""
    due = np.uint64(0)
    for lane in range(np.uint64(used)):
        history[lane, np.uint64(lanes.word[lane])] = lanes.ectopic[lane]
        due |= np.uint64(schedule.events[np.uint64(lanes.round[lane] + 1)] != 0) << lane
    for lane in range(np.uint64(used)):  # Apart, since this loop vectorises.
        lanes.round[lane] += 1
        lanes.word[lane] += lanes.round[lane] > schedule.transient_rounds
        nearest = lanes.nearest[lane]
        came_nearer = lanes.round[lane] * (nearest < lanes.nearest_before[lane])
        lanes.nearest_round[lane] = max(lanes.nearest_round[lane], came_nearer)
        lanes.nearest_before[lane] = nearest
        due |= np.uint64((nearest < NEAR) | ~in_range(lanes.stretch[lane])) << lane
    return due


@inlined
def _between_rounds(
    lanes: Any, lane: int, table: Table, schedule: Schedule, scratch: Scratch, out: Results
) -> bool:
    """Do what is due to a lane, and return whether its cell goes on."""
    lanes.stretch[lane], lanes.log_stretch[lane] = keep_in_range(
        lanes.stretch[lane], lanes.log_stretch[lane]
    )
    if lanes.nearest[lane] < NEAR:
        longest = min((lanes.round[lane] - lanes.anchor_round[lane]) * ROUND, schedule.iterations)
        cell, words = _cell_in(lanes, lane), scratch.cycle_words
        cycle = prove_cycle(table, cell, lanes.phase[lane], _pvcs_in(lanes, lane), longest, words)
        if cycle.sinus:
            _report_cycle(out, lanes.cell[lane], cycle, scratch)
            return False
        _drop_anchor(lanes, lane, _NO_ANCHOR)  # Proofs are dear: wait.

    events, tally = schedule.events[lanes.round[lane]], scratch.tallies[lane]
    if events & START_COUNTING:
        lanes.stretch[lane], lanes.log_stretch[lane] = 1.0, 0.0
        lanes.discharges[lane], lanes.couplets[lane], lanes.batch[lane] = 0.0, 0.0, 0
        lanes.used[lane], lanes.counted_pvcs[lane], lanes.since[lane] = clear(tally), 0, NO_BEAT
        lanes.variance[lane] = math.inf
    if events & FINISH:
        _take_last_steps(lanes, lane, table, schedule.iterations % ROUND, scratch.history[lane])
    if events & (END_BATCH | FINISH):
        _end_batch(lanes, lane, schedule.ends, scratch, nib_max_of(out))
        growth = scratch.growth[lane, : lanes.batch[lane]]
        if events & FINISH or (
            events & LOOK and _may_stop(lanes, lane, growth, schedule.ends, tally, nib_max_of(out))
        ):
            i, discharges = lanes.cell[lane], int(lanes.discharges[lane])
            report_sample(out, i, discharges, growth, schedule.ends, _count_in(lanes, lane), tally)
            return False
    if events & DROP_ANCHOR:
        _drop_anchor(lanes, lane, lanes.phase[lane])
    return True


@inlined
def _drop_anchor(lanes: Any, lane: int, phase: float) -> None:
    lanes.anchor[lane], lanes.nearest[lane], lanes.nearest_before[lane] = phase, 1.0, 1.0
    lanes.anchor_round[lane] = lanes.nearest_round[lane] = lanes.round[lane]


@inlined
def _cell_in(lanes: Any, lane: int) -> Cell:
    return Cell(lanes.tau[lane], lanes.b[lane], lanes.coupling[lane], lanes.lag[lane])


@inlined
def _pvcs_in(lanes: Any, lane: int) -> float:
    if lanes.lag[lane]:
        return lanes.pvcs[lane]
    return pvcs_before(_cell_in(lanes, lane), lanes.phase[lane])


@inlined
def _count_in(lanes: Any, lane: int) -> Count:
    return Count(lanes.used[lane], lanes.counted_pvcs[lane], lanes.since[lane])


@inlined
def _take_last_steps(lanes: Any, lane: int, table: Table, steps: int, words: Array) -> None:
    cell, pvcs = _cell_in(lanes, lane), _pvcs_in(lanes, lane)
    for beat in range(steps):
        record_beat(words, lanes.word[lane] * ROUND + beat, pvcs > 0)
        lanes.couplets[lane] += pvcs > 1
        lanes.phase[lane], slope, discharges, pvcs = step(table, cell, lanes.phase[lane], pvcs)
        lanes.stretch[lane] *= slope
        lanes.discharges[lane] += discharges


@inlined
def _end_batch(lanes: Any, lane: int, ends: Array, scratch: Scratch, nib_max: int) -> None:
    batch, words, tally = lanes.batch[lane], scratch.history[lane], scratch.tallies[lane]
    scratch.growth[lane, batch] = lanes.log_stretch[lane] + math.log(abs(lanes.stretch[lane]))
    steps, couplets = ends[batch + 1] - ends[batch], int(lanes.couplets[lane])
    count = count_batch(words, steps, couplets, _count_in(lanes, lane), tally, scratch.pending)
    end_batch(tally, count.used, nib_max)
    lanes.used[lane], lanes.counted_pvcs[lane], lanes.since[lane] = count
    lanes.stretch[lane], lanes.log_stretch[lane], lanes.couplets[lane] = 1.0, 0.0, 0.0
    lanes.batch[lane], lanes.word[lane] = batch + 1, 0


@inlined
def _may_stop(
    lanes: Any, lane: int, growth: Array, ends: Array, tally: Array, nib_max: int
) -> bool:
    """Whether the errors are within the cell's tolerance, and can be believed."""
    error, steps = batch_means(growth, ends)[1], ends[len(growth)]
    if lanes.b[lane] > 0:  # The forced oscillator has no NIB.
        error = max(error, largest_error(tally, lanes.used[lane], nib_max))
    # Alone, this look would stop a cell just when its error happens to be underrated.
    foreseen = math.sqrt(lanes.variance[lane] / steps)
    lanes.variance[lane] = error * error * steps
    # Beside a tongue, an orbit creeps past the ghost of a cycle, and all its batches agree. It
    # is then nearest to its anchor after one turn, whereas one that roams comes ever nearer.
    watched = lanes.round[lane] - lanes.anchor_round[lane]
    roams = lanes.nearest_round[lane] - lanes.anchor_round[lane] > _EARLY_RETURN * watched
    return bool(roams and max(error, foreseen) < lanes.tolerance[lane])
