"""From a table's columns to the time of each beat: the most exact is used, and others check it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from parasweep._io.tables import Table
from parasweep.core.beats import Floats
from parasweep.errors import InputError, rounded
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
_CHECK = "check of the times"


@dataclass(frozen=True)
class Timing:
    time: Floats
    from_intervals: bool
    mistimed: list[int]
    time_of_day: float | None
    epoch: float
    uses: dict[int, str] = field(default_factory=dict)
    """What each column was used for."""
    resolution: float = 0.0
    has_turned: bool = False
    """Whether a clock with no date went back, which was taken for midnight."""


def beat_times(
    table: Table,
    columns: Sequence[Column],
    labels: Sequence[str],
    options: ReadingOptions,
    remarks: Remarks,
) -> Timing:
    """Time the beats. The `units` option is offered to `columns` in their order."""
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
    remarks.warnings += [line for each in read if each.clock for line in each.clock.warnings]
    if rr := next((each for each in read if each.role == "rr"), None):
        read = [_with_jitter(each, rr, labels, remarks) for each in read]
    best, *others = sorted(read, key=lambda each: _roughness(each, options))
    if failures and best.resolution > FINE and len(best.values) > 2:
        raise failures[0]
    remarks.warnings += [f"{best.name} is used without a check: {error}" for error in failures]
    if others:
        remarks.assumed.append(f"the beats are timed by {best.name}, the most exact column")
    _check_resolution(best, remarks)
    if best.role == "rr":
        clock = next((each for each in others if each.role != "rr"), None)
        timing = _summed(best, clock, table.lines, remarks)
    else:
        for other in others:
            other = _aligned(other, best, Remarks())
            _compare(best, other, table.lines, remarks)
        time = best.values / (best.per_second or np.nan)
        checks = {each.index: _CHECK for each in others}
        timing = replace(_from_first_row(time, best, False, []), uses=checks)
    return replace(
        timing,
        uses=timing.uses | {best.index: best.role},
        resolution=best.resolution,
        has_turned=any(each.clock and each.clock.has_turned for each in read),
    )


def _with_jitter(clock: Numbers, rr: Numbers, labels: Sequence[str], remarks: Remarks) -> Numbers:
    """Notice a clock that tells when each beat was received, as by radio, and not when it fell.

    It keeps pace with the intervals, yet most of its steps are off. So are those of a true clock
    beside smoothed intervals, but then it is the clock that shows the PVCs, and it never stops.
    """
    if clock.role != "time" or len(rr.steps) < 5:
        return clock
    rr = _aligned(rr, clock, Remarks())
    known = np.isfinite(rr.steps)
    moves = known & (clock.steps != 0)
    if 3 * _disagree(rr, clock)[moves].sum() <= moves.sum():
        return clock
    pairs = np.array([f"{one} {other}" for one, other in pairwise(labels)])[known]
    by_clock, by_rr = (_explained(each.seconds[known], pairs) for each in (clock, rr))
    off = np.abs(clock.seconds - rr.seconds)[known]
    jitter = max(1.5 * float(np.quantile(off, 0.95)), clock.longest_wait)
    received = replace(clock, jitter=jitter)
    if not ((clock.longest_wait or by_rr > by_clock) and _keeps_pace(rr, received)):
        return clock
    remarks.assumed.append(
        f"{clock.name} tells when each beat was received, so it shows only those missing rows "
        f"that last over {rounded(jitter, 2)} s"
    )
    return received


def _explained(steps: Floats, pairs: NDArray[np.str_]) -> float:
    """Compute the share of the steps' variance that the labels at their ends explain."""
    group = np.unique(pairs, return_inverse=True)[1]
    means = np.bincount(group, steps) / np.bincount(group)
    return round(float(means[group].var() / (steps.var() or np.inf)), 6)


def _roughness(numbers: Numbers, options: ReadingOptions) -> tuple[float, bool]:
    """Rank a column. Samples are what was measured, and of equals, sums of intervals come last."""
    if numbers.role == "sample" and options.fs:
        return 0.0, False
    return round(max(numbers.resolution, 0.001), 6), numbers.role == "rr"


def _check_resolution(numbers: Numbers, remarks: Remarks) -> None:
    """Warn of coarse times, unless they are the few round intervals of a made-up rhythm."""
    if numbers.resolution >= 0.05 and len(np.unique(np.round(numbers.seconds, 3))) > 5:
        remarks.warnings.append(
            f"{numbers.name} times the beats only to {numbers.resolution:.2g} s, which blurs "
            "every interval. Export it with more decimals, or add the RR intervals"
        )


def _disagree(one: Numbers, other: Numbers) -> NDArray[np.bool_]:
    """Compare each step. After a row with no interval, the next may reach over that row."""
    off = np.abs(one.seconds - other.seconds)
    after_missing = np.r_[False, np.isnan(off[:-1])][: len(off)]
    return (off > one.resolution + other.resolution + _SLACK) & ~after_missing


def _aligned(rr: Numbers, clock: Numbers, remarks: Remarks) -> Numbers:
    """Let the RR intervals end at their row or start there, whichever the clock shows."""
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
    is_repeat = (used.steps == 0) & (np.diff(other.values) == 0)
    if not (wrong := _disagree(used, other) & ~is_repeat).any():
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
        f"{lines[step + 1]}, {one.name} gives {rounded(one.seconds[step], 4)} s and {other.name} "
        f"{rounded(other.seconds[step], 4)} s"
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
    timing = _from_first_row(time, clock or rr, from_intervals=True, mistimed=mistimed)
    return replace(timing, uses={clock.index: _CHECK} if clock else {})


def _keeps_pace(rr: Numbers, clock: Numbers) -> bool:
    """Compare the sums too, since row by row a clock that shows only minutes agrees with any."""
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
    """Turn Unix times, and days as Excel counts them, into seconds into the record."""
    if clock.clock and (start := clock.clock.time_of_day) is not None:
        return Timing(time, from_intervals, mistimed, (start - time[0]) % DAY, 0.0)
    is_in_days = clock.role == "time" and clock.per_second == PER_SECOND["days"]
    if time[0] > EARLIEST_EPOCH or (is_in_days and time[0] >= 60):
        first = float(time[0])
        return Timing(np.round(time - first, 6), from_intervals, mistimed, first % DAY, first)
    return Timing(time, from_intervals, mistimed, None, 0.0)
