"""Checks a series that was read against what hearts do, since a misread seldom looks like one."""

import shlex
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import UNREADABLE, BeatSeries, Floats, Kind, observed, stretches
from parasweep.errors import InputError, rounded
from parasweep.records.readers.clocks import DAY, HOUR, LAST_CHANGE, as_clock
from parasweep.records.readers.marks import describe_counts, is_label
from parasweep.records.readers.units import PLAUSIBLE

FIBRILLATION_WINDOW = 64
"""Successive sinus intervals that are judged together."""
_FEWEST_INTERVALS = 24
_IRREGULAR = 0.08
"""The median change from one interval to the next, as a share of it."""
_PREDICTABLE = 0.4
"""The autocorrelation, at a lag of up to `_LAGS` beats, that breathing or alternation gives."""
_LAGS = 6
_MOST_PVCS = 0.55
"""The share of PVCs that bigeminy with some couplets reaches."""
_REFRACTORY = 0.15
"""The seconds within which no heart beats twice."""
_MIXED = 20
"""This many such steps among ten times as many beats show two series."""
_OF_UNKNOWN_ORIGIN = ("Q", "?", "U", "n", "other")


def doubts(
    beats: BeatSeries, from_intervals: bool, has_rhythm_marks: bool, others: Mapping[str, int]
) -> Iterator[str]:
    """Warn of each thing that is unlike a sinus rhythm with PVCs.

    `others` counts the labels of the beats that are labelled neither sinus nor ventricular.
    """
    beats = beats.expressed()
    yield from _no_sinus_rhythm(beats, others)
    yield from _strange_rate(beats)
    yield from _mixed_series(beats)
    yield from _late_pvcs(beats, from_intervals)
    yield from _unlabelled_ectopy(beats)
    if not has_rhythm_marks:
        yield from _fibrillation(beats)


def _no_sinus_rhythm(beats: BeatSeries, others: Mapping[str, int]) -> Iterator[str]:
    sinus, pvcs, other = np.bincount(beats.kind, minlength=3).tolist()
    if not len(beats) or (sinus > other and pvcs <= _MOST_PVCS * len(beats) + 1):
        return
    amount = f"only {sinus:,} of {len(beats):,} beats are sinus" if sinus else "no beat is sinus"
    rhythms = sorted({each.reason for each in beats.excluded} - {UNREADABLE})
    commonest = max(others, key=others.__getitem__, default="")
    if pvcs > other:
        yield (
            f"{amount}, and {pvcs:,} are PVCs. Check that each label means what it is taken for, "
            "and correct any with the labels option"
        )
    elif rhythms and 2 * sum(others.values()) < other:
        yield (
            f"{amount}, since the marks show {' and '.join(rhythms)}. NIB and coupling need a "
            "sinus rhythm; --marks ignore takes the labels as they stand"
        )
    elif commonest in _OF_UNKNOWN_ORIGIN or not is_label(commonest):
        yield (
            f"{amount}. If {commonest[:20]!r} stands for the normal beats, say so with the labels "
            f"option, as in --labels {shlex.quote(commonest[:20] + '=sinus')}"
        )
    else:
        yield (
            f"{amount}, since many are atrial, junctional or paced: {describe_counts(others, 3)}. "
            "NIB and coupling come only from the sinus rhythm between them"
        )


def _too_close(beats: BeatSeries) -> Floats:
    """Find the beats that come impossibly soon, if there are enough to show a second series."""
    steps = np.diff(beats.time)
    close = np.flatnonzero((steps > 0) & (steps < _REFRACTORY))
    # A detector's stray marks are few, or far apart.
    dense = np.flatnonzero(close[_MIXED - 1 :] - close[: 1 - _MIXED] < 10 * _MIXED)
    return beats.time[close[[dense[0], dense[-1] + _MIXED - 1]] if len(dense) else []]


def check_summer_time(beats: BeatSeries, time_of_day: float | None) -> None:
    """Refuse local times that were sorted across the end of summer time, which mixes two hours."""
    if time_of_day is None or not len(span := _too_close(beats.expressed())):
        return
    first, last = ((span + time_of_day) % DAY).tolist()
    fills_an_hour = HOUR / 2 < np.ptp(span) < HOUR and first // HOUR == last // HOUR
    if fills_an_hour and (last + HOUR) % DAY < LAST_CHANGE:
        raise InputError(
            f"two series of beats are mixed from {as_clock(first)} to {as_clock(last)} by the "
            "clock, as when times are sorted across the end of summer time. Export them unsorted "
            "or in UTC, or choose another time with start and stop"
        )


