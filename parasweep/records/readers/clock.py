"""Times written with colons: elapsed, of the day, or with a date."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from parasweep.errors import InputError

DAY = 86_400.0

_CLOCK = re.compile(
    r"\[? *(?:(?P<date>\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4})[T ]+)?"
    r"(?:(?P<hours>\d+):(?=[0-5]\d:))?(?P<minutes>\d+):(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
    r"(?: ?(?P<half>[AP])M|Z|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?"
    r"(?: +(?P<wfdb_date>\d\d/\d\d/\d{4}|\d+)(?=\]))?\]?"
)


def clock_seconds(cells: Sequence[str], lines: Sequence[int]) -> tuple[NDArray[np.float64], bool]:
    """Seconds, and whether they are times of day, which count from the first row."""
    days, seconds = np.zeros(len(cells)), np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            days[row], seconds[row] = _parse(cell)
        except ValueError:
            raise InputError(
                f"line {lines[row]}: {cell[:40]!r} is not a time. Write H:MM:SS.sss, "
                "with any date before it as YYYY-MM-DD"
            ) from None
    starts_late = cells[0].count(":") > 1 and seconds[0] >= 60
    if not (cells[0].startswith("[") or days.any() or starts_late):
        return seconds, False
    if not days.any():
        # A smaller step back is no midnight, and is refused later as out of order.
        steps = np.diff(seconds)
        days[1:] = np.cumsum(steps < -DAY / 2)
    return np.round((days - days[0]) * DAY + seconds - seconds[0], 6), True


def _parse(cell: str) -> tuple[int, float]:
    parts = _CLOCK.fullmatch(cell)
    if not parts:
        raise ValueError(cell)
    hours, minutes = int(parts["hours"] or 0), int(parts["minutes"])
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"] == "P")
    if zone := parts["zone"]:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + parts["zone_minutes"])
    seconds = 3600 * hours + 60 * minutes + float(parts["seconds"].replace(",", "."))
    return _day_number(parts["date"] or parts["wfdb_date"] or "0"), seconds


@lru_cache(maxsize=64)
def _day_number(text: str) -> int:
    if text.isdigit():
        return int(text)
    fields = [int(field) for field in re.split(r"[-./]", text)]
    year, month, day = fields if "-" in text else reversed(fields)
    return date(year, month, day).toordinal()
