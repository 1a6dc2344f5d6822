"""The heartprint and the ectopic fraction, by sinus interval (Schulte-Frohlinde 2001, 2002)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parasweep.records.intervals import Ectopy
from parasweep.records.sinus import MAX_GAP, ROUNDING, Floats

TIME_BIN = 0.01
VV_BINS_PER_STEP = 4
MAX_VV = 15.0
MAX_NIB = 63


@dataclass(frozen=True)
class Panel:
    """One quantity's histogram, and its joint histogram with the sinus interval."""

    edges: Floats
    counts: NDArray[np.int64]
    joint: NDArray[np.int64]
    """By sinus interval, then by the quantity. Events with no local sinus interval are absent."""
    beyond: int
    """Events above the last edge."""


@dataclass(frozen=True)
class Heartprint:
    ts_edges: Floats
    sinus_cycles: NDArray[np.int64]
    """Cycles in each bin of the sinus interval, blocked sinus beats included."""
    pvcs: NDArray[np.int64]
    vv: Panel
    nib: Panel
    coupling: Panel

    def per_cycle(self, counts: NDArray[np.int64]) -> Floats:
        """Divide by the cycles at each sinus interval, the first axis. NaN where there are none."""
        return (counts.T / np.where(self.sinus_cycles > 0, self.sinus_cycles, np.nan)).T

    @property
    def ectopic_fraction(self) -> Floats:
        return self.per_cycle(self.pvcs)


def heartprint(ectopy: Ectopy, time_bin: float | None = None) -> Heartprint:
    """Bin a measured series. By default a bin is the whole number of samples nearest 10 ms."""
    fs = ectopy.beats.attrs.get("fs")
    # Bins that held unequal numbers of possible values would draw stripes of their own.
    step = time_bin or (max(1, round(TIME_BIN * fs)) / fs if fs else TIME_BIN)
    time_edges = _edges(step, MAX_GAP)
    valid = ectopy.intervals.where(ectopy.intervals.valid)
    pvcs = ectopy.pvcs

    def panel(values: NDArray[Any], sinus_interval: Floats, edges: Floats) -> Panel:
        return Panel(
            edges,
            np.histogram(values, edges)[0],
            np.histogram2d(sinus_interval, values, [time_edges, edges])[0].astype(np.int64),
            int(np.sum(np.greater(values, edges[-1]))),
        )

    return Heartprint(
        time_edges,
        np.histogram(ectopy.local_sinus_interval, time_edges)[0],
        np.histogram(pvcs.sinus_interval, time_edges)[0],
        vv=panel(valid.vv, valid.sinus_interval, _edges(VV_BINS_PER_STEP * step, MAX_VV)),
        nib=panel(valid.nib, valid.sinus_interval, np.arange(-0.5, MAX_NIB + 1, dtype=np.float64)),
        coupling=panel(pvcs.coupling, pvcs.sinus_interval, time_edges),
    )


def centres(edges: Floats) -> Floats:
    return np.round((edges[1:] + edges[:-1]) / 2 + ROUNDING, 9)


def _edges(step: float, top: float) -> Floats:
    """Bins centred on multiples of `step`, nudged so that rounding never decides a tie."""
    return (np.arange(np.ceil(top / step) + 2) - 0.5) * step - ROUNDING
