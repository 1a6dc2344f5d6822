"""The parasystolic focus, which conducted sinus beats reset.

The focus is followed in the time at which its discharges reach the ventricles. There a sinus beat
acts after the delays in and out together, so the two need not be told apart.
"""

import math
from typing import NamedTuple

import numpy as np

from parasweep._compile.bitmasks import (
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
from parasweep._compile.jit import compiled, inlined, kernel
from parasweep._compile.simd import (
    WIDTH,
    Lanes,
    any_nan,
    at_least,
    at_most,
    borrowed,
    clip,
    floor,
    load,
    load_columns,
    store,
    total,
    truncate,
    where,
)
from parasweep.core.parameters import Array
from parasweep.core.prc import exact_shift
from parasweep.core.prc_lookup import Table, cubic
from parasweep.models.heart import mixture as bumps
from parasweep.models.heart.likelihood import (
    Episodes,
    Refractory,
    gap_after,
    measured_recovery,
    recovered_for,
)
from parasweep.models.heart.mixture import COUNT, REACH, Bumps
from parasweep.models.heart.random_numbers import noisy
from parasweep.models.heart.state import NEVER, QUEUE, Rig, Ward

SHORTEST_CYCLE = 0.001
"""Seconds. Noise cannot make an ectopic cycle shorter."""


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


# The likelihood.


PIECES = 256
PHASES = np.arange(PIECES + 1) / PIECES
"""Where the kernel wants g(φ) − 1. It draws straight lines between."""

# Both keep the likelihood continuous in the parameters, as its gradient needs.
_NEGLIGIBLE = 3e-5  # Taken off every chance, so that unlikely branches end.
_ONSET = 0.02  # Seconds after a discharge in which a reset comes to full strength.

_SMOOTHING_NOISE = 0.25
"""Seconds of noise that wipe out all detail of a refractory period, so that one slot will do."""


class Focus(NamedTuple):
    rule: Refractory
    conduction: float
    noise: float
    te: float
    resets: Array
    """At each of PHASES: a bump's move, the factor on its width, and each one's rise."""


@kernel
def parasystole(episodes: Episodes, shifts: Array, slots: int, cells: Array, out: Array) -> None:
    """Fill `out[cell, episode]`. The columns of `cells` are the model's parameters.

    Each refractory period is divided into up to `slots`. More follow a steep PRC better.
    """
    due, resets, rows = bumps.new_bumps(), np.zeros((PIECES + 1, 4)), episodes.nib.max() + 1
    for cell in range(len(cells)):
        rule = Refractory(cells[cell, 2], cells[cell, 1], cells[cell, 0])
        focus = Focus(rule, cells[cell, 4], cells[cell, 5], cells[cell, 6], resets)
        needed = _SMOOTHING_NOISE / max(focus.noise, _SMOOTHING_NOISE / slots)
        concealed = np.empty((rows, max(round(needed), 1), 3))
        _tabulate(shifts, cells[cell, 3], focus.te, resets)
        for episode in range(len(episodes.opened)):
            out[cell, episode] = _likelihood(
                borrowed(episodes), episode, borrowed(focus), borrowed(concealed), borrowed(due)
            )


@inlined
def _tabulate(shifts: Array, coupling: float, te: float, resets: Array) -> None:
    for i in range(PIECES + 1):
        middle = min(max(i, 2), PIECES - 2)
        left = abs(1 - coupling * (shifts[middle] - shifts[middle - 2]) * (PIECES / 2))
        right = abs(1 - coupling * (shifts[middle + 2] - shifts[middle]) * (PIECES / 2))
        # The harmonic mean keeps a jump from widening a bump.
        resets[i, 0] = te * coupling * shifts[i]
        resets[i, 1] = 2 * left * right / (left + right + 1e-12)
    for i in range(PIECES):
        resets[i, 2], resets[i, 3] = (
            resets[i + 1, 0] - resets[i, 0],
            resets[i + 1, 1] - resets[i, 1],
        )


@inlined
def _likelihood(
    episodes: Episodes, episode: int, focus: Focus, concealed: Array, due: Bumps
) -> float:
    """Row 0 of `concealed` is the opening PVC, and row n has moments about the nth sinus beat."""
    first, nib = episodes.first[episode], episodes.nib[episode]
    concealed[: nib + 1] = 0.0
    concealed[0, 0, 0] = 1.0
    found, negligible = 0.0, _NEGLIGIBLE / concealed.shape[1]
    for row in range(nib + 1):
        origin = episodes.sinus[first + row - 1] if row else episodes.opened[episode]
        for slot in range(concealed.shape[1]):
            mass = concealed[row, slot, 0]
            if mass > negligible:
                mean = concealed[row, slot, 1] / mass
                spread = math.sqrt(concealed[row, slot, 2] / mass - mean**2 + focus.noise**2)
                start, least = origin + mean, _least_reach(episodes)
                bumps.set_gaussian(due, mass - negligible, start + focus.te, spread, least)
                found += _follow_cycle(episodes, episode, focus, row, start, concealed, due)
    if episodes.closed[episode]:
        found *= bumps.below(recovered_for(episodes, focus.rule, episode) / REACH)
    return found


@inlined
def _follow_cycle(
    episodes: Episodes,
    episode: int,
    focus: Focus,
    row: int,
    start: float,
    concealed: Array,
    due: Bumps,
) -> float:
    """Add what is concealed to the later rows, and return what agrees with the episode's end."""
    first, ended = episodes.first[episode], episodes.ended[episode]
    beat, end = first + row, first + episodes.nib[episode]
    while beat > 0 and episodes.sinus[beat - 1] + focus.conduction > start:
        beat -= 1  # It was still on its way to the focus.
    since, window = -math.inf, first + row
    while True:
        until = min(episodes.sinus[beat] + focus.conduction, ended) if beat < end else ended
        earliest, latest = bumps.span(due)
        if earliest < since:
            bumps.keep_mass_after(due, since)
        while window < end and episodes.sinus[window] < min(until, latest):
            time, gap = episodes.sinus[window], gap_after(episodes, episode, window)
            period, blur = measured_recovery(episodes, focus.rule, window)
            if earliest < min(until, time + period + REACH * math.sqrt(blur)):
                low, high = max(time, since), min(time + gap, until)
                for k in range(0, COUNT, WIDTH):
                    mass, mean, reach = bumps.part_between(due, k, low, time + period, blur, high)
                    _conceal(concealed[window - first + 1], period, mass, mean - time, reach)
            if time + gap > until:
                break
            window += 1
        if latest <= until:
            return 0.0
        if until == ended:
            closed = episodes.closed[episode]
            return bumps.density_at(due, ended) if closed else bumps.mass_after(due, ended)
        if earliest < until:
            bumps.drop_before(due, until)
        strength = min(max((until - start) / _ONSET, 0.0), 1.0)
        _reset_mixture(due, until, strength, focus, _least_reach(episodes))
        since, beat = until, beat + 1


@inlined
def _least_reach(episodes: Episodes) -> float:
    """No bump is sharper than the rivals' Gaussians, or it would win wherever coupling is fixed."""
    return 1.2 * REACH * episodes.timing


@inlined
def _reset_mixture(due: Bumps, now: float, strength: float, focus: Focus, least: float) -> None:
    for k in range(0, COUNT, WIDTH):
        centre = load(due.centre, k)
        position = clip(PIECES * 1.0 - (centre - now) * (PIECES / focus.te), 0.0, PIECES * 1.0)
        store(due.piece, k, truncate(position))
        move, factor, move_rise, factor_rise = load_columns(focus.resets, due.piece, k)
        along = position - floor(position)
        # A bump that `now` cut in half would be twice as sharp.
        store(due.centre, k, at_least(centre + strength * (move + along * move_rise), now + least))
        factor = 1.0 + strength * (factor + along * factor_rise - 1.0)
        # A focus that is delayed for ever would widen its bumps until they overflowed.
        store(due.reach, k, clip(load(due.reach, k) * factor, least, focus.te))


@inlined
def _conceal(slots: Array, period: float, mass: Lanes, since: Lanes, reach: Lanes) -> None:
    """Add eight bumps, each to the moments of the two slots that it lies between."""
    square = since * since + reach * reach * (1 / REACH**2)
    position = clip(since * (len(slots) / max(period, _ONSET)) - 0.5, 0.0, len(slots) - 1.0)
    for slot in range(len(slots)):
        nearness = at_most(position - (slot - 1.0), (slot + 1.0) - position)
        share = mass * at_least(nearness, 0.0)
        slots[slot, 0] += total(share)
        slots[slot, 1] += total(share * since)
        slots[slot, 2] += total(share * square)
