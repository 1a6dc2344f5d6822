"""Reads WFDB annotations: the binary files with their headers, and the text that `rdann` prints."""

import re
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parasweep._io.tables import MAX_TITLE_ROWS
from parasweep._io.text import decode, read_bytes
from parasweep.errors import InputError, located, unknown
from parasweep.records.readers.clocks import DAY, read_clock
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_MARKS, ReadingOptions
from parasweep.records.readers.paths import header_path

MAX_HEADER_BYTES = 10_000_000
END_OF_FILE = b"\0\0"

_NOTE, _COMMENT, _NOTHING = 22, '"', " "
_SIMULATED_EVENTS = ("concealed", "blocked")  # `simulate` writes them as comments.
_FIELDS = ("subtype", "chan", "num", "aux")
_TIME_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
_DEFINITION = re.compile(r"(\d+) (\S+) *([^\0]*)")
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
        samples, codes, subtypes, chans, nums, notes = proc_ann_bytes(pairs, None)
    except IndexError:
        raise InputError("the file is truncated: it ends inside an annotation") from None
    if len({len(each) for each in (samples, subtypes, chans, nums, notes)}) > 1:
        raise InputError("the file is damaged, or is no annotation file: a field stands twice")
    sample, code = np.array(samples, np.int64), np.array(codes, np.intp)
    preamble = [notes[index] for index in np.flatnonzero((sample == 0) & (code == _NOTE))]

    own = _own_labels(_definitions(preamble), set(codes))
    symbols = {label.label_store: label.symbol for label in ann_labels}
    symbols |= {number: symbol for number, (symbol, _) in own.items()}
    names = np.array([symbols.get(number, f"[{number}]") for number in range(64)], object)
    resolutions = (_TIME_RESOLUTION.match(note) for note in preamble)
    fs = options.rate(next((float(found[1]) for found in resolutions if found), header.fs))
    fields = {"subtype": subtypes, "chan": chans, "num": nums, "aux": notes}
    marks = _marks(sample, names[code], fields, header._replace(fs=fs), options)
    return replace(marks, definitions=dict(own.values()))


def read_annotation_object(given: Any, options: ReadingOptions) -> Marks:
    """Read a `wfdb.Annotation`."""
    sample, symbols = np.asarray(given.sample), given.symbol
    fields = {"subtype": given.subtype, "chan": given.chan, "num": given.num, "aux": given.aux_note}
    for name, values in fields.items():
        fields[name] = ["" if name == "aux" else 0] * len(sample) if values is None else values
    if symbols is None or {len(each) for each in (symbols, *fields.values())} != {len(sample)}:
        raise InputError("the Annotation needs a symbol for each sample, as wfdb.rdann gives it")
    labels = np.array(list(map(str, symbols)), object)
    marks = _marks(sample, labels, fields, Header(options.rate(given.fs)), options)
    custom = given.custom_labels
    if hasattr(custom, "itertuples"):
        custom = custom[["symbol", "description"]].itertuples(index=False)
    return replace(marks, definitions={str(each[-2]): str(each[-1]) for each in custom or ()})


def shape_field(options: ReadingOptions) -> str | None:
    """Name the field that holds the shapes of PVCs. No field is taken for that unasked."""
    if (given := options.columns.get("shape")) is None:
        return None
    name = {"sub": "subtype", "subtyp": "subtype", "aux_note": "aux"}.get(str(given).lower(), given)
    if str(name).lower() not in _FIELDS:
        raise unknown("WFDB field", given, _FIELDS)
    return str(name).lower()


def _marks(
    sample: NDArray[np.int64],
    labels: NDArray[np.object_],
    fields: Mapping[str, Sequence[Any]],
    header: Header,
    options: ReadingOptions,
) -> Marks:
    notes, subtypes, shape = fields["aux"], fields["subtype"], shape_field(options)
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
        leads=np.asarray(fields["chan"])[kept].tolist(),
        shapes=[str(fields[shape][i]).strip("\0 ") for i in kept.tolist()] if shape else None,
        time_of_day=header.time_of_day,
    )


def _definitions(preamble: list[str]) -> Iterator[tuple[int, str, str]]:
    """Read the code, the symbol and the description of each label that a file defines."""
    if "## annotation type definitions" in preamble:
        found = filter(None, map(_DEFINITION.match, preamble))
        yield from ((int(each[1]), each[2], each[3].strip()) for each in found)


def _own_labels(
    definitions: Iterable[tuple[int, str, str]], used: Collection[int]
) -> dict[int, tuple[str, str]]:
    """Keep the definitions that are not WFDB's own. A symbol of two codes gains its code."""
    from wfdb.io.annotation import ann_labels

    standard = {label.label_store: label.symbol for label in ann_labels}
    own = {
        code: (symbol, words) for code, symbol, words in definitions if standard.get(code) != symbol
    }
    taken = {symbol for code, symbol in standard.items() if code in used and code not in own}
    return {
        code: (f"{symbol}[{code}]" if symbol in taken else symbol, words)
        for code, (symbol, words) in own.items()
    }


# The text of `rdann`, with or without -v, -e and -x.


_DECIMAL = r"\d+[.,]\d+"
_ROW = re.compile(
    rf"\s*(?:(?P<clock>\[[\d:.,/ ]+\]|\d+:[\d:.,]+)\s+(?P<sample>\d+)"
    rf"|(?P<seconds>{_DECIMAL})\s+{_DECIMAL}\s+{_DECIMAL})"
    r"\s+(?P<label>\S+)\s+(?P<subtype>-?\d{1,9})\s+(?P<chan>\d+)\s+(?P<num>-?\d+)"
    r"(?:\s(?P<aux>.*))?"
)
_HEADER = re.compile(r".*\sType\s+Sub\s+Chan\s+Num\b.*", re.IGNORECASE)
_LONGEST_LINE = 1000
_STARTS_AS_DATA = re.compile(r"\s*\[?\d+[:.,]\d")


def is_rdann(text: str) -> bool:
    """Tell whether rows have rdann's shape, under its header or under none."""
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


def read_rdann(text: str, options: ReadingOptions) -> Marks:
    """Use the printed times, or with `fs` the sample numbers, which are exact."""
    fs, shape = options.fs, shape_field(options)
    clocks, labels, skipped, leads, shapes = [], list[str](), 0, array("h"), list[str]()
    numbers, lines = array("d"), array("q")
    notes, quality, clock_at_0 = {}, {}, None
    for number, line in enumerate(_lines(text), 1):
        line = line[:_LONGEST_LINE]
        if row := _ROW.fullmatch(line):
            clock, sample, seconds, label, subtype, chan, _, note = row.groups()
            leads.append(int(chan[:4]))
            shapes += [(row[shape] or "").strip()] if shape else []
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
        leads=leads,
        shapes=shapes if shape else None,
        time_of_day=clock_at_0,
    )


def _lines(text: str) -> Iterator[str]:
    """Yield one line at a time, since ten days of them would fill 100 MB."""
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
    """Tell how far into the record the first row lies, at the pace that the two columns show."""
    if last_sample <= first_sample:
        return 0.0
    return round(first_sample * since_first[-1] / (last_sample - first_sample), 3)
