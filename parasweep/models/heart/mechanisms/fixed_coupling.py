"""Fixed."""

from parasweep._compile.jit import kernel
from parasweep.core.parameters import Array
from parasweep.models.heart.likelihood import Episodes, Refractory, _closing, _seen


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
