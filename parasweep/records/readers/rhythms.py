"""From rhythm and noise marks to the times that they exclude."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import UNREADABLE, Excluded, Floats, Kind
from parasweep.records.readers.marks import NOISE, NOT_A_BEAT, Marks, describe_counts

# In these, a beat labelled N has a normal shape, but does not show the sinus node's rhythm.
_NOT_SINUS = {
    "atrial fibrillation": "AFIB AF WPWAF ATRIALFIBRILLATION",
    "atrial flutter": "AFL AFLUT ATRIALFLUTTER",
    "paced rhythm": "P PM PACED PACING",
    "supraventricular tachycardia": "SVTA SVT AT",
    "junctional rhythm": "NOD J JUNCTIONAL",
    "heart block": "BII B2 BIII B3",
    "ventricular flutter": "VFL VF VFIB [",
    UNREADABLE: "NOISE",
}
_REASONS = {code: reason for reason, codes in _NOT_SINUS.items() for code in codes.split()}
_SINUS = {"N", "NSR", "SR", "SINUS", "SINUSRHYTHM", "NORMAL", "SBR", "AB", "PREX", "BI", "SAB"}
# These leave the atria as they were: bigeminy within fibrillation is fibrillation still.
_VENTRICULAR = {"B", "T", "VT", "IVR", "VER", "HGEA", "ASYS", "]"}
_SILENT_ON_ATRIA = {*_VENTRICULAR, "VFL", "VF", "VFIB", "[", "NOISE"}
_KNOWN = {*_REASONS, *_SINUS, *_VENTRICULAR}

_BOTH_SIGNALS_UNREADABLE = 0x30
_ONE_STEP_TOO_LONG = 1.5
_NEARBY_STEPS = np.arange(-4, 5)


def rhythm_changes(marks: Marks) -> list[tuple[float, str]]:
    """The time and code of each rhythm mark, in order of time."""
    changes = []
    for index, note in marks.notes.items():
        code = "".join(note.split("\0")[0].upper().split())
        label = marks.labels[index]
        # Episodes of ST and T change are written with a bracket too, and comments may be.
        is_rhythm = code.startswith("(") and (label not in ("s", "T", '"') or code[1:] in _KNOWN)
        if is_rhythm or (label == "+" and code in _KNOWN):
            changes.append((float(marks.time[index]), code.removeprefix("(")))
    if "[" in marks.labels:  # WFDB also puts ventricular flutter between brackets.
        brackets = ((i, label) for i, label in enumerate(marks.labels) if label in ("[", "]"))
        changes += [(float(marks.time[index]), label) for index, label in brackets]
    return sorted(changes, key=lambda change: change[0])


def marked_times(marks: Marks, kind: NDArray[np.int8]) -> list[Excluded]:
    """All that the marks exclude. What is never closed ends at infinity."""
    beats = marks.time[(kind >= 0) & (kind < Kind.CONCEALED)]
    return [
        *_rhythms(marks, beats[0] if len(beats) else 0.0),
        *_unreadable(marks, np.flatnonzero(kind == NOISE), beats),
        *_hidden_beats(marks, kind, beats),
    ]


def _rhythms(marks: Marks, first_beat: float) -> Iterator[Excluded]:
    changes = rhythm_changes(marks)
    if unlisted := Counter(code for _, code in changes if code not in _KNOWN):
        marks.remarks.warnings.append(
            f"unknown rhythm marks were taken for sinus rhythm: {describe_counts(unlisted)}. "
            "If they are not, choose another time with start and stop"
        )
    atria = None
    if changes and changes[0][0] <= first_beat:  # A record may open in bigeminy.
        atria = _REASONS.get(next((c for _, c in changes if c not in _SILENT_ON_ATRIA), ""))
    for (start, code), (stop, _) in zip(changes, [*changes[1:], (math.inf, "")], strict=False):
        reason = atria if code in _VENTRICULAR else _REASONS.get(code)
        atria = atria if code in _SILENT_ON_ATRIA else reason
        if reason:
            yield Excluded(start, stop, reason)


def _unreadable(marks: Marks, noise: NDArray[np.intp], beats: Floats) -> Iterator[Excluded]:
    """Noise that leaves the beats readable excludes nothing.

    Most files mark both ends of an unreadable time. A mark that stands alone, as in the AHA's
    database or in a table, excludes the step from the beat before it to the beat after.
    """
    readable = {
        index
        for index, subtype in marks.quality.items()
        if subtype & _BOTH_SIGNALS_UNREADABLE != _BOTH_SIGNALS_UNREADABLE
    }
    alone, start = [], None
    for index in noise.tolist():
        if not readable or index not in marks.quality:
            alone.append(index)
        elif index not in readable:
            start = float(marks.time[index]) if start is None else start
        elif start is not None:
            yield Excluded(start, float(marks.time[index]), UNREADABLE)
            start = None
    if start is not None:
        yield Excluded(start, math.inf, UNREADABLE)
    yield from whole_steps(beats, np.searchsorted(beats, marks.time[alone], "right"))


def _hidden_beats(marks: Marks, kind: NDArray[np.int8], beats: Floats) -> Iterator[Excluded]:
    """In a list of intervals, a row that is no beat either splits a step or stands for a beat.

    The two intervals beside it are joined only if their sum is about one step.
    """
    if marks.from_intervals and len(beats) > 2:
        rows = [
            row for row in np.flatnonzero(kind == NOT_A_BEAT).tolist() if marks.labels[row] != "+"
        ]
        steps, after = np.diff(beats), np.searchsorted(beats, marks.time[rows])
        usual = np.median(steps.take(after[:, None] - 1 + _NEARBY_STEPS, mode="wrap"), axis=1)
        is_long = steps.take(after - 1, mode="clip") > _ONE_STEP_TOO_LONG * usual
        yield from whole_steps(beats, after[is_long])


def whole_steps(beats: Floats, closing: NDArray[np.intp]) -> list[Excluded]:
    """The steps that these beats close, as unreadable."""
    closing = np.unique(closing[(closing > 0) & (closing < len(beats))])
    ends = zip(beats[closing - 1].tolist(), beats[closing].tolist(), strict=True)
    return [Excluded(start, stop, UNREADABLE) for start, stop in ends]


def merged(excluded: list[Excluded], first: float, last: float) -> list[Excluded]:
    """Those parts that lie from `first` to `last`, in order, with overlaps of one reason joined."""
    joined: list[Excluded] = []
    for start, stop, reason in sorted(excluded, key=lambda each: (each.reason, each.start)):
        start, stop = max(start, first), min(stop, last)
        if start >= stop:
            continue
        # Where two unreadable steps only meet, the beat between them was seen.
        meets = bool(joined) and joined[-1].reason == reason and start <= joined[-1].stop
        if meets and (start < joined[-1].stop or reason != UNREADABLE):
            joined[-1] = joined[-1]._replace(stop=max(stop, joined[-1].stop))
        else:
            joined.append(Excluded(start, stop, reason))
    return sorted(joined)


def within(time: Floats, excluded: list[Excluded], closed: bool) -> NDArray[np.bool_]:
    """Whether each time lies in any of these. If they are `closed`, their starts belong to them."""
    start, stop = np.reshape([each[:2] for each in excluded if each.start < each.stop], (-1, 2)).T
    begun = np.searchsorted(np.sort(start), time, "right" if closed else "left")
    return begun > np.searchsorted(np.sort(stop), time, "right")
