"""`read_beats`: from any supported file to a beat series."""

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

from parasweep._io.text import decode, read_bytes, refuse_containers
from parasweep.core.beats import BeatSeries, Kind, count_gaps
from parasweep.errors import InputError, located, unknown
from parasweep.records.readers.annotations import (
    header_path,
    is_rdann,
    local_header_rate,
    read_annotations,
    read_rdann,
)
from parasweep.records.readers.marks import (
    MAX_BYTES,
    MAX_MARKS,
    NOT_A_BEAT,
    PHYSIONET,
    ColumnRole,
    Marks,
    Units,
    check_mapping,
    classify,
    window_seconds,
)
from parasweep.records.readers.physionet import fetch_annotations
from parasweep.records.readers.tables import read_table

_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".rr"}
_SIGNAL_SUFFIXES = {".dat", ".edf", ".mat"}


def read_beats(
    path: str | os.PathLike[str],
    *,
    annotator: str | None = None,
    fs: float | None = None,
    units: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    labels: Mapping[Any, str] | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
) -> BeatSeries:
    """Read WFDB annotations, the text of `rdann` or `ann2rr`, or a table of labelled beats.

    Parameters
    ----------
    path : str or path
        A file, a WFDB record's name, or "physionet:DATABASE/RECORD".
    annotator : str, optional
        Which file of a WFDB record to read, "atr" by default.
    fs : float, optional
        The sampling rate in Hz, where the file gives none. It is never guessed.
    units : {"s", "ms", "samples"}, optional
        Of a table's times or RR intervals.
    columns : dict, optional
        From "time", "sample" or "rr", and from "label", to a column's name or its number from 1.
    labels : dict, optional
        From the file's own codes to "sinus", "ventricular", "other" or "ignore".
    start, stop : float or str, optional
        A window, in seconds or as "H:MM:SS" into the record.

    Returns
    -------
    BeatSeries
        Its `attrs` count all that was left out.

    Examples
    --------
    >>> _ = Path("day.csv").write_text("rr_ms,label\\n800,N\\n800,N\\n500,V\\n1100,N\\n")
    >>> parasweep.read_beats("day.csv")
    <BeatSeries day: 2 s; 3 sinus, 1 ventricular>
    """
    source = os.fspath(path)
    with located(source):
        _check_options(fs, units, columns or {})
        mapping, window = check_mapping(labels or {}), window_seconds(start, stop)
        if source.startswith(PHYSIONET):
            marks = fetch_annotations(source, annotator, fs)
        else:
            marks = _read_file(_beat_file(source, annotator), fs, units, columns or {})
        return _to_series(marks, source, mapping, window)


def source_files(source: str, annotator: str | None = None) -> list[Path]:
    """The file of a local record's beats, and its header if it has one. None if it is missing."""
    beats = _beat_file(source, annotator)
    return (
        [file for file in (beats, header_path(beats)) if file.is_file()] if beats.is_file() else []
    )


def _check_options(fs: float | None, units: str | None, columns: Mapping[str, object]) -> None:
    if fs is not None and not 0 < fs < math.inf:
        raise InputError(f"fs must be a sampling rate in Hz, above 0, not {fs}")
    if units is not None and units not in get_args(Units):
        raise unknown("units", units, get_args(Units))
    for role in columns:
        if role not in get_args(ColumnRole):
            raise unknown("kind of column", role, get_args(ColumnRole))
    if len(set(columns) - {"label"}) > 1:
        raise InputError("columns takes only one of time, sample and rr")


def _beat_file(source: str, annotator: str | None) -> Path:
    """The file itself, or the annotation file of the WFDB record that `source` names."""
    path = Path(source).expanduser()
    if path.suffix.lower() == ".hea" or (annotator and path.is_file()):
        return path.with_name(f"{path.stem}.{annotator or 'atr'}")
    named = Path(f"{path}.{annotator or 'atr'}")
    return named if not path.is_file() and (annotator or named.exists()) else path


def _read_file(
    path: Path, fs: float | None, units: str | None, columns: Mapping[str, str | int]
) -> Marks:
    try:
        data = read_bytes(path, MAX_BYTES)
    except InputError as error:
        raise InputError(f"{error}{_sibling_hint(path)}") from None
    if not data:
        raise InputError("the file is empty")
    refuse_containers(data)
    text = _text_or_none(path, data)
    if text is None:
        return read_annotations(data, local_header_rate(path), fs)
    if text.count("\n") > MAX_MARKS:
        raise InputError(f"the file has more than the limit of {MAX_MARKS:,} lines")
    if not columns and is_rdann(text):
        return read_rdann(text, fs)
    return read_table(text, columns, units, fs)


def _sibling_hint(path: Path) -> str:
    if path.exists() or not Path(f"{path.parent / path.stem}.hea").exists():
        return ""
    return f". The record has a header but no {path.suffix or '.atr'} file: give its annotator"


def _text_or_none(path: Path, data: bytes) -> str | None:
    """Annotation files have any extension, so their content tells them from text."""
    suffix = path.suffix.lower()
    try:
        text = decode(data)
    except InputError:
        if suffix in _SIGNAL_SUFFIXES:
            raise InputError(
                "this is a signal file. Give the file of beat annotations, such as RECORD.atr"
            ) from None
        if suffix in _TEXT_SUFFIXES:
            raise
        return None
    # Regular beats can pass for UTF-16, but not for a table, which has digits.
    is_text = suffix in _TEXT_SUFFIXES or any(digit in text[:100_000] for digit in "0123456789")
    return text if is_text else None


def _to_series(
    marks: Marks, source: str, mapping: Mapping[str, int], window: tuple[float, float]
) -> BeatSeries:
    # A table lists beats, so an unknown label interrupts the rhythm. WFDB has many other marks.
    unknown_as = Kind.OTHER if marks.format == "table" else NOT_A_BEAT
    classified = classify(marks.labels, mapping, unknown_as)
    is_event = classified.kind != NOT_A_BEAT
    if not is_event.any():
        raise InputError("the file holds no beats")
    _check_order(marks, np.flatnonzero(is_event), classified.kind)
    inside = (window[0] <= marks.time) & (marks.time < window[1])
    kept = is_event & inside
    if not kept.any():
        raise InputError(
            f"no beat lies between start and stop: the beats run from "
            f"{marks.time[is_event][0]:g} to {marks.time[is_event][-1]:g} s"
        )

    def count_labels(chosen: NDArray[np.bool_]) -> dict[str, int]:
        return dict(Counter(compress(marks.labels, chosen.tolist())).most_common())

    beats = BeatSeries(marks.time[kept], classified.kind[kept])
    attrs = {
        "source": source,
        "format": marks.format,
        "fs": marks.fs,
        "window_s": [None if math.isinf(end) else end for end in window],
        "unknown_labels": count_labels(classified.is_unknown & inside),
        "left_out": {
            "non_beat_marks": count_labels(~is_event & inside),
            "beats_outside_window": int(np.sum(is_event & ~inside)),
            "unplaced_beats": marks.unplaced_beats,
            "skipped_lines": marks.skipped_lines,
            **count_gaps(beats),
        },
    }
    return replace(beats, name=Path(source.removeprefix(PHYSIONET)).stem, attrs=attrs)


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
