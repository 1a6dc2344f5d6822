"""Which columns of a table hold the beats' timing and labels, and in what unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from parasweep.errors import InputError, unknown
from parasweep.textfiles.numerals import looks_numeric
from parasweep.textfiles.table import Table, fold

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


@dataclass(frozen=True)
class Layout:
    role: str
    """What the timing column holds: one of `TIMING_ROLES`."""
    timing: int
    label: int
    unit: str | None = None
    """The unit that the header states."""


def is_known_name(name: str, chosen: Mapping[str, str | int]) -> bool:
    return _role_and_unit(name)[0] is not None or fold(name) in map(fold, map(str, chosen.values()))


def named_layout(table: Table, chosen: Mapping[str, str | int], has_fs: bool) -> Layout:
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
    return Layout(role, timing, label, _role_and_unit(header[timing])[1] if header else None)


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
