"""Random."""

import math

from parasweep._compile.jit import kernel
from parasweep.core.parameters import Array
from parasweep.models.heart.likelihood import (
    COUPLET,
    Episodes,
    Refractory,
    gap_after,
    measured_recovery,
    normal_below,
    normal_density,
    recovered_for,
)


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
