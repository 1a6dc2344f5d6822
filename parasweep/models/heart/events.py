"""The event loop. A kernel pulls a ward's events from it in batches:

    start(ward, rig)
    while True:
        count = advance(ward, rig)
        if count == 0:
            break
        fold(rig.events[:count])

Wards come from `HeartModel.wards`, and a rig from `rig_for`. Each lane's events are in order of
time. Of simultaneous ones, the ectopic discharge comes first.
"""

import math

import numpy as np

from parasweep._compile.bitmasks import (
    NONE,
    LaneSet,
    assign,
    assign_value,
    below,
    below_value,
    increment,
    only,
    pop,
)
from parasweep._compile.jit import compiled, inlined, kernel
from parasweep._compile.simd import WIDTH, borrowed, floor, load, store, where
from parasweep.core.beats import Kind
from parasweep.core.parameters import Array
from parasweep.models.heart.mechanism import BLOCKING, THETA_FOLLOWS
from parasweep.models.heart.mechanisms.parasystole import (
    begin_cycles,
    deliver_to_focus,
    send_to_focus,
    start_focus,
)
from parasweep.models.heart.random_numbers import (
    JITTER,
    SPREAD,
    TRIGGER,
    exponential,
    noisy,
    open_stream,
    uniform,
    uniform_at_beat,
)
from parasweep.models.heart.state import INSTANT, NEVER, Mechanism, Rig, Ward

SINUS, VENTRICULAR = int(Kind.SINUS), int(Kind.VENTRICULAR)
CONCEALED, BLOCKED = int(Kind.CONCEALED), int(Kind.BLOCKED)
_ALWAYS = BLOCKING.index("always")


@kernel
def start(ward: Ward, rig: Rig) -> None:
    """Begin one sinus interval before the first beat, as if a sinus beat had been conducted."""
    _sort_lanes(ward, len(rig.recorded) > 0)
    ward.beat = -ward.transient - 1
    ward.queued = ward.after_pvc = NONE
    ward.conducted = ward.live
    for i in range(len(ward.due)):
        ward.due[i] = ward.arrival[i] = ward.recovery[i] = NEVER
        ward.last_pvc[i] = -NEVER
        ward.origin[i] = ward.nib[i] = ward.discharges[i] = 0.0
        ward.queue_head[i] = ward.queue_tail[i] = 0
    set_intervals(ward, borrowed(rig.recorded))
    for i in range(ward.size):
        ward.last_interval[i], ward.last_sinus[i] = ward.interval[i], -ward.interval[i]
    set_sinus_refractory(ward)
    for i in range(ward.size):
        ward.recovered[i], ward.last_sinus[i] = ward.refractory[i], 0.0
        open_stream(ward, i)
        at_start(ward, i)


@compiled
def _sort_lanes(ward: Ward, is_recorded: bool) -> None:
    size = ward.size
    ward.live = _other_than(ward.ts, math.nan, size)
    ward.stepped = _other_than(ward.ts_step, 0.0, size)
    ward.sinusoidal = _other_than(ward.ts_amplitude, 0.0, size)
    ward.jittered = _other_than(ward.ts_jitter, 0.0, size)
    ward.varying = ward.live if is_recorded else ward.stepped | ward.sinusoidal | ward.jittered
    ward.follows_rr = ward.live & ~_other_than(ward.theta_follows, float(RR), size)
    ward.spread = _other_than(ward.theta_spread, 0.0, size)
    ward.always_blocks = ~_other_than(ward.blocking, float(_ALWAYS), size)
    ward.delayed = _other_than(ward.conduction, 0.0, size)


@compiled
def _other_than(values: Array, value: float, size: int) -> LaneSet:
    lanes = NONE
    for i in range(size):
        if values[i] != value:
            lanes |= only(i)
    return lanes


@kernel
def advance(ward: Ward, rig: Rig) -> int:
    """Write the next events to `rig.events` and return how many: 0 once the series has ended."""
    unowned = borrowed(rig)
    count = 0
    while count + ward.size <= len(unowned.events):
        if ward.delayed:
            deliver_to_focus(ward, unowned)
        firing = ward.live & ~below(ward.interval, ward.due, ward.size)
        if firing:
            count = _ectopic_discharges(ward, unowned, firing, count)
        elif ward.beat + 1 < ward.beats:
            _next_sinus_interval(ward, unowned.recorded)
            count = _sinus_discharges(ward, unowned, count)
        else:
            break
    return count


@inlined
def _ectopic_discharges(ward: Ward, rig: Rig, firing: LaneSet, count: int) -> int:
    pvcs = waiting = firing & below(ward.recovered, ward.due, ward.size)
    reported = ward.beat >= 0
    while waiting:
        i, waiting = pop(waiting)
        now = ward.due[i]
        event = rig.events[np.uint64(count)]
        event.time, event.beat = ward.origin[i] + now, ward.beat
        event.lane, event.kind = i, VENTRICULAR
        event.nib, event.vv = ward.nib[i], now - ward.last_pvc[i]
        follows_sinus = ward.last_sinus[i] > ward.last_pvc[i]
        event.coupling = now - ward.last_sinus[i] if follows_sinus else math.nan
        count += reported
        ward.recovered[i] = now + pvc_refractory(ward, i)
        ward.last_pvc[i], ward.nib[i] = now, 0.0
    ward.after_pvc |= pvcs
    if reported:
        increment(ward.discharges, firing, ward.size)
        if rig.all_events:
            count = _report(ward, rig.events, count, firing & ~pvcs, CONCEALED)
    after_discharge(ward, firing, pvcs)
    return count


