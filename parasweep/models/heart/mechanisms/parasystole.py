"""Modulated parasystole: a focus that fires by itself, and that conducted sinus beats reset.

Each such beat moves the next discharge by t_E·(g(φ) − 1), where φ = 1 − (time left)/t_E. If a delay
leaves more than t_E, all of that time is kept, and a sinus beat at φ < 0 acts as at φ = 0.

The period t_E is `te` + `te_slope` × the last sinus interval + `te_amplitude` ×
cos(2π (t − `te_peak`)/24 h), and may be shorter than the sinus interval. Each cycle has Gaussian
noise, but lasts at least 1 ms. Murakawa et al. 1992 used `te: 1.08, te_slope: 1.15`.

The focus is followed in the time at which its discharges reach the ventricles. There a sinus beat
acts after the delays in and out together, so the two need not be told apart. Their sum may exceed
a cycle.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.bitmasks import (
    LANES,
    NONE,
    LaneMask,
    as_vector,
    assign,
    assign_value,
    below,
    below_value,
    lanes_other_than,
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
    divide,
    floor,
    load,
    load_columns,
    row_offsets,
    store,
    total,
    where,
)
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import COUPLING, exact_shift
from parasweep.core.prc_lookup import Table, cubic
from parasweep.models.heart import mixture
from parasweep.models.heart.likelihood import (
    PIECES,
    Cell,
    Episodes,
    gap_after,
    measured_recovery,
    recovered_for,
)
from parasweep.models.heart.mechanism import (
    FREE_EXIT_BLOCK,
    FREE_NOISE,
    SHORTEST_INTERVAL,
    Free,
    Mechanism,
    at,
    duration,
    noise_in,
)
from parasweep.models.heart.mixture import COMPONENTS, RADIUS, Mixture
from parasweep.models.heart.random_numbers import noisy
from parasweep.models.heart.state import MASK, NEVER, PER_LANE, Hearts

_SHORTEST_CYCLE = 0.001
"""Seconds. Noise cannot make an ectopic cycle shorter."""

DAY = 86_400.0
_LONGEST_CONDUCTION = 10.0
_QUEUE = 1 << math.ceil(math.log2(_LONGEST_CONDUCTION / SHORTEST_INTERVAL + 2))
"""Room for all the sinus beats that can be on their way to one focus at once."""

_PARAMETERS = (
    Parameter("initial_phase", "phase of the first sinus beat", 0.1, "1", r"$\phi_0$", 0, below=1),
    COUPLING,
    duration("conduction", "conduction delay, in and out together", at_most=_LONGEST_CONDUCTION),
    noise_in("each ectopic cycle"),
    duration("te_peak", "time after the start at which the period is longest", 0.0, "", -DAY, DAY),
    duration("te_amplitude", "amplitude of the daily rhythm in the ectopic period"),
    Parameter("te_slope", "slope of the ectopic period on t_S", 0.0, at_least=0, at_most=10),
    duration("te", "ectopic period", None, "$t_E$", SHORTEST_INTERVAL, 30),
)
_STATE = {
    "cycle": PER_LANE,  # The ectopic period in force.
    "per_cycle": PER_LANE,  # Its inverse.
    "delayed": MASK,
    "arrival": PER_LANE,  # When the oldest sinus beat on its way to the focus gets there.
    "queue": ("f8", (LANES, _QUEUE)),  # The later ones wait in this ring.
    "queue_head": ("i8", (LANES,)),
    "queue_tail": ("i8", (LANES,)),
    "queued": MASK,  # The ring is not empty.
    "shift": PER_LANE,
    "piece": ("i4", (LANES,)),
}


@inlined
def _start(hearts: Hearts) -> None:
    """Place the focus so that the next sinus beat finds it at `initial_phase`."""
    hearts.delayed = lanes_other_than(hearts.conduction, 0.0, hearts.size)
    for i in range(LANES):
        hearts.arrival[i] = NEVER
    for i in range(hearts.size):
        _set_cycle(hearts, i)
        hearts.due[i] = hearts.interval[i] - hearts.initial_phase[i] * hearts.cycle[i]
        if hearts.due[i] < 0:
            hearts.due[i] += hearts.cycle[i]


@inlined
def _after_discharge(hearts: Hearts, fired: LaneMask, pvcs: LaneMask) -> None:
    while fired:
        i, fired = pop(fired)
        if hearts.te_slope[i] != 0 or hearts.te_amplitude[i] != 0:
            _set_cycle(hearts, i)
        hearts.due[i] += max(noisy(hearts, i, hearts.cycle[i]), _SHORTEST_CYCLE)


@inlined
def _set_cycle(hearts: Hearts, i: int) -> None:
    hearts.cycle[i] = hearts.te[i] + hearts.te_slope[i] * hearts.last_interval[i]
    if hearts.te_amplitude[i] != 0:
        daily = hearts.te_amplitude[i] * _daily(hearts.origin[i] - hearts.te_peak[i])
        hearts.cycle[i] = max(hearts.cycle[i] + daily, SHORTEST_INTERVAL)
    hearts.per_cycle[i] = 1 / hearts.cycle[i]


@inlined
def _daily(since_peak: float) -> float:
    return math.cos(2 * math.pi / DAY * since_peak)


@inlined
def _after_sinus_beat(hearts: Hearts, table: Table, conducted: LaneMask) -> None:
    if not hearts.delayed:
        _reset(hearts, table, conducted, hearts.conduction)
        return
    for i in range(0, hearts.size, WIDTH):  # Time 0 has moved to this sinus discharge.
        store(hearts.arrival, i, load(hearts.arrival, i) - load(hearts.last_interval, i))
    waiting = conducted & below_value(hearts.arrival, NEVER, hearts.size)
    assign(hearts.arrival, conducted & ~waiting, hearts.conduction, hearts.size)
    hearts.queued |= waiting
    while waiting:
        i, waiting = pop(waiting)
        hearts.queue[i, hearts.queue_tail[i] & (_QUEUE - 1)] = -hearts.last_sinus[i]
        hearts.queue_tail[i] += 1


@inlined
def _before_event(hearts: Hearts, table: Table) -> None:
    """Let delayed sinus beats act, up to each lane's next discharge of either pacemaker."""
    while hearts.delayed:
        arriving = below(hearts.arrival, hearts.due, hearts.size)
        arriving &= ~below(hearts.interval, hearts.arrival, hearts.size)
        if arriving == NONE:
            return
        _reset(hearts, table, arriving, hearts.arrival)
        assign_value(hearts.arrival, arriving & ~hearts.queued, NEVER, hearts.size)
        followed = arriving & hearts.queued
        while followed:
            i, followed = pop(followed)
            hearts.arrival[i] += hearts.queue[i, hearts.queue_head[i] & (_QUEUE - 1)]
            hearts.queue_head[i] += 1
            if hearts.queue_head[i] == hearts.queue_tail[i]:
                hearts.queued &= ~only(i)


