"""A simulated series against time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.figures.records.axes import GREY, dots
from parasweep.figures.style import BLUE, ONE_COLUMN, TWO_COLUMNS, VERMILION, journal_style
from parasweep.models.beats import BeatSeries, Kind
from parasweep.records.intervals import Ectopy

_LARGEST_NIB = 12
_BOX = 0.8


@journal_style()
def bigeminy_figure(ectopy: Ectopy, seconds: float) -> Figure:
    """The two intervals of a bigeminy on one scale, so that their amplitudes can be compared."""
    figure = Figure(figsize=(ONE_COLUMN, 2.6))
    axes = figure.add_subplot(xlabel="Time (s)", ylabel="Interval (s)", xlim=(0, seconds))
    pvcs, cycles = ectopy.pvcs, ectopy.cycles
    axes.plot(pvcs.time + pvcs.pause, pvcs.pause, "o-", color=BLUE, ms=2, lw=0.5, label="X-R")
    axes.plot(cycles.start, cycles.length, color=GREY, ls="--", lw=0.7, label="Sinus interval")
    axes.plot(pvcs.time, pvcs.coupling, "s-", color=VERMILION, ms=2, lw=0.5, label="R-X")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@journal_style()
def nib_course_figure(ectopy: Ectopy) -> Figure:
    """The sinus interval, and under it each NIB at the time of the PVC that ends it."""
    figure = Figure(figsize=(TWO_COLUMNS, 3.2))
    sinus, nib = figure.subplots(2, sharex=True, height_ratios=(1, 1.6))
    dots(sinus, ectopy.cycles.start, ectopy.cycles.length, GREY)
    sinus.set_ylabel("R-R interval (s)")
    intervals = ectopy.intervals
    dots(nib, intervals.time, np.minimum(intervals.nib, _LARGEST_NIB + 1.0), BLUE)
    nib.set(xlabel="Time (s)", ylabel="NIB", xlim=(0, ectopy.beats.time[-1]))
    ticks = range(1, _LARGEST_NIB + 1)
    nib.set_yticks([*ticks, _LARGEST_NIB + 1], [*map(str, ticks), f">{_LARGEST_NIB}"])
    return figure


@journal_style()
def schematic_figure(series: Mapping[str, BeatSeries], theta: float, seconds: float) -> Figure:
    """Each series, under its title, as boxes as long as the refractory period."""
    figure = Figure(figsize=(TWO_COLUMNS, 0.6 + len(series)))
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for axes, (title, beats) in zip(panels, series.items(), strict=True):
        _draw_boxes(axes, beats, theta)
        axes.set_title(title, loc="left")
    panels[-1].set(xlabel="Time (s)", xlim=(-0.1, seconds))
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw_boxes(axes: Axes, beats: BeatSeries, theta: float) -> None:
    for kind, bottom, face, edge, label in (
        (Kind.SINUS, 0.0, "0.75", "black", "Sinus beat"),
        (Kind.BLOCKED, 0.0, "white", "black", "Blocked sinus beat"),
        (Kind.VENTRICULAR, -_BOX, "#F3C6B8", VERMILION, "Refractory after an ectopic beat"),
    ):
        boxes = [(start, theta) for start in beats.time[beats.kind == kind]]
        axes.broken_barh(boxes, (bottom, _BOX), fc=face, ec=edge, lw=0.5, label=label)
    discharges = beats.time[np.isin(beats.kind, [Kind.VENTRICULAR, Kind.CONCEALED])]
    axes.vlines(discharges, -_BOX, 0, "black", lw=2, label="Ectopic discharge")
    axes.axhline(0, color="black", lw=0.5)
    axes.set_yticks([_BOX / 2, -_BOX / 2], ["S", "V"])
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)