def _mixed_series(beats: BeatSeries) -> Iterator[str]:
    if len(span := _too_close(beats)):
        yield (
            f"between {as_clock(span[0])} and {as_clock(span[1])}, many beats follow the one "
            f"before within {_REFRACTORY} s. That may be noise, or two series mixed: two leads, or "
            "the hour that repeats at the end of summer time"
        )


def _unlabelled_ectopy(beats: BeatSeries) -> Iterator[str]:
    """Notice premature beats among the sinus beats, as a detector of QRS complexes labels all."""
    steps = np.where(np.diff(stretches(beats)) == 0, np.diff(beats.time), np.nan)
    is_sinus = beats.kind == Kind.SINUS
    before, own, after = steps[:-2], steps[1:-1], steps[2:]
    has_pause, is_interpolated = after > 1.4 * own, own + after < 1.2 * before
    is_premature = (own < 0.8 * before) & (has_pause | (is_interpolated & (own < 0.65 * before)))
    count = np.sum(is_premature & is_sinus[:-3] & is_sinus[1:-2] & is_sinus[2:-1] & is_sinus[3:])
    labelled = np.sum(~is_sinus)
    if count >= max(5, len(beats) / 100, 2 * labelled):
        yield (
            f"about {count:,} of {len(beats):,} beats are premature, and "
            f"{f'only {labelled:,} are' if labelled else 'none is'} labelled so. They count as "
            "sinus beats, so the burden may be far too low. Use labels that tell PVCs apart"
        )


def _strange_rate(beats: BeatSeries) -> Iterator[str]:
    steps = np.diff(beats.time)
    if len(steps) >= 10 and not PLAUSIBLE[0] <= (typical := np.median(steps)) <= PLAUSIBLE[1]:
        yield (
            f"beats are typically {rounded(typical)} s apart, which is unlike a human heart. Check "
            "the options units and fs"
        )


def _late_pvcs(beats: BeatSeries, from_intervals: bool) -> Iterator[str]:
    """Warn if PVCs come no sooner after the beat before than that beat did after its own."""
    steps = np.where(observed(beats), np.diff(beats.time), np.nan)
    follows_sinus = (beats.kind[2:] == Kind.VENTRICULAR) & (beats.kind[1:-1] == Kind.SINUS)
    lateness = (steps[1:] / steps[:-1])[follows_sinus]
    lateness = lateness[~np.isnan(lateness)]
    if len(lateness) > 1 and np.mean(lateness > 1.05) > 2 / 3:
        amount = "no PVC is" if (lateness > 1).all() else "few PVCs are"
        yield f"{amount} premature. " + (
            "If each RR interval runs from its row's beat to the next, give --rr-to-next"
            if from_intervals
            else "Check that each label stands beside its own beat, and means what it is taken for"
        )


def _fibrillation(beats: BeatSeries) -> Iterator[str]:
    start, stop, is_irregular = irregular_windows(beats)
    start, stop, judged = start[is_irregular], stop[is_irregular], len(start)
    if len(start) >= 3 or 0 < judged <= 2 * len(start):
        minutes = rounded(np.sum(stop - start) / 60)
        yield (
            f"the rhythm looks like atrial fibrillation for about {minutes} "
            f"min, between {as_clock(start[0])} and {as_clock(stop[-1])}, and with no rhythm marks "
            "in use its beats count as sinus beats. Choose another time with start and stop"
        )


def irregular_windows(
    beats: BeatSeries, least_change: float = _IRREGULAR
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Return the start and stop of each window, and whether it looks like fibrillation.

    If so, the intervals between "sinus" beats change much, and none foretells a later one.
    """
    is_sinus = beats.kind == Kind.SINUS
    step = np.flatnonzero(is_sinus[1:] & is_sinus[:-1] & (np.diff(stretches(beats)) == 0))
    size = min(FIBRILLATION_WINDOW, len(step))
    if size < _FEWEST_INTERVALS:
        return np.empty(0), np.empty(0), np.empty(0, bool)
    rows = step[: len(step) // size * size].reshape(-1, size)
    start, stop = beats.time[rows], beats.time[rows + 1]
    rr = stop - start
    change = np.median(np.abs(np.diff(rr)) / rr[:, 1:], axis=1)
    rr -= rr.mean(axis=1, keepdims=True)
    products = [np.sum(rr[:, lag:] * rr[:, : size - lag], axis=1) for lag in range(_LAGS + 1)]
    is_random = np.abs(products[1:]).max(axis=0) < max(_PREDICTABLE, 2.8 / size**0.5) * products[0]
    return start[:, 0], stop[:, -1], (change > least_change) & is_random
