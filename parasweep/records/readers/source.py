"""`read_beats`: from any supported file or table to a beat series."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import UNREADABLE, BeatSeries, Kind, count_gaps, excluded_time
from parasweep.errors import InputError, located, unknown, warn
from parasweep.records.readers.formats import read_file, read_object
from parasweep.records.readers.marks import Marks, check_mapping, classify
from parasweep.records.readers.options import PHYSIONET, ReadingOptions, UseOfMarks, start_and_stop
from parasweep.records.readers.paths import beat_file, unpacked
from parasweep.records.readers.physiology import doubts
from parasweep.records.readers.physionet import fetch_annotations
from parasweep.records.readers.rhythms import (
    marked_times,
    merged,
    rhythm_changes,
    whole_steps,
    within,
)
from parasweep.records.readers.units import EARLIEST_EPOCH


def read_beats(
    path: str | os.PathLike[str] | Any,
    *,
    annotator: str | None = None,
    fs: float | None = None,
    units: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    labels: Mapping[Any, str] | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
    marks: str = "use",
    rr_to_next: bool = False,
) -> BeatSeries:
    """Read labelled beats: WFDB, ISHNE or MIB annotations, or a table in any usual form.

    Parameters
    ----------
    path : str, path, file, DataFrame, dict, tuple or wfdb.Annotation
        A file, open or by its path; a WFDB record's name; "physionet:DATABASE/RECORD"; a table,
        as a DataFrame or a dict of arrays; or a pair of arrays, (times, labels).
    annotator : str, optional
        Which file of a WFDB record to read, "atr" by default.
    fs : float, optional
        The sampling rate in Hz, where the file gives none. It is never guessed.
    units : {"s", "ms", "min", "h", "samples"}, optional
        Of a table's times or RR intervals.
    columns : dict, optional
        From "time", "sample" or "rr", and from "label", to a column's name or its number from 1.
    labels : dict, optional
        From the file's own codes to "sinus", "ventricular", "other", "noise" or "ignore".
    start, stop : float or str, optional
        The part to read, in seconds or as "H:MM:SS" into the record.
    marks : {"use", "ignore"}
        Whether rhythm and noise marks are used. If so, no beat in atrial fibrillation, flutter or
        a paced rhythm is a sinus beat, and an unreadable time breaks the interval that holds it.
    rr_to_next : bool
        Whether a table's RR interval starts at the beat of its row. By default it ends there.

    Returns
    -------
    BeatSeries
        Its `attrs` count all that was left out, and list what was assumed and what is in doubt.

    Warns
    -----
    InputWarning
        For each doubt, such as columns that disagree or a rhythm that looks like fibrillation.

    Examples
    --------
    >>> _ = Path("day.csv").write_text("rr_ms,label\\n800,N\\n800,N\\n500,V\\n1100,N\\n")
    >>> parasweep.read_beats("day.csv")
    <BeatSeries day: 2 s; 3 sinus, 1 ventricular>
    >>> parasweep.read_beats({"time": [0.8, 1.6, 2.1, 3.2], "label": ["N", "N", "V", "N"]})
    <BeatSeries: 2 s; 3 sinus, 1 ventricular>
    """
    source, name = _source_and_name(path)
    with located(source):
        options = ReadingOptions(fs, units, columns or {}, rr_to_next)
        mapping = check_mapping({} if labels is None else labels)
        window = start_and_stop(start, stop)
        if marks not in get_args(UseOfMarks):
            raise unknown("use of marks", marks, get_args(UseOfMarks))
        if not isinstance(path, str | os.PathLike):
            found = read_object(path, options)
        elif source.startswith(PHYSIONET):
            found = fetch_annotations(source, annotator, options)
        else:
            found = read_file(beat_file(source, annotator), options)
        if rr_to_next and found.format not in ("table", "ann2rr"):
            raise InputError("rr_to_next is only for a table of RR intervals. Leave it out")
        beats = _to_series(found, mapping, window, marks)
    for message in beats.attrs["warnings"]:
        warn(f"{source}: {message}")
    return replace(beats, name=name, attrs={"source": source, **beats.attrs})


def as_series(record: Any) -> BeatSeries:
    """A series as it is, or anything that `read_beats` can read with no options."""
    return record if isinstance(record, BeatSeries) else read_beats(record)


def _source_and_name(given: Any) -> tuple[str, str]:
    """For messages, and for titles."""
    if not isinstance(given, str | os.PathLike):
        is_file = callable(getattr(given, "read", None))
        name = getattr(given, "name" if is_file else "record_name", None)
        if not isinstance(name, str | Path) or not name:
            return f"the {'open file' if is_file else type(given).__name__}", ""
        given = name
    source = os.fsdecode(given)
    return source, unpacked(Path(source.removeprefix(PHYSIONET))).stem


def _to_series(
    marks: Marks, mapping: Mapping[str, int], window: tuple[float, float], use_of_marks: str
) -> BeatSeries:
    classified = classify(marks, mapping)
    time, kind = marks.time, classified.kind
    is_event = kind >= 0
    if not is_event.any():
        raise InputError("the file holds no beats")
    _check_order(marks, np.flatnonzero(is_event), kind)
    first, last = (end - marks.epoch if end > EARLIEST_EPOCH else end for end in window)
    inside = (first <= time) & (time < last)
    if not (is_event & inside).any():
        raise InputError(
            f"no beat lies between start and stop: the beats run from "
            f"{time[is_event][0]:g} to {time[is_event][-1]:g} s"
        )

    excluded = marked_times(marks, kind) if use_of_marks == "use" else []
    unreadable = [each for each in excluded if each.reason == UNREADABLE]
    rhythms = [each for each in excluded if each.reason != UNREADABLE]
    is_unread = is_event & inside & within(time, unreadable, closed=False)
    kept = is_event & inside & ~is_unread
    if not kept.any():
        raise InputError("every beat lies in a time that is marked unreadable. See --marks ignore")
    is_not_sinus = kept & (kind == Kind.SINUS) & within(time, rhythms, closed=True)
    excluded += whole_steps(
        time[is_event], np.searchsorted(time[is_event], time[list(marks.mistimed)])
    )
    ends = time[is_event & inside][[0, -1]].tolist()
    kind = np.where(is_not_sinus, Kind.OTHER, kind).astype(np.int8)
    beats = BeatSeries(time[kept], kind[kept], excluded=tuple(merged(excluded, *ends)))

    def count_labels(chosen: NDArray[np.bool_]) -> dict[str, int]:
        return dict(Counter(compress(marks.labels, chosen.tolist())).most_common())

    has_rhythm_marks = use_of_marks == "use" and bool(rhythm_changes(marks))
    attrs = {
        "format": marks.format,
        "fs": marks.fs,
        "marks": use_of_marks,
        "time_of_day_s": None if marks.time_of_day is None else round(float(marks.time_of_day), 3),
        "window_s": [None if math.isinf(end) else end for end in window],
        "unknown_labels": count_labels(classified.is_unknown & inside),
        "left_out": {
            "non_beat_marks": count_labels(~is_event & inside),
            "beats_outside_window": int(np.sum(is_event & ~inside)),
            "unplaced_beats": marks.unplaced_beats,
            "skipped_lines": marks.skipped_lines,
            "non_sinus_beats": int(is_not_sinus.sum()),
            "unreadable_beats": int(is_unread.sum()),
            **excluded_time(beats),
            **count_gaps(beats),
        },
        "assumed": marks.remarks.assumed,
        "warnings": [
            *marks.remarks.warnings,
            *doubts(beats, marks.from_intervals, has_rhythm_marks),
        ],
    }
    return replace(beats, attrs=attrs)


def _check_order(marks: Marks, events: NDArray[np.intp], kind: NDArray[np.int8]) -> None:
    backwards = np.flatnonzero(np.diff(marks.time[events]) < 0)
    if len(backwards):
        before, after = events[backwards[0] : backwards[0] + 2]
        raise InputError(
            f"{marks.place(after)}: times are out of order: {marks.time[after]:.3f} s follows "
            f"{marks.time[before]:.3f} s. Sort the beats by time, or split joined records"
        )
    beats = events[kind[events] < Kind.CONCEALED]
    repeats = np.flatnonzero(np.diff(marks.time[beats]) == 0)
    # Detectors do mark a beat twice, and a WFDB file cannot be mended in an editor.
    if len(repeats) and marks.format == "table":
        raise InputError(
            f"{marks.place(beats[repeats[0] + 1])}: two beats have the same time. Delete the "
            "repeated row, or export the times with more decimals"
        )
