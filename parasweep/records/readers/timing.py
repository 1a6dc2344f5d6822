"""A table's timing column, in seconds."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from parasweep.errors import InputError
from parasweep.records.readers.clock import clock_seconds
from parasweep.records.readers.columns import Layout
from parasweep.textfiles.table import Table

# No heart's typical interval lies outside these, in seconds; a wrong unit puts it there.
SHORTEST, LONGEST = 0.05, 20.0

_MISSING = {"", "-", "na", "n/a", "nan", "null", "none"}


def beat_times(
    table: Table, layout: Layout, units: str | None, fs: float | None
) -> NDArray[np.float64]:
    """Seconds at each row. An RR interval ends at its row."""
    cells = table.columns[layout.timing]
    if layout.role == "time" and ":" in cells[0]:
        return clock_seconds(cells, table.lines)[0]
    stated = "samples" if layout.role == "sample" else layout.unit
    if stated and units and stated != units:
        raise InputError(f"units is {units}, but the column is in {stated}. Leave units out")
    unit = stated or units
    values = _values(table, layout, unit, fs)
    if layout.role == "rr" and (values < 0).any():
        line = table.lines[int(np.argmax(values < 0))]
        raise InputError(f"line {line}: an RR interval is negative")

    typical = _typical_step(values, layout)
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
    time = np.cumsum(values) if layout.role == "rr" else values
    return time / per_second


def _values(
    table: Table, layout: Layout, unit: str | None, fs: float | None
) -> NDArray[np.float64]:
    """The unit, and the pace of a heart, tell whether 1,234 and 812.500 are whole numbers."""
    if unit not in ("ms", "samples"):
        return column_values(table, layout.timing, whole=None if fs and not unit else False)
    values = column_values(table, layout.timing, whole=True)
    if unit == "ms" and (_typical_step(values, layout) or 0) > 1000 * LONGEST:
        return column_values(table, layout.timing, whole=False)
    return values


def _typical_step(values: NDArray[np.float64], layout: Layout) -> float | None:
    steps = np.abs(values if layout.role == "rr" else np.diff(values))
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
