"""The default run and the figures of seven records, against the first release, on two cores.

python -m benchmarks.first_release

It needs the checkout's history. The two versions take turns, each with a warm compile cache.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

FIRST_RELEASE, ROUNDS, RECORDS = "12822fa", 3, 7
CHECKOUT = Path(__file__).parent.parent
MOST = {
    "The default run": 0.55,
    "Its figures, CPU": 0.5,
    "Figures of seven records, CPU": 0.5,
}


def call(source, folder, *words):
    """The seconds, and the CPU seconds of all its processes."""
    before, start = sum(os.times()[2:4]), time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


def measure(source, record, folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    call(source, folder, "-m", "parasweep", "init", ".")
    run = ("-m", "snakemake", "--cores", "2")
    whole, _ = call(source, folder, *run)
    _, idle = call(source, folder, *run)
    shutil.rmtree(folder / "results/atlas/figures")
    _, drawing = call(source, folder, *run)
    analyze = ("-m", "parasweep", "analyze", *[record] * RECORDS, "--out", "records")
    _, without = call(CHECKOUT, folder, *analyze, "--no-figures")
    _, with_figures = call(source, folder, *analyze)
    return whole, drawing - idle, with_figures - without


def main():
    with tempfile.TemporaryDirectory() as scratch:
        old, record, folder = (Path(scratch, name) for name in ("old", "day.csv", "project"))
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=CHECKOUT)
        old.mkdir()
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        day = "--prc B --te 1.93 --theta 0.35 --noise 0.03 --ts-jitter 0.05 --beats 100000"
        call(CHECKOUT, scratch, "-m", "parasweep", "simulate", *day.split(), "-o", record)
        for source in (old, CHECKOUT):
            call(source, scratch, "-m", "compileall", "-q", source / "parasweep")
            call(
                source,
                scratch,
                "-c",
                "import parasweep as p; p.sweep(prc='B', te_ts=2, theta_ts=0.4)",
            )
        rounds = [
            [measure(each, record, folder) for each in (old, CHECKOUT)] for _ in range(ROUNDS)
        ]

    print(f"| Seconds | {FIRST_RELEASE} | Now | Ratio | Target |\n" + "|---" * 5 + "|")
    missed = False
    for i, (what, most) in enumerate(MOST.items()):
        before, now = (median(pair[side][i] for pair in rounds) for side in (0, 1))
        ratio = median(new[i] / earlier[i] for earlier, new in rounds)
        print(f"| {what} | {before:.1f} | {now:.1f} | {ratio:.2f} | at most {most} |")
        missed |= ratio > most
    if missed:
        sys.exit("Missed a target.")


if __name__ == "__main__":
    main()
