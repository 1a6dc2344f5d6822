"""Reentry: a sinus beat enters a slow loop that has recovered, and comes out as a discharge."""

import math
from typing import Any

import numpy as np

from parasweep._compile.bitmasks import LaneMask, assign_value, below, below_value, pop
from parasweep._compile.jit import compiled, inlined, kernel
from parasweep.core.parameters import Array
from parasweep.core.prc_lookup import Table
from parasweep.models.heart.likelihood import (
    NEGLIGIBLE,
    Episodes,
    chance_seen,
    closing_density,
    normal_below,
)
from parasweep.models.heart.mechanism import (
    FREE_NOISE,
    Free,
    Mechanism,
    delays_to_try,
    duration,
    noise_in,
    share,
    timing_error,
)
from parasweep.models.heart.random_numbers import noisy, uniform
from parasweep.models.heart.state import INSTANT, NEVER, PER_LANE, Hearts

_PARAMETERS = (
    duration("couplet_interval", "time from a PVC to one that follows it", 0.39, at_least=0.01),
    share("couplet_probability", "chance that a PVC follows a PVC"),
    noise_in("the travel time"),
    duration("travel_decay", "recovery time in which travel_extra falls by e", 1.0, "", 0.001, 30),
    duration("travel_extra", "added travel time through a loop that has not recovered at all"),
    duration("travel", "travel time through the recovered loop", 0.6, r"$\tau$"),
    duration("loop_theta", "refractory period of the loop", 1.6, r"$\theta_\mathrm{loop}$", 0, 30),
)


@inlined
def _start(hearts: Hearts) -> None:
    for i in range(hearts.size):
        hearts.recovery[i] = NEVER


@compiled
def _after_sinus_beat(hearts: Hearts, table: Table, conducted: LaneMask) -> None:
    """A sinus beat enters if the loop is empty and has recovered from the last entry."""
    for lane in range(hearts.size):
        hearts.recovery[lane] += hearts.last_interval[lane]
    entering = conducted & ~below_value(hearts.due, NEVER, hearts.size)
    entering &= ~below(hearts.recovery, hearts.loop_theta, hearts.size)
    while entering:
        i, entering = pop(entering)
        travel = hearts.travel[i]
        if hearts.travel_extra[i] != 0:
            travel += hearts.travel_extra[i] * math.exp(
                -hearts.recovery[i] / hearts.travel_decay[i]
            )
        hearts.due[i] = max(noisy(hearts, i, travel), 0.0)
        hearts.recovery[i] = 0.0


@inlined
def _after_discharge(hearts: Hearts, fired: LaneMask, pvcs: LaneMask) -> None:
    """The loop is empty again, unless the PVC makes a couplet."""
    assign_value(hearts.due, fired, NEVER, hearts.size)
    while pvcs:
        i, pvcs = pop(pvcs)
        if uniform(hearts, i) < hearts.couplet_probability[i]:
            planned = hearts.last_pvc[i] + hearts.couplet_interval[i]
            hearts.due[i] = max(planned, hearts.recovered[i] + INSTANT)


@kernel
def _likelihood(episodes: Episodes, cells: Array, out: Array) -> None:
    # The chance that a wave entered the loop at a sinus beat, and that no PVC has come of any.
    entered = np.empty(episodes.nib.max() + 1)
    for i, cell in enumerate(cells):
        for episode in range(len(episodes.opened)):
            before, nib = episodes.first[episode] - 1, episodes.nib[episode]
            closed, total = episodes.closed[episode], 0.0
            entered[0], entered[1 : nib + 1] = 1.0, 0.0
            for row in range(nib + 1):
                waiting = entered[row]
                for later in range(row + 1, nib + 1):
                    if waiting < NEGLIGIBLE:
                        break
                    beat = before + later
                    rest = episodes.sinus[beat] - episodes.sinus[before + row]
                    early = (cell.loop_theta - rest) / episodes.timing
                    blocked = entered[row] * normal_below(early)
                    chance, waiting = waiting - blocked, blocked
                    if chance == 0:
                        continue
                    delay = cell.travel + cell.travel_extra * math.exp(-rest / cell.travel_decay)
                    if closed and later == nib:
                        total += chance * closing_density(episodes, cell, episode, beat, delay)
                    else:
                        seen = chance_seen(episodes, cell, episode, beat, delay)
                        entered[later] += chance * (1 - seen)
                if not closed:
                    total += waiting
            out[i, episode] = total


def _grid(coupling: Array, ts: Array) -> dict[str, Any]:
    return {
        "noise": [0.01, 0.03, 0.09],
        "travel_decay": 1.0,
        "travel_extra": [0.0, 0.4],
        "travel": delays_to_try(coupling),
        "loop_theta": np.geomspace(0.4, 12, 90),
    }


MECHANISM = Mechanism(
    name="reentry",
    position=4,
    own_parameters=_PARAMETERS,
    blocking="always",
    state={"recovery": PER_LANE},  # The time since a wave last entered the loop.
    start=_start,
    after_discharge=_after_discharge,
    after_sinus_beat=_after_sinus_beat,
    likelihood=_likelihood,
    own_free=(
        Free("loop_theta", 0.2, 12, floor=0, allowance=timing_error),
        Free("travel", 0, 1.5, allowance=timing_error),
        Free("travel_extra", 0, 3, floor=0.01, off=0.0),
        Free("travel_decay", 0.2, 10, floor=0, only_with="travel_extra"),
        FREE_NOISE,
    ),
    grid=_grid,
    restart_along=("travel_extra", "noise"),
    # A loop that lets every sinus beat in is fixed coupling.
    is_distinct=lambda values, ts: values["loop_theta"] > ts,
)
