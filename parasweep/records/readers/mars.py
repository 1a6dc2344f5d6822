"""Reads GE MARS's binary export of beats. Of the header, only rate and time of day are read."""

import numpy as np

from parasweep.core.beats import Kind
from parasweep.errors import InputError
from parasweep.records.readers.clocks import time_of_day
from parasweep.records.readers.marks import NOISE, NOT_A_BEAT, Marks
from parasweep.records.readers.options import MAX_MARKS, ReadingOptions

_START_TIME, _RATE, _HEADER_BYTES = slice(60, 68), slice(90, 92), 512
_STATES = {0: "no signal", 1: "noise in lead 1", 2: "noise in lead 2", 3: "noise in both leads"}
_CODES: dict[str, int] = {
    **dict.fromkeys("NB", Kind.SINUS),
    **dict.fromkeys("VF", Kind.VENTRICULAR),
    **dict.fromkeys("ASEJPI", Kind.OTHER),
    **dict.fromkeys((_STATES[0], _STATES[3]), NOISE),
    **dict.fromkeys((_STATES[1], _STATES[2]), NOT_A_BEAT),
}


def read_mars(data: bytes, options: ReadingOptions) -> Marks:
    """Read pairs of bytes: the samples since the mark before, and a label."""
    if len(data) < _HEADER_BYTES or len(data) % 2:
        raise InputError("this GE MARS file is truncated")
    if len(data) > _HEADER_BYTES + 2 * MAX_MARKS:
        raise InputError(f"the file has more than the limit of {MAX_MARKS:,} annotations")
    if not (fs := options.rate(float(int.from_bytes(data[_RATE], "little")) or None)):
        raise InputError("the header gives no sampling rate. Give it with the fs option (--fs HZ)")
    samples, code = np.frombuffer(data, "u1", offset=_HEADER_BYTES).reshape(-1, 2).T
    is_mark = (samples < 255) | (code > 0)  # A longer step goes on in the next pair.
    return Marks(
        "mars",
        np.cumsum(samples, dtype=np.int64)[is_mark] / fs,
        [_STATES.get(each, chr(each)) for each in code[is_mark].tolist()],
        fs=fs,
        codes=_CODES,
        time_of_day=time_of_day(data[_START_TIME].decode("latin-1")) or None,
    )
