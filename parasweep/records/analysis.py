"""`parasweep.analyze`: every statistic of one beat series, as a summary and as a Dataset."""

from __future__ import annotations

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from parasweep.core.beats import BeatSeries
from parasweep.core.nib import Transitions
from parasweep.core.parameters import number
from parasweep.errors import InputError, located, warn
from parasweep.records.dataset import to_dataset
from parasweep.records.day import Windows, by_window
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.readers.options import WINDOW, window_length
from parasweep.records.readers.source import as_series
from parasweep.records.statistics import (
    MIN_OF_EACH_RHYTHM,
    SMOOTH_WINDOW,
    TIME_BIN,
    Diagram,
    Heartprint,
    Line,
    Periodicity,
    Takayanagi,
    Undefined,
    classify_diagram,
    find_periodicity,
    heartprint,
    nib_transitions,
    takayanagi,
    xx_xr_line,
)
from parasweep.records.summary import below_least_count, summarise, tallies

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEW_INTERVALS = 30


@dataclass(frozen=True)
class Analysis:
    """The statistics of one record. `summary`, `to_dataset` and `plot` show them."""

    ectopy: Ectopy
    interpolated: str
    transitions: Transitions
    xx_xr: Line | Undefined
    heartprint: Heartprint
    smooth_heartprint: Heartprint
    """In bins of 10 ms, by the mean of `SMOOTH_WINDOW` cycles."""
    diagram: Diagram
    periodicity: Periodicity
    takayanagi: Takayanagi
    windows: Windows

    def summary(self) -> dict[str, Any]:
        """The numbers, as JSON values. Each null has its reason under "undefined"."""
        return deepcopy(self._summary)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        """The Dataset, the file and the report of a record each ask for it."""
        return summarise(self)

    def to_dataset(self) -> xr.Dataset:
        """The sequences and histograms, with the summary's numbers."""
        return to_dataset(self)

    def __repr__(self) -> str:
        counts, name = tallies(self.ectopy), self.ectopy.beats.name[:60] or "a series"
        nibs = ", ".join(nib for nib, _ in Counter(counts["nib_counts"]).most_common(3))
        beats = f"{counts['sinus']:,} sinus beats, {counts['ventricular']:,} PVCs"
        return f"<Analysis of {name}: {beats}{f'; commonest NIB {nibs}' * bool(nibs)}>"

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """A new figure of the heartprint. On `ax`, the histogram of NIB alone."""
        from parasweep.plotting.style import open_figure
        from parasweep.records.figures import draw_heartprint, draw_nib_histogram

        if ax is not None:
            return draw_nib_histogram(ax, self.ectopy.intervals)
        draw_heartprint(figure := open_figure(0.55), self.heartprint)
        return figure


def analyze(
    beats: BeatSeries | str | PathLike[str] | Any,
    interpolated: str = "count",
    *,
    window: float | str = WINDOW,
) -> Analysis:
    """Compute the statistics of the five papers, and of Holter studies, from a record's beats.

    Parameters
    ----------
    beats : BeatSeries, str, path or table
        A series, or anything that `read_beats` can read with no options. Only the beats that an
        ECG would show are used.
    interpolated : {"count", "skip"}
        Whether the sinus beat after an interpolated PVC counts in NIB.
    window : float or str
        The length of the windows of the `window_*` variables, in seconds or as "H:MM:SS".

    Returns
    -------
    Analysis

    Examples
    --------
    >>> beats = parasweep.simulate(prc="pure", te=1.65, ts=1.0, theta=0.4, beats=330)
    >>> parasweep.analyze(beats)
    <Analysis of parasystole: 210 sinus beats, 120 PVCs; commonest NIB 2, 1, 4>
    """
    length, beats = window_length(window), as_series(beats)
    ectopy = measure_ectopy(beats, interpolated)
    # Marks are ignored to repeat earlier analyses, in which any count would do for the two ratios.
    least = 1 if beats.attrs.get("marks") == "ignore" else MIN_OF_EACH_RHYTHM
    analysis = Analysis(
        ectopy,
        interpolated,
        nib_transitions(ectopy.intervals),
        xx_xr_line(ectopy.intervals),
        heartprint(ectopy),
        heartprint(measure_ectopy(beats, interpolated, SMOOTH_WINDOW), TIME_BIN),
        classify_diagram(ectopy.pvcs),
        find_periodicity(ectopy.intervals),
        takayanagi(ectopy.intervals, least),
        by_window(ectopy, length),
    )
    if doubt := below_least_count(analysis.takayanagi):
        warn(f"{beats.attrs.get('source', beats.name)}: {doubt}")
    return analysis


def count_nibs(record: Any, interpolated: str, heart_rate: Any) -> dict[int, int]:
    """For a cube to be matched with: the valid intervals, at the sinus rates of a band if given."""
    if isinstance(record, Analysis):
        intervals = record.ectopy.intervals
    elif isinstance(record, BeatSeries | str | PathLike):
        intervals = measure_ectopy(as_series(record), interpolated).intervals
    else:
        raise InputError(f"expected a NIB histogram, a record or its file, not {record!r:.60}")
    chosen, where = intervals.valid, ""
    if heart_rate is not None:
        with located("heart_rate"):
            if np.shape(heart_rate) != (2,):
                raise InputError("expected two rates in beats a minute, such as (60, 70)")
            low, high = sorted(map(number, heart_rate))
        rate = np.round(60 / intervals.sinus_interval, 6)
        chosen, where = chosen & (rate >= low) & (rate <= high), f" at {low:g} to {high:g} a minute"
    if (count := int(chosen.sum())) == 0:
        raise InputError(f"the record has no interval between two PVCs{where}")
    if count < _FEW_INTERVALS:
        warn(f"the record has only {count} intervals between PVCs{where}, so a match says little")
    return dict(Counter(intervals.nib[chosen].tolist()))
