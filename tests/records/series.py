"""Beat series built by hand, and the files that hold them."""

import numpy as np
import wfdb

from parasweep.core.beats import BeatSeries, Kind
from parasweep.records import analyze

KINDS = {"N": Kind.SINUS, "V": Kind.VENTRICULAR, "A": Kind.OTHER}


def series(times, labels):
    return BeatSeries(np.array(times, float), np.array([KINDS[c] for c in labels], np.int8))


def rhythm(pattern, ts=1.0, coupling=0.5):
    """A steady sinus clock. V blocks the next sinus beat, and v is interpolated."""
    times, tick = [], 0
    for letter in pattern:
        tick += letter != "v"
        last = tick - (letter == "V")
        times.append(last * ts + (coupling if letter in "Vv" else 0))
    return series(times, pattern.upper())


def summary(beats, interpolated="count"):
    return analyze(beats, interpolated).summary()


def labels_of(beats):
    return "".join("NVAcb"[kind] for kind in beats.kind)


def as_csv(beats):
    pairs = zip(beats.time, labels_of(beats), strict=True)
    return "time,label\n" + "".join(f"{time:.3f},{label}\n" for time, label in pairs)


def write_record(folder, samples, symbols, annotator="atr", header="rec 0 250\n", **fields):
    """Annotations as the wfdb package writes them, and a header if one is given."""
    wfdb.wrann(
        "rec", annotator, np.array(samples), symbol=list(symbols), write_dir=str(folder), **fields
    )
    if header:
        (folder / "rec.hea").write_text(header)
    return folder / f"rec.{annotator}"
