"""`parasweep.sweep` against a plain Numba loop and pynamicalsys, on one core.

    pip install -e '.[benchmark]' && python -m benchmarks.kernel

parasweep computes every variable on the atlas's whole plane, and the peers an even sample of it.
The three take turns, slab by slab, so that a change in the machine's speed meets them alike.
All are compiled for this CPU, and then again for AVX2 alone. NUMBA_CPU_NAME picks a single target.
"""

import os
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import xarray as xr
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numba.core.registry import cpu_target

import parasweep
from benchmarks.peers import ITERATIONS, TRANSIENT, plain_loop, with_pynamicalsys
from parasweep._compile.jit import cpu_name
from parasweep.core.model import Settings
from parasweep.core.prc import named_curve
from parasweep.models.circle.model import MAP

TIMES_PLAIN = {"AVX2": 60, "AVX-512": 90}
TIMES_PYNAMICALSYS, TIMES_PLAIN_WITHOUT_CYCLE = 300, 20
# Without the second, Numba would keep the instructions of the host.
AVX2 = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}

CURVES = "ABCDE"
TE_TS, THETA_TS = np.arange(400, 1601) / 400, np.arange(191) / 200
SLABS, REPEATS = 8, 4
PLAIN_STRIDE, PYNAMICALSYS_STRIDE = 97, 7  # Of the cells, and of the plain loop's cells.
NO_CYCLE_CELLS = 8000
STEPS = TRANSIENT + ITERATIONS


class Clock:
    """CPU seconds and cells, by contestant."""

    def __init__(self):
        self.seconds, self.cells = Counter(), Counter()

    def run(self, who, cells, function, *arguments, **keys):
        """The best of a few runs, since another user of the core can only add time."""
        times = []
        for _ in range(REPEATS):
            start = time.process_time()
            result = function(*arguments, **keys)
            times.append(time.process_time() - start)
        self.seconds[who] += min(times)
        self.cells[who] += cells
        return result

    def ns_per_step(self, who):
        return 1e9 * self.seconds[who] / self.cells[who] / STEPS


def race(prc, clock):
    """Return the sampled cells of the cube, with the peers' results beside ours."""
    plain, pynamicalsys = plain_loop(prc), with_pynamicalsys(prc)
    parasweep.sweep(prc=prc, te_ts=[2.1, 2.2], theta_ts=0.4, threads=1)  # No one pays to compile.
    plain(TE_TS[:1], THETA_TS[:1]), pynamicalsys(TE_TS[:1], THETA_TS[:1])

    samples = []
    for slab in np.array_split(TE_TS, SLABS):
        keys = {"prc": prc, "te_ts": slab, "theta_ts": THETA_TS, "threads": 1}
        cube = clock.run("parasweep", len(slab) * len(THETA_TS), parasweep.sweep, **keys)
        cells = cube.stack(cell=("te_ts", "theta_ts"), create_index=False).transpose("cell", ...)
        sample = cells.isel(cell=slice(None, None, PLAIN_STRIDE)).copy(deep=True)
        point = columns(sample)
        nib_prob, lyapunov = clock.run("plain", len(point[0]), plain, *point)
        few = [values[::PYNAMICALSYS_STRIDE] for values in point]
        theirs = np.full(len(lyapunov), np.nan)
        theirs[::PYNAMICALSYS_STRIDE] = clock.run("pynamicalsys", len(few[0]), pynamicalsys, *few)
        samples.append(
            sample.assign(
                plain_nib_prob=(("cell", "nib"), nib_prob[:, :-1]),
                plain_lyapunov=("cell", lyapunov),
                pynamicalsys_lyapunov=("cell", theirs),
            )
        )
        if (without_cycle := cells.cycle_sinus.values == 0).any():
            race_without_cycle(prc, cells.isel(cell=without_cycle), plain, clock)
    return xr.concat(samples, "cell", data_vars="minimal", coords="minimal", compat="override")


def columns(cells):
    return [np.array(cells[name]) for name in ("te_ts", "theta_ts")]


