"""A beat series as CSV or as WFDB annotations. A file appears whole or not at all."""

import json
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

import numpy as np

from parasweep._io.files import user_file
from parasweep.core.beats import BeatSeries, Kind
from parasweep.core.parameters import Array
from parasweep.errors import InputError

LABELS = {
    Kind.SINUS: "N",
    Kind.VENTRICULAR: "V",
    Kind.OTHER: "Q",
    Kind.CONCEALED: "concealed",
    Kind.BLOCKED: "blocked",
}
DEFAULT_FS = 1000.0

_LABEL_BY_KIND = np.array([LABELS[kind] for kind in sorted(Kind)])
_ROWS_AT_ONCE = 1 << 16
_COMMENT = '"'
_SIGNATURE = "# Written by parasweep"


def print_csv(beats: BeatSeries, stream: TextIO) -> None:
    """Columns `time`, in seconds to the nanosecond, and `label`."""
    stream.write("time,label\n")
    for first in range(0, len(beats), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        pairs = zip(beats.time[rows].tolist(), _LABEL_BY_KIND[beats.kind[rows]], strict=True)
        stream.write("".join(f"{time:.9f},{label}\n" for time, label in pairs))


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

    target = Path(path).expanduser()
    header = target.with_suffix(".hea")
    _check_record(target, header)
    samples = _samples(beats, fs)
    # Readers take a comment at sample 0 for a definition, and drop it.
    samples[(samples == 0) & (beats.kind >= Kind.CONCEALED)] = 1
    order = np.argsort(samples, kind="stable")
    samples, kind = samples[order], beats.kind[order]
    labels, hidden = _LABEL_BY_KIND[kind], kind >= Kind.CONCEALED
    with user_file(header) as hea, user_file(target) as atr, TemporaryDirectory() as folder:
        wfdb.wrann(
            target.stem,
            target.suffix[1:],
            samples,
            symbol=np.where(hidden, _COMMENT, labels).tolist(),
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
