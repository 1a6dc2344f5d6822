"""Figures of the beat-by-beat models that the papers have, and no other part of parasweep."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.core.beats import BeatSeries, Kind
from parasweep.core.parameters import Array
from parasweep.core.prc import Curve, sample_phases
from parasweep.plotting.style import (
    BLUE,
    GREY,
    ONE_COLUMN,
    TWO_COLUMNS,
    VERMILION,
    dots,
    journal_style,
)
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.statistics import diagram_dots

FRACTION_LABEL = "Ectopic fraction $n_V/N$"
_MARKERS = "os^"


@journal_style()
def nib_histograms_figure(counts: Mapping[str, Array]) -> Figure:
    """A logarithmic histogram of NIB 0, 1, 2… under each title."""
    figure = Figure(figsize=(ONE_COLUMN, 0.4 + 1.2 * len(counts)))
    panels = figure.subplots(len(counts), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (title, histogram) in zip(panels, counts.items(), strict=True):
        axes.bar(np.arange(len(histogram)), histogram, color=GREY, log=True)
        for nib in np.argsort(-histogram)[: min(4, np.count_nonzero(histogram))]:
            axes.text(nib, 1.15 * histogram[nib], str(nib), ha="center", va="bottom", size=6)
        axes.set_title(title, loc="right", size=8, pad=3)
        axes.set(ylabel="Count", xlim=(0, len(histogram)))
    panels[-1].set(xlabel="NIB", ylim=(0.7, 4 * max(each.max() for each in counts.values())))
    return figure


def draw_fractions(
    axes: Axes, x: Array, simulated: Mapping[str, Array], formulas: Mapping[str, Array]
) -> None:
    """Simulations as open markers, over closed forms as lines. The keys are their labels."""
    for (label, fraction), style in zip(formulas.items(), ("-", "--"), strict=False):
        axes.plot(x, fraction, style, color="black", lw=0.8, label=label)
    for (label, fraction), marker in zip(simulated.items(), _MARKERS, strict=False):
        axes.plot(x, fraction, marker, ms=3, mfc="none", mew=0.6, label=label)
    axes.set_ylabel(FRACTION_LABEL)
    axes.legend()


def draw_shift(axes: Axes, curve: Curve) -> None:
    """A curve as the relative change of the ectopic cycle."""
    phases = sample_phases(curve)
    axes.axhline(0, color="0.7", lw=0.5)
    axes.plot(phases, curve.shift(phases), color="black")
    axes.set(xlim=(0, 1), xlabel=r"Phase $\phi$", ylabel=r"$\Delta t_E/t_E$")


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


@journal_style()
def diagrams_figure(panels: Mapping[str, tuple[BeatSeries, Curve]]) -> Figure:
    """Under each title a diagram, with its curve as an inset."""
    figure = Figure(figsize=(TWO_COLUMNS * len(panels) / 3, 2.6))
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, (beats, curve)) in zip(row, panels.items(), strict=True):
        dots(axes, *diagram_dots(measure_ectopy(beats).pvcs), BLUE)
        _draw_concealed(axes, beats)
        axes.set(xlabel="Preceding RR interval (s)", xlim=(0, 2.1), ylim=(-0.05, 1.55))
        axes.set_title(title, loc="left")
        inset = axes.inset_axes((0.7, 0.78, 0.27, 0.19))
        draw_shift(inset, curve)
        inset.set(xlabel="", ylabel="PRC", xticks=[], yticks=[], ylim=(-0.35, 0.35))
    row[0].set_ylabel("Coupling interval (s)")
    return figure


def _draw_concealed(axes: Axes, beats: BeatSeries) -> None:
    """On the abscissa, at the RR interval that ends with the beat that hid them."""
    seen = beats.expressed().time
    hiding = np.searchsorted(seen, beats.time[beats.kind == Kind.CONCEALED], "right") - 1
    rr = np.diff(seen)[hiding[hiding > 0] - 1]
    dots(axes, rr, np.zeros(len(rr)), GREY)