@inlined
def _reset(hearts: Hearts, table: Table, lanes: LaneMask, now: Array) -> None:
    """Move the next discharge by t_E·(g(φ) − 1), with φ = 1 − (time left)/t_E.

    A long delay, or noise, can leave more than t_E. All of that time is kept, so no beat is
    invented, and a stimulus in the excess acts as at φ = 0.
    """
    phases, size = hearts.scratch, hearts.size
    for i in range(0, size, WIDTH):
        phase = 1.0 - (load(hearts.due, i) - load(now, i)) * load(hearts.per_cycle, i)
        phase = where(as_vector(lanes, i), where(phase < 0.0, 0.0, phase), 0.0)
        store(phases, i, phase)
        store(hearts.piece, i, row_offsets(phase * table.count))
    for i in range(0, size, WIDTH):
        position = load(phases, i) * table.count
        c0, c1, c2, c3 = load_columns(table.pieces, hearts.piece, i)
        shift, _ = cubic(c0, c1, c2, c3, position - floor(position))
        if any_nan(shift):
            store(hearts.shift, i, shift)
            _fill_from_formula(hearts, table.formula, i)
            shift = load(hearts.shift, i)
        due, earliest = load(hearts.due, i), load(now, i)
        moved = due + load(hearts.cycle, i) * load(hearts.coupling, i) * shift
        moved = where(moved < earliest, earliest, moved)
        store(hearts.due, i, where(as_vector(lanes, i), moved, due))


