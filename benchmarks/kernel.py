"""The speed of each kind of sweep on one core, as ratios that are taken in one run.

    pip install -e '.[benchmark]' && python -m benchmarks.kernel

parasweep computes every variable in every cell, and its peers an even sample of the cells. They
take turns, part by part, so that a change in the machine's speed meets them alike. All are
compiled for this CPU, and then again for AVX2 alone. NUMBA_CPU_NAME picks a single target.
"""

import os
import platform
import shutil
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import numpy as np
import xarray as xr
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

import parasweep
from benchmarks import heart
from benchmarks.peers import (
    BARE_LANES,
    ITERATIONS,
    TRANSIENT,
    bare_loop,
    plain_loop,
    with_pynamicalsys,
)
from parasweep._compile.jit import cpu_name, has_avx512
from parasweep.core.model import Settings
from parasweep.core.prc import FAMILIES, NAMED_CURVES, named_curve
from parasweep.models.circle.model import MAP

TIMES_PLAIN = {"AVX2": 80, "AVX-512": 100}
TIMES_PYNAMICALSYS, TIMES_PLAIN_WITHOUT_CYCLE, TIMES_PLAIN_WITH_OWN_CURVES = 300, 20, 3
STEPS_IN_A_BEAT = 4
# Without the second, Numba would keep the instructions of the host.
AVX2 = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}

CURVES = "ABCDE"
TE_TS, THETA_TS = np.arange(400, 1601) / 400, np.arange(191) / 200
SLABS, REPEATS = 8, 4
PLAIN_STRIDE, PYNAMICALSYS_STRIDE = 97, 7  # Of the cells, and of the plain loop's cells.
NO_CYCLE_CELLS = 4000
STEPS = TRANSIENT + ITERATIONS
OWN_CURVES, OWN_STRIDE, OWN_SPREAD = 4096, 16, 0.2
BEATS = (
    "parasystole, noise and varying rate",
    "parasystole, all three",
    "triggered",
    "fixed_coupling",
    "reentry",
)


class Clock:
    """A clock adds up CPU seconds and cells, for each contestant."""

    def __init__(self):
        self.seconds, self.cells = Counter(), Counter()

    def race(self, **entries):
        """Run each (cells, action) in turn, a few times, and return the results.

        The best time counts, since another user of the core can only add to it.
        """
        times, results = {who: [] for who in entries}, {}
        for _ in range(REPEATS):
            for who, (_, action) in entries.items():
                start = time.process_time()
                results[who] = action()
                times[who].append(time.process_time() - start)
        for who, (cells, _) in entries.items():
            self.seconds[who] += min(times[who])
            self.cells[who] += cells
        return results.values()

    def ns_per_step(self, who):
        return 1e9 * self.seconds[who] / self.cells[who] / STEPS


def columns(cells, stride=1):
    return [np.array(cells[name][::stride]) for name in ("te_ts", "theta_ts")]


def flat(cube):
    return cube.stack(cell=("te_ts", "theta_ts"), create_index=False).transpose("cell", ...)


def with_peers(cells, plain, theirs=np.nan):
    return cells.assign(
        plain_nib_prob=(("cell", "nib"), plain[0][:, :-1]),
        plain_lyapunov=("cell", plain[1]),
        pynamicalsys_lyapunov=("cell", theirs + np.zeros(len(plain[1]))),
    )


