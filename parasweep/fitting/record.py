"""A record as a fit sees it: one sinus rhythm, the PVCs on it, and the episodes between them.

Fibrillation, gaps and other beats are cut out, and the sinus cycles that remain are joined end to
end. So every silent beat counts, and a free run on those cycles has the record's own clock.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from parasweep.core.beats import BeatSeries, Excluded, Kind, seconds_excluded
from parasweep.core.parameters import Array
from parasweep.errors import InputError, rounded
from parasweep.models.heart.likelihood import COUPLET, Episodes
from parasweep.models.heart.mechanism import LONGEST_INTERVAL, MEAN_BEATS, SHORTEST_INTERVAL
from parasweep.models.heart.model import MOST_RECORDED
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.readers.physiology import irregular_windows

FEWEST_INTERVALS = 200
FEWEST_SINUS_PAIRS = 50
MOST_IRREGULAR = 0.1
"""The median change from one sinus interval to the next, as a share. Fibrillation has 0.15–0.3."""
SINUS_RANGE = (0.25, 2.5)
FINEST_TIMING = 0.004
IRREGULAR = "like fibrillation"
_VOTERS = 5
"""So many windows vote, since fibrillation has regular minutes and sinus rhythm irregular ones."""


class Pvcs(NamedTuple):
    """The PVCs of the record or of a free run, in order of time."""

    cycle: Array
    """The sinus cycle in which each falls."""
    nib: Array
    vv: Array
    coupling: Array
    """NaN after another PVC."""

    def repeats(self) -> Array:
        """Tell whether each is the second of a couplet, or a later one of a run."""
        is_repeat: Array = (self.nib == 0) & (self.vv < COUPLET)
        return is_repeat


@dataclass(frozen=True, eq=False)
class Record:
    ectopy: Ectopy

    @cached_property
    def intervals(self) -> Array:
        """Return the sinus cycles as a model takes them."""
        return np.clip(self.ectopy.cycles.length, SHORTEST_INTERVAL, LONGEST_INTERVAL)

    @cached_property
    def _starts(self) -> Array:
        """Return the start of each of the joined cycles, and then the end of the last."""
        return np.cumsum(np.r_[0, self.intervals])

    @cached_property
    def _conducted(self) -> Array:
        """Tell which of `_starts` are sinus beats that were seen."""
        beats = self.ectopy.beats
        is_seen = np.isin(self.ectopy.cycles.start, beats.time[beats.kind == Kind.SINUS])
        return np.flatnonzero(np.r_[is_seen, True])

    @cached_property
    def _pvc_times(self) -> tuple[Array, Array]:
        """Find the cycle and the joined time of each PVC that has one."""
        cycles, time = self.ectopy.cycles, self.ectopy.pvcs.time
        cycle = cycles.containing(time)
        cycle, time = cycle[cycle >= 0], time[cycle >= 0]
        share = np.minimum((time - cycles.start[cycle]) / cycles.length[cycle], 1 - 1e-6)
        return cycle, self._starts[cycle] + share * self.intervals[cycle]

    def clock(self, joined: Array) -> Array:
        """Turn a time on the joined cycles into the time in the record."""
        cycle = np.minimum(np.searchsorted(self._starts, joined, "right"), len(self.intervals)) - 1
        time: Array = self.ectopy.cycles.start[cycle] + joined - self._starts[cycle]
        return time

    @cached_property
    def pvcs(self) -> Pvcs:
        (cycle, time), sinus = self._pvc_times, self._starts[self._conducted]
        before = np.searchsorted(sinus, time, "right")
        nib = np.diff(before, prepend=0)
        coupling = np.where(nib > 0, time - sinus[before - 1], np.nan)
        return Pvcs(cycle, nib, np.diff(time, prepend=-np.inf), coupling)

    @cached_property
    def episodes(self) -> Episodes:
        """Cut the record into episodes, counting the silences at its two ends."""
        (_, time), conducted = self._pvc_times, self._conducted
        sinus, opens = self._starts[conducted], np.flatnonzero(~self.pvcs.repeats())
        opened = np.r_[self.intervals[0] / 2, time[opens]]
        first = np.asarray(np.searchsorted(sinus, opened, "right"))
        nib = np.diff(first, append=len(sinus) - 1)
        stretch = self.ectopy.cycles.stretch.take(conducted, mode="clip")
        breaks = np.r_[np.flatnonzero(np.diff(stretch)) + 1, len(sinus)]
        unbroken = np.minimum(breaks[np.searchsorted(breaks, first)] - first, nib)
        unbroken[0] = 0  # No PVC shows the state in which the record starts.

        last_pvc = np.r_[-np.inf, time][np.searchsorted(time, sinus)]
        fs = self.ectopy.beats.attrs.get("fs")
        episodes = Episodes(
            timing=max(FINEST_TIMING, 0.5 / fs) if fs else FINEST_TIMING,
            sinus=sinus,
            preceding=self.intervals.take(conducted - 1, mode="clip"),
            following=self.intervals.take(conducted, mode="clip"),
            mean=_running_mean(self.intervals, MEAN_BEATS.default)[conducted],
            rr=sinus - np.maximum(last_pvc, np.r_[-self.intervals[0], sinus[:-1]]),
            opened=opened,
            last_pvc=np.r_[opened[0], time[np.r_[opens[1:], len(time)] - 1]],
            ended=np.r_[opened[1:], sinus[-1]],
            closed=np.arange(len(opened)) < len(opens),
            first=first,
            nib=nib,
            unbroken=unbroken,
            last_nib=np.r_[0, nib[:-1]],
        )
        return episodes.take(np.arange(int(nib[0] == 0), episodes.size))


def _running_mean(values: Array, length: Any) -> Array:
    """Compute the running mean as the heart keeps it: before each value, and after the last."""
    mean: Array = lfilter([0, 1 / length], [1, 1 / length - 1], np.r_[values - values[0], 0])
    return mean + float(values[0])


def record_of(beats: BeatSeries, interpolated: str = "count") -> Record:
    """Refuse a series with too few episodes, or with no sinus rhythm to drive a model."""
    irregular = _like_fibrillation(beats.expressed())
    beats = replace(beats, excluded=(*beats.excluded, *irregular))
    record = Record(measure_ectopy(beats, interpolated))
    try:
        _check(record)
    except InputError as error:
        if not irregular:
            raise
        minutes = seconds_excluded(beats)[IRREGULAR] / 60
        raise InputError(
            f"{error}. That is without {rounded(minutes)} min that look like atrial fibrillation"
        ) from None
    return record


def _like_fibrillation(beats: BeatSeries) -> list[Excluded]:
    """Find the times that look like fibrillation, and that no rhythm mark has left out."""
    start, stop, is_irregular = irregular_windows(beats, MOST_IRREGULAR)
    if not is_irregular.any():
        return []
    is_irregular = median_filter(is_irregular, _VOTERS)
    spans = np.flatnonzero(np.diff(np.r_[False, is_irregular, False])).reshape(-1, 2)
    return [Excluded(float(start[a]), float(stop[b - 1]), IRREGULAR) for a, b in spans]


def _check(record: Record) -> None:
    ectopy, pvcs = record.ectopy, len(record.ectopy.pvcs.time)
    if not (ectopy.beats.kind == Kind.SINUS).any():
        raise InputError("the sinus rhythm cannot be rebuilt: the record has no sinus beat")
    if len(ectopy.cycles) > MOST_RECORDED:
        raise InputError(
            f"the record has {len(ectopy.cycles):,} sinus beats, and a fit takes up to "
            f"{MOST_RECORDED:,}. Choose a time window"
        )
    _check_count(pvcs, max(pvcs - 1, 0), "at most ")
    _check_rhythm(ectopy)
    usable = record.episodes.cut().couplings()[0] if len(record.pvcs.nib) else ()
    _check_count(pvcs, len(usable))


def _check_count(pvcs: int, intervals: int, bound: str = "") -> None:
    if intervals < FEWEST_INTERVALS:
        raise InputError(
            f"too few PVCs to fit: the record has {pvcs:,}, with {bound}{intervals:,} usable "
            f"intervals between them, and {FEWEST_INTERVALS} are needed. An interval is usable if "
            "it holds sinus beats and no gap or other beat"
        )


def _check_rhythm(ectopy: Ectopy) -> None:
    cycles = ectopy.cycles
    seen = cycles.length[cycles.whole]
    problem = "the sinus rhythm cannot be rebuilt"
    if len(seen) < FEWEST_SINUS_PAIRS:
        raise InputError(
            f"{problem}: only {len(seen)} sinus intervals are seen whole, and "
            f"{FEWEST_SINUS_PAIRS} are needed. Unbroken bigeminy hides them all"
        )
    typical = np.median(seen)
    if not SINUS_RANGE[0] <= typical <= SINUS_RANGE[1]:
        raise InputError(
            f"{problem}: the median sinus interval is {rounded(typical)} s, outside "
            f"{SINUS_RANGE[0]:g} to {SINUS_RANGE[1]:g} s. Check the sampling rate and the units"
        )
    change = np.median(np.abs(np.diff(seen)) / seen[1:])
    if change > MOST_IRREGULAR:
        raise InputError(
            f"{problem}: successive intervals differ by {change:.0%} (median), and the limit is "
            f"{MOST_IRREGULAR:.0%}. This may be atrial fibrillation; choose another time window"
        )
