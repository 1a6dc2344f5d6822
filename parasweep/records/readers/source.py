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

from parasweep._io.numerals import is_missing
from parasweep.core.beats import UNREADABLE, BeatSeries, Kind, count_gaps, excluded_time
from parasweep.errors import InputError, located, unknown, warn
from parasweep.records.readers.formats import read_file, read_object
from parasweep.records.readers.marks import (
    Marks,
    check_mapping,
    classify,
    is_paced,
    names_a_shape,
    plain_code,
)
from parasweep.records.readers.options import PHYSIONET, ReadingOptions, UseOfMarks, start_and_stop
from parasweep.records.readers.paths import beat_file, unpacked
from parasweep.records.readers.physiology import check_summer_time, doubts
from parasweep.records.readers.physionet import fetch_annotations
from parasweep.records.readers.repeats import check_order, merge_repeats
from parasweep.records.readers.rhythms import (
    PACED,
    marked_times,
    merged,
    rhythm_changes,
    whole_steps,
    within,
)
from parasweep.records.readers.tables import UNUSED
from parasweep.records.readers.units import EARLIEST_EPOCH

UNKNOWN_SHAPE = "unknown"
_REPEAT = -3
"""The kind of a mark that only repeats a beat, and so says nothing."""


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
    """Read labelled beats: annotations such as WFDB's, or a table in any usual form.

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
        The unit of a table's times or RR intervals.
    columns : dict, optional
        A column's name, or its number from 1, for any of "time", "sample", "rr", "label",
        "rhythm", "quality", "noise", "lead" and "shape". In a WFDB file, "shape" names the field
        that tells the shapes of PVCs: "subtype", "num", "chan" or "aux".
    labels : dict, optional
        What the file's own codes mean: "sinus", "ventricular", "other", "noise" or "ignore".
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
        Its `attrs` count all that was left out, tell what each column was used for, and list what
        was assumed and what is in doubt.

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
        if "shape" in options.columns and found.shapes is None:
            raise InputError(f"{found.format} files have no field for the shapes of PVCs")
        beats = _to_series(found, mapping, window, marks)
    for message in beats.attrs["warnings"]:
        warn(f"{source}: {message}")
    return replace(beats, name=name, attrs={"source": source, **beats.attrs})


def as_series(record: Any) -> BeatSeries:
    """Take a series as it is, and read anything else as `read_beats` does with no options."""
    return record if isinstance(record, BeatSeries) else read_beats(record)


def _source_and_name(given: Any) -> tuple[str, str]:
    """Return what to call the source in messages, and its name for titles."""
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
    check_order(marks, np.flatnonzero(is_event))
    kind, is_repeat = merge_repeats(marks, kind)
    is_event &= ~is_repeat
    first, last = (end - marks.epoch if end > EARLIEST_EPOCH else end for end in window)
    inside = (first <= time) & (time < last)
    if not (is_event & inside).any():
        raise InputError(
            f"no beat lies between start and stop: the beats run from "
            f"{time[is_event][0]:g} to {time[is_event][-1]:g} s"
        )

    uses_marks = use_of_marks == "use"
    excluded = marked_times(marks, np.where(is_repeat, _REPEAT, kind)) if uses_marks else []
    unreadable = [each for each in excluded if each.reason == UNREADABLE]
    rhythms = [each for each in excluded if each.reason != UNREADABLE]
    is_unread = is_event & inside & within(time, unreadable, closed=False)
    if uses_marks and marks.flagged is not None:
        is_unread |= is_event & inside & marks.flagged
    kept = is_event & inside & ~is_unread
    if not kept.any():
        raise InputError("every beat lies in a time that is marked unreadable. See --marks ignore")
    is_not_sinus = kept & (kind == Kind.SINUS) & within(time, rhythms, closed=True)
    excluded += whole_steps(
        time[is_event], np.searchsorted(time[is_event], time[list(marks.mistimed)])
    )
    ends = time[is_event & inside][[0, -1]].tolist()
    kind = np.where(is_not_sinus, Kind.OTHER, kind).astype(np.int8)
    shapes = _shapes(marks, kind)
    beats = BeatSeries(
        time[kept],
        kind[kept],
        excluded=tuple(merged(excluded, *ends)),
        shapes=None if shapes is None else shapes[kept],
    )
    check_summer_time(beats, marks.time_of_day)

    def count_labels(chosen: NDArray[np.bool_]) -> dict[str, int]:
        return dict(Counter(compress(marks.labels, chosen.tolist())).most_common())

    has_rhythm_marks = uses_marks and bool(rhythm_changes(marks))
    others = count_labels(kept & (kind == Kind.OTHER) & ~is_not_sinus)
    in_pacing = within(time, [each for each in rhythms if each.reason == PACED], closed=True)
    paced = sum(count for label, count in others.items() if is_paced(label, marks.format))
    ignored = () if uses_marks else ("rhythm", "signal quality")
    attrs = {
        "format": marks.format,
        "fs": marks.fs,
        "marks": use_of_marks,
        "columns": {name: UNUSED if use in ignored else use for name, use in marks.columns.items()},
        "time_of_day_s": None if marks.time_of_day is None else round(float(marks.time_of_day), 3),
        "window_s": [None if math.isinf(end) else end for end in window],
        "unknown_labels": count_labels(classified.is_unknown & inside),
        "left_out": {
            "non_beat_marks": count_labels((kind < 0) & inside),
            "beats_outside_window": int(np.sum(is_event & ~inside)),
            "unplaced_beats": marks.unplaced_beats,
            "skipped_lines": marks.skipped_lines,
            "beats_marked_twice": int(np.sum(is_repeat & inside)),
            "non_sinus_beats": int(is_not_sinus.sum()),
            "paced_beats": paced + int(np.sum(is_not_sinus & in_pacing)),
            "unreadable_beats": int(is_unread.sum()),
            **excluded_time(beats),
            **count_gaps(beats),
        },
        "assumed": marks.remarks.assumed,
        "warnings": [
            *marks.remarks.warnings,
            *doubts(beats, marks.from_intervals, has_rhythm_marks, others),
        ],
    }
    return replace(beats, attrs=attrs)


def _shapes(marks: Marks, kind: NDArray[np.int8]) -> NDArray[np.str_] | None:
    """Give each PVC its shape, from the field that holds them or else from labels such as V1."""
    pvcs = np.flatnonzero(kind == Kind.VENTRICULAR).tolist()
    if marks.shapes is None and not any(map(names_a_shape, {marks.labels[row] for row in pvcs})):
        return None
    cells = [(marks.labels if marks.shapes is None else marks.shapes)[row] for row in pvcs]
    names = {c: UNKNOWN_SHAPE if is_missing(c) else plain_code(c)[:40] for c in set(cells)}
    shapes = np.zeros(len(kind), f"U{max(map(len, names.values()), default=1)}")
    shapes[pvcs] = [names[cell] for cell in cells]
    return shapes
