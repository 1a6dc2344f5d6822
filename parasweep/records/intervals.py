"""PVCs and the intervals between them, on which every statistic is built. Times are seconds."""

from dataclasses import dataclass, fields
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import (
    HEARTPRINT_WINDOW,
    BeatSeries,
    Floats,
    Kind,
    SinusCycles,
    sinus_cycles,
    stretches,
)
from parasweep.errors import unknown
from parasweep.records.readers.options import Interpolated


@dataclass(frozen=True)
class Pvcs:
    """One entry for each PVC. What a PVC's surroundings do not define is NaN."""

    time: Floats
    coupling: Floats
    """Time since the beat before, if that is a sinus beat."""
    preceding_rr: Floats
    """The interval that ends at that sinus beat, which may be the pause after another PVC."""
    pause: Floats
    """Time to the next beat, if that is a sinus beat: PEI, or X-R."""
    sinus_interval: Floats
    """The local mean sinus interval, blocked sinus beats included."""
    interpolated: NDArray[np.bool_]
    """Whether a sinus beat follows, with none blocked."""


@dataclass(frozen=True)
class Intervals:
    """One entry for each pair of successive PVCs."""

    time: Floats
    """When the closing PVC falls."""
    valid: NDArray[np.bool_]
    """Whether the interval holds no "other" beat, gap or excluded time. Only these are used."""
    nib: NDArray[np.int64]
    sinus_beats: NDArray[np.int64]
    """Every sinus beat in the interval: NIB, whatever the rule for interpolated PVCs."""
    vv: Floats
    pei: Floats
    """The pause after the opening PVC."""
    opening_coupling: Floats
    coupling: Floats
    """Of the closing PVC."""
    sinus_interval: Floats
    """At the closing PVC."""

    def __len__(self) -> int:
        return len(self.time)

    def where(self, chosen: NDArray[np.bool_]) -> "Intervals":
        return Intervals(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Ectopy:
    """A beat series, measured."""

    beats: BeatSeries
    """The expressed beats."""
    cycles: SinusCycles
    local_sinus_interval: Floats
    """For each of `cycles`."""
    pvcs: Pvcs
    intervals: Intervals


def measure_ectopy(
    beats: BeatSeries, interpolated: str = "count", window: int = HEARTPRINT_WINDOW
) -> Ectopy:
    """Measure what an ECG would show, with `window` cycles in the local sinus interval.

    With `interpolated="skip"`, the sinus beat after an interpolated PVC does not count in NIB.
    """
    if interpolated not in get_args(Interpolated):
        raise unknown("rule for interpolated PVCs", interpolated, get_args(Interpolated))
    beats = beats.expressed()
    cycles = sinus_cycles(beats)
    local_mean = cycles.local_mean(window)
    index = np.flatnonzero(beats.kind == Kind.VENTRICULAR)
    stretch = stretches(beats)
    pvcs = _measure_pvcs(beats, stretch, index, cycles, local_mean)

    sinus_beats = np.diff(np.cumsum(beats.kind == Kind.SINUS, dtype=np.int64)[index])
    intervals = Intervals(
        time=pvcs.time[1:],
        valid=np.diff(stretch[index]) == 0,
        nib=sinus_beats - pvcs.interpolated[:-1] if interpolated == "skip" else sinus_beats,
        sinus_beats=sinus_beats,
        vv=np.diff(pvcs.time),
        pei=pvcs.pause[:-1],
        opening_coupling=pvcs.coupling[:-1],
        coupling=pvcs.coupling[1:],
        sinus_interval=pvcs.sinus_interval[1:],
    )
    return Ectopy(beats, cycles, local_mean, pvcs, intervals)


def _measure_pvcs(
    beats: BeatSeries,
    stretch: NDArray[np.int64],
    index: NDArray[np.intp],
    cycles: SinusCycles,
    local_mean: Floats,
) -> Pvcs:
    # Padding lets the first and last beats, and the cycle −1, look up "nothing".
    step_into = np.r_[np.nan, np.where(np.diff(stretch) == 0, np.diff(beats.time), np.nan), np.nan]
    is_sinus = np.r_[beats.kind == Kind.SINUS, False]
    time = beats.time[index]
    cycle = cycles.containing(time)
    coupling = np.where(is_sinus[index - 1], step_into[index], np.nan)
    pause = np.where(is_sinus[index + 1], step_into[index + 1], np.nan)
    return Pvcs(
        time=time,
        coupling=coupling,
        preceding_rr=np.where(np.isnan(coupling), np.nan, step_into[index - 1]),
        pause=pause,
        sinus_interval=np.r_[local_mean, np.nan][cycle],
        interpolated=np.r_[cycles.whole, False][cycle] & ~np.isnan(pause),
    )
