"""A series of beats, simulated or recorded, and the sinus rhythm that lies behind it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Kind(IntEnum):
    """What an event is. The last two exist only in simulations: no ECG shows them."""

    SINUS = 0
    VENTRICULAR = 1
    OTHER = 2
    CONCEALED = 3
    """An ectopic discharge that met refractory tissue."""
    BLOCKED = 4
    """A sinus discharge that met refractory tissue."""


UNREADABLE = "unreadable"


class Excluded(NamedTuple):
    """A time that is left out, in seconds. No interval reaches into it or across it."""

    start: float
    stop: float
    reason: str
    """`UNREADABLE`, or the name of a rhythm that the sinus node does not drive."""


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """Beats in order of time, as `read_beats` and `simulate` return them.

    Parameters
    ----------
    time : array of float
        Seconds from the start of the record.
    kind : array of int
        A `Kind` for each.
    name : str
        For titles and summaries.
    attrs : dict
        Where the series came from and what was left out of it, as JSON values.
    excluded : sequence of (start, stop, reason)
        Times that are unreadable, or not in sinus rhythm. They break the intervals that they touch.
    shapes : array of str, optional
        The shape of each PVC, if the file tells, and "" for each other beat. They are dropped if
        there is not one for each beat.
    """

    time: NDArray[np.float64]
    kind: NDArray[np.int8]
    name: str = ""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    excluded: Sequence[Excluded] = ()
    shapes: NDArray[np.str_] | None = None

    def __post_init__(self) -> None:
        # A program may replace the times and kinds by a part of them, and know nothing of shapes.
        fits = self.shapes is not None and len(self.shapes) == len(self.time)
        object.__setattr__(self, "shapes", np.asarray(self.shapes, str) if fits else None)

    def __len__(self) -> int:
        return len(self.time)

    def expressed(self) -> BeatSeries:
        """Return the beats that an ECG would show."""
        seen = self.kind < Kind.CONCEALED
        shapes = None if self.shapes is None else self.shapes[seen]
        return replace(self, time=self.time[seen], kind=self.kind[seen], shapes=shapes)

    def __repr__(self) -> str:
        counts = ((np.count_nonzero(self.kind == kind), kind.name.lower()) for kind in Kind)
        kinds = ", ".join(f"{count:,} {name}" for count, name in counts if count) or "no beats"
        seconds = np.ptp(self.time) if len(self) else 0
        return f"<BeatSeries{f' {self.name[:60]}' * bool(self.name)}: {seconds:,.0f} s; {kinds}>"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each RR interval at the time of the beat that ends it, on `ax` or a new figure."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(7.2, 3), layout="constrained").add_subplot()
        seen = self.expressed()
        time, rr = seen.time[1:] / 60, np.diff(seen.time)
        for kind, colour in zip(Kind, ("0.35", "#D55E00", "#0072B2"), strict=False):
            if (chosen := (seen.kind[1:] == kind) & observed(seen)).any():
                name = kind.name.capitalize()
                ax.plot(time[chosen], rr[chosen], ".", c=colour, ms=2, label=name, rasterized=True)
                ax.legend(
                    loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=3, frameon=False
                )
        ax.set(xlabel="Time (min)", ylabel="RR interval (s)")
        return ax


# The sinus rhythm, with the sinus beats that PVCs blocked put back.


Floats = NDArray[np.float64]

MAX_GAP = 3.0
"""Seconds between two beats beyond which beats are taken to be missing."""
ROUNDING = 1e-6
HEARTPRINT_WINDOW = 4
"""Sinus cycles in the local mean (Schulte-Frohlinde 2002, note 21)."""
_REFERENCE_CYCLES = 5


@dataclass(frozen=True)
class SinusCycles:
    """One entry for each sinus cycle, seen or rebuilt, in order of time."""

    start: Floats
    length: Floats
    stretch: NDArray[np.int64]
    """Cycles with the same number follow one another without a break."""
    whole: NDArray[np.bool_]
    """Whether a sinus beat was seen at both ends."""

    def __len__(self) -> int:
        return len(self.start)

    def local_mean(self, window: int = HEARTPRINT_WINDOW) -> Floats:
        """Average `window` cycles about each, or fewer beside a break."""
        index = np.arange(len(self))
        first = np.maximum(index - window // 2, np.searchsorted(self.stretch, self.stretch))
        end = np.minimum(
            index + (window + 1) // 2, np.searchsorted(self.stretch, self.stretch, "right")
        )
        return (self.start[end - 1] + self.length[end - 1] - self.start[first]) / (end - first)

    def containing(self, time: Floats) -> NDArray[np.intp]:
        """Find the cycle in which each time falls, or −1 if there is none."""
        if not len(self):
            return np.full(len(time), -1)
        index = np.searchsorted(self.start, time, "right") - 1
        return np.where(time <= self.start[index] + self.length[index] + ROUNDING, index, -1)


def gaps(beats: BeatSeries) -> NDArray[np.bool_]:
    """Tell whether each step from one beat to the next is a gap."""
    return np.diff(beats.time) > MAX_GAP + ROUNDING


def steps_touching(time: Floats, excluded: Iterable[Excluded]) -> NDArray[np.bool_]:
    """Tell whether each step from one beat to the next overlaps any of these times."""
    start, stop = np.reshape([each[:2] for each in excluded], (-1, 2)).T
    depth = np.zeros(len(time) + 1, np.intp)
    np.add.at(depth, np.maximum(np.searchsorted(time, start, "right") - 1, 0), 1)
    np.add.at(depth, np.searchsorted(time, stop), -1)
    return np.cumsum(depth)[:-2] > 0


def unreadable_steps(beats: BeatSeries) -> NDArray[np.bool_]:
    return steps_touching(beats.time, (each for each in beats.excluded if each[2] == UNREADABLE))


def observed(beats: BeatSeries) -> NDArray[np.bool_]:
    """Tell whether each step is a true RR interval, in whichever rhythm: no gap, and readable."""
    return ~gaps(beats) & (np.diff(beats.time) > 0) & ~unreadable_steps(beats)


def count_gaps(beats: BeatSeries) -> dict[str, int | float]:
    """Count the gaps between the expressed beats, and add up their lengths."""
    beats = beats.expressed()
    lengths = np.diff(beats.time)[gaps(beats)]
    return {"gaps": len(lengths), "gap_time_s": round(float(lengths.sum()), 6)}


def seconds_excluded(beats: BeatSeries) -> dict[str, float]:
    """Add up the seconds that are left out for each reason."""
    seconds: dict[str, float] = {}
    for start, stop, reason in beats.excluded:
        seconds[reason] = seconds.get(reason, 0.0) + stop - start
    return seconds


def excluded_time(beats: BeatSeries) -> dict[str, Any]:
    """Add up the excluded times: in each rhythm, in all of them, and unreadable."""
    seconds = seconds_excluded(beats)
    unreadable = seconds.pop(UNREADABLE, 0.0)
    return {
        "rhythm_time_s": {reason: round(time, 6) for reason, time in seconds.items()},
        "non_sinus_time_s": round(sum(seconds.values(), 0.0), 6),
        "unreadable_time_s": round(unreadable, 6),
    }


def stretches(beats: BeatSeries) -> NDArray[np.int64]:
    """Number expressed beats so that equal numbers have only sinus beats and PVCs between them.

    A gap, an excluded time, a beat marked twice and an "other" beat each break a stretch.
    """
    other = beats.kind == Kind.OTHER
    breaks = gaps(beats) | (np.diff(beats.time) <= 0) | other[1:] | other[:-1]
    breaks |= steps_touching(beats.time, beats.excluded)
    return np.cumsum(np.r_[False, breaks], dtype=np.int64)[: len(beats)]


def sinus_cycles(beats: BeatSeries) -> SinusCycles:
    """Divide each pause that holds PVCs into as many cycles as the rhythm around it implies."""
    beats = beats.expressed()
    sinus = np.flatnonzero(beats.kind == Kind.SINUS)
    stretch = stretches(beats)[sinus]
    unbroken = stretch[1:] == stretch[:-1]
    start = beats.time[sinus[:-1]][unbroken]
    span = np.diff(beats.time[sinus])[unbroken]
    pvcs = (np.diff(sinus) - 1)[unbroken]

    if (pvcs == 0).any():
        reference = np.interp(start, start[pvcs == 0], _running_median(span[pvcs == 0]))
        cycles = np.clip(np.rint(span / reference), 1, pvcs + 1).astype(np.intp)
    else:
        cycles = pvcs + 1  # Unbroken bigeminy shows no sinus interval: assume full pauses.
    length = np.repeat(span / cycles, cycles)
    position = np.arange(len(length)) - np.repeat(np.cumsum(cycles) - cycles, cycles)
    return SinusCycles(
        np.repeat(start, cycles) + position * length,
        length,
        np.repeat(stretch[1:][unbroken], cycles),
        np.repeat(cycles == 1, cycles),
    )


def _running_median(values: Floats) -> Floats:
    padded = np.pad(values, _REFERENCE_CYCLES // 2, mode="reflect")
    return np.median(sliding_window_view(padded, _REFERENCE_CYCLES), axis=1)
