"""Feeds a block of cells through the lanes of the circle map, a round of 64 steps at a time.

Between rounds, a cell leaves if it has reached a proven cycle, its tolerance or its last step, and
the next takes its lane. A curve is tabulated when the first of its cells starts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.bitmasks import LANES, NONE, LaneMask, lowest_bits, lowest_one, only
from parasweep._compile.jit import compiled, inlined, lean_kernel, not_literal, part
from parasweep._compile.selections import Index, among, is_taken, lanes_in, marked, whole
from parasweep._compile.simd import Lanes, where
from parasweep.core.nib_tally import ROW, clear, end_batch, largest_error, tally_rows
from parasweep.core.parameters import Array
from parasweep.core.prc_lookup import NO_TABLE, SLOT_BYTES, Tables, fill_slot, table_of
from parasweep.models.circle.cycles import (
    Cycle,
    in_range,
    keep_in_range,
    prove_cycle,
    rational_cycle,
)
from parasweep.models.circle.equation import Cell, pvcs_before
from parasweep.models.circle.lanes import advance, new_lanes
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
    new_pending,
    nib_max_of,
    report_cycle,
    report_sample,
)

NEAR = 1e-11
"""An orbit that comes back this close to an earlier phase is worth an attempt at a proof."""
_TABLES_AT_ONCE = 16
_EARLY_RETURN = 1 / 3  # Of the time since the anchor was dropped.
_NO_ANCHOR = 2.0  # No phase comes within 1 of it.


class Block(NamedTuple):
    """A block holds the cells to compute, of which all or none have a delay."""

    tau: Array
    b: Array
    coupling: Array
    lag: Array
    phase: Array
    rigid: Array
    tolerance: Array
    order: Array
    """The cells start in this order, in which those of one curve follow each other."""


class Scratch(NamedTuple):
    lanes: Array
    history: Array
    """Each lane that is in use has a row here, with one bit for each step of its batch."""
    growth: Array
    """Each such lane has the logarithm of each batch's stretch here."""
    tallies: Array
    """Each such lane has a tally, and the last is for a cycle."""
    cycle_words: Array
    pending: Array
    queue: Array


