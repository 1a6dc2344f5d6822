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

from parasweep.models.base import Array
from parasweep.models.beats import Kind
from parasweep.models.heart import mechanisms
from parasweep.models.heart.draws import open_stream
from parasweep.models.heart.focus import NEVER, deliver_to_focus
from parasweep.models.heart.lanesets import (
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
from parasweep.models.heart.parameters import BLOCKING
from parasweep.models.heart.timing import RR, pvc_refractory, set_intervals, set_sinus_refractory
from parasweep.models.heart.ward import Rig, Ward, borrowed
from parasweep.models.jit import compiled, inlined, kernel
from parasweep.models.simd import WIDTH, load, store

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
        mechanisms.at_start(ward, i)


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
    mechanisms.after_discharge(ward, firing, pvcs)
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
    mechanisms.after_sinus_beat(ward, rig, conducted)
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
