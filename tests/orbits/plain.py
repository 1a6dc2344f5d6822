"""Eq. 1 and the heart behind it, written plainly and apart from the package."""

import math
from fractions import Fraction

GAUSS_HILL = {
    "A": (0.04, 0.25, 0.12, 0.1, 0.4, 10),
    "B": (0.05, 0.4, 0.12, 0.5, 0.6, 10),
    "C": (0.1, 0.3, 0.08, 0.85, 0.4, 40),
    "D": (0.215, 0.35, 0.057, 0.92, 0.38, 22.74),
}


def g(prc, phase):
    c, peak, sigma, s, h, n = GAUSS_HILL[prc]
    delay = c * math.exp(-(((phase - peak) / sigma) ** 2))
    return 1 + delay + s * (phase - 1) * phase**n / (phase**n + h**n)


def next_phase(prc, te_ts, theta_ts, phase):
    tau = 1 / te_ts
    if phase < tau * (1 - theta_ts):
        return (phase + tau) % 1
    return (phase + tau + 1 - g(prc, phase)) % 1


def exact_pure(te_ts, theta_ts, phase, steps):
    """Phases and whether each is blocked, with the decimals taken as exact fractions."""
    tau, theta, phase = 1 / Fraction(str(te_ts)), Fraction(str(theta_ts)), Fraction(str(phase))
    phases = [(phase + step * tau) % 1 for step in range(steps)]
    return [float(each) for each in phases], [each < tau * (1 - theta) for each in phases]


def heart(prc, te, theta, phase, beats):
    """(time, kind) of two clocks with t_S = 1, from a conducted sinus beat at time 1."""
    events, due, blocked = [], 1 + (1 - phase) * te, False
    for now in range(1, beats + 1):
        if due <= now:
            blocked = due > now - 1 + theta
            events.append((due, "VENTRICULAR" if blocked else "CONCEALED"))
            due += te
        events.append((now, "BLOCKED" if blocked else "SINUS"))
        if not blocked:
            due += te * (g(prc, 1 - (due - now) / te) - 1)
        blocked = False
    return events
