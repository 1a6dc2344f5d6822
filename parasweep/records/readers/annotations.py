"""WFDB annotation files, with their headers."""

import re
from pathlib import Path

import numpy as np

from parasweep.errors import InputError, located
from parasweep.records.readers.marks import MAX_MARKS, Marks
from parasweep.textfiles.text import decode, read_bytes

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