def lanes_for(cells: int, curves: int) -> int:
    """Choose how many cells step together, so that their tables mostly stay in the cache."""
    return min(cells, LANES, _TABLES_AT_ONCE * max(cells // curves, 1))


def new_scratch(cells: int, lanes: int, schedule: Schedule) -> Scratch:
    words = schedule.iterations // ROUND + 1
    return Scratch(
        new_lanes(),
        np.empty((lanes, np.diff(schedule.ends).max() // ROUND + 1), np.uint64),
        np.empty((lanes, len(schedule.ends) - 1)),
        np.empty((lanes + 1, tally_rows(schedule.iterations)), ROW),
        np.empty(words, np.uint64),
        new_pending(words),
        np.empty(cells, np.int64),
    )


def scratch_bytes(iterations: int) -> int:
    """Bound the scratch's size, given that no batch is longer than an eighth of a long run."""
    tallies = (LANES + 1) * tally_rows(iterations) * ROW.itemsize
    return (LANES // 8 + 4) * iterations // 8 + tallies + LANES * SLOT_BYTES


@lean_kernel
def run_block(
    block: Block, tables: Tables, schedule: Schedule, scratch: Scratch, out: Results
) -> None:
    """Fill the zeroed `out`. `tables` must have a slot for each lane, or for each curve."""
    queue = scratch.queue[: _settle_rational_cells(block, schedule, scratch, out)]
    lanes, used = scratch.lanes[0], min(len(queue), len(scratch.history))
    for lane in range(LANES):
        _vacate(lanes, lane)
    delayed = block.lag[0] != 0
    # A round may pause twice. New cells enter so that their transient ends with a round, and old
    # ones leave after the steps that fill no whole round.
    entry, leaving = ROUND - schedule.lead_in, schedule.iterations % ROUND
    busy, ending, taken, started, last = NONE, NONE, not_literal(0), 0, not_literal(-1)
    while busy or started < len(queue):
        vacant = lowest_bits(used) & ~busy if started < len(queue) else NONE
        pause = min(leaving if ending else ROUND, entry if vacant and taken <= entry else ROUND)
        advance(lanes, tables, used, delayed, taken, pause)
        taken = pause
        while vacant and taken == entry and started < len(queue):
            lane, cell = lowest_one(vacant), queue[started]
            _give_table(lanes, lane, tables, tables.curves.which[cell], last, busy)
            _start(lanes, lane, block, cell)
            vacant, busy, started, last = vacant ^ only(lane), busy | only(lane), started + 1, lane
        if taken == ROUND:
            taken, due = 0, _end_round(lanes, used, busy, schedule, scratch.history)
        else:
            due = ending if taken == leaving else NONE
        while due:
            lane = lowest_one(due)
            due ^= only(lane)
            is_ending = ending & only(lane) != 0
            if not _goes_on(lanes, lane, is_ending, tables, schedule, scratch, out):
                _vacate(lanes, lane)
                busy, ending = busy ^ only(lane), ending & ~only(lane)
            elif schedule.events[lanes.round[lane]] & FINISH:
                ending |= only(lane)


@compiled
def _settle_rational_cells(block: Block, schedule: Schedule, scratch: Scratch, out: Results) -> int:
    """Report the cells that need no iteration, queue the others and return their number."""
    queued = 0
    for i in block.order:
        if block.rigid[i]:
            cell = Cell(block.tau[i], block.b[i], 0.0, 0.0)
            cycle = rational_cycle(cell, block.phase[i], schedule.iterations, scratch.cycle_words)
            if cycle.sinus:
                _report_cycle(out, i, cycle, scratch)
                continue
        scratch.queue[queued] = i
        queued += 1
    return queued


@part
def _report_cycle(out: Results, i: int, cycle: Cycle, scratch: Scratch) -> None:
    report_cycle(out, i, cycle, scratch.cycle_words, scratch.tallies[-1], scratch.pending)


@inlined
def _vacate(lanes: Any, lane: int) -> None:
    """Let a lane step on idly, within bounds."""
    lanes.rounder[lane], lanes.anchor[lane], lanes.nearest[lane] = NO_TABLE, _NO_ANCHOR, 1.0
    lanes.stretch[lane], lanes.phase[lane], lanes.word[lane] = 1.0, 0.0, 0


@part
def _give_table(
    lanes: Any, lane: int, tables: Tables, curve: int, last: int, busy: LaneMask
) -> None:
    """Share the table of the lane that started last, or fill a slot that no busy lane reads."""
    if last >= 0 and lanes.curve[last] == curve:
        lanes.slot[lane] = lanes.slot[last]
    else:
        read = NONE
        for other in range(LANES):
            read |= only(lanes.slot[other]) if busy & only(other) else NONE
        lanes.slot[lane] = lowest_one(~read)
        fill_slot(tables, lanes.slot[lane], curve)
    lanes.curve[lane], lanes.rounder[lane] = curve, tables.rounders[lanes.slot[lane]]


@inlined
def _start(lanes: Any, lane: int, block: Block, i: int) -> None:
    lanes.cell[lane], lanes.round[lane], lanes.tolerance[lane] = i, -1, block.tolerance[i]
    lanes.tau[lane], lanes.b[lane], lanes.lag[lane] = block.tau[i], block.b[i], block.lag[i]
    lanes.coupling[lane], lanes.phase[lane] = block.coupling[i], block.phase[i]
    lanes.pvcs[lane] = pvcs_before(_cell_in(lanes, lane), block.phase[i])


@inlined
def _end_round(
    lanes: Any, used: int, busy: LaneMask, schedule: Schedule, history: Array
) -> LaneMask:
    """Keep each lane's beats, and return the lanes that need more than a new anchor."""
    for lane in range(np.uint64(used)):
        history[lane, np.uint64(lanes.word[lane])] = lanes.ectopic[lane]
    due = NONE
    for i in marked(busy):
        rounds, nearest = where(is_taken(i), lanes.round[i] + 1, 0), lanes.nearest[i]
        lanes.word[among(i, rounds > schedule.transient_rounds)] += 1
        lanes.nearest_round[among(i, nearest < lanes.nearest_before[i])] = rounds
        lanes.round[i], lanes.nearest_before[i], lanes.ectopic[whole(i)] = rounds, nearest, 0
        events = schedule.events[rounds]
        needs = (events > DROP_ANCHOR) | (nearest < NEAR) | ~in_range(lanes.stretch[i])
        _drop_anchor(lanes, among(i, ~needs & (events == DROP_ANCHOR)), lanes.phase[i])
        due |= lanes_in(among(i, needs))
    return due


@part
def _goes_on(
    lanes: Any,
    lane: int,
    is_ending: bool,
    tables: Tables,
    schedule: Schedule,
    scratch: Scratch,
    out: Results,
) -> bool:
    """Do what is due to a lane after a round or its last step, and tell if its cell goes on."""
    events, tally = schedule.events[lanes.round[lane]], scratch.tallies[lane]
    if is_ending:
        scratch.history[lane, lanes.word[lane]] = lanes.ectopic[lane]
    else:
        lanes.stretch[lane], lanes.log_stretch[lane] = keep_in_range(
            lanes.stretch[lane], lanes.log_stretch[lane]
        )
        if lanes.nearest[lane] < NEAR and _is_proven(lanes, lane, tables, schedule, scratch, out):
            return False
        if events & START_COUNTING:
            lanes.stretch[lane], lanes.log_stretch[lane] = 1.0, 0.0
            lanes.discharges[lane], lanes.couplets[lane], lanes.batch[lane] = 0.0, 0.0, 0
            lanes.used[lane], lanes.counted_pvcs[lane], lanes.since[lane] = clear(tally), 0, NO_BEAT
            lanes.variance[lane] = math.inf
    if is_ending or events & END_BATCH:
        _end_batch(lanes, lane, schedule.ends, scratch, nib_max_of(out))
        growth = scratch.growth[lane, : lanes.batch[lane]]
        if is_ending or (
            events & LOOK and _may_stop(lanes, lane, growth, schedule.ends, tally, nib_max_of(out))
        ):
            i, discharges = lanes.cell[lane], int(lanes.discharges[lane])
            report_sample(out, i, discharges, growth, schedule.ends, _count_in(lanes, lane), tally)
            return False
    if events & DROP_ANCHOR:
        _drop_anchor(lanes, lane, lanes.phase[lane])
    return True


@part
def _is_proven(
    lanes: Any, lane: int, tables: Tables, schedule: Schedule, scratch: Scratch, out: Results
) -> bool:
    """Try to prove a cycle in a lane that has come back to its anchor, and report it."""
    longest = min((lanes.round[lane] - lanes.anchor_round[lane]) * ROUND, schedule.iterations)
    table, cell = table_of(tables, lanes.curve[lane], lanes.rounder[lane]), _cell_in(lanes, lane)
    phase, pvcs = lanes.phase[lane], _pvcs_in(lanes, lane)
    cycle = prove_cycle(table, cell, phase, pvcs, longest, scratch.cycle_words)
    if cycle.sinus:
        _report_cycle(out, lanes.cell[lane], cycle, scratch)
    _drop_anchor(lanes, lane, np.float64(_NO_ANCHOR))  # Proofs are dear, so the next one waits.
    return cycle.sinus > 0


@inlined
def _drop_anchor(lanes: Any, i: Index, phase: Lanes) -> None:
    lanes.anchor[i], lanes.nearest[i], lanes.nearest_before[i] = phase, 1.0, 1.0
    lanes.anchor_round[i] = lanes.nearest_round[i] = lanes.round[i]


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


@part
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
    """Tell whether the errors are within the cell's tolerance, and can be believed."""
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