def without_cycle(prc, cells):
    """Make an entry for the cells that find no cycle, and return it with their parameters.

    They form no grid, so the model is called as `sweep` calls it.
    """
    cells = cells.isel(cell=cells.cycle_sinus.values == 0)
    te_ts, theta_ts = columns(cells, cells.sizes["cell"] // NO_CYCLE_CELLS + 1)
    block = {each.name: np.full(len(te_ts), each.default or 0) for each in MAP.parameters}
    block |= {"te_ts": te_ts, "theta_ts": theta_ts}
    return (len(te_ts), partial(MAP.evaluate, block, named_curve(prc), Settings())), block


def race_grid(prc, clock):
    """Return the sampled cells of the cube, with the peers' results beside ours."""
    plain, pynamicalsys, samples = plain_loop(prc), with_pynamicalsys(prc), []
    for slab in np.array_split(TE_TS, SLABS):
        point = [
            each.ravel()[::PLAIN_STRIDE].copy()
            for each in np.meshgrid(slab, THETA_TS, indexing="ij")
        ]
        few = [each[::PYNAMICALSYS_STRIDE] for each in point]
        ours = partial(parasweep.sweep, prc=prc, te_ts=slab, theta_ts=THETA_TS, threads=1)
        cube, of_plain, of_few = clock.race(
            parasweep=(len(slab) * len(THETA_TS), ours),
            plain=(len(point[0]), partial(plain, *point)),
            pynamicalsys=(len(few[0]), partial(pynamicalsys, *few)),
        )
        cells, theirs = flat(cube), np.full(len(point[0]), np.nan)
        theirs[::PYNAMICALSYS_STRIDE] = of_few
        sample = cells.isel(cell=slice(None, None, PLAIN_STRIDE)).copy(deep=True)
        samples.append(with_peers(sample, of_plain, theirs))
        if not cells.cycle_sinus.all():
            entry, block = without_cycle(prc, cells)
            point = columns(block, 40)
            clock.race(no_cycle=entry, plain_no_cycle=(len(point[0]), partial(plain, *point)))
    return xr.concat(samples, "cell", data_vars="minimal", coords="minimal", compat="override")


def check_agreement(prc, sample):
    """The peers average over a run that ends mid-cycle, and chaos parts all three orbits."""
    margin = 6 * sample.lyapunov_stderr + 2e-3
    beats = np.maximum(sample.ectopic_fraction * ITERATIONS, 1)
    shares = {
        "λ, plain": abs(sample.lyapunov - sample.plain_lyapunov) <= margin,
        "λ, pynamicalsys": (abs(sample.lyapunov - sample.pynamicalsys_lyapunov) <= margin)[
            sample.pynamicalsys_lyapunov.notnull()
        ],
        "NIB": abs(sample.nib_prob - sample.plain_nib_prob).max("nib") <= 4 / np.sqrt(beats),
    }
    shares = {what: float(agrees.mean()) for what, agrees in shares.items() if agrees.size}
    for what, share in shares.items():
        if share < 0.99:  # Rounding ends a long chaotic transient in the rest.
            sys.exit(f"curve {prc}: {what} agrees in only {share:.1%} of the cells")
    return min(shares.values())


def grid_ratios():
    clocks, whole = {prc: Clock() for prc in CURVES}, Clock()
    print("| Curve | ns a step | The plain loop's | × plain | × pynamicalsys | Agreement |")
    print("|---" * 6 + "|")
    for prc, clock in clocks.items():
        agreement = check_agreement(prc, race_grid(prc, clock))
        ours, plain, theirs = map(clock.ns_per_step, ("parasweep", "plain", "pynamicalsys"))
        ratios = f"{plain / ours:.0f} | {theirs / ours:,.0f}"
        print(f"| {prc} | {ours:.2f} | {plain:.0f} | {ratios} | {agreement:.1%} |", flush=True)
        whole.seconds += clock.seconds
        whole.cells += clock.cells
    ns = whole.ns_per_step
    times_plain = TIMES_PLAIN["AVX-512" if has_avx512() else "AVX2"]
    yield "Dense grid, × plain", ns("plain") / ns("parasweep"), times_plain
    yield "Dense grid, × pynamicalsys", ns("pynamicalsys") / ns("parasweep"), TIMES_PYNAMICALSYS
    yield "No cycle, × plain", ns("plain_no_cycle") / ns("no_cycle"), TIMES_PLAIN_WITHOUT_CYCLE


def own_curve_ratios():
    """Sample the heart and all six parameters of the curve, around each of curves A to D."""
    whole, names = Clock(), [each.name for each in FAMILIES["gauss_hill"]]
    for name in CURVES[:4]:
        # At most the published strength, so that nearly every sample is valid and so computed.
        ranges = {
            key: {
                "low": (1 - OWN_SPREAD) * NAMED_CURVES[name][key],
                "high": NAMED_CURVES[name][key],
            }
            for key in names
        }
        keys = {"te_ts": {"low": 1, "high": 4}, "theta_ts": {"low": 0, "high": 0.95}, "threads": 1}
        ours = partial(parasweep.sweep, prc={"family": name, **ranges}, samples=OWN_CURVES, **keys)
        cells = ours().rename(sample="cell")
        valid = cells.isel(cell=cells.valid.values)
        some = valid.isel(
            cell=np.random.default_rng(0).permutation(valid.sizes["cell"])[::OWN_STRIDE]
        )
        plain = partial(plain_loop(), *columns(some), np.column_stack([some[key] for key in names]))
        clock = Clock()
        _, theirs = clock.race(ours=(valid.sizes["cell"], ours), plain=(some.sizes["cell"], plain))
        check_agreement(name, with_peers(some, theirs))
        ratio = clock.ns_per_step("plain") / clock.ns_per_step("ours")
        yield f"Own curves near {name}, × plain", ratio, TIMES_PLAIN_WITH_OWN_CURVES
        whole.seconds += clock.seconds
        whole.cells += clock.cells
    yield (
        "Own curves, × plain",
        whole.ns_per_step("plain") / whole.ns_per_step("ours"),
        TIMES_PLAIN_WITH_OWN_CURVES,
    )


def costs_in_steps():
    """Time other work beside the unit, which is a step of curve B in a cell with no cycle."""
    cells = flat(parasweep.sweep(prc="B", te_ts=TE_TS[::20], theta_ts=THETA_TS[::2]))
    unit, block = without_cycle("B", cells)
    for name in BEATS:
        clock, beats = Clock(), heart.TS.size * heart.TE.size * (heart.BEATS + heart.TRANSIENT)
        clock.race(step=unit, beat=(beats / STEPS, heart.sweep_of(name)))
        yield (
            f"Steps in a beat of {name}",
            clock.ns_per_step("beat") / clock.ns_per_step("step"),
            STEPS_IN_A_BEAT,
        )
    if platform.machine() == "x86_64" and shutil.which("cc"):
        point = [each[:BARE_LANES] for each in columns(block, unit[0] // BARE_LANES)]
        bare, clock, repeats = bare_loop("B"), Clock(), unit[0] // BARE_LANES
        for phase, te_ts, theta_ts in zip(bare(*point, 20), *point, strict=True):
            orbit = parasweep.orbit(
                prc="B", te_ts=te_ts, theta_ts=theta_ts, transient=20, iterations=1
            )
            assert abs(phase - orbit.phases[0]) < 1e-9, "the bare loop computes another map"
        clock.race(step=unit, bare=(repeats * BARE_LANES, partial(bare, *point, repeats * STEPS)))
        yield (
            "Steps of the bare C loop in a step",
            clock.ns_per_step("step") / clock.ns_per_step("bare"),
            np.inf,
        )
    yield "Nanoseconds in a step", clock.ns_per_step("step"), np.inf


def race_all():
    print(f"\nOn one core of {cpu_name()}\n")
    rows = [(*row, row[1] >= row[2]) for row in (*grid_ratios(), *own_curve_ratios())]
    rows += [(*row, row[1] <= row[2]) for row in costs_in_steps()]
    print("\n| Work | Result | Limit |\n|---|---|---|")
    for label, figure, limit, is_within in rows:
        verdict = "" if limit == np.inf else f"{limit}{'' if is_within else ', MISSED'}"
        print(f"| {label} | {figure:.{1 if figure > 5 else 2}f} | {verdict} |")
    sys.exit(not all(row[-1] for row in rows))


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
