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
from parasweep.core.parameters import number
from parasweep.errors import InputError, located, warn
from parasweep.records.dataset import to_dataset
from parasweep.records.day import by_window
from parasweep.records.intervals import measure_ectopy
from parasweep.records.measurements import Measurements
from parasweep.records.readers.options import WINDOW, window_length
from parasweep.records.readers.source import as_series
from parasweep.records.shapes import only_shape
from parasweep.records.statistics import (
    MIN_OF_EACH_RHYTHM,
    SMOOTH_WINDOW,
    TIME_BIN,
    classify_diagram,
    find_periodicity,
    heartprint,
    nib_transitions,
    takayanagi,
    xx_xr_line,
)
from parasweep.records.summary import doubts_of, summarise, tallies

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEW_INTERVALS = 30


@dataclass(frozen=True)
class Analysis(Measurements):
    """The statistics of one record. `summary`, `to_dataset` and `plot` show them."""

    def summary(self) -> dict[str, Any]:
        """Return the numbers, as JSON values. Times are in seconds.

        Returns
        -------
        sinus, ventricular, other, interpolated_pvcs, intervals, duration_s
            The counts of beats and of valid intervals between PVCs, and the record's length.
        sinus_interval_s, coupling_mean_s, coupling_sd_s
            The last needs two PVCs that follow a sinus beat.
        burden, pvcs_per_hour, heart_rate_bpm
            PVCs in every rhythm, over all beats and over the time that is readable and no gap, and
            beats of every kind over that time. They need 10 beats, and 10 RR intervals.
        shapes, shape
            Each shape's `pvcs`, its `share` of all PVCs and its `coupling_median_s`, if the file
            tells shapes; and the one that is analysed, or None if they are pooled.
        ectopic_fraction
            It needs 10 sinus cycles, and 10 PVCs or half of all must lie between sinus beats.
        couplets, runs, longest_run, repetitive_share
            How often exactly two PVCs follow each other, how often three or more do, and the most.
            The share is of couplets and runs among all episodes, where a single PVC is one too.
        nib_0_to_5, nib_counts, commonest_nib, snib
            The NIB histogram, its commonest value, and that value's count (Lerma et al. 2013).
        heart_rate_class, heart_rate_correlation, heart_rate_p
            "fast" or "slow" by the sign of Pearson's correlation between PVCs an hour and the
            hour's heart rate where P < 0.05, and else "independent" (Hamon et al. 2019). Hours
            count from the first beat. It needs six, of which half of each is observed.
        xx_xr_slope_windowed
            The median slope of X-X against X-R, over windows that have 40 intervals with NIB 1.
        xx_xr_slope, xx_xr_slope_stderr, xx_xr_intercept_s
            The same line, pooled over the record. It needs 10 such intervals.
        murakawa_type, coupling_spread_s, rr_spread_s
            The type of the coupling diagram, which needs 100 dots, and the two spans behind it.
        period_s, period_rate_band_bpm
            The apparent period, which needs 100 intervals, and any band of rates that showed it.
        bigeminy_pei_s, bigeminy_iei_s, trigeminy_pei_s, trigeminy_iei_s
            The means of each rhythm. Takayanagi's statistics need 10 intervals of each rhythm that
            they use. With ``marks="ignore"`` one is enough, with a warning, so that earlier
            analyses can be repeated.
        tb_pei, tb_iei, pattern
            Trigeminy's mean over bigeminy's. The pattern is "standard" where `tb_pei` is below
            0.90, "reverse" above 1.20, and else "intermediate".
        ecl_s, ecl_basis
            The ectopic cycle length, and the NIB values behind it. It is the mean IEI of bigeminy
            and trigeminy together in the standard pattern, and else of bigeminy. With too little
            bigeminy, it is that of the lowest NIB with enough intervals and the next.
        transition_s, omega
            In the standard pattern, the mean PEI of both rhythms together, and that over `ecl_s`.
        counts, least_counts, undefined : dict
            The count behind each statistic, the least that it needs, and why any is None.
        columns : dict
            What each column of a table was used for, or that it was "not used".
        assumed, warnings : list
            How the file was read where it leaves something unsaid, and each doubt.
        left_out : dict
            Counts of what was not used. The keys down to `gap_time_s` are also in the beats'
            `attrs`.

            - `non_beat_marks`: rhythm, noise and other marks, by label.
            - `beats_outside_window`: those before `start`, or from `stop` on.
            - `unplaced_beats`: those at the edge of an interval list that lack a time or a label.
            - `skipped_lines`: titles, comments and closing remarks.
            - `non_sinus_beats`, `non_sinus_time_s`, `rhythm_time_s`: beats of normal shape in
              another rhythm, the time in such rhythms, and the time in each.
            - `paced_beats`: those labelled so, and those of normal shape in a paced rhythm.
            - `unreadable_beats`, `unreadable_time_s`: beats in unreadable times, and those times.
            - `gaps`, `gap_time_s`: steps of over 3 s between beats, and their total length.
            - `beats_marked_twice`: marks that repeat a beat, in another row or another lead.
            - `pvcs_of_other_shapes`: those that count as other beats, since a `shape` was chosen.
            - `broken_intervals`: intervals between PVCs that hold a gap, a time left out, an other
              beat or a beat marked twice.
            - `pvcs_without_sinus_interval`: those not between two sinus beats of one stretch.
        """
        return deepcopy(self._summary)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        """Summarise once, since the Dataset, the file and the report each ask for it."""
        return summarise(self)

    def to_dataset(self) -> xr.Dataset:
        """Return the sequences and histograms, with the summary's numbers under the same names.

        What is undefined is NaN. The whole summary is in ``attrs["summary"]``, as JSON.

        Returns
        -------
        xarray.Dataset
            Each variable has a `long_name`.

            - `pvc_*` and `interval_*` describe each PVC and each valid interval, and `excluded_*`
              the times that marks leave out.
            - `nib_count` goes up to 63, and `nib_overflow_count` has the rest. `transition_count`
              and `transition_prob` are of pairs of valid intervals that share a PVC.
            - The heartprint is `ts_count`, `vv_count`, `nib_count`, `coupling_count`, `vv_by_ts`,
              `nib_by_ts` and `coupling_by_ts`. `nib_by_ts_smooth` is by the mean of 20 cycles in
              10 ms bins, and `ectopic_fraction_by_ts` is by the heartprint's own bins.
            - `iei_count` and `autocorrelation` are Murakawa's, in 0.2 s bins up to 15 s.
            - `window_*` lie along `window`, the start of each. An interval belongs to the window
              in which it ends. `beats`, `pvcs`, `intervals`, `coupled_pvcs` and `xx_xr_intervals`
              are counts. `observed` is the readable seconds, and `analysed` those of them in sinus
              rhythm. `burden`, `heart_rate` and `ts` need 10 beats. The median `nib`, and the
              mean `coupling` and `coupling_sd`, need 3 PVCs. `xx_xr_slope` needs 40 intervals.
        """
        return to_dataset(self, self.summary())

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
        """Draw the heartprint, or on `ax` the histogram of NIB alone."""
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
    shape: str | int | None = None,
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
    shape : str or int, optional
        The one shape of PVCs to analyse, or "commonest". The others then count as other beats. By
        default all are pooled, with a warning if they differ in coupling.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> beats = parasweep.simulate(prc="pure", te=1.65, ts=1.0, theta=0.4, beats=330)
    >>> parasweep.analyze(beats)
    <Analysis of parasystole: 210 sinus beats, 120 PVCs; commonest NIB 2, 1, 4>
    """
    length, beats = window_length(window), only_shape(as_series(beats), shape)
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
    for doubt in doubts_of(analysis):
        warn(f"{beats.attrs.get('source', beats.name)}: {doubt}")
    return analysis


def count_nibs(record: Any, interpolated: str, heart_rate: Any) -> dict[int, int]:
    """Count the NIB of the valid intervals, in a band of heart rates if given, to match a cube."""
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
