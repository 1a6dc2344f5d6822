"""Reads WFDB annotations: the binary files with their headers, and the text that `rdann` prints."""

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parasweep._io.tables import MAX_TITLE_ROWS
from parasweep._io.text import decode, read_bytes
from parasweep.errors import InputError, located
from parasweep.records.readers.clocks import DAY, read_clock
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_MARKS, ReadingOptions
from parasweep.records.readers.paths import header_path

MAX_HEADER_BYTES = 10_000_000
END_OF_FILE = b"\0\0"

_NOTE, _COMMENT, _NOTHING = 22, '"', " "
_SIMULATED_EVENTS = ("concealed", "blocked")  # `simulate` writes them as comments.
_TIME_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
_DEFINITION = re.compile(r"(\d+) (\S+)")
_RECORD_LINE = re.compile(r"\S+\s+\d+(?:\s+(\d+(?:\.\d*)?(?:[eE][+-]?\d+)?)(?:/\S*)?(?:\s+(.*))?)?")


class Header(NamedTuple):
    fs: float | None = None
    time_of_day: float | None = None


def header_beside(annotations: Path | None) -> Header:
    if annotations is None or not (header := header_path(annotations)).exists():
        return Header()
    with located(header.name):
        return parse_header(read_bytes(header, MAX_HEADER_BYTES))


def parse_header(header: bytes) -> Header:
    # wfdb.rdheader would supply 250 Hz where the header is silent, which is a guess.
    lines = (line.strip() for line in decode(header).split("\n"))
    record_line = next((line for line in lines if line and not line.startswith("#")), "")
    fields = _RECORD_LINE.fullmatch(record_line[:_LONGEST_LINE])
    if not fields or not np.isfinite(float(fields[1] or 0)):
        raise InputError("this is no WFDB header: it must begin NAME SIGNALS RATE, as 119 2 360")
    # After the rate come the length and the time of day. Tools write 0:0:0 where they know none.
    clock = re.match(r"\d+\s+(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)", fields[2] or "")
    start = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]) if clock else 0
    return Header(float(fields[1] or 0) or None, start % DAY or None)


def read_annotations(data: bytes, header: Header, options: ReadingOptions) -> Marks:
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
        pairs = np.frombuffer(data, "u1").reshape(-1, 2)
        samples, codes, subtypes, _, _, notes = proc_ann_bytes(pairs, None)
    except IndexError:
        raise InputError("the file is truncated: it ends inside an annotation") from None
    if not len(samples) == len(subtypes) == len(notes):
        raise InputError("the file is damaged, or is no annotation file: a field stands twice")
    sample, code = np.array(samples, np.int64), np.array(codes, np.intp)
    preamble = [notes[index] for index in np.flatnonzero((sample == 0) & (code == _NOTE))]

    symbols = {label.label_store: label.symbol for label in ann_labels} | _own_symbols(preamble)
    names = np.array([symbols.get(number, f"[{number}]") for number in range(64)], object)
    resolutions = (_TIME_RESOLUTION.match(note) for note in preamble)
    fs = options.rate(next((float(found[1]) for found in resolutions if found), header.fs))
    return _marks(sample, names[code], subtypes, notes, header._replace(fs=fs))


def read_annotation_object(given: Any, options: ReadingOptions) -> Marks:
    """From a `wfdb.Annotation`."""
    sample, symbols = np.asarray(given.sample), given.symbol
    subtypes = [0] * len(sample) if given.subtype is None else given.subtype
    notes = [""] * len(sample) if given.aux_note is None else given.aux_note
    if symbols is None or not len(sample) == len(symbols) == len(subtypes) == len(notes):
        raise InputError("the Annotation needs a symbol for each sample, as wfdb.rdann gives it")
    labels = np.array(list(map(str, symbols)), object)
    return _marks(sample, labels, subtypes, notes, Header(options.rate(given.fs)))


