"""The time that exact borders take on one core, once the kernels are compiled.

    python -m benchmarks.borders

Each time stands beside that of a sweep of the same line or plane, which finds the borders only to
the width of a cell.
"""

import statistics
import sys
import time

import numpy as np

import parasweep

LIMITS, ZONE, PLANE = 0.05, 1.0, 60.0  # In seconds.
TE_TS, THETA_TS = np.linspace(1, 4, 1201), np.linspace(0, 0.95, 191)
SINE = {"model": "forced", "prc": {"family": "sine", "K": -2.5}, "tau": 1.3}
ORBITS = {
    "bigeminy on B": ({"prc": "B", "te_ts": 2.2, "theta_ts": 0.1}, "te_ts", "theta_ts"),
    "the same, with S": ({"prc": "B", "te_ts": 2.2, "theta_ts": 0.1}, "S", "te_ts"),
    "8:4 on B": ({"prc": "B", "te_ts": 2.25, "theta_ts": 0.4}, "te_ts", "theta_ts"),
    "1:1 of the sine map": (SINE, "tau", "K"),
}


def seconds(action, *arguments, runs=5, **keys):
    """Time an action, and take the median of some runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        action(*arguments, **keys)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main():
    parasweep.sweep(prc="B", te_ts=[2.1, 2.2], theta_ts=0.1).parasweep.outlines(2)
    line = seconds(parasweep.sweep, prc="B", te_ts=TE_TS, theta_ts=0.4, threads=1)
    print(f"A sweep of {len(TE_TS):,} cells takes {1000 * line:.0f} ms.")
    misses = 0
    for name, (cell, x, y) in ORBITS.items():
        orbit = parasweep.orbit(**cell)
        limits, zone = seconds(orbit.limits, x), seconds(orbit.zone, x, y)
        misses += (limits > LIMITS) + (zone > ZONE)
        print(
            f"{name}: limits {1000 * limits:.0f} ms ({limits / line:.1f} sweeps), zone {zone:.2f} s"
        )
    for prc in "ABCDE":
        start = time.perf_counter()
        cube = parasweep.sweep(prc=prc, te_ts=TE_TS, theta_ts=THETA_TS, threads=1)
        swept = time.perf_counter()
        table = cube.parasweep.outlines(8)
        traced = time.perf_counter() - swept
        misses += traced > PLANE or not table.attrs["complete"]
        print(
            f"curve {prc}: {table['zone'].nunique()} zones up to period 8 in {traced:.0f} s, "
            f"{traced / (swept - start):.0f} times the sweep of their plane"
        )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
