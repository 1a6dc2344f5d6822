"""Finds the columns that time and label the beats: by the options, by name, or by content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from parasweep._io.numerals import is_missing, looks_numeric, missing_rows
from parasweep._io.tables import Table, column_index, fold
from parasweep.core.beats import Floats
from parasweep.errors import InputError
from parasweep.records.readers.marks import Remarks, is_label
from parasweep.records.readers.units import EARLIEST_EPOCH, UNITS, Column, column_values

RECORD_START = "[0]"
"""The label that ann2rr gives to the start of the record."""
TIMING_ROLES = ("time", "rr", "sample")


def chosen_columns(table: Table, columns: Mapping[str, str | int]) -> dict[str, int]:
    """Find the column that the user has given for each role."""
    width = len(table.columns)
    return {role: column_index(table.header, width, column) for role, column in columns.items()}


def beat_columns(
    table: Table, chosen: Mapping[str, int], remarks: Remarks
) -> tuple[list[Column], int]:
    """Find the columns that time the beats, and the column of their labels."""
    if table.header is None and not chosen.keys() & TIMING_ROLES:
        return _headerless_columns(table, chosen)
    return _named_columns(table, chosen, remarks)


def rising_columns(table: Table) -> list[int]:
    """List the columns of unknown name that may be clocks, since they rise and count no rows."""

    def rises(column: int) -> bool:
        top = replace(table, columns=[table.columns[column][:200]])
        cells = top.columns[0]
        if len(cells) < 3 or not all(map(looks_numeric, cells)):
            return False
        if ":" in cells[0]:
            return len(set(cells)) > 1
        try:
            steps = np.diff(column_values(top, 0, True, []))
        except InputError:
            return False
        is_counter = set(steps[steps < 1.5].tolist()) == {1} and np.mean(steps == 1) > 0.9
        return bool(np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.1 and not is_counter)

    names = enumerate(table.header or ())
    return [index for index, name in names if role_of(name) is None and rises(index)]


# A table with no header.


def _headerless_columns(table: Table, chosen: Mapping[str, int]) -> tuple[list[Column], int]:
    """Find a time and a label, or some of ann2rr's columns: time, label, RR, label, time."""
    others = set(chosen.values()) - {chosen.get("label")}
    filled = [column for column in table.filled_columns() if column not in others]
    labels = [c for c in filled if is_text(table, c) or table.columns[c][0] == RECORD_START]
    if "label" in chosen:
        labels = sorted({*labels, chosen["label"]})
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
    """Tell times, which rise, from intervals, which go up and down."""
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
    "rhythm": "rhythm rhythmlabel rhythmtype rhythmclass rhythmannotation rhythmcode rhythmname",
    "subtype": "sub subtype subtyp",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_LABELS_NEEDED = (
    "beat labels are needed to tell sinus from ventricular beats, and no column of labels was "
    "found. Export the labels too (ann2rr -w), or name their column with the columns option"
)


def is_known_name(name: str, chosen: Mapping[str, str | int]) -> bool:
    return role_of(name) is not None or fold(name) in map(fold, map(str, chosen.values()))


def role_of(name: str) -> str | None:
    return _role_and_unit(name)[0]


def by_role(table: Table, role: str) -> list[int]:
    names = enumerate(table.header or ())
    return [index for index, name in names if role_of(name) == role and any(table.columns[index])]


def _named_columns(
    table: Table, chosen: Mapping[str, int], remarks: Remarks
) -> tuple[list[Column], int]:
    """Take the columns that the user chose, and find the rest by their names."""
    header = table.header or ()
    listing = f" The header has: {', '.join(repr(name[:40]) for name in header)}" if header else ""
    labels = [chosen["label"]] if "label" in chosen else _label_columns(table, chosen, remarks)
    if not labels:
        raise InputError(f"{_LABELS_NEEDED}.{listing}".rstrip("."))
    label = _only(labels, "label")
    for role, index in chosen.items():
        if index == label and role not in ("label", "shape"):
            raise InputError(f"column {label + 1} cannot hold both {role} and label")

    found = [(role, chosen[role]) for role in TIMING_ROLES if role in chosen] or [
        (role, index) for role in TIMING_ROLES for index in by_role(table, role) if index != label
    ]
    if not found:
        raise InputError(
            "found no column of time, sample or rr. Name it with the columns option, such as "
            f"--columns time=1,label=2.{listing}".rstrip(".")
        )
    if len(found) > 1 and all(role == "rr" for role, _ in found):
        _only([index for _, index in found], "rr")
    return [timing_column(table, role, index) for role, index in found], label


def timing_column(table: Table, role: str, index: int) -> Column:
    """Describe a column of times, samples or intervals, with any unit that its name states."""
    stated = _role_and_unit(table.header[index])[1] if table.header else None
    return Column(role, index, "samples" if role == "sample" else stated)


def _label_columns(table: Table, chosen: Mapping[str, int], remarks: Remarks) -> list[int]:
    taken = chosen.values()
    if table.header is None:
        return [i for i in table.filled_columns() if is_text(table, i) and i not in taken]
    # A column called "beat" as often holds the beat's number.
    annots = [
        i for i in by_role(table, "annot") if fold(table.header[i]) != "beat" or is_text(table, i)
    ]
    for named in (by_role(table, "label"), annots):
        if named:
            return [index for index in named if index not in taken] or named
    found = [
        index
        for index, name in enumerate(table.header)
        if role_of(name) is None and index not in taken and holds_labels(table.columns[index][:200])
    ]
    remarks.assumed += [f"column {table.header[index][:40]!r} holds the labels" for index in found]
    return found


def holds_labels(cells: Sequence[str]) -> bool:
    """Tell labels by their content. Yes and no have N too, and a constant may be anything."""
    kinds = {cell for cell in set(cells) if not is_missing(cell)}
    return len(kinds) > 1 and "n" in map(str.casefold, kinds) and all(map(is_label, kinds))


def is_text(table: Table, column: int) -> bool:
    cells = [cell for cell in table.columns[column][:200] if cell]
    return 2 * sum(cell != "[0]" and looks_numeric(cell) for cell in cells) < len(cells)


def _role_and_unit(name: str) -> tuple[str | None, str | None]:
    """Read a name such as "RR (ms)", "time_s", "RRms" or "Sample #"."""
    words = re.findall(r"[^\W_]+", re.sub(r"(h+:)?mm?:ss?([.,:]\w+)?\W?$", "", fold(name[:200])))
    joined = "".join(words)
    if joined in _ROLES:
        return _ROLES[joined], None
    for suffix, unit in UNITS.items():
        stem = joined.removesuffix(suffix)
        if stem != joined and (role := _ROLES.get(stem.removesuffix("in") or "time")):
            # A lone "s" or "ms" is a row of units, and "hour" or "minute" numbers them.
            return (role if stem or (len(suffix) > 4 and suffix != "minute") else None), unit
    return None, UNITS.get(words[-1]) if words else None


def _only(candidates: list[int], role: str) -> int:
    if len(candidates) > 1:
        numbers = " and ".join(str(index + 1) for index in candidates)
        raise InputError(
            f"columns {numbers} could each hold the {role}. Choose one with the columns option, "
            f"such as --columns {role}={candidates[0] + 1}"
        )
    return candidates[0]