def _marks(
    sample: NDArray[np.int64],
    labels: NDArray[np.object_],
    subtypes: Sequence[int],
    notes: Sequence[str],
    header: Header,
) -> Marks:
    if not header.fs:
        raise InputError(
            "the sampling rate is unknown: the header (.hea) is missing or gives none. "
            "Put the header beside the file, or give the rate with the fs option (--fs HZ)"
        )
    for index in np.flatnonzero(labels == _COMMENT).tolist():
        if notes[index] in _SIMULATED_EVENTS:
            labels[index] = notes[index]
    is_preamble = (sample == 0) & (labels == _COMMENT)
    kept = np.flatnonzero(~is_preamble & (labels != _NOTHING))
    return Marks(
        "wfdb",
        sample[kept] / header.fs,
        labels[kept].tolist(),
        fs=float(header.fs),
        notes={row: notes[index] for row, index in enumerate(kept.tolist()) if notes[index]},
        quality={int(row): int(subtypes[kept[row]]) for row in np.flatnonzero(labels[kept] == "~")},
        time_of_day=header.time_of_day,
    )


def _own_symbols(preamble: list[str]) -> dict[int, str]:
    """The labels that a file defines for itself."""
    if "## annotation type definitions" not in preamble:
        return {}
    return {int(found[1]): found[2] for note in preamble if (found := _DEFINITION.match(note))}


# The text of `rdann`, with or without -v, -e and -x.


_DECIMAL = r"\d+[.,]\d+"
_ROW = re.compile(
    rf"\s*(?:(?P<clock>\[[\d:.,/ ]+\]|\d+:[\d:.,]+)\s+(?P<sample>\d+)"
    rf"|(?P<seconds>{_DECIMAL})\s+{_DECIMAL}\s+{_DECIMAL})"
    r"\s+(?P<label>\S+)\s+(?P<subtype>-?\d{1,9})\s+\d+\s+-?\d+(?:\s(?P<note>.*))?"
)
_HEADER = re.compile(r".*\sType\s+Sub\s+Chan\s+Num\b.*", re.IGNORECASE)
_LONGEST_LINE = 1000
_STARTS_AS_DATA = re.compile(r"\s*\[?\d+[:.,]\d")


def is_rdann(text: str) -> bool:
    """Whether rows have rdann's shape, under its header or under none."""
    for line in islice(_lines(text), MAX_TITLE_ROWS):
        if len(line) > _LONGEST_LINE:
            continue
        if _HEADER.fullmatch(line) and not re.search(r"[,;]\S", line):
            return True
        if re.search(r"(?i)\b(label|type|beat)\b.*\t|\t.*\b(label|type|beat)\b", line):
            return False
        if _ROW.fullmatch(line):
            return True
    return False


def read_rdann(text: str, fs: float | None) -> Marks:
    """Use the printed times, or with `fs` the sample numbers, which are exact."""
    clocks, labels, skipped = [], list[str](), 0
    numbers, lines = array("d"), array("q")
    notes, quality, clock_at_0 = {}, {}, None
    for number, line in enumerate(_lines(text), 1):
        line = line[:_LONGEST_LINE]
        if row := _ROW.fullmatch(line):
            clock, sample, seconds, label, subtype, note = row.groups()
            if note:
                notes[len(labels)] = note
            if label == "~":
                quality[len(labels)] = int(subtype)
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
        read = read_clock(clocks, lines)
        time = read.seconds
        if fs:
            _check_rate(fs, numbers[-1] - numbers[0], time[-1] - time[0])
            time = np.array(numbers) / fs
        elif read.time_of_day is not None:
            time += _first_time(time, numbers[0], numbers[-1])
        if read.time_of_day is not None:
            clock_at_0 = (read.time_of_day - time[0]) % DAY
    if not np.isfinite(time).all():
        raise InputError(f"line {lines[np.argmin(np.isfinite(time))]}: the number is too large")
    return Marks(
        "rdann",
        time,
        labels,
        lines,
        fs,
        skipped,
        notes=notes,
        quality=quality,
        time_of_day=clock_at_0,
    )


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
