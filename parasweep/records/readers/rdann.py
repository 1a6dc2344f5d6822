"""The text that WFDB's `rdann` prints, with or without -v, -e and -x."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from parasweep.errors import InputError
from parasweep.records.readers.clock import clock_seconds
from parasweep.records.readers.marks import Marks
from parasweep.textfiles.table import MAX_TITLE_ROWS

_DECIMAL = r"\d+[.,]\d+"
_ROW = re.compile(
    rf"\s*(?:(?P<clock>\[[\d:.,/ ]+\]|\d+:[\d:.,]+)\s+(?P<sample>\d+)"
    rf"|(?P<seconds>{_DECIMAL})\s+{_DECIMAL}\s+{_DECIMAL})"
    r"\s+(?P<label>\S+)\s+-?\d+\s+\d+\s+-?\d+(?:\s.*)?"
)
_HEADER = re.compile(r".*\sType\s+Sub\s+Chan\s+Num\b.*", re.IGNORECASE)
_STARTS_AS_DATA = re.compile(r"\s*\[?\d+[:.,]\d")


def is_rdann(text: str) -> bool:
    """Whether rows have rdann's shape, under its header or under none."""
    for line in islice(_lines(text), MAX_TITLE_ROWS):
        if _HEADER.fullmatch(line) and not re.search(r"[,;]\S", line):
            return True
        if re.search(r"(?i)\b(label|type|beat)\b.*\t|\t.*\b(label|type|beat)\b", line):
            return False
        if _ROW.fullmatch(line):
            return True
    return False


def read_rdann(text: str, fs: float | None) -> Marks:
    """Use the printed times, or with `fs` the sample numbers, which are exact."""
    clocks, labels, skipped = [], [], 0
    numbers, lines = array("d"), array("q")
    for number, line in enumerate(_lines(text), 1):
        if row := _ROW.fullmatch(line):
            clock, sample, seconds, label = row.groups()
            clocks.append(clock)
            numbers.append(float(sample or seconds.replace(",", ".")))
            labels.append(label)
            lines.append(number)
        elif _STARTS_AS_DATA.match(line) or (lines and line.strip() and not _is_remark(line)):
            raise InputError(
                f"line {number}: {line.strip()[:60]!r} is not a whole row of rdann's output. "
                "The file is truncated or was edited: mend or delete the line"
            )
        elif line.strip() and not _HEADER.fullmatch(line):
            skipped += 1
    if not lines:
        raise InputError("the file has a header but no beats")
    if not any(clocks):
        time = np.array(numbers)
    elif not all(clocks):
        raise InputError("the file mixes rows of rdann and of rdann -x. Export it again")
    else:
        time, is_time_of_day = clock_seconds(clocks, lines)
        if fs:
            _check_rate(fs, numbers[-1] - numbers[0], time[-1] - time[0])
            time = np.array(numbers) / fs
        elif is_time_of_day:
            time += _first_time(time, numbers[0], numbers[-1])
    return Marks("rdann", time, labels, lines, fs, skipped)


def _lines(text: str) -> Iterator[str]:
    """One at a time, since ten days of them would fill 100 MB."""
    return (line[1] for line in re.finditer(r"(.*)\n?", text))


def _is_remark(line: str) -> bool:
    return line.lstrip().startswith("#") or _HEADER.fullmatch(line) is not None


def _check_rate(fs: float, samples: float, seconds: float) -> None:
    if seconds > 0 and not np.isclose(samples / fs, seconds, rtol=1e-4, atol=0.002):
        raise InputError(
            f"fs is {fs:g} Hz, but the times and samples in the file show "
            f"{samples / seconds:.5g} Hz. Correct fs, or leave it out"
        )


def _first_time(since_first: NDArray[np.float64], first_sample: float, last_sample: float) -> float:
    """How far into the record the first row lies, at the pace that the two columns show."""
    if last_sample <= first_sample:
        return 0.0
    return round(first_sample * since_first[-1] / (last_sample - first_sample), 3)
