"""Finds the beats that a file marks more than once, and checks the order of the rest."""

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import ROUNDING, Kind
from parasweep.errors import InputError
from parasweep.records.readers.clocks import HOUR
from parasweep.records.readers.marks import Marks

_SAME_BEAT = 0.15
"""The seconds within which marks in two leads are of one beat, as in WFDB's `bxb`."""
_COARSE = 0.2
"""Two true beats may share a time that is rounded to this many seconds."""


def check_order(marks: Marks, events: NDArray[np.intp]) -> None:
    backwards = np.flatnonzero(np.diff(marks.time[events]) < 0)
    if len(backwards):
        before, after = events[backwards[0] : backwards[0] + 2]
        mend = "Sort the beats by time, or split joined records"
        if HOUR - 300 < marks.time[before] - marks.time[after] < HOUR and len(backwards) == 1:
            mend = "If summer time ends there, export the times in UTC, and do not sort them"
        raise InputError(
            f"{marks.place(after)}: times are out of order: {marks.time[after]:.3f} s follows "
            f"{marks.time[before]:.3f} s. {mend}"
        )


def merge_repeats(
    marks: Marks, kind: NDArray[np.int8]
) -> tuple[NDArray[np.int8], NDArray[np.bool_]]:
    """Return the kinds, and whether each mark only repeats a beat: in its row, or in a lead.

    A beat whose marks differ in kind is an other beat. Within one lead of an annotation file both
    marks stay, as WFDB's tools keep them, and they break the interval that holds them.
    """
    beats = np.flatnonzero((kind >= 0) & (kind < Kind.CONCEALED))
    time, is_repeat = marks.time[beats], np.zeros(len(kind), bool)
    joins = np.diff(time) <= (ROUNDING if marks.format == "table" else -1)
    lead = np.zeros(len(beats), np.intp)
    if marks.leads is not None:
        lead = np.unique(np.asarray(marks.leads)[beats], return_inverse=True)[1]
        joins |= (np.diff(time) <= _SAME_BEAT) & (np.diff(lead) != 0)
    if not joins.any():
        return kind, is_repeat

    # The fullest lead times the beat, since each lead sees it a little earlier or later.
    beat = np.cumsum(np.r_[0, ~joins])
    firsts = np.flatnonzero(np.r_[True, ~joins])
    kept = beats[np.lexsort((lead, -np.bincount(lead)[lead], beat))[firsts]]
    differs = np.minimum.reduceat(kind[beats], firsts) != np.maximum.reduceat(kind[beats], firsts)
    is_repeat[beats], is_repeat[kept] = True, False
    first = marks.place(beats[np.argmax(joins) + 1])
    if lead.any():
        marks.remarks.assumed.append("marks in several leads within 0.15 s are of one beat")
    elif marks.resolution >= _COARSE or differs.sum() > max(3, len(kept) / 100):
        raise InputError(
            f"{first}: two beats have the same time, and the times are too coarse to tell whether "
            "it is one. Export them with more decimals, or add the RR intervals"
        )
    elif joins.sum() > max(3, len(kept) / 20):
        marks.remarks.warnings.append(
            f"{joins.sum():,} rows have the time of the row before, from {first} on, and each is "
            "taken for the same beat. If the times tell when beats were received, add the intervals"
        )
    if differs.any():
        marks.remarks.warnings.append(
            f"beats that are marked twice with different labels count as other beats: "
            f"{differs.sum():,}, from {marks.place(kept[differs][0])} on"
        )
    kind = kind.copy()
    kind[kept[differs]] = Kind.OTHER
    return kind, is_repeat
