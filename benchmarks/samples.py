"""Many samples: the time and memory of planning them, and of computing them.

python -m benchmarks.samples

A dry run is timed for a new sweep, a finished one, and one that grows from half its samples. The
memory of a sweep is watched as its shards are finished, and again when it is resumed near its end.
Then the whole workflow runs on 100,000 samples, of which each has a curve of its own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

import parasweep
from benchmarks.cohort import run as run_workflow
from benchmarks.workflow import timed
from parasweep.cubes.build import Build
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.store import Location
from parasweep.pipeline.config import CUBE, DEFAULT_CONFIG

SAMPLES = 10**6
MOST_SECONDS, MOST_GROWTH = 5, 1.1
HEARTS = {
    "prc": "B",
    "te_ts": {"low": 1.2, "high": 4},
    "theta_ts": {"low": 0.2, "high": 0.8},
    "coupling": {"low": 0, "high": 1},
    "initial_phase": {"low": 0, "high": 0.99},
    "iterations": 2000,
}
CURVE = {"C": (0, 0.1), "phi_max": (0.2, 0.5), "S": (0.1, 0.9), "h": (0.4, 0.7)}
CURVES = HEARTS | {
    "prc": {"family": "B"} | {name: {"low": a, "high": b} for name, (a, b) in CURVE.items()}
}

OWN_CURVES, MOST_WORKFLOW_SECONDS, MOST_WORKFLOW_MB = 10**5, 60, 1000
SHAPE = CURVE | {"sigma": (0.05, 0.12), "N": (4, 40)}
SEARCH = {
    "prc": {"family": "B"} | {name: {"low": a, "high": b} for name, (a, b) in SHAPE.items()},
    "te_ts": HEARTS["te_ts"],
    "theta_ts": HEARTS["theta_ts"],
    "samples": OWN_CURVES,
}


def dry_run(folder, keys):
    (folder / DEFAULT_CONFIG).write_text(json.dumps({"sweeps": {"search": keys}}))
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", "2"]
    return min(timed(command, folder).seconds for _ in range(3))


def planning(folder):
    subprocess.run([sys.executable, "-m", "parasweep", "init", folder], capture_output=True)
    store = folder / "results/search" / CUBE
    seconds = {"One cell": dry_run(folder, {"prc": "B", "te_ts": 2, "theta_ts": 0.4})}
    seconds["New, 4 parameters"] = dry_run(folder, HEARTS | {"samples": SAMPLES})
    seconds["New, 8 with a curve's"] = dry_run(folder, CURVES | {"samples": SAMPLES})
    parasweep.sweep(**HEARTS, samples=SAMPLES // 2, store=store)
    seconds["Grown from half"] = dry_run(folder, HEARTS | {"samples": SAMPLES})
    parasweep.sweep(**HEARTS, samples=SAMPLES, store=store)
    seconds["Finished"] = dry_run(folder, HEARTS | {"samples": SAMPLES})
    return seconds


def compute(path, start, stop):
    """Compute the shards between two shares of a sweep, and print the memory after each."""
    build = Build(Location.at(path), resolve_sweep(HEARTS | {"samples": SAMPLES}))
    build.prepare()
    shards = range(*(round(float(each) * build.layout.shard_count) for each in (start, stop)))
    build.compute(shards, 2, on_done=lambda _: print(psutil.Process().memory_info().rss / 1e6))


def memory(folder):
    def run(start, stop):
        command = [sys.executable, "-m", __spec__.name, folder / CUBE, str(start), str(stop)]
        return list(map(float, subprocess.check_output(command).split()))

    first, resumed = run(0, 0.8), run(0.8, 1)
    fifth = len(resumed)
    return max(first[:fifth]), max(first[-fifth:]), max(resumed)


def workflow(folder):
    parasweep.sweep(**SEARCH | {"samples": 64})  # No one pays to compile.
    subprocess.run([sys.executable, "-m", "parasweep", "init", folder], capture_output=True)
    (folder / DEFAULT_CONFIG).write_text(json.dumps({"sweeps": {"search": SEARCH}}))
    seconds, peak = run_workflow(folder)
    valid = float(parasweep.open_cube(folder / "results/search" / CUBE).valid.mean())
    print(f"{OWN_CURVES:,} curves, {valid:.1%} valid, take {seconds:.0f} s and {peak:.0f} MB.")
    return seconds <= MOST_WORKFLOW_SECONDS and peak <= MOST_WORKFLOW_MB


def main():
    with tempfile.TemporaryDirectory() as scratch:
        is_quick = workflow(Path(scratch, "curves"))
        seconds = planning(Path(scratch, "study"))
        early, late, resumed = memory(Path(scratch, "memory"))
    print("| A dry run | Time | Beside one cell |\n|---|---|---|")
    for name, time in seconds.items():
        print(f"| {name} | {time:.1f} s | {time / seconds['One cell']:.2f} |")
    print(
        f"The first fifth takes {early:.0f} MB. The fourth takes {late / early:.2f} times that, "
        f"and the last, in a resumed run, {resumed / early:.2f} times."
    )
    if max(seconds.values()) > MOST_SECONDS or max(late, resumed) > MOST_GROWTH * early:
        sys.exit("Planning is too slow, or memory grows with the finished samples.")
    if not is_quick:
        sys.exit("The workflow takes too much time or memory for sampled curves.")


if __name__ == "__main__":
    compute(*sys.argv[1:]) if sys.argv[1:] else main()