@compiled
def _fill_from_formula(hearts: Hearts, formula: Array, start: int) -> None:
    for i in range(start, min(start + WIDTH, hearts.size)):
        if math.isnan(hearts.shift[i]):
            hearts.shift[i], _ = exact_shift(formula, hearts.scratch[i])


# The likelihood, summed over the concealed discharges. One that no ECG shows lies in the refractory
# period of a sinus beat, or met exit block. For each slot of time after each sinus beat the filter
# keeps the chance of one, with the mean and variance of its time. The cycle that starts there is
# followed in order of time, from one reset by a sinus beat to the next. What has fired before a
# reset is out of its reach, or probability would be counted twice, and parasystole could outscore
# the true mechanism.


# All three keep the likelihood continuous in the parameters, as its gradient needs.
_NEGLIGIBLE = 3e-5  # Taken off every chance, so that unlikely branches end.
_ONSET = 0.02  # Seconds after a discharge in which a reset comes to full strength.

_PINNED = 0.15  # Radii of a component that have fired, from which its edge stays at the reset.

_SMOOTHING_NOISE = 0.25
"""Seconds of noise that wipe out all detail of a refractory period, so that one slot will do."""


class Focus(NamedTuple):
    cell: Cell
    resets: Array
    """Each of PHASES has a component's move in periods, the factor on its width and their rises."""


@kernel
def _likelihood(episodes: Episodes, cells: Array, out: Array, shifts: Array, slots: int) -> None:
    """Each refractory period is divided into up to `slots`. More follow a steep PRC better."""
    due, resets, rows = mixture.new_mixture(), np.zeros((PIECES + 1, 4)), episodes.nib.max() + 1
    for i, cell in enumerate(cells):
        needed = _SMOOTHING_NOISE / max(cell.noise, _SMOOTHING_NOISE / slots)
        # With exit block, the slots cover the whole sinus cycle.
        concealed = np.empty((rows, max(round(needed), 1) * (2 if cell.exit_block else 1), 3))
        _tabulate(shifts, cell.coupling, resets)
        focus = Focus(cell, resets)
        for episode in range(len(episodes.opened)):
            out[i, episode] = _of_episode(
                borrowed(episodes), episode, borrowed(focus), borrowed(concealed), borrowed(due)
            )


@inlined
def _tabulate(shifts: Array, coupling: float, resets: Array) -> None:
    for i in range(PIECES + 1):
        middle = min(max(i, 2), PIECES - 2)
        left = abs(1 - coupling * (shifts[middle] - shifts[middle - 2]) * (PIECES / 2))
        right = abs(1 - coupling * (shifts[middle + 2] - shifts[middle]) * (PIECES / 2))
        # The harmonic mean keeps a jump from widening a component.
        resets[i, 0] = coupling * shifts[i]
        resets[i, 1] = 2 * left * right / (left + right + 1e-12)
    for i in range(PIECES):
        resets[i, 2], resets[i, 3] = (
            resets[i + 1, 0] - resets[i, 0],
            resets[i + 1, 1] - resets[i, 1],
        )


