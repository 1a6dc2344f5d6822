"""The four ectopic mechanisms. All that each does is to set `due`, the next discharge."""

import math

from parasweep.models.heart.draws import TRIGGER, exponential, uniform, uniform_at_beat
from parasweep.models.heart.focus import NEVER, begin_cycles, noisy, send_to_focus, start_focus
from parasweep.models.heart.lanesets import LaneSet, assign_value, below, below_value, pop
from parasweep.models.heart.timing import INSTANT
from parasweep.models.heart.ward import Mechanism, Rig, Ward
from parasweep.models.jit import compiled, inlined


@inlined
def at_start(ward: Ward, i: int) -> None:
    if ward.mechanism == Mechanism.PARASYSTOLE:
        start_focus(ward, i)
    elif ward.mechanism == Mechanism.RANDOM:
        ward.due[i] = exponential(ward, i) / ward.rate[i]


@inlined
def after_discharge(ward: Ward, fired: LaneSet, pvcs: LaneSet) -> None:
    if ward.mechanism == Mechanism.PARASYSTOLE:
        begin_cycles(ward, fired)
    elif ward.mechanism == Mechanism.RANDOM:
        while fired:
            i, fired = pop(fired)
            ward.due[i] += exponential(ward, i) / ward.rate[i]
    else:
        assign_value(ward.due, fired, NEVER, ward.size)
        if ward.mechanism == Mechanism.REENTRY:
            _make_couplets(ward, pvcs)


@inlined
def after_sinus_beat(ward: Ward, rig: Rig, conducted: LaneSet) -> None:
    if ward.mechanism == Mechanism.PARASYSTOLE:
        send_to_focus(ward, rig, conducted)
    elif ward.mechanism == Mechanism.FIXED_COUPLING:
        _trigger(ward, conducted)
    elif ward.mechanism == Mechanism.REENTRY:
        _enter_loop(ward, conducted)


@compiled
def _trigger(ward: Ward, conducted: LaneSet) -> None:
    # A sinus beat that overtakes the discharge of the one before cancels it.
    assign_value(ward.due, conducted, NEVER, ward.size)
    for i in range(ward.size):
        ward.scratch[i] = uniform_at_beat(ward, i, TRIGGER)
    triggered = conducted & below(ward.scratch, ward.probability, ward.size)
    while triggered:
        lane, triggered = pop(triggered)
        delay = ward.coupling_interval[lane] + ward.coupling_slope[lane] * ward.last_interval[lane]
        ward.due[lane] = max(noisy(ward, lane, delay), 0.0)


@compiled
def _enter_loop(ward: Ward, conducted: LaneSet) -> None:
    """A sinus beat enters if the loop is empty and has recovered from the last entry."""
    for i in range(ward.size):
        ward.recovery[i] += ward.last_interval[i]
    entering = conducted & ~below_value(ward.due, NEVER, ward.size)
    entering &= ~below(ward.recovery, ward.loop_theta, ward.size)
    while entering:
        lane, entering = pop(entering)
        travel = ward.travel[lane]
        if ward.travel_extra[lane] != 0:
            unrecovered = math.exp(-ward.recovery[lane] / ward.travel_decay[lane])
            travel += ward.travel_extra[lane] * unrecovered
        ward.due[lane] = max(noisy(ward, lane, travel), 0.0)
        ward.recovery[lane] = 0.0


@inlined
def _make_couplets(ward: Ward, pvcs: LaneSet) -> None:
    while pvcs:
        i, pvcs = pop(pvcs)
        if uniform(ward, i) < ward.couplet_probability[i]:
            planned = ward.last_pvc[i] + ward.couplet_interval[i]
            ward.due[i] = max(planned, ward.recovered[i] + INSTANT)
