"""Read and summarise a 24-hour record in under 3 s, and ten days in at most 12 times that.

The records are simulated, and written in each format. Times are CPU seconds, the best of two
rounds. The whole command includes starting Python and the imports; the ratio leaves them out.
In a round one day is the mean of ten runs, so that both lengths meet as much of a machine's noise.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from parasweep import read_beats, simulate
from parasweep.core.beats import BeatSeries
from parasweep.records import analyze
from parasweep.simulation import write_csv, write_wfdb

DAY_TARGET = 3.0
TEN_DAY_TARGET = 12.0
TS, FS = 0.75, 250
ROUNDS = 2


def holter(days: int) -> BeatSeries:
    clock = {"ts": TS, "ts_amplitude": 0.15, "ts_period": 7200, "ts_jitter": 0.02}
    beats = round(days * 86_400 / TS)
    return simulate("parasystole", prc="A", te=1.9, noise=0.04, beats=beats, **clock).expressed()


def write_rdann(beats: BeatSeries, path: Path) -> None:
    """With clock times that start at noon, and so pass midnight."""
    with path.open("w") as file:
        for sample, kind in zip(np.rint(beats.time * FS).tolist(), beats.kind, strict=True):
            minutes, seconds = divmod(43_200 + sample / FS, 60)
            clock = f"[{minutes // 60 % 24:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}]"
            file.write(f"{clock} {sample:8.0f}     {'NV'[kind]}    0    0    0\n")


def write_ann2rr(beats: BeatSeries, path: Path) -> None:
    rows = zip(np.diff(beats.time, prepend=0).tolist(), beats.kind, strict=True)
    path.write_text("".join(f"{rr:.3f}\t{'NV'[kind]}\n" for rr, kind in rows))


WRITERS: dict[str, Callable[[BeatSeries, Path], None]] = {
    "wfdb.atr": lambda beats, path: write_wfdb(beats, path, FS),
    "rdann.txt": write_rdann,
    "ann2rr.txt": write_ann2rr,
    "table.csv": write_csv,
}


def in_process(path: Path, beats: BeatSeries, runs: int = 1) -> float:
    start = time.process_time()
    for _ in range(runs):
        summary = analyze(read_beats(path)).summary()
        assert summary["sinus"] + summary["ventricular"] == len(beats), path
    return (time.process_time() - start) / runs


def whole_command(path: Path) -> float:
    def children() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = children()
    command = [sys.executable, "-m", "parasweep", "analyze", str(path), "--json"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return children() - start


def main() -> int:
    day, ten_days = holter(1), holter(10)
    print(f"One day is {len(day):,} beats, and ten days are {len(ten_days):,}.")
    print(f"{'format':8}{'command':>9}{'one day':>9}{'ten days':>10}{'ratio':>7}")
    is_met = True
    with TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            short, long = Path(folder, f"day_{name}"), Path(folder, f"days_{name}")
            write(day, short)
            write(ten_days, long)
            runs = [
                (whole_command(short), in_process(short, day, 10), in_process(long, ten_days))
                for _ in range(ROUNDS)
            ]
            command, one, ten = np.min(runs, axis=0)
            print(f"{Path(name).stem:8}{command:8.2f}s{one:8.2f}s{ten:9.2f}s{ten / one:7.1f}")
            is_met &= bool(command < DAY_TARGET and ten / one <= TEN_DAY_TARGET)
    verdict = "met" if is_met else "MISSED"
    print(f"Command under {DAY_TARGET:g} s, ratio at most {TEN_DAY_TARGET:g}: {verdict}")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