@inlined
def _of_episode(
    episodes: Episodes, episode: int, focus: Focus, concealed: Array, due: Mixture
) -> float:
    """Row 0 of `concealed` is the opening PVC, and row n has moments about the nth sinus beat."""
    first, nib = episodes.first[episode], episodes.nib[episode]
    concealed[: nib + 1] = 0.0
    concealed[0, 0, 0] = 1.0
    found, negligible = 0.0, _NEGLIGIBLE / concealed.shape[1]
    daily = focus.cell.te_amplitude * _daily(episodes.opened[episode] - focus.cell.te_peak)
    for row in range(nib + 1):
        origin = episodes.sinus[first + row - 1] if row else episodes.opened[episode]
        te = _period(focus.cell, episodes.preceding[first + row - 1]) + daily
        for slot in range(concealed.shape[1]):
            mass = concealed[row, slot, 0]
            if mass > negligible:
                mean = concealed[row, slot, 1] / mass
                spread = math.sqrt(concealed[row, slot, 2] / mass - mean**2 + focus.cell.noise**2)
                start, least = origin + mean, _least_radius(episodes)
                mixture.set_gaussian(due, mass - negligible, start + te, spread, least)
                found += _follow_cycle(episodes, episode, focus, row, start, te, concealed, due)
    if episodes.closed[episode]:
        found *= mixture.share_below(recovered_for(episodes, focus.cell, episode) / RADIUS)
        found *= 1 - focus.cell.exit_block
    return found


@inlined
def _period(cell: Cell, interval: float) -> float:
    """In a fit `te` is the period at `ts_reference`, which the record shows whatever the slope."""
    slope = min(cell.te_slope, (cell.te - SHORTEST_INTERVAL) / cell.ts_reference)
    period: float = cell.te + slope * (interval - cell.ts_reference)
    return period


@inlined
def _follow_cycle(
    episodes: Episodes,
    episode: int,
    focus: Focus,
    row: int,
    start: float,
    te: float,
    concealed: Array,
    due: Mixture,
) -> float:
    """Add what is concealed to the later rows, and return what agrees with the episode's end."""
    first, ended = episodes.first[episode], episodes.ended[episode]
    beat, end = first + row, first + episodes.nib[episode]
    while beat > 0 and episodes.sinus[beat - 1] + focus.cell.conduction > start:
        beat -= 1  # It was still on its way to the focus.
    since, window = -math.inf, first + row
    while True:
        until = min(episodes.sinus[beat] + focus.cell.conduction, ended) if beat < end else ended
        earliest, latest = mixture.span(due)
        while window < end and episodes.sinus[window] < min(until, latest):
            time, gap = episodes.sinus[window], gap_after(episodes, episode, window)
            period, blur = measured_recovery(episodes, focus.cell, window)
            low, high = max(time, since), min(time + gap, until)
            slots, blocked = concealed[window - first + 1], focus.cell.exit_block
            span = episodes.following[window] if blocked else period
            if earliest < min(until, time + period + RADIUS * math.sqrt(blur)):
                for k in range(0, COMPONENTS, WIDTH):
                    mass, mean, radius = mixture.part_between(
                        due, k, low, time + period, blur, high
                    )
                    _conceal(slots, span, mass * (1 - blocked), mean - time, radius)
            if blocked and earliest < high:
                for k in range(0, COMPONENTS, WIDTH):
                    mass, mean, radius = mixture.part_between(due, k, low, high, 0.0, high)
                    _conceal(slots, span, mass * blocked, mean - time, radius)
            if time + gap > until:
                break
            window += 1
        if latest <= until:
            return 0.0
        if until == ended:
            closed = episodes.closed[episode]
            return mixture.density_at(due, ended) if closed else mixture.mass_after(due, ended)
        strength = min(max((until - start) / _ONSET, 0.0), 1.0)
        _reset_mixture(due, until, strength, focus, te, _least_radius(episodes))
        since, beat = until, beat + 1


@inlined
def _least_radius(episodes: Episodes) -> float:
    """Sharper than the rivals' Gaussians, a component would win wherever coupling is fixed."""
    return 1.2 * RADIUS * episodes.timing


