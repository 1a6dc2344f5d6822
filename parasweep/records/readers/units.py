"""One column of times, samples or RR intervals, and its unit.

The unit comes from its name, the options, another column, or the pace of a heart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parasweep._io.numerals import missing_rows, without_unit
from parasweep._io.tables import Table, fold
from parasweep.core.beats import Floats
from parasweep.errors import InputError, rounded
from parasweep.records.readers.clocks import DAY, HOUR, Clock, read_clock, read_durations
from parasweep.records.readers.marks import Remarks
from parasweep.records.readers.options import ReadingOptions

# The median interval between beats, in seconds: of any heart, of a human one, and of most.
POSSIBLE, PLAUSIBLE, USUAL = (0.05, 20.0), (0.3, 2.0), (0.5, 1.5)
EARLIEST_EPOCH = 1e8
"""Seconds. A time of over three years counts from 1970, not from the start of a record."""

PER_SECOND = {
    "s": 1,
    "ms": 1e3,
    "us": 1e6,
    "ns": 1e9,
    "min": 1 / 60,
    "h": 1 / HOUR,
    "days": 1 / DAY,
}
UNITS = {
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
FINE = 0.02
"""Seconds. A column that is coarser blurs the coupling interval."""


class UnknownRateError(InputError):
    """The beats are timed in samples, and nothing tells how long a sample is."""

    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Column:
    role: str
    """One of time, sample and rr."""
    index: int
    unit: str | None = None
    """The unit that the header states."""


@dataclass(frozen=True)
class Numbers:
    """One column, read."""

    name: str
    role: str
    values: Floats
    """NaN where an RR interval is missing."""
    per_second: float | None
    index: int = -1
    clock: Clock | None = None
    """What else is known of times that were written with colons."""
    to_next: bool = False
    jitter: float = 0.0
    """The seconds by which its steps are off, if it tells when each beat was received."""

    @property
    def steps(self) -> Floats:
        """Compute the step from each row to the next, in the column's unit."""
        if self.role != "rr":
            return np.diff(self.values)
        return self.values[:-1] if self.to_next else self.values[1:]

    @property
    def seconds(self) -> Floats:
        return self.steps / (self.per_second or np.nan)

    @property
    def typical(self) -> float | None:
        steps = np.abs(self.values if self.role == "rr" else self.steps)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else None

    def fits(self, per_second: float | None, limits: tuple[float, float]) -> bool:
        """Tell whether that unit puts the typical step within these limits."""
        typical = self.typical
        return bool(per_second and typical and limits[0] <= typical / per_second <= limits[1])

    @property
    def last_digit(self) -> float:
        """Find the power of ten to which the numbers are rounded."""
        values = self.values[np.isfinite(self.values)][:1000]
        for digit in 10.0 ** np.arange(9, -13, -1):
            scaled = values / digit
            is_whole = np.allclose(scaled, np.rint(scaled), rtol=1e-15, atol=1e-6)
            # Unix times are all nearly a multiple of some large power.
            if is_whole and np.rint(scaled).any() and digit <= 2 * (np.ptp(values) or np.inf):
                return float(digit)
        return 0.0

    @property
    def resolution(self) -> float:
        """Find the rounding in seconds. Whole seconds stay coarse even if written as days."""
        if self.jitter:
            return self.jitter
        per_second = self.per_second or np.nan
        digit, steps = min(self.last_digit / per_second, 1.0), self.seconds[:1000]
        for tick in (1.0, 0.1):
            off = np.abs(steps - tick * np.rint(steps / tick))
            if digit < tick / 100 and len(off) > 10 and np.nanmax(off, initial=0) < tick / 100:
                return tick
        return digit

    @property
    def longest_wait(self) -> float:
        """Find the seconds by which a clock may lag, if several beats often share one time."""
        stands_still = self.role != "rr" and len(self.steps) and np.mean(self.steps == 0) > 0.05
        return (self.typical or 0) / (self.per_second or np.nan) if stands_still else 0.0


def with_units_option(
    table: Table, columns: Sequence[Column], options: ReadingOptions
) -> Sequence[Column]:
    """Give the `units` option to the first column that states none, and can be in that unit."""
    units, columns = options.units, [_with_typed_unit(table, each) for each in columns]
    numeric = [each for each in columns if not _has_colons(table, each.index)]
    if not units or not numeric:
        return columns
    if not (unstated := [each for each in numeric if not each.unit]):
        if all(each.unit != units for each in numeric):
            raise InputError(
                f"units is {units}, but the column is in {numeric[0].unit}. Leave units out"
            )
        return columns

    def can_be(column: Column) -> bool:
        try:
            read_column(table, replace(column, unit=units), options, may_lack=True)
        except InputError:
            return False
        return True

    meant = next(filter(can_be, unstated), unstated[0]) if len(unstated) > 1 else unstated[0]
    return [replace(each, unit=units) if each is meant else each for each in columns]


