"""From rhythm and noise marks to the times that they exclude."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from parasweep._io.numerals import is_missing
from parasweep.core.beats import UNREADABLE, Excluded, Floats, Kind
from parasweep.records.readers.marks import NOISE, NOT_A_BEAT, Marks, describe_counts

PACED = "paced rhythm"
# In these, a beat labelled N has a normal shape, but does not show the sinus node's rhythm.
_NOT_SINUS = {
    "atrial fibrillation": "AFIB AF WPWAF ATRIALFIBRILLATION",
    "atrial flutter": "AFL AFLUT ATRIALFLUTTER",
    "atrial fibrillation or flutter": "AFIBAFL AFAFL ATRIALFIBRILLATIONFLUTTER",
    PACED: "P PM PACE PACED PACING PACEDRHYTHM",
    "supraventricular tachycardia": "SVTA SVT PSVT AT AVNRT AVRT ATRIALTACHYCARDIA "
    "SUPRAVENTRICULARTACHYCARDIA SUPRAVENTRICULARTACHYARRHYTHMIA",
    "multifocal atrial rhythm": "MAT WAP WAPMAT MATWAP WANDERINGATRIALPACEMAKER "
    "MULTIFOCALATRIALTACHYCARDIA WANDERINGATRIALPACEMAKERMULTIFOCALATRIALTACHYCARDIA",
    "junctional rhythm": "NOD J JUNCTIONAL JUNCTIONALRHYTHM",
    "heart block": "BII B2 BIII B3 AVB AVB2 AVB3 2AVB 3AVB CHB AVBLOCK HEARTBLOCK "
    "ATRIOVENTRICULARBLOCK ATRIOVENTRICULARAVBLOCK",
    "sinus node dysfunction": "SND SINUSNODEDYSFUNCTION",
    "unclassifiable rhythm": "UNCLASSIFIABLE UNCLASSIFIED",
    "ventricular flutter": "VFL VF VFIB [ VENTRICULARFLUTTER VENTRICULARFIBRILLATION",
    UNREADABLE: "NOISE NOISY ARTEFACT ARTIFACT UNREADABLE",
}
_REASONS = {code: reason for reason, codes in _NOT_SINUS.items() for code in codes.split()}
_SINUS = {
    *("N", "NSR", "SR", "SINUS", "SINUSRHYTHM", "NORMAL", "NORMALSINUSRHYTHM", "SBR", "AB", "PREX"),
    *("BI", "SAB", "SINUSBRADYCARDIA", "SINUSTACHYCARDIA", "SINUSARRHYTHMIA"),
    *("PATTERNEDATRIALECTOPY", "PATTERNEDVENTRICULARECTOPY"),
}
# These leave the atria as they were: bigeminy within fibrillation is fibrillation still.
_VENTRICULAR = {
    *("B", "T", "VT", "IVR", "VER", "HGEA", "ASYS", "]", "NSVT", "BIGEMINY", "TRIGEMINY"),
    "VENTRICULARTACHYCARDIA",
}
_SILENT_ON_ATRIA = {
    *_VENTRICULAR,
    *_NOT_SINUS["ventricular flutter"].split(),
    *_NOT_SINUS[UNREADABLE].split(),
}
_KNOWN = {*_REASONS, *_SINUS, *_VENTRICULAR}

_BOTH_SIGNALS_UNREADABLE = 0x30
_LONGEST_WITH_BEATS = 60.0
"""Seconds. A longer time in which beats are labelled was not unreadable, whatever ends it."""
_ONE_STEP_TOO_LONG = 1.5
_NEARBY_STEPS = np.arange(-4, 5)


def _code(note: str) -> str:
    """Reduce a rhythm's name to its capitals and digits. SR-mPVC-BT and its like are SR."""
    name = note.split("\0")[0].upper().strip(" (")
    if re.match(r"N?SR\W", name) and not _REASONS.keys() & set(re.split(r"\W+", name)) - {"AT"}:
        return "SR"
    return re.sub(r"[\W_]", "", name)


def names_a_rhythm(text: str) -> bool:
    return _code(text) in _KNOWN


def reason_for(rhythm: str) -> str | None:
    """Tell why the time in a rhythm of this name is left out, if it is."""
    return _REASONS.get(_code(rhythm))


def rhythm_changes(marks: Marks) -> list[tuple[float, str]]:
    """List the time and code of each rhythm mark, in order of time."""
    changes = []
    for index, note in marks.notes.items():
        code, label = _code(note), marks.labels[index]
        # Episodes of ST and T change are written with a bracket too, and comments may be.
        has_bracket = note.lstrip().startswith("(")
        is_rhythm = has_bracket and (label not in ("s", "T", '"') or code in _KNOWN)
        if is_rhythm or (label == "+" and code in _KNOWN):
            changes.append((float(marks.time[index]), code))
    if "[" in marks.labels:  # WFDB also puts ventricular flutter between brackets.
        brackets = ((i, label) for i, label in enumerate(marks.labels) if label in ("[", "]"))
        changes += [(float(marks.time[index]), label) for index, label in brackets]
    return sorted(changes, key=lambda change: change[0])


