"""Seeded random hearts, and small measures of a series that the tests share."""

import numpy as np

from parasweep.core.beats import Kind
from parasweep.core.prc import NAMED_CURVES

MODELS = ("parasystole", "random", "fixed_coupling", "reentry")

LONG_DELAY = {"name": "long", "points": [[0, 0], [0.2, 0.9], [0.7, -0.2], [1, 0]]}
"""It pushes the phase far below 0: g > 1 + φ."""
CURVED = {
    "name": "curved",
    "family": "biphasic",
    "delay": 0.3,
    "phi_delay": 0.2,
    "advance": 0.25,
    "phi_advance": 0.6,
    "curvature": 2.0,
}
CURVES = (*({"name": name, **curve} for name, curve in NAMED_CURVES.items()), LONG_DELAY, CURVED)


def random_heart(model, rng, noisy):
    """Keys for `simulate`, with each option on about half of the time."""

    def sometimes(low, high):
        return rng.uniform(low, high) if rng.random() < 0.5 else 0.0

    keys = {
        "ts": rng.uniform(0.5, 1.3),
        "ts_amplitude": sometimes(0, 0.1),
        "ts_period": rng.uniform(3, 50),
        "ts_step": sometimes(-0.001, 0.01),
        "step_beats": int(rng.integers(30, 60)),
        "theta": rng.uniform(0.1, 0.5),
        "theta_slope": sometimes(0, 0.4),
        "theta_follows": str(rng.choice(["sinus", "rr"])),
        "blocking": str(rng.choice(["always", "refractory"])),
        "pvc_theta": sometimes(0.1, 0.5),
        "pvc_theta_slope": sometimes(0, 0.4),
    }
    if noisy:
        keys |= {"ts_jitter": sometimes(0, 0.1), "theta_spread": sometimes(0, 0.3)}
        keys |= {} if model == "random" else {"noise": rng.uniform(0.01, 0.2)}
    if model == "parasystole":
        return keys | {
            "prc": CURVES[rng.integers(len(CURVES))],
            "te": rng.uniform(0.3, 3),
            "te_slope": sometimes(0, 1.2),
            "coupling": 1 - sometimes(0, 1),
            "initial_phase": rng.random(),
            "conduction": sometimes(0, 1) + sometimes(0, 1) * sometimes(0, 9),
        }
    if model == "random":
        return keys | {"rate": rng.uniform(0.2, 3)}
    if model == "fixed_coupling":
        return keys | {
            "probability": rng.uniform(0.2, 1) if noisy else 1.0,
            "coupling_interval": rng.uniform(0.3, 0.8),
            "coupling_slope": sometimes(0, 0.3),
        }
    return keys | {
        "loop_theta": rng.uniform(0, 3),
        "travel": rng.uniform(0.3, 1),
        "travel_extra": sometimes(0, 1),
        "travel_decay": rng.uniform(0.5, 3),
        "couplet_probability": sometimes(0, 0.6) if noisy else float(rng.random() < 0.2),
        "couplet_interval": rng.uniform(0.2, 0.6),
    }


def times(beats, kind):
    return beats.time[beats.kind == kind]


def sinus_discharges(beats):
    return beats.time[np.isin(beats.kind, [Kind.SINUS, Kind.BLOCKED])]


def ectopic_discharges(beats):
    return beats.time[np.isin(beats.kind, [Kind.VENTRICULAR, Kind.CONCEALED])]


def nib_sequence(beats):
    return np.diff(np.cumsum(beats.kind == Kind.SINUS)[beats.kind == Kind.VENTRICULAR])


def coupling_intervals(beats):
    seen = beats.expressed()
    coupled = (seen.kind[:-1] == Kind.SINUS) & (seen.kind[1:] == Kind.VENTRICULAR)
    return np.diff(seen.time)[coupled]
