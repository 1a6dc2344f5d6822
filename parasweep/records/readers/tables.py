"""Tables of beats: with a header, with columns that the user names, or as `ann2rr` prints them."""

from collections.abc import Mapping

import numpy as np

from parasweep.errors import InputError
from parasweep.records.readers.columns import (
    TIMING_ROLES,
    Layout,
    is_known_name,
    is_text,
    labels_needed,
    named_layout,
)
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.timing import beat_times, column_values, rising_share
from parasweep.textfiles.table import Table, parse_table

RECORD_START = "[0]"
"""The label that ann2rr gives to the start of the record."""


def read_table(
    text: str, columns: Mapping[str, str | int], units: str | None, fs: float | None
) -> Marks:
    table = parse_table(text, lambda name: is_known_name(name, columns))
    if not table.lines:
        raise InputError("the file has a header but no beats")
    if table.header is None and not set(columns) & set(TIMING_ROLES):
        layout = _bare_layout(table, columns)
    else:
        layout = named_layout(table, columns, has_fs=fs is not None)
    time = beat_times(table, layout, units, fs)
    labels, lines, unplaced = table.columns[layout.label], table.lines, 0
    if labels[0] == RECORD_START:
        # With ann2rr -W a label belongs to the start of its interval, and the last beat has none.
        time, unplaced = (time[:-1], 1) if layout.role == "rr" else (time[1:], 0)
        labels, lines = labels[1:], lines[1:]
    is_ann2rr = table.header is None and any(c[0] == RECORD_START for c in table.columns)
    name = "ann2rr" if is_ann2rr else "table"
    return Marks(name, time, labels, lines, fs, table.skipped_lines, unplaced)


def _bare_layout(table: Table, chosen: Mapping[str, str | int]) -> Layout:
    """A time and a label, or some of ann2rr's columns: time, label, RR, label, time."""
    filled = table.filled_columns()
    labels = [c for c in filled if is_text(table, c) or table.columns[c][0] == RECORD_START]
    if not labels and not chosen:
        raise labels_needed()
    roles = {} if chosen else {c: _evident_role(table, c) for c in filled if c not in labels}
    shape = " ".join(roles.get(column, "label") for column in filled)
    if shape in ("time label", "label time", "rr label", "label rr"):
        ((timing, role),) = roles.items()
        return Layout(role, timing, labels[0])
    if shape.endswith("rr label time"):
        return Layout("time", filled[-1], filled[-2])
    if shape in ("time rr label", "label rr label", "time label rr label"):
        return Layout("rr", filled[-2], filled[-1])
    if shape.startswith("time label rr") and table.columns[filled[1]][0] == RECORD_START:
        return Layout("time", filled[0], filled[1])
    if shape == "label rr time" and table.columns[filled[0]][0] == RECORD_START:
        return Layout("rr", filled[1], filled[0])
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
