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
    normal_below,
    normal_density,
    recovered_at_end,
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
                mean, variance = recovery(episodes, rule, beat)
                left, width = gap_after(episodes, episode, beat) - mean, math.sqrt(variance)
                excitable += left * normal_below(left / width)
                if abs(left) < 7 * width:
                    excitable += width * normal_density(left / width)
            out[cell, episode] = math.exp(-rate * excitable)
            if episodes.closed[episode]:
                out[cell, episode] *= rate * recovered_at_end(episodes, rule, episode)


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
    period, blur = recovery(episodes, rule, beat)
    variance = noise**2 + episodes.timing**2
    recovered = normal_below((delay - period) / math.sqrt(variance + blur))
    late = normal_below((delay - gap_after(episodes, episode, beat)) / math.sqrt(variance))
    return max(recovered - late, 0.0)


@compiled
def _closing(
    episodes: Episodes, rule: Refractory, episode: int, beat: int, delay: float, noise: float
) -> float:
    """The density of that discharge being the closing PVC."""
    width = math.hypot(noise, episodes.timing)
    density = normal_density((gap_after(episodes, episode, beat) - delay) / width) / width
    return density * recovered_at_end(episodes, rule, episode)
