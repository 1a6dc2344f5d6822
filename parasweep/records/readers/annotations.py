"""Reads WFDB annotations: the binary files with their headers, and the text that `rdann` prints."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from parasweep._io.tables import MAX_TITLE_ROWS
from parasweep._io.text import decode, read_bytes
from parasweep.errors import InputError, located
from parasweep.records.readers.marks import MAX_MARKS, Marks
from parasweep.records.readers.tables import clock_seconds

MAX_HEADER_BYTES = 10_000_000
END_OF_FILE = b"\0\0"

_NOTHING, _NOTE = 0, 22
_SIMULATED_EVENTS = ("concealed", "blocked")  # `simulate` writes them as comments.
_TIME_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
_DEFINITION = re.compile(r"(\d+) (\S+)")
_RECORD_LINE = re.compile(r"\S+\s+\d+(?:\s+(\d+\.?\d*(?:[eE][+-]?\d+)?)(?:[/\s].*)?)?")


def header_path(annotations: Path) -> Path:
    upper = annotations.with_suffix(".HEA")
    lower = annotations.with_suffix(".hea")
    return upper if upper.exists() and not lower.exists() else lower


def local_header_rate(annotations: Path) -> float | None:
    """The sampling rate in the header beside an annotation file, if there is both."""
    header = header_path(annotations)
    if not header.exists():
        return None
    with located(header.name):
        return header_rate(read_bytes(header, MAX_HEADER_BYTES))


def header_rate(header: bytes) -> float | None:
    # wfdb.rdheader would supply 250 Hz where the header is silent, which is a guess.
    lines = (line.strip() for line in decode(header).split("\n"))
    record_line = next((line for line in lines if line and not line.startswith("#")), "")
    fields = _RECORD_LINE.fullmatch(record_line)
    if not fields:
        raise InputError("this is no WFDB header: it must begin NAME SIGNALS RATE, as 119 2 360")
    return float(fields[1] or 0) or None


def read_annotations(data: bytes, header_fs: float | None, fs: float | None) -> Marks:
    """Decode an annotation file. Its own time resolution comes before the header's rate."""
    if len(data) % 2 or not data.endswith(END_OF_FILE):
        raise InputError(
            "the WFDB end-of-file mark is missing: the file is truncated, or is no annotation file"
        )
    if len(data) > 4 * MAX_MARKS:
        raise InputError(f"an annotation file may hold up to {4 * MAX_MARKS:,} bytes")
    # The decoder beneath wfdb.rdann, which itself treats a path as a pattern, guesses 250 Hz
    # and never returns from a file that opens with a "## " comment.
    from wfdb.io.annotation import ann_labels, proc_ann_bytes

    try:
        samples, codes, *_, notes = proc_ann_bytes(np.frombuffer(data, "u1").reshape(-1, 2), None)
    except IndexError:
        raise InputError("the file is truncated: it ends inside an annotation") from None
    sample, code = np.array(samples, np.int64), np.array(codes, np.intp)
    is_preamble = (sample == 0) & (code == _NOTE)
    preamble = [notes[index] for index in np.flatnonzero(is_preamble)]

    symbols = {label.label_store: label.symbol for label in ann_labels} | _own_symbols(preamble)
    names = np.array([symbols.get(number, f"[{number}]") for number in range(64)], object)
    resolutions = (_TIME_RESOLUTION.match(note) for note in preamble)
    rate = _one_rate(next((float(found[1]) for found in resolutions if found), header_fs), fs)
    labels = names[code]
    for index in np.flatnonzero(code == _NOTE):
        if notes[index] in _SIMULATED_EVENTS:
            labels[index], is_preamble[index] = notes[index], False
    kept = ~is_preamble & (code != _NOTHING)
    return Marks("wfdb", sample[kept] / rate, labels[kept].tolist(), fs=rate)


def _own_symbols(preamble: list[str]) -> dict[int, str]:
    """The labels that a file defines for itself."""
    if "## annotation type definitions" not in preamble:
        return {}
    return {int(found[1]): found[2] for note in preamble if (found := _DEFINITION.match(note))}


def _one_rate(stated: float | None, given: float | None) -> float:
    if stated and given and not np.isclose(stated, given):
        raise InputError(f"fs is {given:g} Hz, but the record states {stated:g} Hz. Leave fs out")
    if rate := stated or given:
        return rate
    raise InputError(
        "the sampling rate is unknown: the header (.hea) is missing or gives none. "
        "Put the header beside the file, or give the rate with the fs option (--fs HZ)"
    )


# The text of `rdann`, with or without -v, -e and -x.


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
