"""Reads ISHNE annotations, as the THEW has them. Only rate and time of day leave the header."""

import struct

import numpy as np

from parasweep.core.beats import Kind
from parasweep.errors import InputError, unknown
from parasweep.records.readers.marks import NOISE, NOT_A_BEAT, Marks
from parasweep.records.readers.options import MAX_MARKS, ReadingOptions

MAGIC = b"ANN  1.0"
SIGNAL_MAGIC = b"ISHNE1.0"

_VARIABLE_SIZE_AT, _START_TIME_AT, _RATE_AT, _FIXED_SIZE = 10, 150, 272, 522
_BEAT = np.dtype([("label", "u1"), ("sublabel", "u1"), ("samples", "<u2")])
_CODES: dict[str, int] = {
    **dict.fromkeys("NB", Kind.SINUS),
    "V": Kind.VENTRICULAR,
    **dict.fromkeys("SP", Kind.OTHER),
    **dict.fromkeys("CX", NOISE),
    "!": NOT_A_BEAT,
}


def read_ishne(data: bytes, options: ReadingOptions) -> Marks:
    if len(data) < _FIXED_SIZE:
        raise InputError("the ISHNE file is truncated: it ends inside its header")
    (variable_size,) = struct.unpack_from("<i", data, _VARIABLE_SIZE_AT)
    start = _FIXED_SIZE + variable_size + 4
    if variable_size < 0 or start > len(data):
        raise InputError("the ISHNE file is truncated or damaged: its header leads past its end")
    count, rest = divmod(len(data) - start, _BEAT.itemsize)
    if rest:
        raise InputError("the ISHNE file is truncated: it ends inside an annotation")
    if count > MAX_MARKS:
        raise InputError(f"the file has more than the limit of {MAX_MARKS:,} annotations")
    # The standard writes −9 for what is unknown.
    (stated,) = struct.unpack_from("<h", data, _RATE_AT)
    if not (fs := options.rate(float(stated) if stated > 0 else None)):
        raise InputError("the header gives no sampling rate. Give it with the fs option (--fs HZ)")

    if (shape := options.columns.get("shape")) not in (None, "sublabel"):
        raise unknown("ISHNE field", shape, ["sublabel"])
    beats = np.frombuffer(data, _BEAT, offset=start)
    (first,) = struct.unpack_from("<I", data, start - 4)
    hour, minute, second = struct.unpack_from("<3H", data, _START_TIME_AT)
    has_clock = hour < 24 and minute < 60 and second < 60 and hour + minute + second > 0
    return Marks(
        "ishne",
        (first + np.cumsum(beats["samples"], dtype=np.int64)) / fs,
        list(beats["label"].tobytes().decode("latin-1")),
        fs=fs,
        codes=_CODES,
        shapes=beats["sublabel"].astype(str).tolist() if shape else None,
        time_of_day=3600.0 * hour + 60 * minute + second if has_clock else None,
    )
