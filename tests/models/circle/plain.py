"""Eq. 1 written out plainly, one cell and one step at a time. It shares no code with parasweep."""

import math
from collections import Counter
from dataclasses import dataclass

import numba
import numpy as np

SMOOTH = {  # C, φmax, σ, S, h, N
    "A": (0.04, 0.25, 0.12, 0.1, 0.4, 10),
    "B": (0.05, 0.4, 0.12, 0.5, 0.6, 10),
    "C": (0.1, 0.3, 0.08, 0.85, 0.4, 40),
    "D": (0.215, 0.35, 0.057, 0.92, 0.38, 22.74),
}
LINES = {
    "pure": [(0, 0), (1, 0)],
    "weak": [(0, 0), (0.5, 0), (0.75, -0.076), (1, 0)],
    "strong": [(0, 0), (0.1, -0.6), (1, 0)],
    "record4": [(0, 0), (0.3, 0.3), (0.4, -0.1), (1, 0)],
}
CURVES = [*SMOOTH, "E", *LINES]


def numbers_of(prc):
    if prc in SMOOTH:
        return 0, np.array(SMOOTH[prc], float)
    return (1, np.zeros(0)) if prc == "E" else (2, np.array(LINES[prc], float).ravel())


@numba.njit
def hill(phase, h, n):
    power, half = phase**n, h**n
    return power / (power + half), n * phase ** (n - 1) * half / (power + half) ** 2


@numba.njit
def g_and_slope(kind, p, phase):
    if kind == 0:
        bump = p[0] * math.exp(-((phase - p[1]) ** 2) / p[2] ** 2)
        value, slope = hill(phase, p[4], p[5])
        bump_slope = -2 * (phase - p[1]) / p[2] ** 2 * bump
        return 1 + bump + p[3] * (phase - 1) * value, bump_slope + p[3] * (
            value + (phase - 1) * slope
        )
    if kind == 1 and phase < 0.6:
        value, slope = hill(phase, 0.36, 10.0)
        return 1 + 0.35 * value, 0.35 * slope
    if kind == 1:
        value, slope = hill(phase, 0.6, 40.0)
        return 1 + 0.95 * (phase - 1) * value, 0.95 * (value + (phase - 1) * slope)
    i = 0
    while i + 4 < len(p) and p[i + 2] <= phase:
        i += 2
    slope = (p[i + 3] - p[i + 1]) / (p[i + 2] - p[i])
    return 1 + p[i + 1] + slope * (phase - p[i]), slope


@numba.njit
def trace(kind, p, te_ts, theta_ts, phase, coupling, steps):
    tau = 1 / te_ts
    b = tau * (1 - theta_ts)
    phases, wraps, slopes = np.empty(steps), np.empty(steps), np.ones(steps)
    for i in range(steps):
        phases[i] = phase
        if phase < b:
            phase += tau
        else:
            g, slope = g_and_slope(kind, p, phase)
            phase += tau + coupling * (1 - g)
            slopes[i] = 1 - coupling * slope
        wraps[i] = math.floor(phase)
        phase -= wraps[i]
    return phases, phases < b, wraps, slopes


@dataclass
class Orbit:
    phases: np.ndarray
    ectopic: np.ndarray
    wraps: np.ndarray
    slopes: np.ndarray

    def __getitem__(self, steps):
        return Orbit(self.phases[steps], self.ectopic[steps], self.wraps[steps], self.slopes[steps])

    @property
    def lyapunov(self):
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.slopes)).mean()

    def nib_counts(self, cyclic=False):
        visits = np.flatnonzero(self.ectopic)
        if cyclic and len(visits):
            visits = np.append(visits, visits[0] + len(self.ectopic))
        return Counter((np.diff(visits) - 1).tolist())

    def nib_prob(self, cyclic=False):
        """NIB 0 to 63, and then all above."""
        counts = np.zeros(65)
        for nib, count in self.nib_counts(cyclic).items():
            counts[min(nib, 64)] += count
        return counts / max(counts.sum(), 1)

    def last_cycle(self, within):
        """The shortest final stretch that comes back to where it began, if there is one."""
        apart = np.abs(self.phases[-2::-1] - self.phases[-1])
        returns = np.flatnonzero(np.minimum(apart, 1 - apart) < within)
        return self[-(returns[0] + 1) :] if len(returns) else None


def orbit(prc, te_ts, theta_ts, initial_phase=0.1, coupling=1.0, transient=1000, iterations=20000):
    steps = trace(
        *numbers_of(prc), te_ts, theta_ts, initial_phase, float(coupling), transient + iterations
    )
    return Orbit(*steps)[transient:]
