"""How right the answers are for a measured curve, a longer run and a conduction delay.

python -m benchmarks.accuracy
"""

import sys
import warnings

import numpy as np

import parasweep
from parasweep.core.prc import named_curve
from parasweep.errors import InputWarning

SEEDS, POINTS, NOISE = range(100, 140), 80, 0.02
MOST_ERROR, LEAST_COVERAGE, MOST_CHANGED, LEAST_AGREEING = 0.05, 0.92, 0.01, 0.95
GENTLE = "AB"
"""The curves that the target for λ is asked of. For the steep ones, the true family misses it."""
# Off the round values, at which rounding decides.
PLANE = {"te_ts": np.linspace(1.013, 3.99, 60), "theta_ts": np.linspace(0.013, 0.9, 12)}


def measured(prc, seed, **options):
    """The error of λ, the share of right regimes, the band's coverage, and whether it jumps."""
    random, true = np.random.default_rng(seed), named_curve(prc)
    phase = random.uniform(0, 1, POINTS)
    points = phase, true.shift(phase) + random.normal(0, NOISE, POINTS)
    cube = parasweep.sweep(prc=[prc, {"measured": points, **options}], **PLANE)
    curve = cube.parasweep.curve(prc="custom").isel(phase=slice(1, -1))
    g = 1 + true.shift(curve.phase)
    return (
        float(abs(cube.lyapunov[1] - cube.lyapunov[0]).mean()),
        float((cube.regime[1] == cube.regime[0]).mean()),
        float(((curve.lower <= g) & (g <= curve.upper)).mean()),
        bool(curve.jumps),
    )


def measured_curves():
    print("| Curve | Fit | Mean error of λ | Same regime | Coverage | Jump |\n" + "|---" * 6 + "|")
    for prc in "ABCDE":
        for name, options in (("smoothed", {}), ("family", {"family": prc})):
            error, same, coverage, jumps = np.mean([measured(prc, s, **options) for s in SEEDS], 0)
            print(f"| {prc} | {name} | {error:.3f} | {same:.0%} | {coverage:.1%} | {jumps:.0%} |")
            yield coverage >= LEAST_COVERAGE and (error <= MOST_ERROR or prc not in GENTLE)


def labels():
    plane = {"te_ts": np.arange(100, 401) / 100, "theta_ts": np.arange(39) / 40}
    print("\n| Curve | Changed from 20,000 steps | From 2,000 |\n|---|---|---|")
    for prc in "ABCD":
        steps = [20_000, 1_000_000, 2000, 100_000]
        regime = parasweep.sweep(prc=prc, iterations=steps, **plane).regime.values
        changed = (regime[::2] != regime[1::2]).mean(axis=(1, 2))
        print(f"| {prc} | {changed[0]:.2%} | {changed[1]:.1%} |")
        yield changed[0] <= MOST_CHANGED


def delays():
    te, theta, delay = PLANE["te_ts"], PLANE["theta_ts"], [0.137, 0.41, 0.77]
    print("\n| Curve | Ectopic fraction within 0.01 of parasystole's |\n|---|---|")
    for prc in "ABCDE":
        ours = parasweep.sweep(prc=prc, conduction_ts=delay, **PLANE).ectopic_fraction
        keys = {"prc": prc, "te": te, "theta": theta, "conduction": delay, "ts": 1, "beats": 20_000}
        theirs = parasweep.sweep("parasystole", **keys).ectopic_fraction
        share = np.mean(abs(ours.values - theirs.transpose("conduction", "te", ...).values) < 0.01)
        print(f"| {prc} | {share:.1%} |")
        yield share >= LEAST_AGREEING


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    met = [*measured_curves(), *labels(), *delays()]
    if not all(met):
        sys.exit("A target was missed.")