def race_without_cycle(prc, cells, plain, clock):
    """These cells form no grid, so the block kernel is called as `sweep` calls it."""
    te_ts, theta_ts = (each[:: len(each) // NO_CYCLE_CELLS + 1].copy() for each in columns(cells))
    block = {each.name: np.full(len(te_ts), each.default or 0) for each in MAP.parameters}
    block |= {"te_ts": te_ts, "theta_ts": theta_ts}
    results = MAP.allocate(len(te_ts), Settings())
    clock.run("parasweep, no cycle", len(te_ts), MAP.iterate, block, named_curve(prc), results)
    assert not results["cycle_sinus"].any()
    clock.run("plain, no cycle", len(te_ts[::40]), plain, te_ts[::40].copy(), theta_ts[::40].copy())


def check_agreement(prc, sample):
    """The peers average over a run that ends mid-cycle, and chaos parts all three orbits."""
    margin = 6 * sample.lyapunov_stderr + 2e-3
    beats = np.maximum(sample.ectopic_fraction * ITERATIONS, 1)
    theirs = sample.dropna("cell", subset=["pynamicalsys_lyapunov"])
    shares = {
        "λ, plain": abs(sample.lyapunov - sample.plain_lyapunov) <= margin,
        "λ, pynamicalsys": abs(theirs.lyapunov - theirs.pynamicalsys_lyapunov)
        <= 6 * theirs.lyapunov_stderr + 2e-3,
        "NIB": abs(sample.nib_prob - sample.plain_nib_prob).max("nib") <= 4 / np.sqrt(beats),
    }
    for what, agrees in shares.items():
        if agrees.mean() < 0.99:  # Rounding ends a long chaotic transient in the rest.
            sys.exit(f"curve {prc}: {what} agrees in only {float(agrees.mean()):.1%} of the cells")
    return min(float(agrees.mean()) for agrees in shares.values())


def row(label, clocks, agreement):
    """Every curve has as many cells, so the mean over them is the total's time per step."""
    ours, plain, theirs = (
        np.mean([clock.ns_per_step(who) for clock in clocks])
        for who in ("parasweep", "plain", "pynamicalsys")
    )
    pooled = Clock()
    for clock in clocks:
        pooled.seconds += clock.seconds
        pooled.cells += clock.cells
    open_ours, open_plain = (
        pooled.ns_per_step(f"{who}, no cycle") for who in ("parasweep", "plain")
    )
    ratios = plain / ours, theirs / ours, open_plain / open_ours
    print(
        f"| {label} | {ours:.2f} | {plain:.0f} | {theirs:.0f} | {ratios[0]:.0f} | {ratios[1]:,.0f} "
        f"| {open_ours:.2f} | {ratios[2]:.0f} | {agreement:.1%} |"
    )
    return ratios


def race_all():
    clocks = {prc: Clock() for prc in CURVES}
    agreement = {prc: check_agreement(prc, race(prc, clock)) for prc, clock in clocks.items()}
    print(f"\nNanoseconds per step on one core of {cpu_name()}\n")
    print(
        "| Curve | parasweep | Plain loop | pynamicalsys | × plain | × pynamicalsys "
        "| No cycle: parasweep | No cycle: × plain | Agreement |\n" + "|---" * 9 + "|"
    )
    for prc, clock in clocks.items():
        row(prc, [clock], agreement[prc])
    ratios = row("Total", list(clocks.values()), min(agreement.values()))
    features = cpu_target.target_context.codegen().magic_tuple()[2]
    times_plain = TIMES_PLAIN["AVX-512" if "+avx512f" in features else "AVX2"]
    targets = times_plain, TIMES_PYNAMICALSYS, TIMES_PLAIN_WITHOUT_CYCLE
    if any(ratio < target for ratio, target in zip(ratios, targets, strict=True)):
        sys.exit(f"Missed one of the targets {targets}.")


def on_each_target(benchmark):
    """Numba fixes its target when it is imported, so each gets a process."""
    if "NUMBA_CPU_NAME" in os.environ:
        return benchmark()
    targets = [{"NUMBA_CPU_NAME": get_host_cpu_name()}]
    if get_host_cpu_features().get("avx2"):
        targets.append(AVX2)
    command = [sys.executable, *sys.orig_argv[1:]]
    sys.exit(max([subprocess.call(command, env=os.environ | target) for target in targets]))


if __name__ == "__main__":
    on_each_target(race_all)
