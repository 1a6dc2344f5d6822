"""NIB transitions and the X-X against X-R line (Courtemanche et al. 1989)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from parasweep.records.heartprint import MAX_NIB
from parasweep.records.intervals import Intervals
from parasweep.records.undefined import Undefined

MIN_LINE_POINTS = 3
MIN_XR_RANGE = 0.02
"""Seconds. Over a narrower range, a slope would measure the rounding of the times."""


@dataclass(frozen=True)
class Transitions:
    counts: NDArray[np.int64]
    """How often each NIB up to `MAX_NIB` (row) is followed by each (column)."""
    totals: NDArray[np.int64]
    """How often each is followed by any NIB, however large."""

    @property
    def probability(self) -> NDArray[np.float64]:
        """NaN in the rows of values that nothing follows."""
        return self.counts / np.where(self.totals > 0, self.totals, np.nan)[:, None]


@dataclass(frozen=True)
class Line:
    slope: float
    intercept: float
    slope_stderr: float


def nib_transitions(intervals: Intervals) -> Transitions:
    """Count pairs of valid intervals that share a PVC."""
    size = MAX_NIB + 2
    capped = np.minimum(intervals.nib, size - 1)
    adjacent = intervals.valid[:-1] & intervals.valid[1:]
    pairs = capped[:-1][adjacent] * size + capped[1:][adjacent]
    counts = np.bincount(pairs, minlength=size**2).reshape(size, size)
    return Transitions(counts[:-1, :-1], counts[:-1].sum(axis=1))


def xx_xr_line(intervals: Intervals) -> Line | Undefined:
    """Least squares over intervals with one sinus beat. The slope is the PRC's at late phases."""
    single = intervals.where(intervals.valid & (intervals.sinus_beats == 1))
    if len(single) < MIN_LINE_POINTS:
        return Undefined(f"fewer than {MIN_LINE_POINTS} intervals hold exactly one sinus beat")
    xr, xx = single.pei, single.vv
    if np.ptp(xr) < MIN_XR_RANGE:
        return Undefined(f"X-R varies by less than {MIN_XR_RANGE} s")
    spread = np.sum((xr - xr.mean()) ** 2)
    slope = np.sum((xr - xr.mean()) * (xx - xx.mean())) / spread
    intercept = xx.mean() - slope * xr.mean()
    variance = np.sum((xx - intercept - slope * xr) ** 2) / (len(xr) - 2)
    return Line(float(slope), float(intercept), float(np.sqrt(variance / spread)))
