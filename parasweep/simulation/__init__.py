"""`parasweep.simulate`: one cell of a beat-by-beat model as a beat series, and its files."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

import numpy as np

from parasweep._io.files import user_file
from parasweep._io.urls import local_path
from parasweep.core.beats import BeatSeries, Kind, sinus_cycles, unreadable_steps
from parasweep.core.model import taking_parameters_of
from parasweep.core.parameters import Array, given_only
from parasweep.core.prc_input import Prc
from parasweep.cubes.spec import resolve_cell
from parasweep.errors import InputError, located, unknown
from parasweep.models.heart.events import advance
from parasweep.models.heart.model import HEART_MODELS, HeartSettings
from parasweep.models.heart.state import Hearts, Workspace, new_workspace

__all__ = ["simulate", "write_csv", "write_wfdb"]

MOST_EVENTS = 50_000_000
_EVENTS_AT_ONCE = 1 << 16


@taking_parameters_of(HEART_MODELS.values())
def simulate(
    model: str = "parasystole",
    *,
    prc: Prc | None = None,
    te: float | None = None,
    ts: float | None = None,
    theta: float | None = None,
    beats: int | None = None,
    seed: int | None = None,
    sinus_intervals: Sequence[float] | Array | BeatSeries | None = None,
    **keys: Any,
) -> BeatSeries:
    """Simulate a heart beat by beat: the series that one cell of a sweep summarises.

    Parameters
    ----------
    model : str
        The ectopic mechanism, such as "parasystole", "random", "fixed_coupling", "reentry" or
        "triggered".
    prc : str or dict
        The phase response curve: "pure", "A" to "E", "weak", "strong" or "record4", or a
        definition such as ``{"family": "B", "S": 0.6}`` or ``{"measured": "points.csv"}``,
        or a function g(phase).
    sinus_intervals : sequence of float or BeatSeries, optional
        In seconds, in place of `ts` and `beats`. Of a series, the sinus rhythm is rebuilt.
    {parameters}

    Returns
    -------
    BeatSeries
        With the concealed and blocked beats too.

    Examples
    --------
    >>> parasweep.simulate(prc="pure", te=1.65, ts=1.0, theta=0.4, beats=330)
    <BeatSeries parasystole: 330 s; 210 sinus, 120 ventricular, 80 concealed, 120 blocked>
    """
    with located("model"):
        if model in ("map", "forced"):
            raise InputError(f"{model} has phases, not times. Look at one of its cells with orbit")
        if not (heart := HEART_MODELS.get(str(model))):
            raise unknown("model", model, HEART_MODELS)
    if isinstance(sinus_intervals, BeatSeries):
        sinus_intervals = _sinus_intervals(sinus_intervals)
    keys |= {"prc": prc, "te": te, "ts": ts, "theta": theta, "beats": beats, "seed": seed}
    spec = resolve_cell(given_only(model=heart, sinus_intervals=sinus_intervals, **keys))
    cells, curve = spec.single_cell()
    assert isinstance(spec.settings, HeartSettings)
    workspace = new_workspace(curve, spec.settings.sinus_intervals, True, _EVENTS_AT_ONCE)

    [(_, hearts)] = heart.batches(cells, workspace)
    _check_size(hearts["beats"] * heart.events_per_beat(spec.axes, spec.settings))
    time, kind = _all_events(hearts, workspace)
    return BeatSeries(time, kind, heart.name, {"simulation": spec.config})


def _sinus_intervals(record: BeatSeries) -> list[float]:
    intervals: list[float] = sinus_cycles(record).length.tolist()
    if not intervals:
        raise InputError(f"sinus_intervals: {record.name or 'the series'} has no sinus rhythm")
    return intervals


def _check_size(events: float) -> None:
    if events > MOST_EVENTS:
        raise InputError(
            f"beats: the series would hold more than the limit of {MOST_EVENTS:,} events. "
            "Simulate fewer beats, or summarise them with sweep"
        )


def _all_events(hearts: Hearts, workspace: Workspace) -> tuple[Array, Array]:
    times, kinds, total = [], [], 0
    while count := advance(hearts, workspace):
        total += count
        _check_size(total)  # Runs of couplets can outgrow the estimate.
        times.append(workspace.events["time"][:count].copy())
        kinds.append(workspace.events["kind"][:count].astype(np.int8))
    return np.concatenate(times), np.concatenate(kinds)


# A beat series as CSV or as WFDB annotations.


LABELS = {
    Kind.SINUS: "N",
    Kind.VENTRICULAR: "V",
    Kind.OTHER: "Q",
    Kind.CONCEALED: "concealed",
    Kind.BLOCKED: "blocked",
}
DEFAULT_FS = 1000.0

_LABEL_BY_KIND = np.array([*(LABELS[kind] for kind in sorted(Kind)), "~"])
_NOISE = -1
"""This code marks unreadable signal. It picks the label "~", and is also WFDB's subtype for it."""
_ROWS_AT_ONCE = 1 << 16
_COMMENT = '"'
_SIGNATURE = "# Written by parasweep"