@inlined
def _reset_mixture(
    due: Mixture, now: float, strength: float, focus: Focus, te: float, least: float
) -> None:
    """Move and scale each component as the PRC does the part of it that lies after `now`.

    The part that has fired stays before `now`, where nothing looks again. To cut it off would
    change the shape of the rest, and make the score rough in `conduction` even with no coupling.
    """
    for k in range(0, COMPONENTS, WIDTH):
        centre, radius = load(due.centre, k) - now, load(due.radius, k)
        fired = at_least(radius - centre, 0.0)
        half = at_least(radius - 0.5 * fired, 1e-9)
        middle = centre + radius - half
        position = clip(PIECES * 1.0 - middle * (PIECES / te), 0.0, PIECES * 1.0)
        store(due.piece, k, row_offsets(position))
        move, factor, move_rise, factor_rise = load_columns(focus.resets, due.piece, k)
        along = position - floor(position)
        moved = middle + strength * te * (move + along * move_rise)
        factor = 1.0 + strength * (factor + along * factor_rise - 1.0)
        widest = divide(moved, half)  # By this factor, its edge would be at `now`.
        factor = at_most(factor, widest)
        pinned = at_most(divide(fired, _PINNED * radius), 1.0)
        # A focus that is delayed for ever would widen its components until they overflowed.
        scaled = clip((factor + pinned * (widest - factor)) * radius, least, te)
        factor = divide(scaled, radius)
        moved = at_least(moved, factor * half)
        moved = moved + pinned * (factor * half - moved)
        store(due.centre, k, now + moved + factor * (centre - middle))
        store(due.radius, k, scaled)
        store(due.weight, k, where(centre + radius < 0.0, 0.0, load(due.weight, k)))


@inlined
def _conceal(slots: Array, period: float, mass: Lanes, since: Lanes, radius: Lanes) -> None:
    """Add eight components, each to the moments of the two slots that it lies between."""
    square = since * since + radius * radius * (1 / RADIUS**2)
    position = clip(since * (len(slots) / max(period, _ONSET)) - 0.5, 0.0, len(slots) - 1.0)
    for slot in range(len(slots)):
        nearness = at_most(position - (slot - 1.0), (slot + 1.0) - position)
        share = mass * at_least(nearness, 0.0)
        slots[slot, 0] += total(share)
        slots[slot, 1] += total(share * since)
        slots[slot, 2] += total(share * square)


# The search space. The fit adds the curves.

_SHORTEST_TE, _LONGEST_TE = 0.8, 5.0
_PEAKS = DAY * np.arange(-3, 3) / 6


def _first_amplitudes(episodes: Episodes) -> Array:
    """Less than half a day cannot tell a daily rhythm from the period itself."""
    return np.array([0.03] if episodes.sinus[-1] >= DAY / 2 else [])


def _grid(coupling: Array, ts: Array) -> dict[str, Any]:
    """Steps of t_E are no wider than the least noise, so that no peak hides between two cells."""
    return {
        "coupling": [0.5, 1.0],
        "conduction": np.linspace(0, 0.6, 5),
        "noise": [0.05, 0.15],
        "te": np.r_[np.arange(_SHORTEST_TE, 2.99, 0.04), np.arange(3, _LONGEST_TE + 0.01, 0.05)],
    }


MECHANISM = Mechanism(
    name="parasystole",
    in_words="a focus that is reset by conducted sinus beats (Courtemanche et al. 1989)",
    position=1,
    own_parameters=_PARAMETERS,
    blocking="always",
    takes_prc=True,
    discharge_rate=lambda axes: 1 / axes["te"],
    state=_STATE,
    start=_start,
    before_event=_before_event,
    after_discharge=_after_discharge,
    after_sinus_beat=_after_sinus_beat,
    likelihood=_likelihood,
    own_free=(
        Free("te", _SHORTEST_TE, _LONGEST_TE, floor=0),
        FREE_NOISE,
        Free("conduction", 0, 0.8, off=0.0),
        Free("te_slope", 0, 4, off=0.0, first_tries=at(0, 0.5, 1.2)),
        Free("te_amplitude", 0, 0.4, off=0.0, first_tries=_first_amplitudes),
        Free("te_peak", -DAY, DAY, first_tries=at(*_PEAKS), only_with="te_amplitude"),
        FREE_EXIT_BLOCK,
    ),
    grid=_grid,
    restart_along=("conduction", "noise"),
    shows_in_waking=False,
    least_lead=0.1,  # Its PRC can mimic fixed coupling, and bend to trifles such as the sampling.
)