def marked_times(marks: Marks, kind: NDArray[np.int8]) -> list[Excluded]:
    """List all that the marks exclude. A rhythm that nothing ends lasts to infinity."""
    beats = marks.time[(kind >= 0) & (kind < Kind.CONCEALED)]
    return [
        *_rhythms(marks, beats[0] if len(beats) else 0.0),
        *_unreadable(marks, np.flatnonzero(kind == NOISE), beats),
        *_flagged(marks, kind),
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
    """Find the times that noise marks call unreadable. Lesser noise excludes nothing.

    Each mark is judged by the next, as WFDB's `bxb` does. If that one clears it, the time between
    them is unreadable. Otherwise it stands alone, as in the AHA's database or in a table, and
    excludes the step from the beat before it to the beat after.
    """
    readable = {
        index
        for index, subtype in marks.quality.items()
        if subtype & _BOTH_SIGNALS_UNREADABLE != _BOTH_SIGNALS_UNREADABLE
    }
    alone, doubtful = [], 0
    for index, following in zip_longest(noise.tolist(), noise[1:].tolist()):
        if index in readable:
            continue
        if index in marks.quality and following in readable:
            start, stop = marks.time[[index, following]].tolist()
            has_beats = np.searchsorted(beats, start, "right") < np.searchsorted(beats, stop)
            if not has_beats or stop - start <= _LONGEST_WITH_BEATS:
                yield Excluded(start, stop, UNREADABLE)
                continue
            doubtful += 1
        alone.append(index)
    if doubtful:
        marks.remarks.warnings.append(
            f"after {doubtful:,} of the marks of an unreadable signal, beats are labelled for over "
            "a minute until a mark clears it. They are kept, and only the step at the mark is left "
            "out"
        )
    yield from whole_steps(beats, np.searchsorted(beats, marks.time[alone], "right"))


def _flagged(marks: Marks, kind: NDArray[np.int8]) -> Iterator[Excluded]:
    """Find the time of each run of rows that a table flags for their bad signal.

    A row that is no beat marks where it starts or ends. Else it reaches to the nearest good beat.
    """
    if marks.flagged is None:
        return
    good = marks.time[(kind >= 0) & (kind < Kind.CONCEALED) & ~marks.flagged]
    edges = np.r_[-math.inf, good, math.inf]
    for first, end in np.flatnonzero(np.diff(np.r_[False, marks.flagged, False])).reshape(-1, 2):
        times, is_beat = marks.time[first:end], kind[first:end] >= 0
        start, stop = float(times.min()), float(times.max())
        starts_at_beat, ends_at_beat = (is_beat[times == each].all() for each in (start, stop))
        is_point = start == stop
        if starts_at_beat or is_point:
            start = float(edges[np.searchsorted(good, start, "right")])
        if ends_at_beat or is_point:
            stop = float(edges[np.searchsorted(good, stop, "right") + 1])
        yield Excluded(start, stop, UNREADABLE)


def _hidden_beats(marks: Marks, kind: NDArray[np.int8], beats: Floats) -> Iterator[Excluded]:
    """Find the steps in which a row may stand for a beat that was not labelled.

    That is so for a row with no label, and in a list of intervals for any row that is no beat.
    The two intervals beside it are joined only if their sum is about one step.
    """
    if len(beats) > 2:
        rows = [
            row
            for row in np.flatnonzero(kind == NOT_A_BEAT).tolist()
            if (marks.from_intervals and marks.labels[row] != "+") or is_missing(marks.labels[row])
            if marks.flagged is None or not marks.flagged[row]
        ]
        steps, after = np.diff(beats), np.searchsorted(beats, marks.time[rows])
        usual = np.median(steps.take(after[:, None] - 1 + _NEARBY_STEPS, mode="wrap"), axis=1)
        is_long = steps.take(after - 1, mode="clip") > _ONE_STEP_TOO_LONG * usual
        is_between = marks.time[rows] < beats.take(after, mode="clip")
        yield from whole_steps(beats, after[is_long & is_between])


def whole_steps(beats: Floats, closing: NDArray[np.intp]) -> list[Excluded]:
    """Call the steps that these beats close unreadable."""
    closing = np.unique(closing[(closing > 0) & (closing < len(beats))])
    ends = zip(beats[closing - 1].tolist(), beats[closing].tolist(), strict=True)
    return [Excluded(start, stop, UNREADABLE) for start, stop in ends]


def merged(excluded: list[Excluded], first: float, last: float) -> list[Excluded]:
    """Keep the parts from `first` to `last`, in order, and join those overlaps of one reason."""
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
    """Tell whether each time lies in any of these. If `closed`, their starts belong to them."""
    start, stop = np.reshape([each[:2] for each in excluded if each.start < each.stop], (-1, 2)).T
    begun = np.searchsorted(np.sort(start), time, "right" if closed else "left")
    return begun > np.searchsorted(np.sort(stop), time, "right")