@inlined
def _next_sinus_interval(ward: Ward, recorded: Array) -> None:
    """Move time 0 to the sinus discharge that ends this interval."""
    ward.beat += 1
    in_series = ward.beat > 0
    for i in range(0, ward.size, WIDTH):
        elapsed = load(ward.interval, i)
        store(ward.last_interval, i, elapsed)
        if in_series:
            store(ward.origin, i, load(ward.origin, i) + elapsed)
        store(ward.due, i, load(ward.due, i) - elapsed)
        store(ward.arrival, i, load(ward.arrival, i) - elapsed)
        store(ward.recovered, i, load(ward.recovered, i) - elapsed)
        store(ward.last_sinus, i, load(ward.last_sinus, i) - elapsed)
        store(ward.last_pvc, i, load(ward.last_pvc, i) - elapsed)
    if ward.varying:
        set_intervals(ward, recorded)


@inlined
def _sinus_discharges(ward: Ward, rig: Rig, count: int) -> int:
    size = ward.size
    conducted = ward.live & below_value(ward.recovered, 0.0, size)
    conducted &= ~(ward.after_pvc & ward.always_blocks)
    interpolated = ward.conducted & ward.after_pvc
    increment(ward.nib, conducted & ~interpolated if ward.skip_interpolated else conducted, size)
    ward.conducted, ward.after_pvc = conducted, NONE
    if ward.varying | ward.follows_rr | ward.spread:
        set_sinus_refractory(ward)
    assign(ward.recovered, conducted, ward.refractory, size)
    after_sinus_beat(ward, rig, conducted)
    assign_value(ward.last_sinus, conducted, 0.0, size)
    if rig.all_events and ward.beat >= 0:
        count = _report(ward, rig.events, count, conducted, SINUS)
        count = _report(ward, rig.events, count, ward.live & ~conducted, BLOCKED)
    return count


@compiled
def _report(ward: Ward, events: Array, count: int, lanes: LaneSet, kind: int) -> int:
    while lanes:
        i, lanes = pop(lanes)
        event = events[count]
        event.time = ward.origin[i] + (ward.due[i] if kind == CONCEALED else 0.0)
        event.beat, event.lane, event.kind = ward.beat, i, kind
        count += 1
    return count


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


# The sinus clock and the refractory rule. Loops over all lanes compile to vector code.


RR = THETA_FOLLOWS.index("rr")

# Taylor's series of sin(2πx), highest power first. It errs by 5e-14 at x = 1/4.
_SINE = tuple((-1) ** (n // 2) * (2 * math.pi) ** n / math.factorial(n) for n in range(17, 0, -2))


@compiled
def set_intervals(ward: Ward, recorded: Array) -> None:
    """Set the sinus intervals that start now. In the transient the clock keeps its first rate."""
    beat, size = max(ward.beat, 0), ward.size
    is_recorded = len(recorded) > 0
    measured = recorded[beat % len(recorded)] if is_recorded else 0.0
    for i in range(size):
        ward.interval[i] = where(is_recorded, measured, ward.ts[i])
    if ward.stepped:
        for i in range(size):
            ward.interval[i] += ward.ts_step[i] * floor(beat / ward.step_beats[i])
    if ward.sinusoidal:
        for i in range(size):
            ward.interval[i] += ward.ts_amplitude[i] * _sine(ward.origin[i] / ward.ts_period[i])
    if ward.jittered:
        for i in range(size):
            ward.interval[i] += ward.ts_jitter[i] * (2 * uniform_at_beat(ward, i, JITTER) - 1)


@inlined
def _sine(turns: float) -> float:
    """sin(2π × turns). A call to `math.sin` would cost more than all the rest of a beat."""
    x = 0.25 - abs(turns - floor(turns + 0.25) - 0.25)
    total = 0.0
    for coefficient in _SINE:
        total = total * (x * x) + coefficient
    return total * x


@compiled
def set_sinus_refractory(ward: Ward) -> None:
    """Set the refractory period of a sinus beat, should it be conducted now."""
    size = ward.size
    for i in range(size):
        rr = -max(ward.last_sinus[i], ward.last_pvc[i])
        preceding = where(ward.theta_follows[i] == RR, rr, ward.last_interval[i])
        ward.refractory[i] = ward.theta[i] + ward.theta_slope[i] * preceding
    if ward.spread:
        for i in range(size):
            change = ward.theta_spread[i] * (2 * uniform_at_beat(ward, i, SPREAD) - 1)
            ward.refractory[i] *= 1 + change
    if ward.follows_rr:
        # Uncapped, a pause would block a sinus beat and so make a longer pause, for ever.
        for i in range(size):
            capped = min(ward.refractory[i], max(ward.theta[i], ward.interval[i] - INSTANT))
            ward.refractory[i] = where(ward.theta_follows[i] == RR, capped, ward.refractory[i])


@inlined
def pvc_refractory(ward: Ward, i: int) -> float:
    """The refractory period of the PVC that is due."""
    preceding = ward.last_interval[i]
    period: float = ward.pvc_theta[i] + ward.pvc_theta_slope[i] * preceding
    if period == 0:
        if ward.theta_follows[i] == RR:
            preceding = ward.due[i] - max(ward.last_sinus[i], ward.last_pvc[i])
        period = ward.theta[i] + ward.theta_slope[i] * preceding
    if ward.theta_spread[i] != 0:
        period *= 1 + ward.theta_spread[i] * (2 * uniform(ward, i) - 1)
    return period
