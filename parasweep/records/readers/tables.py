"""Finds which columns of a table hold the beats: by their names, by the options, or by content."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from parasweep._io.tables import Table, fold, looks_numeric
from parasweep.core.beats import Floats
from parasweep.errors import InputError, unknown
from parasweep.records.readers.marks import Marks, Remarks, is_label
from parasweep.records.readers.options import MAX_MARKS, ReadingOptions
from parasweep.records.readers.timing import beat_times
from parasweep.records.readers.units import EARLIEST_EPOCH, Column, column_values, missing_rows

RECORD_START = "[0]"
"""The label that ann2rr gives to the start of the record."""


def read_table(table: Table, options: ReadingOptions) -> Marks:
    if not table.lines:
        raise InputError("the file has a header but no beats")
    if len(table.lines) > MAX_MARKS:
        raise InputError(f"the table has more than the limit of {MAX_MARKS:,} rows")
    remarks = Remarks()
    if table.header is None and not set(options.columns) & set(TIMING_ROLES):
        columns, label = _headerless_columns(table, options.columns)
    else:
        columns, label = _named_columns(table, options, remarks)
    timing = beat_times(table, columns, options, remarks)
    time, labels, lines, unplaced = timing.time, table.columns[label], table.lines, 0
    notes, quality, mistimed = _notes(table), _quality(table, label), timing.mistimed
    if labels[0] == RECORD_START:
        # With ann2rr -W a label belongs to the start of its interval, and the last beat has none.
        is_shifted = timing.from_intervals and not options.rr_to_next
        time, unplaced = (time[:-1], 1) if is_shifted else (time[1:], 0)
        labels, lines, notes, quality, mistimed = labels[1:], lines[1:], {}, {}, []
    is_ann2rr = table.header is None and any(c[0] == RECORD_START for c in table.columns)
    return Marks(
        "ann2rr" if is_ann2rr else "table",
        time,
        labels,
        lines,
        options.fs,
        table.skipped_lines,
        unplaced,
        notes=notes,
        quality=quality,
        from_intervals=timing.from_intervals,
        mistimed=mistimed,
        time_of_day=timing.time_of_day,
        epoch=timing.epoch,
        remarks=remarks,
    )


# A table with no header.


def _headerless_columns(table: Table, chosen: Mapping[str, str | int]) -> tuple[list[Column], int]:
    """A time and a label, or some of ann2rr's columns: time, label, RR, label, time."""
    filled = table.filled_columns()
    labels = [c for c in filled if is_text(table, c) or table.columns[c][0] == RECORD_START]
    if chosen:
        labels = sorted({*labels, _index(table, chosen["label"])})
    if not labels:
        raise InputError(_LABELS_NEEDED)
    roles = {column: _evident_role(table, column) for column in filled if column not in labels}
    shape = " ".join(roles.get(column, "label") for column in filled)
    if shape in ("time label", "label time", "rr label", "label rr") and len(labels) == 1:
        ((timing, role),) = roles.items()
        return [Column(role, timing)], labels[0]
    if not chosen:
        opens_record = bool(labels) and table.columns[labels[0]][0] == RECORD_START
        if shape.endswith("rr label time"):
            return [Column("time", filled[-1])], filled[-2]
        if shape in ("time rr label", "label rr label", "time label rr label"):
            return [Column("rr", filled[-2])], filled[-1]
        if shape.startswith("time label rr") and opens_record:
            return [Column("time", filled[0])], filled[1]
        if shape == "label rr time" and opens_record:
            return [Column("rr", filled[1])], filled[0]
    raise InputError(
        f"the table has no header, and what its {len(filled)} columns hold is not evident. Add a "
        "header such as time,label or rr,label, or give the columns option, such as "
        "--columns time=1,label=2"
    )


def _evident_role(table: Table, column: int) -> str:
    """Times rise, and intervals go up and down."""
    cells = table.columns[column]
    lacks_first = len(cells) > 1 and missing_rows(cells[:1])
    if ":" in cells[bool(lacks_first)]:
        return "time" if not lacks_first and _rising_share(np.array(cells[:200])) > 0.7 else "rr"
    values = column_values(table, column, True, lacks_first or [])
    rising, falling = _rising_share(values), _rising_share(-values)
    if lacks_first and len(values) > 2 and _rising_share(values[1:]) == 1:
        raise InputError(f"line {table.lines[0]}: a number is missing. Correct or delete the line")
    if len(values) > 2 and (np.diff(values) == 1).all():
        return "row-number"
    is_epoch = values.min() > EARLIEST_EPOCH
    if len(values) == 1 or (rising >= 0.9 and (is_epoch or np.ptp(values) > min(values.min(), 20))):
        return "time"
    # Times that are reversed, or partly out of order, still follow the rows.
    has_trend = max(rising, falling) > 0.6 and abs(np.corrcoef(values, table.lines)[0, 1]) > 0.8
    return "unclear" if has_trend else "rr"


def _rising_share(values: Floats) -> float:
    return float(np.mean(values[1:] > values[:-1])) if len(values) > 1 else 1.0


# Columns by their names.


TIMING_ROLES = ("time", "rr", "sample")