def _with_typed_unit(table: Table, column: Column) -> Column:
    """Take the unit from the cells, if it is typed beside each number."""
    if not (typed := without_unit(table.columns[column.index])[1]):
        return column
    if not (unit := UNITS.get(fold(typed))) or column.unit not in (None, unit):
        expected = f"its name says {column.unit}" if column.unit else "that is no unit of time"
        raise InputError(f"{table.name_of(column.index)} is typed in {typed!r}, but {expected}")
    return replace(column, unit=unit)


def _has_colons(table: Table, column: int) -> bool:
    return any(":" in cell for cell in table.columns[column][:2])


def read_column(table: Table, column: Column, options: ReadingOptions, may_lack: bool) -> Numbers:
    cells, unit, role = table.columns[column.index], column.unit, column.role
    name = table.name_of(column.index)
    if role == "time" and _has_colons(table, column.index):
        clock = read_clock(cells, table.lines)
        return Numbers(name, role, clock.seconds, 1.0, column.index, clock)

    missing = missing_rows(cells) if role == "rr" else []
    edge = len(cells) - 1 if options.rr_to_next else 0
    if not may_lack or len(missing) == len(cells):
        missing = [edge] if edge in missing and len(cells) > 1 else []
    if role == "rr" and _has_colons(table, column.index):
        unit, values = "s", read_durations(_filled(cells, missing, "0:00"), table.lines)
    else:
        # The unit, and the pace of a heart, tell whether 1,234 and 812.500 are whole numbers.
        whole = unit in ("ms", "samples") or (None if options.fs and not unit else False)
        values = column_values(table, column.index, whole, missing)
        if unit == "ms" and Numbers(name, role, values, None).fits(1e6, POSSIBLE):
            values = column_values(table, column.index, False, missing)
    values[missing] = np.nan
    if role == "rr" and (values < 0).any():
        raise InputError(
            f"line {table.lines[int(np.argmax(values < 0))]}: an RR interval is negative"
        )
    if role == "rr" and may_lack:
        values[values == 0] = np.nan

    per_second = options.fs if unit == "samples" else PER_SECOND.get(unit or "")
    counts_samples = unit == "samples" and role == "time"
    numbers = Numbers(name, "sample" if counts_samples else role, values, per_second, column.index)
    if per_second:
        _check_pace(numbers, str(unit), table.lines)
    elif unit == "samples" and not may_lack:
        raise _unknown_rate()
    return replace(numbers, to_next=options.rr_to_next and role == "rr")


def _filled(cells: Sequence[str], rows: list[int], filler: str) -> Sequence[str]:
    filled = list(cells)
    for row in rows:
        filled[row] = filler
    return filled


def column_values(table: Table, column: int, whole: bool | None, missing: list[int]) -> Floats:
    """Read a column's numbers, with 0 in the rows that may be `missing`."""
    filled = replace(table, columns=[_filled(without_unit(table.columns[column])[0], missing, "0")])
    values = np.array(filled.numerals(0, whole), float)
    if not (within_range := np.abs(values) < 1e19).all():
        raise InputError(
            f"line {table.lines[int(np.argmin(within_range))]}: the number is too large"
        )
    return values


def _check_pace(numbers: Numbers, unit: str, lines: Sequence[int]) -> None:
    assert numbers.per_second
    typical = numbers.typical
    if typical and len(numbers.values) > 2 and not numbers.fits(numbers.per_second, POSSIBLE):
        raise InputError(
            f"read in {unit}, beats are typically {rounded(typical / numbers.per_second)} s "
            "apart, which no heart's are. Check the options units, fs and columns"
        )
    if (is_late := np.abs(numbers.values) > 1e11 * numbers.per_second).any():
        raise InputError(f"line {lines[int(np.argmax(is_late))]}: the number is too large")


def _unknown_rate() -> UnknownRateError:
    return UnknownRateError(
        "the table counts samples, and the sampling rate is unknown. "
        "Give it with the fs option (--fs HZ)"
    )


# Units that are not stated.


def with_units(read: list[Numbers], options: ReadingOptions, remarks: Remarks) -> list[Numbers]:
    """Keep the columns whose unit can be told. One that has its unit tells those of the others."""
    known = [each for each in read if each.per_second]
    if not known:
        first = min(read, key=lambda each: (each.role == "sample", not each.fits(1, POSSIBLE)))
        known = [_with_own_unit(first, options, remarks)]
        read = [known[0] if each is first else each for each in read]
    reference = min(known, key=lambda each: each.resolution)
    found = []
    for each in read:
        if each.per_second:
            found.append(each)
        elif measured := _with_measured_unit(each, reference, options, remarks):
            found.append(measured)
        elif each.role == "rr" and reference.resolution + reference.longest_wait > FINE:
            found.append(_with_own_unit(each, options, remarks))
        else:
            remarks.warnings.append(
                f"the columns disagree: {each.name} does not keep pace with {reference.name}, and "
                "is not used. Choose a column with --columns"
            )
    return found


