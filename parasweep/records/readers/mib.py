"""Reads GE Marquette's MIB text. Of the header, only rate and times of day are read."""

import re
from array import array

import numpy as np

from parasweep.core.beats import Kind
from parasweep.errors import InputError
from parasweep.records.readers.clocks import DAY, time_of_day
from parasweep.records.readers.marks import NOISE, Marks
from parasweep.records.readers.options import ReadingOptions

RESTART = "#"

_END_OF_HEADER = re.compile(r"^[ \t\"]*End header[^\w\n]*$", re.IGNORECASE | re.MULTILINE)
_MOST_HEADER = 100_000
_ROW = re.compile(r"([A-Za-z?])[ \t]*([0-9]{1,9}(?:[.,][0-9]+)?)")
_CODES: dict[str, int] = {
    "Q": Kind.SINUS,
    "V": Kind.VENTRICULAR,
    "A": Kind.OTHER,
    "Z": NOISE,
    RESTART: NOISE,
}
_CLOCK_DRIFT = 600.0
"""Seconds by which a restart may seem to come early without being a day late."""


def is_mib(text: str) -> bool:
    return _END_OF_HEADER.search(text, 0, _MOST_HEADER) is not None


def read_mib(text: str, options: ReadingOptions) -> Marks:
    """Each row is a letter and the milliseconds since the row before."""
    end = _END_OF_HEADER.search(text, 0, _MOST_HEADER)
    assert end
    header = text[: end.start()].split("\n")
    pairs = (line.partition("=") for line in header)
    fields = {key.strip().casefold(): value.strip() for key, _, value in pairs}
    start, first = (time_of_day(fields.get(key, "")) for key in ("start time", "first beat"))
    start = first if start is None else start
    now = 0.0 if start is None or first is None else _later(start, first)

    labels, times, lines = [], array("d"), array("q")
    for number, line in enumerate(map(str.strip, text[end.end() :].split("\n")), len(header)):
        if row := _ROW.fullmatch(line):
            label, now = row[1], now + float(row[2].replace(",", ".")) / 1000
        elif line.startswith(RESTART):
            label = RESTART
            if start is not None and (clock := time_of_day(line[1:])) is not None:
                now += _later(start + now, clock)
        elif line:
            raise InputError(
                f"line {number} is not a letter and an interval in ms, such as Q812. The file is "
                "truncated or was edited: mend or delete the line"
            )
        else:
            continue
        labels.append(label)
        times.append(now)
        lines.append(number)
    rate = re.fullmatch(r"[0-9]{1,6}(?:\.[0-9]+)?", fields.get("samples per second", ""))
    fs = options.rate(float(rate[0]) if rate else None)
    time = np.round(times, 6)
    return Marks("mib", time, labels, lines, fs, codes=_CODES, time_of_day=start)


def _later(clock: float, next_clock: float) -> float:
    """The seconds until a clock that shows one time shows the next."""
    step = (next_clock - clock) % DAY
    return 0.0 if step > DAY - _CLOCK_DRIFT else step
