"""Reentry."""

import math

import numpy as np

from parasweep._compile.jit import kernel
from parasweep.core.parameters import Array
from parasweep.models.heart.likelihood import (
    _NEGLIGIBLE,
    Episodes,
    Refractory,
    _closing,
    _seen,
    normal_below,
)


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
