"""A default fit of a 24-hour record, figure and cubes included, in under 2 minutes on 2 cores.

The whole command is timed, on a record of each mechanism, once the kernels are compiled.
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.fit_records import FS, RIVALS, synthetic_record
from parasweep.simulation import write_wfdb

TARGET = 120.0
DAY, BEATS = 86_400, 140_000


def fit_seconds(model, beats, folder):
    """Wall and CPU seconds."""
    write_wfdb(synthetic_record(model, 1, beats)[0], folder / "day.atr", FS)
    options = ["--stop", str(DAY), "--threads", "2", "--out", folder / "fit"]
    command = [sys.executable, "-m", "parasweep", "fit", folder / "day.atr", *options]
    start, before = time.perf_counter(), os.times()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def main():
    slowest = 0.0
    with TemporaryDirectory() as folder:
        fit_seconds("parasystole", 4000, Path(folder))
        for model in ("parasystole", *RIVALS):
            wall, cpu = fit_seconds(model, BEATS, Path(folder))
            print(f"a day of {model}: {wall:.0f} s, {cpu:.0f} s of CPU", flush=True)
            slowest = max(slowest, wall)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"slowest {slowest:.0f} s (target {TARGET:.0f} s); peak memory {peak:.0f} MB")
    return 0 if slowest < TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
