"""Reads the annotations of an EDF+ or BDF+ file. Of the header, only the time of day is kept."""

import re

import numpy as np

from parasweep.errors import InputError
from parasweep.records.readers.clocks import time_of_day
from parasweep.records.readers.marks import Marks, is_label
from parasweep.records.readers.options import MAX_MARKS
from parasweep.records.readers.rhythms import names_a_rhythm

_START_TIME, _RECORDS, _SIGNALS, _BLOCK = slice(176, 184), slice(236, 244), slice(252, 256), 256
_BYTES_BEFORE_LENGTHS = 216
"""What each signal adds to the header before the numbers of samples."""
_WORDS_FOR_BEATS = ("normal", "sinus", "paced")
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15([\d.]*))?\x14([^\0]*)\0")


def read_edf(data: bytes) -> Marks:
    """Read each annotation's text as a label, or as a rhythm if it names one."""
    found: list[tuple[float, str]] = []
    for parts in _ANNOTATION.finditer(_annotation_bytes(data)):
        onset, texts = float(parts[1]), parts[3].decode("utf-8", "replace").split("\x14")
        for text in filter(None, map(str.strip, texts)):
            found.append((onset, text))
            if _is_episode(text) and re.fullmatch(rb"0*\.?0*[1-9]\d*\.?\d*", parts[2] or b""):
                found += [(onset, f"({text}"), (onset + float(parts[2]), "(N")]
        if len(found) > MAX_MARKS:
            raise InputError(f"the file has more than the limit of {MAX_MARKS:,} annotations")
    if not any(is_label(text) for _, text in found):
        raise InputError(
            "this EDF file holds signals or notes, but no labelled beats. Give the file of beat "
            "annotations"
        )
    found.sort(key=lambda each: each[0])  # The standard allows any order.
    notes = {
        row: f"({text.removeprefix('(')}"
        for row, (_, text) in enumerate(found)
        if text.startswith("(") or (_is_episode(text) and not is_label(text))
    }
    return Marks(
        "edf",
        np.array([onset for onset, _ in found]),
        ["+" if row in notes else text for row, (_, text) in enumerate(found)],
        notes=notes,
        time_of_day=time_of_day(data[_START_TIME].decode("latin-1").replace(".", ":")) or None,
    )


def _is_episode(text: str) -> bool:
    """Tell whether a text names a rhythm or noise. A single letter is a beat's label."""
    return len(text) > 1 and names_a_rhythm(text) and text.casefold() not in _WORDS_FOR_BEATS


def _annotation_bytes(data: bytes) -> bytes:
    """Gather the annotation signals from among the others, in every data record."""
    try:
        signals, records = int(data[_SIGNALS]), int(data[_RECORDS])
        names = [data[_BLOCK + 16 * i : _BLOCK + 16 * i + 16] for i in range(signals)]
        lengths = data[_BLOCK + _BYTES_BEFORE_LENGTHS * signals : _BLOCK * (signals + 1)]
        width = 2 if data.startswith(b"0") else 3
        sizes = [width * int(lengths[8 * i : 8 * i + 8]) for i in range(signals)]
        body = np.frombuffer(data, "u1", offset=_BLOCK * (signals + 1))
        body = body.reshape(records, sum(sizes))
        is_annotation = np.repeat([name[1:15] == b"DF Annotations" for name in names], sizes)
    except (ValueError, MemoryError):
        raise InputError("this EDF file is truncated or damaged") from None
    return body[:, is_annotation].tobytes() if signals else b""
