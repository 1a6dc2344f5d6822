"""How the time of a dry run grows with the number of sweeps.

python -m benchmarks.planning

Each study is planned with no results, with all its cubes finished, and with every sweep grown.
All its sweeps have some cells in common.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import parasweep
from benchmarks.workflow import timed
from parasweep.pipeline.config import CUBE, DEFAULT_CONFIG

COUNTS = (1, 100, 200, 400)
MOST_GROWTH = 1.5
"""The time of one more sweep in the largest study, over that in a quarter as many."""


def sweeps(count, te_ts):
    keys = {"prc": "B", "te_ts": te_ts, "iterations": 100}
    return {f"s{i}": keys | {"theta_ts": [0.4, 0.5 + i / 1000]} for i in range(count)}


def dry_run(folder, config):
    (folder / DEFAULT_CONFIG).write_text(json.dumps({"sweeps": config}))
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", "2"]
    return min(timed(command, folder).seconds for _ in range(2))


def measure(folder, count):
    subprocess.run([sys.executable, "-m", "parasweep", "init", folder], capture_output=True)
    first = sweeps(count, [2, 3])
    new = dry_run(folder, first)
    for name, keys in first.items():
        parasweep.sweep(**keys, store=folder / "results" / name / CUBE)
    return new, dry_run(folder, first), dry_run(folder, sweeps(count, [2, 3, 4]))


def main():
    print("| Sweeps | New | Finished | Grown |\n|---|---|---|---|")
    rows = {}
    for count in COUNTS:
        with tempfile.TemporaryDirectory() as scratch:
            rows[count] = measure(Path(scratch), count)
        print(f"| {count} |", *(f"{seconds:.1f} s |" for seconds in rows[count]), flush=True)
    one, few, many = (max(rows[count]) for count in (1, 100, 400))
    growth = ((many - one) / 399) / ((few - one) / 99)
    print(f"One more sweep among 400 costs {growth:.2f} times as much as among 100.")
    if growth > MOST_GROWTH:
        sys.exit("Planning is not linear.")


if __name__ == "__main__":
    main()
