"""Times written with colons: elapsed, of the day, or with a date."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np
from numpy.typing import NDArray

from parasweep.errors import InputError

DAY = 86_400.0

_CLOCK = re.compile(
    r"\[? *(?:(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})[T ]+)?"
    r"(?:(?P<hours>\d{1,6}):(?=[0-5]\d:))?(?P<minutes>\d{1,8}):(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
    r"(?: ?(?P<half>[AP])M|Z|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?"
    r"(?: +(?P<wfdb_date>\d\d/\d\d/\d{4}|\d{1,6})(?=\]))?\]?",
    re.IGNORECASE,
)


def clock_seconds(cells: Sequence[str], lines: Sequence[int]) -> tuple[NDArray[np.float64], bool]:
    """Seconds, and whether they are times of day, which count from the first row."""
    dates, seconds = [], np.empty(len(cells))
    for row, cell in enumerate(cells):
        parts = _CLOCK.fullmatch(cell)
        if not parts:
            raise InputError(
                f"line {lines[row]}: {cell[:40]!r} is not a time. Write H:MM:SS.sss, "
                "with any date before it as YYYY-MM-DD"
            )
        dates.append(parts["date"] or parts["wfdb_date"] or "0")
        seconds[row] = _seconds(parts)
    is_dated = set(dates) != {"0"}
    starts_late = cells[0].count(":") > 1 and seconds[0] >= 60
    if is_dated:
        days = _day_numbers(dates, lines)
    else:
        # A smaller step back is no midnight, and is refused later as out of order.
        days = np.cumsum(np.r_[False, np.diff(seconds) < -DAY / 2])
    if not (is_dated or starts_late or cells[0].startswith("[")):
        return seconds, False
    return np.round((days - days[0]) * DAY + seconds - seconds[0], 6), True


def _seconds(parts: re.Match[str]) -> float:
    hours, minutes = int(parts["hours"] or 0), int(parts["minutes"])
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"] in "Pp")
    if zone := parts["zone"]:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + parts["zone_minutes"])
    return 3600 * hours + 60 * minutes + float(parts["seconds"].replace(",", "."))


def _day_numbers(dates: list[str], lines: Sequence[int]) -> NDArray[np.int64]:
    """Whether the day or the month comes first shows in this: each date follows the last."""
    distinct = list(dict.fromkeys(dates))
    readings = set()
    for day_first in (True, False):
        with suppress(ValueError):
            numbers = [_day_number(text, day_first) for text in distinct]
            readings.add(tuple(number - numbers[0] for number in numbers))
    if (consecutive := tuple(range(len(distinct)))) in readings:
        readings = {consecutive}
    if len(readings) != 1 or len({text.isdigit() for text in distinct}) > 1:
        raise InputError(
            f"line {lines[dates.index(distinct[-1])]}: the dates are missing, impossible or in an "
            "order of day and month that is not evident. Write each as YYYY-MM-DD"
        )
    day_of = dict(zip(distinct, readings.pop(), strict=True))
    return np.array([day_of[text] for text in dates])


def _day_number(text: str, day_first: bool) -> int:
    if text.isdigit():  # WFDB counts the days of a record that has no date.
        return int(text)
    first, second, third = map(int, re.split(r"[-./]", text))
    if text[:4].isdigit():
        return date(first, second, third).toordinal()
    return (date(third, second, first) if day_first else date(third, first, second)).toordinal()
