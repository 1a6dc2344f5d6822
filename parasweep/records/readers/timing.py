"""From a table's columns to the time of each beat: the most exact is used, and others check it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from parasweep._io.tables import Table
from parasweep.core.beats import Floats
from parasweep.errors import InputError
from parasweep.records.readers.clocks import DAY
from parasweep.records.readers.marks import Remarks
from parasweep.records.readers.options import ReadingOptions
from parasweep.records.readers.units import (
    EARLIEST_EPOCH,
    FINE,
    PER_SECOND,
    Column,
    Numbers,
    measured_rate,
    read_column,
    with_units,
    with_units_option,
)

_SLACK = 0.01
"""Seconds by which two columns may differ beyond their rounding."""


@dataclass(frozen=True)
class Timing:
    time: Floats
    from_intervals: bool
    mistimed: list[int]
    time_of_day: float | None
    epoch: float


def beat_times(
    table: Table, columns: Sequence[Column], options: ReadingOptions, remarks: Remarks
) -> Timing:
    """`columns` stand in the order in which the `units` option is offered to them."""
    read, failures = [], []
    for column in with_units_option(table, columns, options):
        try:
            read.append(read_column(table, column, options, may_lack=len(columns) > 1))
        except InputError as error:
            failures.append(error)
    if failures and not any(np.isfinite(each.steps).all() for each in read):
        raise failures[0]
    if options.rr_to_next and not any(each.role == "rr" for each in read):
        raise (
            failures or [InputError("rr_to_next is given, but no column of RR intervals is read")]
        )[0]

    read = with_units(read, options, remarks)
    best, *others = sorted(read, key=lambda each: _roughness(each, options))
    if failures and best.resolution > FINE and len(best.values) > 2:
        raise failures[0]
    remarks.warnings += [f"{best.name} is used without a check: {error}" for error in failures]
    if others:
        remarks.assumed.append(f"the beats are timed by {best.name}, the most exact column")
    _check_resolution(best, remarks)
    if best.role == "rr":
        clock = next((each for each in others if each.role != "rr"), None)
        return _summed(best, clock, table.lines, remarks)
    for other in others:
        _compare(best, _aligned(other, best, Remarks()), table.lines, remarks)
    time = best.values / (best.per_second or np.nan)
    return _from_first_row(time, best, from_intervals=False, mistimed=[])


def _roughness(numbers: Numbers, options: ReadingOptions) -> tuple[float, bool]:
    """Samples are what was measured. Of equally exact columns, sums of intervals come last."""
    if numbers.role == "sample" and options.fs:
        return 0.0, False
    return round(max(numbers.resolution, 0.001), 6), numbers.role == "rr"


def _check_resolution(numbers: Numbers, remarks: Remarks) -> None:
    """A made-up rhythm has a few round intervals, and loses nothing by them."""
    if numbers.resolution >= 0.05 and len(np.unique(np.round(numbers.seconds, 3))) > 5:
        remarks.warnings.append(
            f"{numbers.name} times the beats only to {numbers.resolution:.2g} s, which blurs "
            "every interval. Export it with more decimals, or add the RR intervals"
        )


def _disagree(one: Numbers, other: Numbers) -> NDArray[np.bool_]:
    """For each step. After a row with no interval, the next may reach over that row."""
    off = np.abs(one.seconds - other.seconds)
    after_missing = np.r_[False, np.isnan(off[:-1])][: len(off)]
    return (off > one.resolution + other.resolution + _SLACK) & ~after_missing


def _aligned(rr: Numbers, clock: Numbers, remarks: Remarks) -> Numbers:
    """RR intervals that end at their row or start there, whichever the clock shows."""
    if rr.role != "rr" or rr.to_next:
        return rr
    shifted = replace(rr, to_next=True)
    if _disagree(rr, clock).sum() < 2 + 3 * _disagree(shifted, clock).sum():
        return rr
    remarks.warnings.append(
        f"{rr.name} runs from each beat to the next, as {clock.name} shows, and is read so. Read "
        "the usual way, the beat before each PVC would be the premature one. Confirm it with "
        "--rr-to-next"
    )
    return shifted


def _compare(used: Numbers, other: Numbers, lines: Sequence[int], remarks: Remarks) -> None:
    if not (wrong := _disagree(used, other)).any():
        return
    if used.role == "sample" and wrong.mean() > 0.5 and (measured := measured_rate(used, other)):
        rate = measured[0]
        if _disagree(replace(used, per_second=rate), other).mean() < 0.2:
            raise InputError(
                f"fs is {used.per_second:g} Hz, but {used.name} and {other.name} show "
                f"{rate:.4g} Hz. Correct fs, or choose a column with --columns"
            )
    remarks.warnings.append(f"{_disagreement(used, other, wrong, lines)}. {_choose(used)}")


def _disagreement(
    one: Numbers, other: Numbers, wrong: NDArray[np.bool_], lines: Sequence[int]
) -> str:
    step = int(np.argmax(wrong))
    return (
        f"the columns disagree on {wrong.sum():,} of {len(wrong):,} intervals: at line "
        f"{lines[step + 1]}, {one.name} gives {one.seconds[step]:.4g} s and {other.name} "
        f"{other.seconds[step]:.4g} s"
    )


def _choose(used: Numbers) -> str:
    return f"They are read from {used.name}; choose another with --columns"


def _summed(rr: Numbers, clock: Numbers | None, lines: Sequence[int], remarks: Remarks) -> Timing:
    """Add up the intervals. Where rows are missing, only the clock knows how much time passed."""
    rr = _aligned(rr, clock, remarks) if clock else rr
    steps, mistimed = rr.steps.copy(), []
    if clock and not _keeps_pace(rr, clock):
        remarks.warnings.append(
            f"the columns disagree: {clock.name} does not keep pace with {rr.name}. {_choose(rr)}"
        )
        clock = None
    if clock:
        wrong = _disagree(rr, clock)
        if (backwards := wrong & (clock.steps < 0)).sum() > 2:  # A clock may be set back.
            raise InputError(
                f"line {lines[int(np.argmax(backwards)) + 1]}: times are out of order. Sort the "
                "beats by time, or split joined records"
            )
        if wrong.any():
            remarks.warnings.append(
                f"{_disagreement(rr, clock, wrong, lines)}. There {clock.name} is followed"
            )
        wrong |= np.isnan(steps)
        by_clock = clock.seconds * (rr.per_second or np.nan)
        steps[wrong] = np.where(by_clock > 0, by_clock, (rr.typical or 0) / 2)[wrong]
        is_rough = (clock.resolution > FINE) | (clock.steps <= 0)
        mistimed = (1 + np.flatnonzero(wrong & is_rough)).tolist()
    if np.isnan(steps).any():
        line = lines[int(np.argmax(np.isnan(steps))) + (not rr.to_next)]
        raise InputError(f"line {line}: a number is missing. Correct or delete the line")
    first = 0.0 if rr.to_next else np.nan_to_num(rr.values[0])
    time = np.cumsum(np.r_[first, steps]) / (rr.per_second or np.nan)
    if (
        clock
        and clock.role == "time"
        and (clock.resolution < 1 or abs(clock.values[0]) > EARLIEST_EPOCH)
    ):
        time += clock.values[0] / (clock.per_second or np.nan) - time[0]
    return _from_first_row(time, clock or rr, from_intervals=True, mistimed=mistimed)


def _keeps_pace(rr: Numbers, clock: Numbers) -> bool:
    """Row by row, a clock that shows only minutes would agree with any interval under a second."""
    agree = ~_disagree(rr, clock) & np.isfinite(rr.steps)
    elapsed, rounding = rr.seconds[agree].sum(), (2 + np.sum(~agree)) * clock.resolution
    is_reversed = np.mean(clock.steps < 0) > 0.2 if len(agree) else False
    drifts = abs(clock.seconds[agree].sum() - elapsed) > 0.1 * elapsed + min(
        rounding, 0.2 * elapsed + 2
    )
    return bool(is_reversed or not (drifts or 2 * agree.sum() < np.isfinite(rr.steps).sum()))


def _from_first_row(
    time: Floats, clock: Numbers, from_intervals: bool, mistimed: list[int]
) -> Timing:
    """Unix times, and days as Excel counts them, become seconds into the record."""
    if clock.time_of_day is not None:
        return Timing(time, from_intervals, mistimed, (clock.time_of_day - time[0]) % DAY, 0.0)
    is_in_days = clock.role == "time" and clock.per_second == PER_SECOND["days"]
    if time[0] > EARLIEST_EPOCH or (is_in_days and time[0] >= 60):
        first = float(time[0])
        return Timing(np.round(time - first, 6), from_intervals, mistimed, first % DAY, first)
    return Timing(time, from_intervals, mistimed, None, 0.0)
