"""A record over its day: its statistics by window, and those that Holter studies report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import BeatSeries, Floats, Kind, observed, stretches
from parasweep.records.intervals import Ectopy
from parasweep.records.readers.clocks import HOUR
from parasweep.records.statistics import Line, Undefined, fit_line, single_sinus_beat, too_few

Counts = NDArray[np.int64]

MIN_BEATS = 10
"""A window needs this many beats for a burden or a rate."""
MIN_WINDOW_PVCS = 3
"""A window needs this many PVCs for its NIB or coupling interval."""
MIN_WINDOW_LINE_POINTS = 40
MOST_WINDOWS = 100_000
"""Beyond it, the windows that hold no beat are left out."""

MIN_HOURS = 6
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Windows:
    """One entry for each window. Where a window has too few events, its statistic is NaN.

    An interval, whether RR or between PVCs, belongs to the window in which it ends.
    """

    length: float
    start: Floats
    beats: Counts
    pvcs: Counts
    observed: Floats
    """Seconds that are neither a gap nor unreadable, in any rhythm."""
    analysed: Floats
    """The observed seconds that are in sinus rhythm with PVCs."""
    burden: Floats
    heart_rate: Floats
    """Beats of every kind, a minute."""
    sinus_interval: Floats
    intervals: Counts
    nib: Floats
    """The median NIB."""
    coupled_pvcs: Counts
    coupling: Floats
    coupling_sd: Floats
    xx_xr_intervals: Counts
    xx_xr_slope: Floats

    def containing(self, time: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.start, time, "right") - 1


def by_window(ectopy: Ectopy, length: float, origin: float = 0.0) -> Windows:
    """Windows start at `origin` plus whole multiples of their `length`."""
    beats, pvcs, cycles = ectopy.beats, ectopy.pvcs, ectopy.cycles
    start = _starts(beats.time, length, origin)

    def total(time: Floats, weights: Floats | None = None) -> Floats:
        window = np.searchsorted(start, time, "right") - 1
        return np.bincount(window, weights, len(start)).astype(float)

    def count(time: Floats) -> Counts:
        return total(time).astype(np.int64)

    def split(time: Floats, values: NDArray[np.float64] | Counts) -> list[Floats]:
        return np.split(values.astype(float), np.searchsorted(time, start[1:]))[: len(start)]

    ends, rr = beats.time[1:], np.diff(beats.time)
    is_seen, is_unbroken = observed(beats), np.diff(stretches(beats)) == 0
    seen = total(ends[is_seen], rr[is_seen])
    valid = ectopy.intervals.where(ectopy.intervals.valid)
    single, coupled = single_sinus_beat(valid), ~np.isnan(pvcs.coupling)
    couplings = split(pvcs.time[coupled], pvcs.coupling[coupled])
    pairs = zip(split(single.time, single.pei), split(single.time, single.vv), strict=True)
    lines = (fit_line(xr, xx, MIN_WINDOW_LINE_POINTS) for xr, xx in pairs)
    return Windows(
        length,
        start,
        beats=count(beats.time),
        pvcs=count(pvcs.time),
        observed=seen,
        analysed=total(ends[is_unbroken], rr[is_unbroken]),
        burden=_mean(count(pvcs.time), count(beats.time)),
        heart_rate=60 / _mean(seen, count(ends[is_seen])),
        sinus_interval=_mean(total(cycles.start, cycles.length), count(cycles.start)),
        intervals=count(valid.time),
        nib=_of_each(np.median, split(valid.time, valid.nib)),
        coupled_pvcs=count(pvcs.time[coupled]),
        coupling=_of_each(np.mean, couplings),
        coupling_sd=_of_each(np.std, couplings),
        xx_xr_intervals=count(single.time),
        xx_xr_slope=np.array([line.slope if isinstance(line, Line) else np.nan for line in lines]),
    )


def _starts(time: Floats, length: float, origin: float) -> Floats:
    numbers = np.unique((time - origin) // length)
    if len(numbers) and np.ptp(numbers) < MOST_WINDOWS:
        numbers = np.arange(numbers[0], numbers[-1] + 1)
    starts = origin + length * numbers
    starts[:1] = np.minimum(starts[:1], time[:1])  # Against rounding.
    return starts


def _mean(total: Floats | Counts, count: Counts) -> Floats:
    return total / np.where(count >= MIN_BEATS, count, np.nan)


def _of_each(statistic: Callable[[Floats], Any], groups: list[Floats]) -> Floats:
    return np.array(
        [statistic(each) if len(each) >= MIN_WINDOW_PVCS else np.nan for each in groups]
    )


def windowed_slopes(windows: Windows) -> Floats:
    return windows.xx_xr_slope[~np.isnan(windows.xx_xr_slope)]


def run_lengths(beats: BeatSeries) -> Counts:
    """Count the PVCs in each series of them that no other beat, gap or noise interrupts."""
    is_pvc = beats.kind == Kind.VENTRICULAR
    continues = np.r_[False, is_pvc[:-1] & observed(beats)][: len(beats)]
    is_repeat = np.r_[False, is_pvc[:-1] & (np.diff(beats.time) == 0)][: len(beats)]
    number = np.cumsum(is_pvc & ~continues & ~is_repeat)
    return np.bincount(number[is_pvc & ~is_repeat])[1:]


# Hamon et al. 2019: whether PVCs come at fast or at slow heart rates.


@dataclass(frozen=True)
class RateDependence:
    kind: str
    """One of fast, slow and independent."""
    correlation: float
    p_value: float


def hourly_rates(ectopy: Ectopy) -> tuple[Floats, Floats]:
    """Compute the heart rate and the PVCs an hour, for each hour that is at least half observed."""
    hours = by_window(ectopy, HOUR, origin=ectopy.beats.time[0] if len(ectopy.beats) else 0)
    enough = hours.observed >= HOUR / 2
    return hours.heart_rate[enough], HOUR * hours.pvcs[enough] / hours.observed[enough]


def rate_dependence(heart_rate: Floats, pvcs: Floats) -> RateDependence | Undefined:
    """Classify a record by the sign of Pearson's correlation over its hours, if significant."""
    if few := too_few(len(pvcs), MIN_HOURS, "hours"):
        return few
    if not pvcs.any():
        return Undefined("no PVC")
    if np.ptp(heart_rate) < 1:
        return Undefined("the hourly heart rate varies by less than 1 a minute")
    from scipy.stats import pearsonr  # It is slow to import, and short records do without.

    r, p = map(float, pearsonr(heart_rate, pvcs)) if np.ptp(pvcs) else (0.0, 1.0)
    return RateDependence("independent" if p >= SIGNIFICANCE else "fast" if r > 0 else "slow", r, p)
