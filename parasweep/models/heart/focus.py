"""The parasystolic focus, which conducted sinus beats reset.

The focus is followed in the time at which its discharges reach the ventricles. There a sinus beat
acts after the delays in and out together, so the two need not be told apart.
"""

import math

from parasweep.models.base import Array
from parasweep.models.heart.draws import normal
from parasweep.models.heart.lanesets import (
    NONE,
    LaneSet,
    assign,
    assign_value,
    below,
    below_value,
    mask_of,
    only,
    pop,
)
from parasweep.models.heart.ward import QUEUE, Rig, Ward
from parasweep.models.jit import compiled, inlined
from parasweep.models.prc.curve import exact_shift
from parasweep.models.prc.table import Table, cubic
from parasweep.models.simd import WIDTH, any_nan, floor, load, load_columns, store, truncate, where

NEVER = math.inf
SHORTEST_CYCLE = 0.001
"""Seconds. Noise cannot make an ectopic cycle shorter."""


@inlined
def noisy(ward: Ward, i: int, time: float) -> float:
    return time + ward.noise[i] * normal(ward, i) if ward.noise[i] != 0 else time


@inlined
def start_focus(ward: Ward, i: int) -> None:
    """Place the focus so that the next sinus beat finds it at `initial_phase`."""
    _set_cycle(ward, i)
    ward.due[i] = ward.interval[i] - ward.initial_phase[i] * ward.cycle[i]
    if ward.due[i] < 0:
        ward.due[i] += ward.cycle[i]


@inlined
def begin_cycles(ward: Ward, fired: LaneSet) -> None:
    while fired:
        i, fired = pop(fired)
        if ward.te_slope[i] != 0:
            _set_cycle(ward, i)
        ward.due[i] += max(noisy(ward, i, ward.cycle[i]), SHORTEST_CYCLE)


@inlined
def _set_cycle(ward: Ward, i: int) -> None:
    ward.cycle[i] = ward.te[i] + ward.te_slope[i] * ward.last_interval[i]
    ward.per_cycle[i] = 1 / ward.cycle[i]


@inlined
def send_to_focus(ward: Ward, rig: Rig, conducted: LaneSet) -> None:
    if not ward.delayed:
        _reset(ward, rig.table, conducted, ward.conduction)
        return
    waiting = conducted & below_value(ward.arrival, NEVER, ward.size)
    assign(ward.arrival, conducted & ~waiting, ward.conduction, ward.size)
    ward.queued |= waiting
    while waiting:
        i, waiting = pop(waiting)
        rig.queue[i, ward.queue_tail[i] & (QUEUE - 1)] = -ward.last_sinus[i]
        ward.queue_tail[i] += 1


@inlined
def deliver_to_focus(ward: Ward, rig: Rig) -> None:
    """Let delayed sinus beats act, up to each lane's next discharge of either pacemaker."""
    while True:
        arriving = below(ward.arrival, ward.due, ward.size)
        arriving &= ~below(ward.interval, ward.arrival, ward.size)
        if arriving == NONE:
            return
        _reset(ward, rig.table, arriving, ward.arrival)
        assign_value(ward.arrival, arriving & ~ward.queued, NEVER, ward.size)
        followed = arriving & ward.queued
        while followed:
            i, followed = pop(followed)
            ward.arrival[i] += rig.queue[i, ward.queue_head[i] & (QUEUE - 1)]
            ward.queue_head[i] += 1
            if ward.queue_head[i] == ward.queue_tail[i]:
                ward.queued &= ~only(i)


@inlined
def _reset(ward: Ward, table: Table, lanes: LaneSet, now: Array) -> None:
    """Move the next discharge by t_E·(g(φ) − 1), with φ = 1 − (time left)/t_E.

    A long delay, or noise, can leave more than t_E. All of that time is kept, so no beat is
    invented, and a stimulus in the excess acts as at φ = 0.
    """
    phases, size = ward.scratch, ward.size
    for i in range(0, size, WIDTH):
        phase = 1.0 - (load(ward.due, i) - load(now, i)) * load(ward.per_cycle, i)
        phase = where(mask_of(lanes, i), where(phase < 0.0, 0.0, phase), 0.0)
        store(phases, i, phase)
        store(ward.piece, i, truncate(phase * table.count))
    for i in range(0, size, WIDTH):
        position = load(phases, i) * table.count
        c0, c1, c2, c3 = load_columns(table.pieces, ward.piece, i)
        shift, _ = cubic(c0, c1, c2, c3, position - floor(position))
        if any_nan(shift):
            store(ward.shift, i, shift)
            _fill_from_formula(ward, table.formula, i)
            shift = load(ward.shift, i)
        due, earliest = load(ward.due, i), load(now, i)
        moved = due + load(ward.cycle, i) * load(ward.coupling, i) * shift
        moved = where(moved < earliest, earliest, moved)
        store(ward.due, i, where(mask_of(lanes, i), moved, due))


@compiled
def _fill_from_formula(ward: Ward, formula: Array, start: int) -> None:
    for i in range(start, min(start + WIDTH, ward.size)):
        if math.isnan(ward.shift[i]):
            ward.shift[i], _ = exact_shift(formula, ward.scratch[i])
