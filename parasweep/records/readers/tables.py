"""Reads a table of beats: with a header, with columns that the user names, or from `ann2rr`."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from parasweep._io.tables import Table, fold, looks_numeric, parse_table
from parasweep.errors import InputError, unknown
from parasweep.records.readers.marks import Marks

RECORD_START = "[0]"
"""The label that ann2rr gives to the start of the record."""


@dataclass(frozen=True)
class Columns:
    role: str
    """What the timing column holds: one of `TIMING_ROLES`."""
    timing: int
    label: int
    unit: str | None = None
    """The unit that the header states."""


def read_table(
    text: str, columns: Mapping[str, str | int], units: str | None, fs: float | None
) -> Marks:
    table = parse_table(text, lambda name: is_known_name(name, columns))
    if not table.lines:
        raise InputError("the file has a header but no beats")
    if table.header is None and not set(columns) & set(TIMING_ROLES):
        where = _headerless_columns(table, columns)
    else:
        where = _named_columns(table, columns, has_fs=fs is not None)
    time = beat_times(table, where, units, fs)
    labels, lines, unplaced = table.columns[where.label], table.lines, 0
    if labels[0] == RECORD_START:
        # With ann2rr -W a label belongs to the start of its interval, and the last beat has none.
        time, unplaced = (time[:-1], 1) if where.role == "rr" else (time[1:], 0)
        labels, lines = labels[1:], lines[1:]
    is_ann2rr = table.header is None and any(c[0] == RECORD_START for c in table.columns)
    name = "ann2rr" if is_ann2rr else "table"
    return Marks(name, time, labels, lines, fs, table.skipped_lines, unplaced)


def _headerless_columns(table: Table, chosen: Mapping[str, str | int]) -> Columns:
    """A time and a label, or some of ann2rr's columns: time, label, RR, label, time."""
    filled = table.filled_columns()
    labels = [c for c in filled if is_text(table, c) or table.columns[c][0] == RECORD_START]
    if not labels and not chosen:
        raise labels_needed()
    roles = {} if chosen else {c: _evident_role(table, c) for c in filled if c not in labels}
    shape = " ".join(roles.get(column, "label") for column in filled)
    if shape in ("time label", "label time", "rr label", "label rr"):
        ((timing, role),) = roles.items()
        return Columns(role, timing, labels[0])
    if shape.endswith("rr label time"):
        return Columns("time", filled[-1], filled[-2])
    if shape in ("time rr label", "label rr label", "time label rr label"):
        return Columns("rr", filled[-2], filled[-1])
    if shape.startswith("time label rr") and table.columns[filled[1]][0] == RECORD_START:
        return Columns("time", filled[0], filled[1])
    if shape == "label rr time" and table.columns[filled[0]][0] == RECORD_START:
        return Columns("rr", filled[1], filled[0])
    raise InputError(
        f"the table has no header, and what its {len(filled)} columns hold is not evident. Add a "
        "header such as time,label or rr,label, or give the columns option, such as "
        "--columns time=1,label=2"
    )


def _evident_role(table: Table, column: int) -> str:
    """Times rise, and intervals go up and down."""
    if ":" in table.columns[column][0]:
        return "time"
    values = column_values(table, column, whole=True)
    rising, falling = rising_share(values), rising_share(-values)
    if len(values) > 2 and (np.diff(values) == 1).all():
        return "row-number"
    if len(values) == 1 or (rising >= 0.9 and np.ptp(values) > min(values.min(), 20)):
        return "time"
    # Times that are reversed, or partly out of order, still follow the rows.
    has_trend = max(rising, falling) > 0.6 and abs(np.corrcoef(values, table.lines)[0, 1]) > 0.8
    return "unclear" if has_trend else "rr"


# Which columns hold the beats' timing and labels, and in what unit.


TIMING_ROLES = ("time", "rr", "sample")

