"""Reads a table of beats, and accounts for each of its columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice

from parasweep._io.tables import Table
from parasweep.errors import InputError
from parasweep.records.readers.clocks import HOUR
from parasweep.records.readers.columns import (
    RECORD_START,
    TIMING_ROLES,
    beat_columns,
    chosen_columns,
    rising_columns,
    timing_column,
)
from parasweep.records.readers.mark_columns import doubts_about, read_mark_columns
from parasweep.records.readers.marks import Marks, Remarks
from parasweep.records.readers.options import MAX_MARKS, ReadingOptions
from parasweep.records.readers.timing import Timing, beat_times
from parasweep.records.readers.units import Column

UNUSED = "not used"


def read_table(table: Table, options: ReadingOptions) -> Marks:
    if not table.lines:
        raise InputError("the file has a header but no beats")
    if len(table.lines) > MAX_MARKS:
        raise InputError(f"the table has more than the limit of {MAX_MARKS:,} rows")
    remarks, chosen = Remarks(), chosen_columns(table, options.columns)
    columns, label = beat_columns(table, chosen, remarks)
    labels = table.columns[label]
    if not chosen.keys() & TIMING_ROLES and all(each.role == "rr" for each in columns):
        columns += _clock_beside(table, columns[0], labels, options, remarks)
    timing = beat_times(table, columns, labels, options, remarks)
    _check_not_sorted(labels, timing, table.lines, remarks)
    is_ann2rr = table.header is None and any(c[0] == RECORD_START for c in table.columns)
    marks = Marks(
        "ann2rr" if is_ann2rr else "table",
        timing.time,
        labels,
        table.lines,
        options.fs,
        table.skipped_lines,
        from_intervals=timing.from_intervals,
        mistimed=timing.mistimed,
        resolution=timing.resolution,
        time_of_day=timing.time_of_day,
        epoch=timing.epoch,
        remarks=remarks,
    )
    uses = timing.uses | {label: "label"}
    if labels[0] == RECORD_START:
        marks = _without_record_start(marks, timing.from_intervals and not options.rr_to_next)
    else:
        marks, mark_uses = read_mark_columns(table, marks, chosen, set(uses))
        uses = mark_uses | uses
    unused = [index for index in table.filled_columns() if index not in uses]
    remarks.warnings += doubts_about(table, unused, labels) if table.header else []
    return replace(marks, columns=_by_name(table, dict.fromkeys(unused, UNUSED) | uses))


def _clock_beside(
    table: Table, rr: Column, labels: Sequence[str], options: ReadingOptions, remarks: Remarks
) -> list[Column]:
    """Find a clock of any name that keeps pace with the intervals. Only it shows missing rows."""
    rising = rising_columns(table)
    for index in rising:
        clock = timing_column(table, "time", index)
        try:
            if index in beat_times(table, [rr, clock], labels, options, Remarks()).uses:
                return [clock]
        except InputError as error:
            if "out of order" in str(error):
                raise
    remarks.warnings += [
        f"{table.name_of(index)} rises as a clock does, but does not keep pace with the intervals "
        "and is not used. If it times the beats, name it with --columns"
        for index in rising
    ]
    return []


def _check_not_sorted(
    labels: Sequence[str], timing: Timing, lines: Sequence[int], remarks: Remarks
) -> None:
    """Notice rows that were sorted by label, where no step back in time gives them away."""
    runs = [(label, len(list(rows))) for label, rows in islice(groupby(labels), 30)]
    counts = dict(runs)
    if len(counts) < 2 or sum(counts.values()) < len(labels) or len(counts) < len(runs):
        return
    row = runs[0][1]
    is_long = len(labels) >= 20 and sorted(counts.values())[-2] > 1
    if timing.has_turned and (is_long or timing.time[row] - timing.time[row - 1] > HOUR):
        raise InputError(
            f"line {lines[row]}: times are out of order, since the rows are sorted by label. Sort "
            "the beats by time"
        )
    if timing.from_intervals and is_long and sorted(counts.values())[-2] >= 5:
        remarks.warnings.append(
            "the beats of each label follow one another, as if the rows were sorted by label. If "
            "they were, their order is lost: export them again"
        )


def _without_record_start(marks: Marks, is_shifted: bool) -> Marks:
    """Drop ann2rr's first row. With -W a label starts its interval, and the last beat has none."""
    assert marks.lines
    return replace(
        marks,
        time=marks.time[:-1] if is_shifted else marks.time[1:],
        labels=marks.labels[1:],
        lines=marks.lines[1:],
        unplaced_beats=int(is_shifted),
        mistimed=(),
    )


def _by_name(table: Table, uses: dict[int, str]) -> dict[str, str]:
    """Name each column, by its number where its own name would not tell it from the others."""
    names = [name[:60] for name in table.header or ()]
    is_clear = [bool(name) and names.count(name) == 1 for name in names]
    return {
        names[index] if names and is_clear[index] else f"column {index + 1}": uses[index]
        for index in sorted(uses)
    }
