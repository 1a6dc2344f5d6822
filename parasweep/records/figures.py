"""The figures of a record's statistics, paper by paper: an analysis in, a Figure out."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from parasweep.core.nib import Transitions
from parasweep.core.parameters import Array
from parasweep.plotting.style import (
    BLUE,
    GREEN,
    GREY,
    ONE_COLUMN,
    TWO_COLUMNS,
    VERMILION,
    dots,
    explain_empty,
    journal_style,
    literal,
    occupied_range,
    titled_figure,
)
from parasweep.records.day import MIN_WINDOW_LINE_POINTS, Windows, windowed_slopes
from parasweep.records.day_figure import day_figure, nib_scale, window_name
from parasweep.records.intervals import Ectopy, Intervals
from parasweep.records.measurements import Measurements
from parasweep.records.statistics import (
    BIN,
    BINS,
    PATTERNS,
    REVERSE_ABOVE,
    STANDARD_BELOW,
    Centre,
    Heartprint,
    Panel,
    Periodicity,
    Takayanagi,
    Undefined,
    centres,
    diagram_dots,
    single_sinus_beat,
)

SINUS_LABEL = "Sinus interval $t_S$ (s)"
MIN_CYCLES = 20
"""A sinus interval seen less often is left blank: one event would turn its row black."""


@journal_style()
def heartprint_figure(heartprint: Heartprint, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 3.9)
    draw_heartprint(figure, heartprint)
    return figure


@journal_style()
def draw_heartprint(figure: Figure | SubFigure, heartprint: Heartprint) -> None:
    """Fill a figure, or part of one, with the seven panels."""
    grid = figure.add_gridspec(2, 4, width_ratios=(1, 2.6, 2, 2), height_ratios=(1, 2.4))
    sinus = figure.add_subplot(grid[1, 0])
    _fill_histogram(sinus, heartprint.sinus_cycles, heartprint.ts_edges, horizontal=True)
    sinus.set(
        xlabel="Sinus cycles",
        ylabel=SINUS_LABEL,
        xlim=(1.05 * max(heartprint.sinus_cycles.max(), 1), 0),
        ylim=occupied_range(heartprint.ts_edges, heartprint.sinus_cycles, 0.995),
    )
    sinus.xaxis.set_major_locator(MaxNLocator(2, integer=True))

    vv, nib, coupling = heartprint.vv, heartprint.nib, heartprint.coupling
    columns = (
        (vv, "V-V interval (s)", (0, max(6, occupied_range(vv.edges, vv.counts, 0.95)[1]))),
        (nib, "NIB", (-0.5, np.clip(occupied_range(nib.edges, nib.counts, 0.95)[1], 10.5, 25.5))),
        (coupling, "Coupling interval (s)", _coupling_range(coupling)),
    )
    for column, (panel, label, limits) in enumerate(columns, 1):
        joint = figure.add_subplot(grid[1, column], sharey=sinus)
        top = figure.add_subplot(grid[0, column], sharex=joint)
        joint.set(xlabel=label, xlim=limits)
        joint.tick_params(labelleft=False)
        if panel is nib:
            joint.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        _draw_histogram(top, panel, limits)
        _draw_joint(joint, heartprint, panel)
        if column == 1:
            top.set_ylabel("Count")


def _fill_histogram(axes: Axes, counts: Array, edges: Array, horizontal: bool = False) -> None:
    """Fill the area under a histogram."""
    fill = axes.fill_betweenx if horizontal else axes.fill_between
    fill(edges, np.append(counts, 0), step="post", color=GREY, linewidth=0)


def _coupling_range(panel: Panel) -> tuple[float, float]:
    low, high = occupied_range(panel.edges, panel.counts)
    return (min(low, 0.25), max(high, 0.9)) if panel.counts.any() else (0.25, 0.9)


def _draw_histogram(axes: Axes, panel: Panel, limits: tuple[float, float]) -> None:
    _fill_histogram(axes, panel.counts, panel.edges)
    axes.tick_params(labelbottom=False)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.set_ylim(0, 1.05 * max(panel.counts.max(), 1))
    beyond = panel.beyond + panel.counts[centres(panel.edges) > limits[1]].sum()
    total = panel.beyond + panel.counts.sum()
    if beyond > 0.005 * total:
        axes.set_title(
            f"{beyond / total:.0%} beyond the axis", loc="right", size=6, color=GREY, pad=2
        )


def _draw_joint(axes: Axes, heartprint: Heartprint, panel: Panel) -> None:
    if not panel.joint.any():
        axes.text(0.5, 0.5, "No events", transform=axes.transAxes, ha="center", color=GREY)
        return
    rate = np.nan_to_num(heartprint.per_cycle(panel.joint))
    if (frequent := _frequent(heartprint)).any() and rate[frequent].any():
        rate[~frequent] = 0
    # Only the box that holds events: the rest is white, and slow to draw.
    events = np.argwhere(rate)
    (bottom, left), (top, right) = events.min(0), events.max(0) + 1
    mesh = axes.pcolormesh(
        panel.edges[left : right + 1],
        heartprint.ts_edges[bottom : top + 1],
        rate[bottom:top, left:right],
        cmap="Greys",
        norm=PowerNorm(0.5, 0, np.percentile(rate[rate > 0], 99)),
        rasterized=True,
    )
    bar = axes.figure.colorbar(mesh, ax=axes, location="bottom", aspect=25, pad=0.02, extend="max")
    bar.set_label("Events per sinus cycle", size=6)
    bar.set_ticks(MaxNLocator(3))
    bar.ax.tick_params(labelsize=6)


def _frequent(heartprint: Heartprint) -> np.ndarray:
    return heartprint.sinus_cycles >= MIN_CYCLES


@journal_style()
def ectopic_fraction_figure(heartprint: Heartprint, title: str = "") -> Figure:
    figure = titled_figure(title, ONE_COLUMN, 2.6)
    axes = figure.add_subplot(xlabel=SINUS_LABEL, ylabel="Ectopic fraction $n_V/N$")
    shown = _frequent(heartprint)
    if not shown.any():
        explain_empty(axes, f"no sinus interval occurs {MIN_CYCLES} times")
        return figure
    fraction, cycles = heartprint.ectopic_fraction[shown], heartprint.sinus_cycles[shown]
    error = np.sqrt(heartprint.pvcs[shown]) / cycles
    ts = centres(heartprint.ts_edges)[shown]
    axes.errorbar(ts, fraction, error, fmt="o", color=BLUE, markersize=2, elinewidth=0.5)
    axes.set_ylim(bottom=0)
    return figure


@journal_style()
def nib_by_rate_figure(heartprint: Heartprint, title: str = "") -> Figure:
    """NIB histograms at a short, the median and a long sinus interval, as in 2001, Fig. 3."""
    figure = titled_figure(title, ONE_COLUMN, 3.9)
    joint = heartprint.nib.joint
    if not joint.any():
        explain_empty(figure.add_subplot(), "no inter-ectopic interval has a sinus interval")
        return figure
    rows = np.unique(np.searchsorted(np.cumsum(joint.sum(axis=1)) / joint.sum(), [0.1, 0.5, 0.9]))
    panels = figure.subplots(len(rows), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, row in zip(panels, rows, strict=True):
        nibs = np.flatnonzero(joint[row])
        axes.bar(nibs, joint[row, nibs], color=GREY, log=True)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.minorticks_off()
        axes.set_title(
            f"$t_S$ = {centres(heartprint.ts_edges)[row]:.2f} s", loc="right", size=8, pad=3
        )
        axes.set_ylabel("Count")
    top = max(20.5, occupied_range(heartprint.nib.edges, joint[rows].sum(axis=0), 0.98)[1])
    panels[-1].set(xlabel="NIB", xlim=(-0.7, top), ylim=(0.6, max(12, 2 * joint[rows].max())))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


# Courtemanche et al. 1989.


MATRIX_SIZE = 11
HISTOGRAM_SIZE = 21
_TRACE_POINTS = 4000


@journal_style()
def nib_figure(analysis: Measurements, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 5.8)
    panels = figure.subplot_mosaic("ss;nn;hm", height_ratios=(0.6, 1, 2.1))
    _draw_sequence(panels["s"], panels["n"], analysis.ectopy)
    draw_nib_histogram(panels["h"], analysis.ectopy.intervals)
    panels["m"].set(xlabel="Next NIB", ylabel="NIB")
    if analysis.ectopy.intervals.valid.any():
        _draw_matrix(panels["m"], analysis.transitions)
    else:
        explain_empty(panels["m"], "no valid inter-ectopic interval")
    return figure


def _draw_sequence(sinus: Axes, sequence: Axes, ectopy: Ectopy) -> None:
    time = ectopy.beats.time
    unit, seconds = ("h", 3600) if len(time) and time[-1] - time[0] > 7200 else ("min", 60)
    every = len(ectopy.cycles) // _TRACE_POINTS + 1
    dots(sinus, ectopy.cycles.start[::every] / seconds, ectopy.local_sinus_interval[::every], GREY)
    sinus.set_ylabel("$t_S$ (s)")
    sinus.sharex(sequence)
    sinus.tick_params(labelbottom=False)
    valid = ectopy.intervals.where(ectopy.intervals.valid)
    dots(sequence, valid.time / seconds, valid.nib.astype(float), BLUE)
    nib_scale(sequence, valid.nib.max(initial=0))
    sequence.set_xlabel(f"Time ({unit})")


def draw_nib_histogram(axes: Axes, intervals: Intervals) -> Axes:
    counts = np.bincount(intervals.nib[intervals.valid], minlength=HISTOGRAM_SIZE)
    axes.set(xlabel="NIB", ylabel="Count")
    if not counts.any():
        explain_empty(axes, "no valid inter-ectopic interval")
        return axes
    axes.bar(np.arange(HISTOGRAM_SIZE), counts[:HISTOGRAM_SIZE], color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(11, integer=True))
    axes.set_xlim(-0.7, HISTOGRAM_SIZE - 0.3)
    beyond = counts[HISTOGRAM_SIZE:].sum()
    axes.set_title(
        f"{counts.sum():,} intervals, {beyond:,} of them above {HISTOGRAM_SIZE - 1}", size=8
    )
    return axes


def _draw_matrix(axes: Axes, transitions: Transitions) -> None:
    probability = transitions.probability[:MATRIX_SIZE, :MATRIX_SIZE]
    axes.imshow(probability, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(probability):
        if value >= 0.005:
            text = f"{value:.2f}".removeprefix("0")
            color = "white" if value > 0.55 else "black"
            axes.text(column, row, text, ha="center", va="center", size=6, color=color)
    axes.set(xticks=range(MATRIX_SIZE), yticks=range(MATRIX_SIZE))
    axes.set_title("Transition probability", size=8)
    totals = axes.secondary_yaxis("right", ylabel="Transitions from this NIB")
    totals.set_ticks(range(MATRIX_SIZE), [f"{n:,}" for n in transitions.totals[:MATRIX_SIZE]])
    totals.tick_params(length=0, labelsize=6)


@journal_style()
def xx_xr_figure(analysis: Measurements, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 3.3)
    within, pooled = figure.subplots(1, 2)
    within.set(xlabel="X-R less its window's mean (s)", ylabel="X-X less its window's mean (s)")
    pooled.set(xlabel="X-R interval (s)", ylabel="X-X interval (s)")
    single, line = single_sinus_beat(analysis.ectopy.intervals), analysis.xx_xr
    _draw_within_windows(within, single, analysis.windows)
    if not len(single):
        explain_empty(pooled, "no interval holds exactly one sinus beat")
        return figure
    dots(pooled, single.pei, single.vv, BLUE)
    if isinstance(line, Undefined):
        pooled.set_title(textwrap.fill(f"No line: {line.reason}", 52), size=8)
        return figure
    ends = np.array([single.pei.min(), single.pei.max()])
    pooled.plot(ends, line.intercept + line.slope * ends, color=VERMILION)
    slope = f"{line.slope:.2f} ± {line.slope_stderr:.2f}".replace("-", "−")
    pooled.set_title(f"Pooled over all heart rates\nSlope {slope}, n = {len(single):,}", size=8)
    return figure


def _draw_within_windows(axes: Axes, single: Intervals, windows: Windows) -> None:
    slopes = windowed_slopes(windows)
    if not len(slopes):
        explain_empty(
            axes,
            f"no window has {MIN_WINDOW_LINE_POINTS} intervals of one sinus beat and varied X-R",
        )
        return
    used = single.where(~np.isnan(windows.xx_xr_slope[windows.containing(single.time)]))
    _, window, counts = np.unique(
        windows.containing(used.time), return_inverse=True, return_counts=True
    )
    xr, xx = (each - (np.bincount(window, each) / counts)[window] for each in (used.pei, used.vv))
    dots(axes, xr, xx, BLUE)
    axes.locator_params("x", nbins=6)
    ends = np.percentile(xr, [0.5, 99.5])
    axes.plot(ends, np.median(slopes) * ends, color=VERMILION)
    low, median, high = (
        f"{each:.2f}".replace("-", "−") for each in np.percentile(slopes, [25, 50, 75])
    )
    axes.set_title(
        f"Within windows of {window_name(windows)} (n = {len(slopes):,})\n"
        f"Median slope {median}, quartiles {low} and {high}",
        size=8,
    )


# Murakawa et al. 1992.


_TYPES = {1: "separate clusters", 2: "a flat band", 3: "not specific"}


@journal_style()
def murakawa_figure(analysis: Measurements, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 3.4)
    panels = figure.subplot_mosaic("dh;da")
    _draw_diagram(panels["d"], analysis)
    _draw_periodicity(panels["h"], panels["a"], analysis.periodicity)
    return figure


def _draw_diagram(axes: Axes, analysis: Measurements) -> None:
    rr, coupling = diagram_dots(analysis.ectopy.pvcs)
    axes.set(xlabel="Preceding RR interval (s)", ylabel="Coupling interval (s)")
    if not len(rr):
        explain_empty(axes, "no PVC has a coupling interval and a preceding RR")
        return
    dots(axes, rr, coupling, BLUE)
    # The same scale for most records, since the types are told by their look.
    axes.set(xlim=(0, max(2.0, 1.03 * rr.max())), ylim=(0, max(1.2, 1.03 * coupling.max())))
    kind = analysis.diagram.type
    verdict = (
        "Too few PVCs for a type" if isinstance(kind, Undefined) else f"Type {kind}: {_TYPES[kind]}"
    )
    axes.set_title(verdict, size=8)


def _draw_periodicity(histogram: Axes, correlation: Axes, found: Periodicity) -> None:
    histogram.set(xlabel="Inter-ectopic interval (s)", ylabel="Count")
    correlation.set(xlabel="Lag (s)", ylabel="Autocorrelation")
    if not found.histogram.any():
        for axes in (histogram, correlation):
            explain_empty(axes, f"no inter-ectopic interval under {BIN * BINS:g} s")
        return
    edges = BIN * np.arange(BINS + 1)
    _fill_histogram(histogram, found.histogram, edges)
    histogram.set_ylim(bottom=0)
    band = found.rate_band
    histogram.set_title(f"At {band[0]:g} to {band[1]:g} bpm" if band else "At all rates", size=8)
    correlation.plot(edges[:-1], found.autocorrelation / found.autocorrelation[0], color=BLUE)
    correlation.set_ylim(0, 1.02)
    for axes in (histogram, correlation):
        axes.set_xlim(0, edges[-1])
    if isinstance(found.period, Undefined):
        correlation.set_title(textwrap.fill(f"No period: {found.period.reason}", 52), size=8)
        return
    correlation.set_title(f"Intrinsic period {found.period:.2f} s (dotted: its multiples)", size=8)
    for multiple in np.arange(found.period, edges[-1], found.period):
        for axes in (histogram, correlation):
            axes.axvline(multiple, color=VERMILION, linestyle=":", linewidth=0.7, zorder=0)


# Takayanagi et al. 2021.


MAX_NAMED_RECORDS = 15
PATTERN_MARKS = dict(zip(PATTERNS, ((BLUE, "o"), (GREEN, "s"), (VERMILION, "^")), strict=True))
_GROUPS = (
    ("3 to 5 sinus beats", [3, 4, 5], "0.6"),
    ("Trigeminy", [2], BLUE),
    ("Bigeminy", [1], VERMILION),
)


@journal_style()
def takayanagi_figure(analysis: Measurements, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 3.5)
    plain, scaled = figure.subplots(1, 2)
    plain.set(
        xlabel="Postextrasystolic interval, PEI (s)", ylabel="Inter-ectopic interval, IEI (s)"
    )
    scaled.set(xlabel="PEI / ECL", ylabel="IEI / ECL")
    result, every = analysis.takayanagi, analysis.ectopy.intervals
    if isinstance(result.ecl, Undefined):
        for axes in (plain, scaled):
            explain_empty(axes, result.ecl.reason)
        return figure

    valid = every.where(every.valid)
    _draw_intervals(plain, valid, result, 1.0)
    _draw_intervals(scaled, valid.where(valid.sinus_beats <= 2), result, result.ecl)
    scaled.axhline(1, color=GREY, linewidth=0.5, zorder=0)
    if isinstance(result.pattern, Undefined):
        plain.set_title(textwrap.fill(f"No pattern: {result.pattern.reason}", 52), size=8)
    else:
        ratios = f"T/B-PEI {result.tb_pei:.3f}, T/B-IEI {result.tb_iei:.3f}"
        plain.set_title(f"{result.pattern.capitalize()}: {ratios}", size=8)
    caption = f"Ectopic cycle length (ECL) {result.ecl:.3f} s"
    if not isinstance(result.omega, Undefined):
        scaled.axvline(result.omega, color="black", linestyle=":", linewidth=0.7)
        caption += f", ω = {result.omega:.3f} (dotted)"
    scaled.set_title(caption, size=8)
    keys = [
        Line2D([], [], marker="o", ls="", ms=4, color=c, label=name) for name, _, c in _GROUPS[::-1]
    ]
    keys.append(Line2D([], [], marker="+", ls="", ms=7, color="black", label="Mean"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _draw_intervals(axes: Axes, intervals: Intervals, result: Takayanagi, unit: float) -> None:
    for _, sinus_beats, color in _GROUPS:
        group = intervals.where(np.isin(intervals.sinus_beats, sinus_beats))
        dots(axes, group.pei / unit, group.vv / unit, color)
    for centre in (result.bigeminy, result.trigeminy):
        if isinstance(centre, Centre):
            axes.plot(centre.pei / unit, centre.iei / unit, "+", color="black", markersize=9)


@journal_style()
def two_ratios_figure(summaries: Sequence[Mapping[str, Any]]) -> Figure:
    """Draw a dot for each record that has both ratios."""
    figure = titled_figure("", ONE_COLUMN, 3.4)
    axes = figure.add_subplot(xlabel="T/B-PEI", ylabel="T/B-IEI")
    placed = [each for each in summaries if all(map(each.get, ("pattern", "tb_pei", "tb_iei")))]
    axes.set_title(f"{len(placed):,} of {len(summaries):,} records", size=8)
    if not placed:
        explain_empty(axes, "no record has both bigeminy and trigeminy")
        return figure
    is_small = len(placed) <= MAX_NAMED_RECORDS
    for pattern, (color, marker) in PATTERN_MARKS.items():
        group = [summary for summary in placed if summary["pattern"] == pattern]
        x, y = ([summary[key] for summary in group] for key in ("tb_pei", "tb_iei"))
        label = f"{pattern.capitalize()} ({len(group)})"
        axes.plot(x, y, marker, color=color, markersize=4 if is_small else 2, label=label)
    for limit in (STANDARD_BELOW, REVERSE_ABOVE):
        axes.axvline(limit, color=GREY, linestyle=":", linewidth=0.7)
    axes.update_datalim([(0.65, 1.1), (1.55, 2.0)])
    axes.margins(0.1)
    shared = _shared_start([each["name"] for each in summaries])
    spots = np.array([(summary["tb_pei"], summary["tb_iei"]) for summary in placed])
    for summary, spot in zip(placed if is_small else (), spots, strict=False):
        name = summary["name"].removeprefix(shared)[:20]
        across, up = ((spots - spot) / (np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))).T
        # A name that would run into another dot is left out.
        if np.sum((across >= 0) & (across < 0.04 + 0.017 * len(name)) & (abs(up) < 0.03)) == 1:
            axes.annotate(literal(name), spot, (4, -2), textcoords="offset points", size=5.5)
    figure.legend(loc="outside lower center", ncols=3, columnspacing=0.6, handletextpad=0)
    return figure


def _shared_start(names: Sequence[str]) -> str:
    """Find the words with which all names start, as those of a folder's records do."""
    starts = [names[0][: mark.end()] for mark in re.finditer(r"[-_]", names[0])]
    shared = [start for start in starts if all(name.startswith(start) for name in names)]
    return shared[-1] if shared and len(names) > 1 else ""


FIGURES: dict[str, Callable[[Measurements, str], Figure]] = {
    "day": day_figure,
    "heartprint": lambda analysis, title: heartprint_figure(analysis.heartprint, title),
    "ectopic_fraction": lambda analysis, title: ectopic_fraction_figure(analysis.heartprint, title),
    "nib_by_rate": lambda analysis, title: nib_by_rate_figure(analysis.smooth_heartprint, title),
    "nib": nib_figure,
    "xx_xr": xx_xr_figure,
    "murakawa": murakawa_figure,
    "takayanagi": takayanagi_figure,
}
"""The function that draws each figure of a record, by the stem of its file."""
