"""The whole workflow on two cores: where its time goes, and how time and memory scale.

python -m benchmarks.workflow
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from parasweep._io.files import files_in
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.config import DEFAULT_CONFIG, read_config

ATLAS = read_config(TEMPLATE / DEFAULT_CONFIG)["sweeps"]["atlas"]
RULES = ("compute_shards", "publish_cube", "draw_maps")
ROUNDS = 5


@dataclass
class Run:
    seconds: float
    peak_mb: float
    """Of the largest process."""
    folder: Path

    def job_seconds(self, rule, column="s"):
        tables = files_in(self.folder / "results/benchmarks" / rule)
        return [float(next(csv.DictReader(file.open(), delimiter="\t"))[column]) for file in tables]

    def cpu_seconds(self, rule):
        return sum(self.job_seconds(rule, "cpu_time"))

    @property
    def output(self):
        return (self.folder / "output").read_text()

    @property
    def cube_files(self):
        return list(files_in(self.folder / "results/atlas/cube.zarr"))


def resized(te_ts, theta_ts):
    sizes = {"te_ts": te_ts, "theta_ts": theta_ts}
    return ATLAS | {name: ATLAS[name] | {"num": size} for name, size in sizes.items()}


TENFOLD = resized(6001, 383)


def timed(command, folder):
    with (folder / "output").open("w") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    finished = Run(time.perf_counter() - start, usage.ru_maxrss / 1024, folder)
    if status:
        sys.exit(finished.output)
    return finished


def run(scratch, sweep, *words):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    subprocess.run([sys.executable, "-m", "parasweep", "init", folder], capture_output=True)
    (folder / DEFAULT_CONFIG).write_text(json.dumps({"sweeps": {"atlas": sweep}}))
    return timed([sys.executable, "-m", "snakemake", *words], folder)


def breakdown(atlas):
    print("| Stage | Jobs | CPU seconds | Seconds of the run |\n|---|---|---|---|")
    rest = atlas.seconds
    for rule in RULES:
        jobs = atlas.job_seconds(rule)
        rest -= max(jobs)
        print(f"| `{rule}` | {len(jobs)} | {atlas.cpu_seconds(rule):.1f} | {max(jobs):.1f} |")
    print(f"| Snakemake itself | | | {rest:.1f} |\n")


def on_one_core(scratch, sweep):
    return sum(run(scratch, sweep, "cubes", "--cores", "1").job_seconds(RULES[0]))


def compute_stage(scratch):
    """Mean seconds, start-up included: on one core, on two, and for two one-core runs at once.

    The last tells what a second core is worth on this machine, as those runs share nothing.
    """
    rounds = []
    with ThreadPoolExecutor(2) as pair:
        for _ in range(ROUNDS):
            one = on_one_core(scratch, ATLAS)
            two = max(run(scratch, ATLAS, "cubes", "--cores", "2").job_seconds(RULES[0]))
            rounds.append((one, two, fmean(pair.map(on_one_core, [scratch] * 2, [ATLAS] * 2))))
    print("Two cores against one, by round:", *(f"{one / two:.2f}" for one, two, _ in rounds))
    return map(fmean, zip(*rounds, strict=True))


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run(scratch, resized(5, 5), "--cores", "2")  # Warms the compile and font caches.
        atlas = run(scratch, ATLAS, "--cores", "2")
        long_one = on_one_core(scratch, TENFOLD)
        tenfold = run(scratch, TENFOLD, "--cores", "2")
        billion = run(scratch, resized(33_334, 5000), "--dry-run", "--profile", "profiles/slurm")

        breakdown(atlas)
        one_core, two_cores, side_by_side = compute_stage(scratch)
        long_two = max(tenfold.job_seconds(RULES[0]))
        size = sum(file.stat().st_size for file in atlas.cube_files)
        print(f"The cube takes {size / 1e6:.1f} MB in {len(atlas.cube_files)} files.")
        print(f"On one core it takes {one_core:.1f} s.")
        print(f"Ten times the grid takes {tenfold.seconds:.0f} s and {tenfold.peak_mb:.0f} MB,")
        print(*(f"{rule} {tenfold.cpu_seconds(rule):.0f} CPU s" for rule in RULES), sep=", ")
        most = [
            ("Default run, seconds", atlas.seconds, 90),
            ("Its largest process, MB", atlas.peak_mb, 1000),
            ("Time at ten times the grid, ratio", tenfold.seconds / atlas.seconds, 11),
            ("Memory at ten times the grid, ratio", tenfold.peak_mb / atlas.peak_mb, 1.3),
            ("Dry run of 10^9 cells, seconds", billion.seconds, 30),
        ]
    speed_up = one_core / two_cores
    for what, value, limit in most:
        print(f"{what}: {value:.4g} (at most {limit})")
    print(f"Compute stage, two cores against one: {speed_up:.2f} (at least 1.8)")
    print(f"The same at ten times the grid: {long_one / long_two:.2f}")
    print(f"Two separate runs against one: {2 * one_core / side_by_side:.2f}")
    if speed_up < 1.8 or any(value > limit for _, value, limit in most):
        sys.exit("Missed a target.")


if __name__ == "__main__":
    main()