def print_csv(beats: BeatSeries, stream: TextIO) -> None:
    """Print the columns `time`, in seconds to the nanosecond, and `label`."""
    stream.write("time,label\n")
    times, kind = _with_noise_marks(beats, beats.time)
    for first in range(0, len(times), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        pairs = zip(times[rows].tolist(), _LABEL_BY_KIND[kind[rows]], strict=True)
        stream.write("".join(f"{time:.9f},{label}\n" for time, label in pairs))


def _with_noise_marks(beats: BeatSeries, time: Array) -> tuple[Array, Array]:
    """Put a mark in each unreadable step, so that it is still broken when the file is read."""
    if not beats.excluded:  # A simulation may be too long to copy.
        return time, beats.kind
    step = np.flatnonzero(unreadable_steps(beats))
    middle = (time[step] + time[step + 1]) / 2
    return np.insert(time, step + 1, middle), np.insert(beats.kind, step + 1, _NOISE)


def write_csv(beats: BeatSeries, path: str | PathLike[str]) -> None:
    """Write a table with the columns `time`, in seconds, and `label`.

    Parameters
    ----------
    beats : BeatSeries
        Its concealed and blocked beats are written too.
    path : str or path
        The file.

    Examples
    --------
    >>> beats = parasweep.simulate("random", beats=100)
    >>> parasweep.simulation.write_csv(beats, "beats.csv")
    >>> len(parasweep.read_beats("beats.csv")) == len(beats)
    True
    """
    with user_file(path) as draft, draft.open("w", newline="") as stream:
        print_csv(beats, stream)


def write_wfdb(beats: BeatSeries, path: str | PathLike[str], fs: float = DEFAULT_FS) -> None:
    """Write WFDB annotations, and a header with no signals beside them.

    Parameters
    ----------
    beats : BeatSeries
        Concealed and blocked beats become comments, which no WFDB tool takes for beats.
    path : str or path
        The annotation file. A record that parasweep did not write is never overwritten.
    fs : float
        The sampling rate in Hz.

    Examples
    --------
    >>> parasweep.simulation.write_wfdb(parasweep.simulate("random", beats=100), "run.atr", fs=360)
    >>> parasweep.read_beats("run.atr").attrs["fs"]
    360.0
    """
    import wfdb

    target = local_path(path)
    header = target.with_suffix(".hea")
    _check_record(target, header)
    samples = _samples(beats, fs)
    # Readers take a comment at sample 0 for a definition, and drop it.
    samples[(samples == 0) & (beats.kind >= Kind.CONCEALED)] = 1
    samples, kind = _with_noise_marks(beats, samples)
    order = np.argsort(samples, kind="stable")
    samples, kind = samples[order], kind[order]
    labels, hidden = _LABEL_BY_KIND[kind], kind >= Kind.CONCEALED
    with user_file(header) as hea, user_file(target) as atr, TemporaryDirectory() as folder:
        wfdb.wrann(
            target.stem,
            target.suffix[1:],
            samples,
            symbol=np.where(hidden, _COMMENT, labels).tolist(),
            subtype=np.where(kind == _NOISE, _NOISE, 0),
            aux_note=np.where(hidden, labels, "").tolist(),
            fs=fs,
            write_dir=folder,
        )
        atr.write_bytes(Path(folder, target.name).read_bytes())
        lines = [f"{target.stem} 0 {fs:.12g} {samples[-1] + 1}", _SIGNATURE, *_provenance(beats)]
        hea.write_text("\n".join(lines) + "\n")


def _check_record(target: Path, header: Path) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_-]+\.[A-Za-z]+", target.name) or target == header:
        raise InputError(
            f"{target}: WFDB needs a name such as run_1.atr: letters, digits, _ and - for the "
            "record, and letters other than hea for the annotator"
        )
    is_ours = header.is_file() and _SIGNATURE.encode() in header.read_bytes()
    for file in header, target:
        if file.is_file() and not is_ours:
            raise InputError(f"{file} belongs to another record. Choose another name")


def _samples(beats: BeatSeries, fs: float) -> Array:
    if not 1 <= fs <= 1e6:
        raise InputError(f"fs must be from 1 to 1e6 samples a second, not {fs:g}")
    samples = np.rint(beats.time * fs).astype(np.int64)
    if not len(samples):
        raise InputError("WFDB cannot hold a series with no events")
    if (np.diff(samples[beats.kind < Kind.CONCEALED]) == 0).any():
        raise InputError(f"at {fs:g} Hz two beats fall on one sample. Raise fs, or write CSV")
    return samples


def _provenance(beats: BeatSeries) -> Iterator[str]:
    for key, value in beats.attrs.get("simulation", {}).items():
        text = json.dumps(value)
        yield f"# {key}: {text if len(text) <= 200 else text[:200] + '...'}"  # Lines are limited.
