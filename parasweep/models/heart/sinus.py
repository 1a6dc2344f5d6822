"""The sinus clock of the beat-by-beat models, and the refractory periods that follow from it."""

from parasweep._compile.bitmasks import lanes_other_than
from parasweep._compile.elementary import sine_and_cosine
from parasweep._compile.jit import compiled, inlined
from parasweep._compile.selections import Index, marked, vectors, whole
from parasweep._compile.simd import Lanes, at_least, at_most, floor, where
from parasweep.core.parameters import Array
from parasweep.models.heart.mechanism import THETA_FOLLOWS
from parasweep.models.heart.random_numbers import scatter
from parasweep.models.heart.state import INSTANT, Hearts

_RR = float(THETA_FOLLOWS.index("rr"))


@inlined
def start(hearts: Hearts, recorded: Array) -> None:
    size = hearts.size
    hearts.stepped = lanes_other_than(hearts.ts_step, 0.0, size)
    hearts.sinusoidal = lanes_other_than(hearts.ts_amplitude, 0.0, size)
    hearts.jittered = lanes_other_than(hearts.ts_jitter, 0.0, size)
    hearts.varying = (
        hearts.live if len(recorded) else hearts.stepped | hearts.sinusoidal | hearts.jittered
    )
    hearts.follows_rr = hearts.live & ~lanes_other_than(hearts.theta_follows, _RR, size)
    hearts.spread = lanes_other_than(hearts.theta_spread, 0.0, size)
    for i in vectors(size):
        hearts.ts_frequency[i] = 1 / hearts.ts_period[i]
    _set_intervals(hearts, recorded)
    for i in vectors(size):
        hearts.last_interval[i], hearts.last_sinus[i] = hearts.interval[i], -hearts.interval[i]
    _set_sinus_refractory(hearts)
    for i in vectors(size):
        hearts.recovered[i], hearts.last_sinus[i] = hearts.refractory[i], 0.0


@inlined
def next_interval(hearts: Hearts, recorded: Array) -> None:
    """Set the interval that starts now, and the refractory period of a sinus beat conducted now."""
    if hearts.varying:
        if hearts.averaged:
            for i in vectors(hearts.size):
                change = hearts.last_interval[i] - hearts.mean_interval[i]
                hearts.mean_interval[i] += change / hearts.mean_beats[i]
        _set_intervals(hearts, recorded)
    if hearts.varying | hearts.follows_rr | hearts.spread:
        _set_sinus_refractory(hearts)


@compiled
def _set_intervals(hearts: Hearts, recorded: Array) -> None:
    """Set the sinus intervals that start now. During the transient, the mean rate stays fixed."""
    beat, is_recorded = max(hearts.beat, 0), len(recorded) > 0
    measured = recorded[beat % len(recorded)] if is_recorded else 0.0
    for i in vectors(hearts.size):
        hearts.interval[i] = where(is_recorded, measured, hearts.ts[i])
    if hearts.stepped:
        for i in vectors(hearts.size):
            hearts.interval[i] += hearts.ts_step[i] * floor(beat / hearts.step_beats[i])
    if hearts.sinusoidal:
        for i in vectors(hearts.size):
            sine, _ = sine_and_cosine(hearts.origin[i] * hearts.ts_frequency[i])
            hearts.interval[i] += hearts.ts_amplitude[i] * sine
    for i in marked(hearts.jittered):
        hearts.interval[whole(i)] += scatter(hearts, i, hearts.ts_jitter[i])


@compiled
def _set_sinus_refractory(hearts: Hearts) -> None:
    spread, follows_rr = hearts.spread, hearts.follows_rr
    for i in vectors(hearts.size):
        period = _usual_refractory(hearts, i, 0.0)
        if spread:
            period *= 1 + scatter(hearts, i, hearts.theta_spread[i])
        if follows_rr:
            # Uncapped, a pause would block a sinus beat and so make a longer pause, for ever.
            longest = at_least(hearts.theta[i], hearts.interval[i] - INSTANT)
            period = where(hearts.theta_follows[i] == _RR, at_most(period, longest), period)
        hearts.refractory[i] = period


@inlined
def _usual_refractory(hearts: Hearts, i: Index, now: Lanes) -> Lanes:
    preceding = hearts.last_interval[i]
    if hearts.follows_rr:
        rr = now - at_least(hearts.last_sinus[i], hearts.last_pvc[i])
        preceding = where(hearts.theta_follows[i] == _RR, rr, preceding)
    return hearts.theta[i] + hearts.theta_slope[i] * preceding


@inlined
def pvc_refractory(hearts: Hearts, i: Index, now: Lanes) -> Lanes:
    """Draw the refractory period of a PVC that comes now."""
    own = hearts.pvc_theta[i] + hearts.pvc_theta_slope[i] * hearts.last_interval[i]
    period = where(own == 0, _usual_refractory(hearts, i, now), own)
    if hearts.spread:
        period *= 1 + scatter(hearts, i, hearts.theta_spread[i])
    return period
