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
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from parasweep import read_beats, simulate
from parasweep.core.beats import BeatSeries
from parasweep.records import analyze
from parasweep.simulation import write_csv, write_wfdb
from tests.records.readers import writers

DAY_TARGET = 3.0
TEN_DAY_TARGET = 12.0
TS, FS = 0.75, 250
WORKBOOK_TS = 0.9
"""Slower, so that ten days fit on a sheet."""
ROUNDS = 2


@cache
def holter(days: int, ts: float = TS) -> BeatSeries:
    clock = {"ts": ts, "ts_amplitude": 0.15, "ts_period": 7200, "ts_jitter": 0.02}
    beats = round(days * 86_400 / ts)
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


def write_export(suffix: str, beats: BeatSeries, path: Path) -> None:
    ms, labels = np.rint(1000 * beats.time).astype(int), "".join("NV"[kind] for kind in beats.kind)
    path.write_bytes(writers.WRITERS[suffix](ms, labels))


WRITERS: dict[str, Callable[[BeatSeries, Path], None]] = {
    "wfdb.atr": lambda beats, path: write_wfdb(beats, path, FS),
    "rdann.txt": write_rdann,
    "ann2rr.txt": write_ann2rr,
    "table.csv": write_csv,
    "gzip.csv.gz": partial(write_export, "csv.gz"),
    "ishne.ann": partial(write_export, "ann"),
    "mib.txt": partial(write_export, "mib"),
    "matlab.mat": partial(write_export, "mat"),
    "parquet.parquet": partial(write_export, "parquet"),
    "excel.xlsx": partial(write_export, "xlsx"),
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
    print(f"{'format':8}{'beats':>8}{'command':>9}{'one day':>9}{'ten days':>10}{'ratio':>7}")
    is_met = True
    with TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            ts = WORKBOOK_TS if name.endswith(".xlsx") else TS
            day, ten_days = holter(1, ts), holter(10, ts)
            short, long = Path(folder, f"day_{name}"), Path(folder, f"days_{name}")
            write(day, short)
            write(ten_days, long)
            runs = [
                (whole_command(short), in_process(short, day, 10), in_process(long, ten_days))
                for _ in range(ROUNDS)
            ]
            command, one, ten = np.min(runs, axis=0)
            print(f"{name.split('.')[0]:8}{len(day):8,}", end="")
            print(f"{command:8.2f}s{one:8.2f}s{ten:9.2f}s{ten / one:7.1f}")
            is_met &= bool(command < DAY_TARGET and ten / one <= TEN_DAY_TARGET)
    verdict = "met" if is_met else "MISSED"
    print(f"Command under {DAY_TARGET:g} s, ratio at most {TEN_DAY_TARGET:g}: {verdict}")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
