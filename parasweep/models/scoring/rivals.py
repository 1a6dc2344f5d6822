"""The likelihood of an episode under the three rivals of parasystole.

Each kernel fills `out[cell, episode]`. The columns of `cells` are its model's parameters.
"""

import math

import numpy as np

from parasweep.models.base import Array
from parasweep.models.jit import compiled, kernel
from parasweep.models.scoring.episodes import (
    COUPLET,
    Episodes,
    Refractory,
    gap_after,
    measured_recovery,
    normal_below,
    normal_density,
    recovered_for,
    recovery,
)

_NEGLIGIBLE = 1e-12


@kernel
def random(episodes: Episodes, cells: Array, out: Array) -> None:
    for cell in range(len(cells)):
        rule, rate = Refractory(cells[cell, 2], cells[cell, 1], cells[cell, 0]), cells[cell, 3]
        for episode in range(len(episodes.opened)):
            first, nib = episodes.first[episode], episodes.nib[episode]
            pause_end = episodes.sinus[first] if nib else episodes.ended[episode]
            excitable = max(pause_end - episodes.opened[episode] - COUPLET, 0.0)
            for beat in range(first, first + nib):
                mean, variance = measured_recovery(episodes, rule, beat)
                left, width = gap_after(episodes, episode, beat) - mean, math.sqrt(variance)
                excitable += left * normal_below(left / width)
                if abs(left) < 7 * width:
                    excitable += width * normal_density(left / width)
            out[cell, episode] = math.exp(-rate * excitable)
            if episodes.closed[episode]:
                out[cell, episode] *= rate * normal_below(recovered_for(episodes, rule, episode))


@kernel
def fixed_coupling(episodes: Episodes, cells: Array, out: Array) -> None:
    for cell in range(len(cells)):
        rule = Refractory(cells[cell, 2], cells[cell, 1], cells[cell, 0])
        noise, slope = cells[cell, 3], cells[cell, 4]
        interval, probability = cells[cell, 5], cells[cell, 6]
        for episode in range(len(episodes.opened)):
            first, nib = episodes.first[episode], episodes.nib[episode]
            total = 0.0 if episodes.closed[episode] and nib == 0 else 1.0
            for beat in range(first, first + nib):
                delay = interval + slope * episodes.preceding[beat]
                if episodes.closed[episode] and beat == first + nib - 1:
                    total *= probability * _closing(episodes, rule, episode, beat, delay, noise)
                else:
                    total *= 1 - probability * _seen(episodes, rule, episode, beat, delay, noise)
            out[cell, episode] = total


@kernel
def reentry(episodes: Episodes, cells: Array, out: Array) -> None:
    # The chance that a wave entered the loop at a sinus beat, and that no PVC has come of any.
    entered = np.empty(episodes.nib.max() + 1)
    for cell in range(len(cells)):
        rule = Refractory(cells[cell, 2], cells[cell, 1], cells[cell, 0])
        noise, decay, extra = cells[cell, 3], cells[cell, 4], cells[cell, 5]
        travel, loop_theta = cells[cell, 6], cells[cell, 7]
        for episode in range(len(episodes.opened)):
            before, nib = episodes.first[episode] - 1, episodes.nib[episode]
            closed, total = episodes.closed[episode], 0.0
            entered[0], entered[1 : nib + 1] = 1.0, 0.0
            for row in range(nib + 1):
                waiting = entered[row]
                for later in range(row + 1, nib + 1):
                    if waiting < _NEGLIGIBLE:
                        break
                    beat = before + later
                    rest = episodes.sinus[beat] - episodes.sinus[before + row]
                    blocked = entered[row] * normal_below((loop_theta - rest) / episodes.timing)
                    chance, waiting = waiting - blocked, blocked
                    if chance == 0:
                        continue
                    delay = travel + extra * math.exp(-rest / decay)
                    if closed and later == nib:
                        total += chance * _closing(episodes, rule, episode, beat, delay, noise)
                    else:
                        seen = _seen(episodes, rule, episode, beat, delay, noise)
                        entered[later] += chance * (1 - seen)
                if not closed:
                    total += waiting
            out[cell, episode] = total


@compiled
def _seen(
    episodes: Episodes, rule: Refractory, episode: int, beat: int, delay: float, noise: float
) -> float:
    """The chance that a discharge, `delay` ± `noise` after a beat, is a PVC before the next."""
    width = math.hypot(noise, episodes.timing)
    late = normal_below((delay - gap_after(episodes, episode, beat)) / width)
    return max(_recovered(episodes, rule, beat, delay, noise) - late, 0.0)


@compiled
def _closing(
    episodes: Episodes, rule: Refractory, episode: int, beat: int, delay: float, noise: float
) -> float:
    """The density of that discharge being the closing PVC."""
    width = math.hypot(noise, episodes.timing)
    miss, real = gap_after(episodes, episode, beat) - delay, noise / width
    recovered = _recovered(episodes, rule, beat, delay + real**2 * miss, real * episodes.timing)
    return recovered * normal_density(miss / width) / width


@compiled
def _recovered(episodes: Episodes, rule: Refractory, beat: int, time: float, noise: float) -> float:
    """By the discharge's true time, `time` ± `noise`: an error of timing conceals nothing."""
    period, variance = recovery(episodes, rule, beat)
    return normal_below((time - period) / math.sqrt(noise**2 + variance + _NEGLIGIBLE))
