"""Ectopy at slow rates: a sinus beat that ends a long interval may trigger a discharge."""

import numpy as np

from parasweep._compile.bitmasks import assign_value
from parasweep._compile.jit import compiled, kernel
from parasweep._compile.selections import among, marked
from parasweep._compile.simd import at_least
from parasweep.models.heart.likelihood import chance_seen, closing_density, normal_below
from parasweep.models.heart.mechanism import FREE_NOISE, Free, Mechanism, duration, noise_in, share
from parasweep.models.heart.random_numbers import noisy, uniform
from parasweep.models.heart.state import NEVER

# 1. The parameters.
PARAMETERS = (
    noise_in("the latency"),
    duration("latency", "time from a sinus beat to its discharge", 0.5),
    share("chance", "chance of a discharge after a long interval", 0.4),
    duration("threshold", "sinus interval above which it fires", 0.8),
)


# 2. The step, which sets the time of the next discharge in each of up to 64 hearts.
@compiled
def after_sinus_beat(hearts, table, conducted):
    for i in marked(conducted):
        hearts.due[i] = NEVER
        slow = among(i, hearts.last_interval[i] > hearts.threshold[i])
        fires = among(slow, uniform(hearts, slow) < hearts.chance[i])
        hearts.due[fires] = at_least(noisy(hearts, fires, hearts.latency[i]), 0.0)


@compiled
def after_discharge(hearts, fired, pvcs):
    assign_value(hearts.due, fired, NEVER, hearts.size)


# 3. The score: the likelihood of each episode, from one PVC to the next.
@kernel
def likelihood(episodes, cells, out):
    for i, cell in enumerate(cells):
        for e in range(len(episodes.opened)):
            first, nib, closed = episodes.first[e], episodes.nib[e], episodes.closed[e]
            out[i, e] = 0.0 if closed and nib == 0 else 1.0
            for beat in range(first, first + nib):
                excess = episodes.preceding[beat] - cell.threshold
                fires = cell.chance * normal_below(excess / episodes.timing)
                if closed and beat == first + nib - 1:
                    out[i, e] *= fires * closing_density(episodes, cell, e, beat, cell.latency)
                else:
                    out[i, e] *= 1 - fires * chance_seen(episodes, cell, e, beat, cell.latency)


MECHANISM = Mechanism(
    name="slow_rate",
    position=6,
    own_parameters=PARAMETERS,
    after_sinus_beat=after_sinus_beat,
    after_discharge=after_discharge,
    likelihood=likelihood,
    # 4. The search space: the bounds of each parameter, and a coarse grid to start from.
    own_free=(Free("threshold", 0.3, 2), Free("chance", 0, 1), Free("latency", 0, 1), FREE_NOISE),
    grid=lambda coupling, ts: {
        "threshold": np.quantile(ts, [0, 0.05, 0.25]),
        "chance": [0.1, 0.3, 0.9],
        "latency": np.median(coupling),
        "noise": [0.01, 0.05],
    },
)
