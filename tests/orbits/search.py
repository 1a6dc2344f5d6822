"""A plain search for cycles: iterate from a fine grid, and halve each change of sign."""

import math
from typing import NamedTuple

import numba
import numpy as np

from tests.models.circle.plain import g_and_slope, numbers_of, orbit


@numba.njit
def iterated(kind, p, tau, b, phase, steps):
    for _ in range(steps):
        phase += tau if phase < b else tau + 1 - g_and_slope(kind, p, phase)[0]
        phase -= math.floor(phase)
    return phase


@numba.njit
def returning(kind, p, tau, b, max_period, points):
    """List each phase that comes back, with its number of steps. A jump does not come back."""
    breaks = np.array([b - 1e-13, b + 1e-13, 0.6 - 1e-13, 0.6, 0.3, 0.4])  # Of E and record4.
    starts = np.sort(np.concatenate((np.linspace(0, 1 - 1e-15, points), breaks)))
    ends, found = starts.copy(), []
    for steps in range(1, max_period + 1):
        for i in range(len(ends)):
            ends[i] = iterated(kind, p, tau, b, ends[i], 1)
        for i in np.flatnonzero((ends[:-1] < starts[:-1]) != (ends[1:] < starts[1:])):
            low, high = starts[i], starts[i + 1]
            for _ in range(45):
                middle = (low + high) / 2
                if (iterated(kind, p, tau, b, middle, steps) < middle) == (ends[i] < starts[i]):
                    low = middle
                else:
                    high = middle
            if abs(iterated(kind, p, tau, b, low, steps) - low) < 1e-7:
                found.append((low, steps))
    return found


class Cycle(NamedTuple):
    sinus: int
    ectopic: int
    least_phase: float
    multiplier: float
    nib: list


def cycles(prc, te_ts, theta_ts, max_period, points=60_000):
    tau, found = 1 / te_ts, []
    for phase, steps in returning(*numbers_of(prc), tau, tau * (1 - theta_ts), max_period, points):
        turn = orbit(prc, te_ts, theta_ts, phase, transient=0, iterations=steps)
        least = turn.phases.min()
        is_known = any(abs(each.least_phase - least) < 1e-7 for each in found)
        if not is_known:
            nib = sorted(turn.nib_counts(cyclic=True).elements())
            found.append(Cycle(steps, int(turn.wraps.sum()), least, turn.slopes.prod(), nib))
    return sorted(found)