_NAMES = {
    "time": "time times t timestamp elapsed elapsedtime beattime clock clocktime datetime rtime "
    "timeofday timedelta epoch epochtime unixtime",
    "sample": "sample samples samplenumber sampleno sampleindex samplenum",
    "rr": "rr rri rrinterval rrintervals interval ibi",
    "label": "label labels type beattype beatlabel annotation ann symbol code beatcode class "
    "beatclass kind",
    # Taken for the label where no column has one of the names above.
    "annot": "annot annots annotations anntyp anntype beatannotation symbols types beat",
    "note": "aux auxnote",
    "rhythm": "rhythm",
    "subtype": "sub subtype subtyp",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec msecs millisecond milliseconds",
        "us": "us μs microseconds",
        "ns": "ns nanoseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "days": "day days",
        "samples": "sample samples",
    }.items()
    for spelling in spellings.split()
}
_LABELS_NEEDED = (
    "beat labels are needed to tell sinus from ventricular beats, and no column of labels was "
    "found. Export the labels too (ann2rr -w), or name their column with the columns option"
)


def is_known_name(name: str, chosen: Mapping[str, str | int]) -> bool:
    return role_of(name) is not None or fold(name) in map(fold, map(str, chosen.values()))


def role_of(name: str) -> str | None:
    return _role_and_unit(name)[0]


def _by_role(table: Table, role: str) -> list[int]:
    names = enumerate(table.header or ())
    return [index for index, name in names if role_of(name) == role and any(table.columns[index])]


def _named_columns(
    table: Table, options: ReadingOptions, remarks: Remarks
) -> tuple[list[Column], int]:
    """Columns as the user chose them, and the rest by their names."""
    header = table.header or ()
    chosen = {role: _index(table, column) for role, column in options.columns.items()}
    listing = f" The header has: {', '.join(repr(name[:40]) for name in header)}" if header else ""
    labels = [chosen.pop("label")] if "label" in chosen else _label_columns(table, remarks)
    if not labels:
        raise InputError(f"{_LABELS_NEEDED}.{listing}".rstrip("."))
    label = _only(labels, "label")
    if label in chosen.values():
        raise InputError(f"column {label + 1} cannot hold both {next(iter(chosen))} and label")

    found = list(chosen.items()) or [
        (role, index) for role in TIMING_ROLES for index in _by_role(table, role) if index != label
    ]
    if not found:
        raise InputError(
            "found no column of time, sample or rr. Name it with the columns option, such as "
            f"--columns time=1,label=2.{listing}".rstrip(".")
        )
    if len(found) > 1 and all(role == "rr" for role, _ in found):
        _only([index for _, index in found], "rr")

    def unit(role: str, index: int) -> str | None:
        stated = _role_and_unit(header[index])[1] if header else None
        return "samples" if role == "sample" else stated

    return [Column(role, index, unit(role, index)) for role, index in found], label


def _label_columns(table: Table, remarks: Remarks) -> list[int]:
    if table.header is None:
        return [index for index in table.filled_columns() if is_text(table, index)]
    # A column called "beat" as often holds the beat's number.
    annots = [
        i for i in _by_role(table, "annot") if fold(table.header[i]) != "beat" or is_text(table, i)
    ]
    if named := _by_role(table, "label") or annots:
        return named
    found = [
        index
        for index, name in enumerate(table.header)
        if role_of(name) is None and _holds_labels(table.columns[index][:200])
    ]
    remarks.assumed += [f"column {table.header[index][:40]!r} holds the labels" for index in found]
    return found


def _holds_labels(cells: Sequence[str]) -> bool:
    """A column of yes and no has N too, but beside Y. One that never varies may be anything."""
    return len(set(cells)) > 1 and "n" in map(str.casefold, cells) and all(map(is_label, cells))


def _notes(table: Table) -> dict[int, str]:
    """WFDB's auxiliary text, or the same from a column that names the rhythm at each beat."""
    notes: dict[int, str] = {}
    for column in _by_role(table, "note"):
        notes |= {row: cell for row, cell in enumerate(table.columns[column]) if cell}
    for column in _by_role(table, "rhythm"):
        last = None
        for row, cell in enumerate(table.columns[column]):
            if cell != last and not missing_rows([cell]):
                notes[row], last = f"({cell.removeprefix('(')}", cell
    return notes


def _quality(table: Table, label: int) -> dict[int, int]:
    """WFDB's subtype of each noise mark, if the table kept it."""
    return {
        row: int(number[0])
        for column in _by_role(table, "subtype")
        for row, (name, cell) in enumerate(
            zip(table.columns[label], table.columns[column], strict=True)
        )
        if name == "~" and (number := re.match(r"-?[0-9]{1,3}", cell))
    }


def is_text(table: Table, column: int) -> bool:
    cells = [cell for cell in table.columns[column][:200] if cell]
    return 2 * sum(cell != "[0]" and looks_numeric(cell) for cell in cells) < len(cells)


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


def _role_and_unit(name: str) -> tuple[str | None, str | None]:
    """Read a name such as "RR (ms)", "time_s", "RRms" or "Sample #"."""
    words = re.findall(r"[^\W_]+", re.sub(r"(h+:)?mm?:ss?([.,:]\w+)?\W?$", "", fold(name[:200])))
    joined = "".join(words)
    if joined in _ROLES:
        return _ROLES[joined], None
    for suffix, unit in _UNITS.items():
        stem = joined.removesuffix(suffix)
        if stem != joined and (role := _ROLES.get(stem.removesuffix("in") or "time")):
            # A lone "s" or "ms" is a row of units, and "hour" or "minute" numbers them.
            return (role if stem or (len(suffix) > 4 and suffix != "minute") else None), unit
    return None, _UNITS.get(words[-1]) if words else None


def _only(candidates: list[int], role: str) -> int:
    if len(candidates) > 1:
        numbers = " and ".join(str(index + 1) for index in candidates)
        raise InputError(
            f"columns {numbers} could each hold the {role}. Choose one with the columns option, "
            f"such as --columns {role}={candidates[0] + 1}"
        )
    return candidates[0]
