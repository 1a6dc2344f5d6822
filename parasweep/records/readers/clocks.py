"""Times written with colons: elapsed, of the day, or with a date."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import MAX_GAP, Floats
from parasweep.errors import InputError

HOUR, DAY = 3600.0, 86_400.0
LAST_CHANGE = 5 * HOUR
"""Clocks are changed for summer time between midnight and this time."""

_CLOCK = re.compile(
    r"\[? *(?:(?P<days>\d{1,5}) days?,? +"
    r"|(?P<date>\d{1,4}(?:[-/.]\d\d?[-/.]|[-/. ][a-z]{3}[-/. ])\d{1,4})(?:T|,? +))?"
    r"(?:(?P<hours>\d{1,6}):(?=[0-5]\d:))?(?P<minutes>\d{1,8}):"
    r"(?P<seconds>[0-5]\d(?:[.,]\d+|:\d{3})?)"
    r"(?: ?(?P<half>[AP])M| ?(?:Z|UTC|GMT)| ?(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?"
    r"(?: +(?P<wfdb_date>\d\d/\d\d/\d{4}|\d{1,6})(?=\]))?\]?",
    re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905


@dataclass(frozen=True)
class Clock:
    seconds: Floats
    """The time into the record. Times of day, and a clock that wraps, count from the first row."""
    time_of_day: float | None
    """The first row's seconds after midnight."""
    has_turned: bool
    """Whether it has no date and went back, which was taken for a full turn of the clock."""
    warnings: list[str]


def read_clock(cells: Sequence[str], lines: Sequence[int]) -> Clock:
    seconds, dates = _parse(cells, lines)
    first = _CLOCK.fullmatch(cells[0])
    assert first
    warnings, has_turned = [], False
    if set(dates) != {"0"}:
        seconds += DAY * _day_numbers(dates, lines)
    else:
        wraps = _wraps(seconds, has_hours=bool(first["hours"]))
        seconds += np.cumsum(np.r_[0, wraps])
        has_turned = bool(wraps.any())
        warnings += [
            f"line {lines[row + 1]}: the clock goes back from {cells[row]} to {cells[row + 1]}, "
            "which is read as the next day. If records were joined, split them"
            for row in np.flatnonzero((wraps > 0) & (np.diff(seconds) > HOUR))[:1]
        ]
        is_duration = any("day" in cell for cell in (cells[0], cells[-1]))
        starts_late = first["hours"] and seconds[0] >= 60 and not is_duration
        if not (starts_late or first["half"] or cells[0].startswith("[")):
            has_wrapped = not first["hours"] and has_turned
            elapsed = np.round(seconds - seconds[0], 6) if has_wrapped else seconds
            return Clock(elapsed, None, has_turned, warnings)
    for row, shift in [] if first["zone"] else _summer_time_changes(seconds):
        seconds[row:] -= shift
        warnings.append(
            f"line {lines[row]}: the clock goes {'forward' if shift > 0 else 'back'} an hour at "
            f"{cells[row]}. That is read as the {'start' if shift > 0 else 'end'} of summer time, "
            "in which no time passed. Write the times with their zone, or in UTC, to be sure"
        )
    return Clock(np.round(seconds - seconds[0], 6), _seconds(first) % DAY, has_turned, warnings)


def _summer_time_changes(seconds: Floats) -> list[tuple[int, float]]:
    """Find the row and the shift wherever a local clock jumps by an hour, at a whole hour of night.

    Beats must go on across it. A gap of an hour could be a true one, so it may hide only one step.
    """
    changes = []
    for shift, longest in ((-HOUR, 300.0), (HOUR, MAX_GAP)):
        before, after = seconds[:-1], seconds[1:] - shift
        is_next = (before < after) & (after <= before + longest)
        at_night = (after // HOUR > before // HOUR) & (after % DAY < LAST_CHANGE)
        changes += [(int(row) + 1, shift) for row in np.flatnonzero(is_next & at_night)]
    return changes


def read_durations(cells: Sequence[str], lines: Sequence[int]) -> Floats:
    """Read RR intervals that are written as pandas and Excel write a difference of times."""
    return _parse(cells, lines)[0]


def time_of_day(text: str) -> float | None:
    """Read H:MM or H:MM:SS as seconds after midnight, or return None if it is neither."""
    text = text.strip()
    seconds = _seconds_of(f"{text}:00" if text.count(":") == 1 else text)
    return seconds if seconds is not None and seconds < DAY else None


def as_clock(seconds: float) -> str:
    """Write seconds as H:MM:SS, as `start` and `stop` take them."""
    minutes, whole = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"


def _parse(cells: Sequence[str], lines: Sequence[int]) -> tuple[Floats, list[str]]:
    """Return the seconds, in UTC if a zone is given, and the dates as they are written."""
    dates, seconds = [], []
    for row, cell in enumerate(cells):
        parts = _CLOCK.fullmatch(cell)
        if not parts:
            raise InputError(
                f"line {lines[row]}: {cell[:40]!r} is not a time. Write H:MM:SS.sss, "
                "with any date before it as YYYY-MM-DD"
            )
        dates.append(parts["date"] or parts["wfdb_date"] or "0")
        seconds.append(_seconds(parts))
        if zone := parts["zone"]:
            seconds[-1] -= HOUR * int(zone) + 60 * int(zone[0] + parts["zone_minutes"])
    return np.array(seconds), dates


def _seconds_of(cell: str) -> float | None:
    parts = _CLOCK.fullmatch(cell)
    return _seconds(parts) if parts else None


def _seconds(parts: re.Match[str]) -> float:
    days, hours, minutes, seconds, half = parts.group("days", "hours", "minutes", "seconds", "half")
    whole_hours = int(hours or 0) % 12 + 12 * (half in "Pp") if half else int(hours or 0)
    fraction = float(seconds.replace(",", ".").replace(":", "."))
    return DAY * int(days or 0) + HOUR * whole_hours + 60 * int(minutes) + fraction


def _wraps(seconds: Floats, has_hours: bool) -> Floats:
    """Tell what each step back has lost: a day, or the turn of a clock that shows less.

    Any other step back stays, and is refused later as out of order.
    """
    step = np.diff(seconds)
    turn, highest = (DAY / 2, 13 * HOUR) if has_hours else (HOUR, HOUR)
    turns = (seconds.max() < highest) & (step + turn >= 0) & (step + turn < turn / 12)
    if has_hours:  # A clock of twelve hours goes from 12:59 to 1:00, or from 11:59 to 0:00.
        return np.select([turns, step < -DAY / 2], [turn, DAY])
    return turn * turns


def _day_numbers(dates: list[str], lines: Sequence[int]) -> NDArray[np.int64]:
    """Number the days. The order of day, month and year shows in that each follows the last."""
    distinct = list(dict.fromkeys(dates))
    readings = set()
    for order in ("dmy", "mdy", "ymd"):
        with suppress(ValueError):
            numbers = [_day_number(text, order) for text in distinct]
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


def _day_number(text: str, order: str) -> int:
    if text.isdigit():  # WFDB counts the days of a record that has no date.
        return int(text)
    year, month, day = map(
        dict(zip(order, re.split(r"[-./ ]", text), strict=True)).__getitem__, "ymd"
    )
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(text)
    number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
    # 2000 had a leap day, so two digits of a year give the right steps in either century.
    return date(int(year) + 2000 * (len(year) == 2), number, int(day)).toordinal()
