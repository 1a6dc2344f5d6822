"""The NIB sequence, histogram and transitions, and X-X against X-R (Courtemanche et al. 1989)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parasweep.figures.records.axes import GREY, dots, explain_empty, titled_figure
from parasweep.figures.style import BLUE, ONE_COLUMN, TWO_COLUMNS, VERMILION, journal_style
from parasweep.records.analysis import Analysis
from parasweep.records.courtemanche import Transitions
from parasweep.records.intervals import Ectopy
from parasweep.records.undefined import Undefined

MATRIX_SIZE = 11
HISTOGRAM_SIZE = 21
_TRACE_POINTS = 4000


@journal_style()
def nib_figure(analysis: Analysis, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 5.8)
    panels = figure.subplot_mosaic("ss;nn;hm", height_ratios=(0.6, 1, 2.1))
    _draw_sequence(panels["s"], panels["n"], analysis.ectopy)
    intervals = analysis.ectopy.intervals
    nib = intervals.nib[intervals.valid]
    panels["h"].set(xlabel="NIB", ylabel="Count")
    panels["m"].set(xlabel="Next NIB", ylabel="NIB")
    if not len(nib):
        for key in "hm":
            explain_empty(panels[key], "no valid inter-ectopic interval")
        return figure
    _draw_histogram(panels["h"], np.bincount(nib, minlength=HISTOGRAM_SIZE))
    _draw_matrix(panels["m"], analysis.transitions)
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
    sequence.set_yscale("symlog", linthresh=10, linscale=2)
    top = 1.3 * valid.nib.max(initial=8)
    ticks = [tick for tick in (0, 2, 4, 6, 8, 10, 100, 1000, 10_000) if tick <= top]
    sequence.set_yticks(ticks, map(str, ticks))
    sequence.set(xlabel=f"Time ({unit})", ylabel="NIB (log above 10)", ylim=(-0.7, top))


def _draw_histogram(axes: Axes, counts: np.ndarray) -> None:
    axes.bar(np.arange(HISTOGRAM_SIZE), counts[:HISTOGRAM_SIZE], color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(11, integer=True))
    axes.set_xlim(-0.7, HISTOGRAM_SIZE - 0.3)
    beyond = counts[HISTOGRAM_SIZE:].sum()
    axes.set_title(
        f"{counts.sum():,} intervals, {beyond:,} of them above {HISTOGRAM_SIZE - 1}", size=8
    )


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
def xx_xr_figure(analysis: Analysis, title: str = "") -> Figure:
    figure = titled_figure(title, ONE_COLUMN, 3.1)
    axes = figure.add_subplot(xlabel="X-R interval (s)", ylabel="X-X interval (s)")
    intervals, line = analysis.ectopy.intervals, analysis.xx_xr
    single = intervals.where(intervals.valid & (intervals.sinus_beats == 1))
    if not len(single):
        explain_empty(axes, "no interval holds exactly one sinus beat")
        return figure
    dots(axes, single.pei, single.vv, BLUE)
    if isinstance(line, Undefined):
        axes.set_title(f"No line: {line.reason}", size=6)
        return figure
    ends = np.array([single.pei.min(), single.pei.max()])
    label = f"Slope {line.slope:.3f} ± {line.slope_stderr:.3f} (n = {len(single):,})"
    axes.plot(ends, line.intercept + line.slope * ends, color=VERMILION, label=label)
    axes.legend(loc="upper left")
    return figure
