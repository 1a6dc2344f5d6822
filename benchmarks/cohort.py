"""How the time and the memory of a cohort study grow with its records, on two cores.

python -m benchmarks.cohort

The records are half an hour of simulated parasystole, as tables, and get no figures of their own.
"""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from time import sleep

import numpy as np
import psutil

import parasweep
from benchmarks.workflow import timed
from parasweep.pipeline.config import DEFAULT_CONFIG
from parasweep.simulation import write_csv

COUNTS = (500, 5000)
MOST_SECONDS, MOST_MB = 180, 1000
CONFIG = {
    "records": {"holter": {"path": "holter", "figures": False}},
    "cohort": {
        "covariates": "patients.csv",
        "include": {"ventricular": {"at_least": 100}},
        "group_by": "arm",
    },
}
CLOCK = {"ts": 0.8, "ts_amplitude": 0.08, "ts_period": 400, "ts_jitter": 0.02, "beats": 2250}


def write_record(folder, seed):
    te = np.random.default_rng(seed).uniform(1.2, 3)
    beats = parasweep.simulate(prc="weak", te=te, theta=0.35, noise=0.03, seed=seed, **CLOCK)
    write_csv(beats, folder / "holter" / f"{seed}.csv")


def memory_mb():
    """Add up the resident memory of Snakemake and all its jobs, counting shared pages in each."""
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def run(folder):
    with ThreadPoolExecutor() as pool:
        peak, done = 0, pool.submit(timed, [sys.executable, "-m", "snakemake", "-c2"], folder)
        while not done.done():
            peak = max(peak, memory_mb())
            sleep(0.2)
    return done.result().seconds, peak


def measure(folder, count):
    subprocess.run([sys.executable, "-m", "parasweep", "init", folder], capture_output=True)
    (folder / DEFAULT_CONFIG).write_text(json.dumps(CONFIG))
    (folder / "holter").mkdir()
    for seed in range(count):
        write_record(folder, seed)
    rows = (f"{seed},{40 + seed % 45},{'AB'[seed % 2]}\n" for seed in range(count + 1))
    (folder / "patients.csv").write_text("record,age,arm\n" + "".join(rows))
    seconds, peak = run(folder)
    write_record(folder, count)
    return seconds, peak, run(folder)[0]


def main():
    print("| Records | Time | Memory | One record more |\n|---|---|---|---|")
    rows = []
    for count in COUNTS:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(row := measure(Path(scratch), count))
        print(f"| {count:,} | {row[0]:.0f} s | {row[1]:.0f} MB | {row[2]:.0f} s |", flush=True)
    few, many = np.array(rows)
    print("Ten times the records: {:.1f} times the time, {:.1f} the memory.".format(*many / few))
    if few[0] > MOST_SECONDS or few[1] > MOST_MB or max(many / few) > COUNTS[1] / COUNTS[0]:
        sys.exit("A cohort costs too much.")


if __name__ == "__main__":
    main()