_NAMES = {
    "time": "time times t timestamp elapsed elapsedtime beattime clock clocktime datetime rtime",
    "sample": "sample samples samplenumber sampleno sampleindex samplenum",
    "rr": "rr rri rrinterval rrintervals interval ibi",
    "label": "label labels type beattype beatlabel annotation ann symbol code beatcode class "
    "beatclass kind",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("sample", "samples"), "samples"),
}
_LABELS_NEEDED = (
    "beat labels are needed to tell sinus from ventricular beats, and no column of labels was "
    "found. Export the labels too (ann2rr -w), or name their column with the columns option"
)


def is_known_name(name: str, chosen: Mapping[str, str | int]) -> bool:
    return _role_and_unit(name)[0] is not None or fold(name) in map(fold, map(str, chosen.values()))


def _named_columns(table: Table, chosen: Mapping[str, str | int], has_fs: bool) -> Columns:
    """Columns as the user chose them, and the rest by their names."""
    header = table.header or ()
    found: dict[str, list[int]] = {}
    for index, name in enumerate(header):
        if (role := _role_and_unit(name)[0]) and any(table.columns[index]):
            found.setdefault(role, []).append(index)
    if "label" not in found:  # A column called "beat" as often holds the beat's number.
        found["label"] = [
            i for i, name in enumerate(header) if fold(name) == "beat" and is_text(table, i)
        ]
    found |= {role: [_index(table, column)] for role, column in chosen.items()}
    if not header and "label" not in chosen:
        found["label"] = [index for index in table.filled_columns() if is_text(table, index)]

    listing = f" The header has: {', '.join(map(repr, header))}" if header else ""
    if not found["label"]:
        raise InputError(f"{_LABELS_NEEDED}.{listing}".rstrip("."))
    preference = ("sample", "time", "rr") if has_fs else TIMING_ROLES
    roles = [role for role in preference if role in chosen] or [
        role for role in preference if role in found
    ]
    if not roles:
        raise InputError(
            "found no column of time, sample or rr. Name it with the columns option, such as "
            f"--columns time=1,label=2.{listing}".rstrip(".")
        )
    role = roles[0]
    if role == "time" and "rr" in roles and _in_whole_seconds(table, found["time"][0]):
        role = "rr"
    timing, label = _only(found[role], role), _only(found["label"], "label")
    if timing == label:
        raise InputError(f"column {label + 1} cannot hold both {role} and label")
    return Columns(role, timing, label, _role_and_unit(header[timing])[1] if header else None)


def is_text(table: Table, column: int) -> bool:
    cells = [cell for cell in table.columns[column][:200] if cell]
    return 2 * sum(cell != "[0]" and looks_numeric(cell) for cell in cells) < len(cells)


def labels_needed() -> InputError:
    return InputError(_LABELS_NEEDED)


def _role_and_unit(name: str) -> tuple[str | None, str | None]:
    """Read a name such as "RR (ms)", "time_s", "RRms" or "Sample #"."""
    words = re.findall(r"[^\W_]+", re.sub(r"\W*(h+:)?m+:s+([.,]\w+)?\W*$", "", fold(name)))
    joined = "".join(words)
    if joined in _ROLES:
        return _ROLES[joined], None
    for suffix, unit in _UNITS.items():
        stem = joined.removesuffix(suffix)
        if stem != joined and (role := _ROLES.get(stem.removesuffix("in") or "time")):
            # A lone "s" or "ms" is a row of units, not a name.
            return (role if stem or len(suffix) > 4 else None), unit
    return None, _UNITS.get(words[-1]) if words else None


def _index(table: Table, column: str | int) -> int:
    names = [fold(name) for name in table.header or ()]
    if names.count(fold(str(column))) > 1:
        raise InputError(f"several columns are named {column!r}. Choose one by its number")
    if isinstance(column, str) and fold(column) in names:
        return names.index(fold(column))
    if not str(column).isdecimal():
        raise unknown("column", column, table.header or ())
    if not 1 <= int(column) <= len(table.columns):
        raise InputError(f"there is no column {column}: they run from 1 to {len(table.columns)}")
    return int(column) - 1


def _only(candidates: list[int], role: str) -> int:
    if len(candidates) > 1:
        numbers = " and ".join(str(index + 1) for index in candidates)
        raise InputError(
            f"columns {numbers} could each hold the {role}. Choose one with the columns option, "
            f"such as --columns {role}={candidates[0] + 1}"
        )
    return candidates[0]


