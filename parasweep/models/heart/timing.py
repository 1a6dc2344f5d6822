"""The sinus clock and the refractory rule. Loops over all lanes compile to vector code."""

import math

from parasweep.models.base import Array
from parasweep.models.heart.draws import JITTER, SPREAD, uniform, uniform_at_beat
from parasweep.models.heart.parameters import THETA_FOLLOWS
from parasweep.models.heart.ward import Ward
from parasweep.models.jit import compiled, inlined
from parasweep.models.simd import floor, where

RR = THETA_FOLLOWS.index("rr")
INSTANT = 1e-6
"""Seconds by which one event is kept clear of another."""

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
