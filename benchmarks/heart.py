"""Sweeps of the beat-by-beat models on one core: speed, against plain Python, and memory.

python -m benchmarks.heart
"""

import math
import random
import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from parasweep import sweep
from parasweep.core.prc import NAMED_CURVES

BEATS_PER_SECOND, TIMES_PYTHON, MEMORY_GROWTH = 40e6, 100, 1.02

TS, TE = np.linspace(0.5, 1.2, 32), np.linspace(1.3, 3.0, 32)
BEATS, TRANSIENT, ROUNDS = 100_000, 1000, 5
SAMPLE = [(float(ts), float(te)) for ts in TS[4::8] for te in TE[4::8]]
THETA, THETA_SLOPE, NOISE = 0.17, 0.29, 0.05
FOCUS = {"model": "parasystole", "prc": "B", "te": TE, "theta": THETA, "theta_slope": THETA_SLOPE}
VARYING = {"ts_amplitude": 0.1, "ts_jitter": 0.02, "theta_spread": 0.1}
SWEEPS = {
    "parasystole": FOCUS,
    "parasystole, noise": FOCUS | {"noise": NOISE},
    "parasystole, delay": FOCUS | {"conduction": 0.38},
    "parasystole, varying rate": FOCUS | VARYING,
    "parasystole, noise and varying rate": FOCUS | VARYING | {"noise": NOISE},
    "parasystole, all three": FOCUS | VARYING | {"noise": NOISE, "conduction": 0.38},
    "random": {"model": "random", "rate": np.linspace(0.05, 1, 32)},
    "fixed_coupling": {"model": "fixed_coupling", "noise": 0.03, "probability": TE / 5},
    "reentry": {"model": "reentry", "noise": 0.03, "loop_theta": TE, "couplet_probability": 0.3},
    "triggered": {"model": "triggered", "probability": TE / 5, "probability_cycle_slope": 3},
}
COMPARED = ("parasystole", "parasystole, noise")
_, C, PHI_MAX, SIGMA, S, H, N = NAMED_CURVES["B"].values()


def sweep_of(name):
    return partial(sweep, ts=TS, beats=BEATS, transient=TRANSIENT, threads=1, **SWEEPS[name])


def shift(phase):
    delay = C * math.exp(-(((phase - PHI_MAX) / SIGMA) ** 2))
    return delay + S * (phase - 1) * phase**N / (phase**N + H**N)


def plain_cell(ts, te, noise):
    """Run an event loop for this one case alone. It keeps what a cube summarises."""
    gauss = random.Random(0).gauss
    theta = THETA + THETA_SLOPE * ts
    sinus, ectopic = 0.0, 0.9 * te
    last_sinus = last_pvc = recovered = -math.inf
    beat, nib, blocked = -TRANSIENT, 0, False
    nibs, couplings, vvs = Counter(), [], []
    while beat < BEATS:
        if ectopic <= sinus:
            if ectopic > recovered:
                if beat > 0:
                    nibs[nib] += 1
                    couplings.append(ectopic - last_sinus)
                    vvs.append(ectopic - last_pvc)
                last_pvc, recovered, nib, blocked = ectopic, ectopic + theta, 0, True
            ectopic += gauss(te, noise) if noise else te
        else:
            if not blocked and sinus > recovered:
                last_sinus, recovered, nib = sinus, sinus + theta, nib + 1
                ectopic += te * shift(max(1 - (ectopic - sinus) / te, 0))
            sinus, beat, blocked = sinus + ts, beat + 1, False
    return nibs, couplings, vvs


def plain_sample(noise):
    return [plain_cell(ts, te, noise) for ts, te in SAMPLE]


def least_seconds(*actions):
    """Find each action's least CPU time. They take turns, so that a busy spell slows all alike."""
    seconds = np.empty((ROUNDS, len(actions)))
    for turn, which in np.ndindex(seconds.shape):
        start = time.process_time()
        actions[which]()
        seconds[turn, which] = time.process_time() - start
    return seconds.min(axis=0)


def require_agreement(cube, plain_cells):
    for (ts, te), (nibs, _, _) in zip(SAMPLE, plain_cells, strict=True):
        ours = float(cube.ectopic_fraction.sel(ts=ts, te=te))
        if abs(nibs.total() / BEATS - ours) > 0.01:
            sys.exit(f"At ts {ts}, te {te}: {nibs.total() / BEATS} in Python, {ours} in the sweep")


def peak_memory(beats):
    """Return the peak memory of this process, after a sweep of 64 cells."""
    sweep(**FOCUS | {"te": TE[::4]}, noise=NOISE, ts=TS[::4], beats=beats, threads=1)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def report(label, figure, target, met):
    print(f"{label:<42}{figure:<26}{target:<16}{'met' if met else 'MISSED'}", flush=True)
    return met


def main():
    met = []
    with ProcessPoolExecutor(1, get_context("spawn")) as compiler:
        compiler.submit(peak_memory, 1).result()  # Compiling would set the peak.
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        short, long = fresh.map(peak_memory, (10_000, 10_000_000))
    label, figure = "peak memory at 1,000 times the beats", f"{long / short:.3f} times"
    met.append(report(label, figure, f"at most {MEMORY_GROWTH}", long / short <= MEMORY_GROWTH))

    for name, keys in SWEEPS.items():
        actions = [sweep_of(name)]
        if name in COMPARED:
            actions.append(partial(plain_sample, keys.get("noise", 0.0)))
            require_agreement(*(action() for action in actions))
        ours, *plain = least_seconds(*actions) / (BEATS + TRANSIENT)
        rate = TS.size * TE.size / ours
        figure, target = f"{rate / 1e6:.0f} million beats/s", f"{BEATS_PER_SECOND / 1e6:g} million"
        met.append(report(name, figure, target, rate >= BEATS_PER_SECOND))
        if plain:
            python = len(SAMPLE) / plain[0]
            label, ratio = f"  against Python's {python / 1e6:.2f} million", rate / python
            met.append(report(label, f"{ratio:.0f} times", TIMES_PYTHON, ratio >= TIMES_PYTHON))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