def _in_whole_seconds(table: Table, column: int) -> bool:
    """Whether a clock is too coarse to time beats."""
    return all(re.search(r":\d\d( ?[AP]M)?$", cell) for cell in table.columns[column][:200])


# The timing column, in seconds.


# No heart's typical interval lies outside these, in seconds; a wrong unit puts it there.
SHORTEST, LONGEST = 0.05, 20.0

_MISSING = {"", "-", "na", "n/a", "nan", "null", "none"}


def beat_times(
    table: Table, where: Columns, units: str | None, fs: float | None
) -> NDArray[np.float64]:
    """Seconds at each row. An RR interval ends at its row."""
    cells = table.columns[where.timing]
    if where.role == "time" and ":" in cells[0]:
        return clock_seconds(cells, table.lines)[0]
    stated = "samples" if where.role == "sample" else where.unit
    if stated and units and stated != units:
        raise InputError(f"units is {units}, but the column is in {stated}. Leave units out")
    unit = stated or units
    values = _values(table, where, unit, fs)
    if where.role == "rr" and (values < 0).any():
        line = table.lines[int(np.argmax(values < 0))]
        raise InputError(f"line {line}: an RR interval is negative")

    typical = _typical_step(values, where)
    unit = unit or _evident_unit(values, typical, fs)
    per_second = {"s": 1.0, "ms": 1000.0, "samples": fs}[unit]
    if per_second is None:
        raise InputError(
            "the table counts samples, and the sampling rate is unknown. "
            "Give it with the fs option (--fs HZ)"
        )
    if typical and len(values) > 2 and not SHORTEST <= typical / per_second <= LONGEST:
        raise InputError(
            f"read in {unit}, beats are typically {typical / per_second:.3g} s apart, which no "
            "heart's are. Check the options units, fs and columns"
        )
    time = np.cumsum(values) if where.role == "rr" else values
    return time / per_second


def _values(
    table: Table, where: Columns, unit: str | None, fs: float | None
) -> NDArray[np.float64]:
    """The unit, and the pace of a heart, tell whether 1,234 and 812.500 are whole numbers."""
    if unit not in ("ms", "samples"):
        return column_values(table, where.timing, whole=None if fs and not unit else False)
    values = column_values(table, where.timing, whole=True)
    if unit == "ms" and (_typical_step(values, where) or 0) > 1000 * LONGEST:
        return column_values(table, where.timing, whole=False)
    return values


def _typical_step(values: NDArray[np.float64], where: Columns) -> float | None:
    steps = np.abs(values if where.role == "rr" else np.diff(values))
    return float(np.median(steps[steps > 0])) if steps.any() else None


def column_values(table: Table, column: int, whole: bool | None) -> NDArray[np.float64]:
    """A column's numbers. The first may be missing if the rest are intervals."""
    cells = table.columns[column]
    has_no_first = cells[0].casefold() in _MISSING and len(cells) > 1
    if has_no_first:
        table, column = replace(table, columns=[("0", *cells[1:])]), 0
    values = np.array(table.numerals(column, whole), float)
    if not (within_range := np.abs(values) < 1e15).all():
        line = table.lines[int(np.argmin(within_range))]
        raise InputError(f"line {line}: the number is too large")
    if has_no_first and len(values) > 2 and rising_share(values[1:]) == 1:
        raise InputError(f"line {table.lines[0]}: a number is missing. Correct or delete the line")
    return values


def rising_share(values: NDArray[np.float64]) -> float:
    return float(np.mean(np.diff(values) > 0)) if len(values) > 1 else 1.0


def _evident_unit(values: NDArray[np.float64], typical: float | None, fs: float | None) -> str:
    if typical is None or typical <= LONGEST:
        return "s"
    if (values % 1).any():
        return "ms"
    if fs:
        return "samples"
    raise InputError(
        f"beats are typically {typical:g} apart, which may be milliseconds or samples. Say which: "
        "--units ms (or a header such as rr_ms), or the sampling rate with --fs HZ"
    )


# Times written with colons: elapsed, of the day, or with a date.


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
