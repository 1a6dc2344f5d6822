"""What `tolerance: 0.005` saves, and what it costs in accuracy, on one core.

    pip install -e '.[benchmark]' && python -m benchmarks.tolerance

Times are of the atlas's whole plane. Accuracy is that of a sample, against runs 20 times as long.
"""

import sys
from functools import partial

import numpy as np
import xarray as xr

import parasweep
from benchmarks.kernel import CURVES, PLAIN_STRIDE, SLABS, TE_TS, THETA_TS, Clock, on_each_target
from benchmarks.peers import ITERATIONS, plain_loop
from parasweep._compile.jit import cpu_name

TOLERANCE, NEAR = 0.005, 0.025
TIMES_FIXED, LEAST_NEAR, LEAST_COVERED = 2, 0.99, 0.95
SAMPLE = {"te_ts": TE_TS[1::5], "theta_ts": THETA_TS[1::4]}


def race(prc):
    """Time each nominal step in nanoseconds: with the tolerance, without, and of the plain loop."""
    clock, plain = Clock(), plain_loop(prc)
    for slab in np.array_split(TE_TS, SLABS):
        ours = partial(parasweep.sweep, prc=prc, te_ts=slab, theta_ts=THETA_TS, threads=1)
        few = [each.ravel()[::PLAIN_STRIDE].copy() for each in np.meshgrid(slab, THETA_TS)]
        clock.race(
            stopped=(slab.size * THETA_TS.size, partial(ours, tolerance=TOLERANCE)),
            fixed=(slab.size * THETA_TS.size, ours),
            plain=(len(few[0]), partial(plain, *few)),
        )
    return [clock.ns_per_step(who) for who in ("stopped", "fixed", "plain")]


def misses(prc):
    """Return the sample's cells, with how far each is from the longer run."""
    cube = parasweep.sweep(prc=[prc], tolerance=TOLERANCE, **SAMPLE)
    longer = parasweep.sweep(prc=[prc], iterations=20 * ITERATIONS, **SAMPLE)
    miss = np.maximum(
        abs(cube.nib_prob - longer.nib_prob).max("nib"),
        abs(cube.nib_overflow - longer.nib_overflow),
    )
    return cube[["nib_stderr", "steps", "cycle_sinus"]].assign(miss=miss)


def row(label, times, cells):
    stopped, fixed, plain = times
    sampled = (cells.cycle_sinus == 0).values
    near = float((cells.miss <= NEAR).mean())
    covered = (cells.miss <= 3 * cells.nib_stderr).values[sampled].mean()
    print(
        f"| {label} | {stopped:.2f} | {fixed / stopped:.2f} | {plain / stopped:.0f} "
        f"| {cells.steps.values[sampled].mean():,.0f} | {near:.1%} | {covered:.1%} |"
    )
    return fixed / stopped >= TIMES_FIXED and near >= LEAST_NEAR and covered >= LEAST_COVERED


def main():
    times, cells = [race(prc) for prc in CURVES], [misses(prc) for prc in CURVES]
    print(f"\nWith a tolerance of {TOLERANCE}, on one core of {cpu_name()}\n")
    print(
        "| Curve | Nanoseconds per step | × fixed steps | × plain | No cycle: mean `steps` "
        f"| Within {NEAR} | No cycle: within 3 errors |\n" + "|---" * 7 + "|"
    )
    for each in zip(CURVES, times, cells, strict=True):
        row(*each)
    if not row("Total", np.mean(times, axis=0), xr.concat(cells, "prc")):
        sys.exit("Missed a target.")


if __name__ == "__main__":
    on_each_target(main)