def _with_own_unit(numbers: Numbers, options: ReadingOptions, remarks: Remarks) -> Numbers:
    if numbers.role == "sample":
        raise _unknown_rate()
    rates = {"samples": options.fs, **PER_SECOND}
    unit, rival = _evident_unit(numbers, options.fs)
    numbers, typical = replace(numbers, per_second=rates[unit]), numbers.typical or 0
    said = f"{numbers.name} states no unit, and is read in {unit}"
    said += f" at {options.fs:g} Hz" if unit == "samples" else ""
    remarks.assumed.append(said)
    if rival:
        remarks.warnings.append(
            f"{said}, so that beats are typically {typical / (rates[unit] or 1):.3g} s apart. In "
            f"{rival} they would be {typical / (rates[rival] or 1):.3g} s. Say which with --units"
        )
    return numbers


def _evident_unit(numbers: Numbers, fs: float | None) -> tuple[str, str | None]:
    """Return the unit that a heart's pace shows, and another that it could be."""
    if numbers.typical is None or numbers.fits(1, POSSIBLE):
        return "s", None
    for unit in ("min", "h", "days", "us", "ns"):
        if numbers.fits(PER_SECOND[unit], PLAUSIBLE):
            return unit, None
    if numbers.typical < POSSIBLE[0]:
        return "s", None
    if numbers.role == "time" and np.nanmin(numbers.values) > 1000 * EARLIEST_EPOCH:
        return "ms", None
    is_whole = not np.nansum(numbers.values % 1)
    if is_whole and not fs:
        raise InputError(
            f"beats are typically {numbers.typical:g} apart, which may be milliseconds or samples. "
            "Say which: --units ms (or a header such as rr_ms), or the sampling rate with --fs HZ"
        )
    if not fs or fs == 1000:
        return "ms", None
    rates = {"samples": fs, "ms": 1000.0}
    first, second = ("samples", "ms") if is_whole else ("ms", "samples")
    limits = PLAUSIBLE if is_whole else USUAL
    if numbers.fits(rates[second], limits) and not numbers.fits(rates[first], limits):
        return second, first
    is_clear = numbers.fits(rates[first], PLAUSIBLE) and not numbers.fits(rates[second], PLAUSIBLE)
    return first, None if is_clear else second


def measured_rate(numbers: Numbers, reference: Numbers) -> tuple[float, float] | None:
    """Measure how far a column goes in a second of `reference`, and over how many seconds."""
    both = np.isfinite(numbers.steps + reference.steps)
    own, seconds = numbers.steps[both], reference.seconds[both]
    if not (seconds > 0).any() or not (own > 0).any():
        return None
    # Over 20 rows, neither a coarse clock nor a shift by one row matters much. Yet most spans must
    # be free of any one jump.
    blur = reference.resolution + reference.longest_wait
    rows = min(20, len(own) // (3 if blur > FINE else 8) + 1)
    spans = [np.convolve(steps, np.ones(rows), "valid") for steps in (own, seconds)]
    if not (spans[1] > 0).any():
        return None
    rate = float(np.median(spans[0][spans[1] > 0] / spans[1][spans[1] > 0]))
    if not numbers.fits(rate, POSSIBLE):
        return None
    blur += replace(numbers, per_second=rate).longest_wait + numbers.last_digit / rate
    no_jump = np.abs(own / rate - seconds) < 1 + blur
    span = seconds[no_jump].sum()
    rate = own[no_jump].sum() / span if span > 0 else 0
    return (rate, span) if numbers.fits(rate, POSSIBLE) else None


def _with_measured_unit(
    numbers: Numbers, reference: Numbers, options: ReadingOptions, remarks: Remarks
) -> Numbers | None:
    """Give a column the unit in which it keeps pace with `reference`, if there is one."""
    if not (measured := measured_rate(numbers, reference)):
        return None
    rate, span = measured
    named = {"samples": options.fs} if options.fs else {}
    named |= {} if numbers.role == "sample" else PER_SECOND
    unit = min(named, key=lambda name: abs(np.log(named[name] / rate)), default=None)
    waits = reference.longest_wait + replace(numbers, per_second=rate).longest_wait
    doubt = 0.002 + (1 + reference.resolution + waits) / span
    if unit and abs(np.log(named[unit] / rate)) < doubt:
        rate, said = named[unit], f"in {unit}"
    elif np.nansum(numbers.values % 1) and numbers.role != "sample":
        return None
    else:
        rate = round(rate) if abs(rate - round(rate)) < rate * doubt / 10 and rate > 1 else rate
        said = f"in samples at {rate:.5g} Hz"
    remarks.assumed.append(f"{numbers.name} is {said}, as {reference.name} shows")
    return replace(numbers, per_second=rate)
