"""The figure of a record's day: heart rate, burden, NIB and coupling interval against the clock."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from parasweep.core.beats import UNREADABLE, BeatSeries, Floats, observed
from parasweep.plotting.style import (
    BLUE,
    GREY,
    ORANGE,
    TWO_COLUMNS,
    VERMILION,
    dots,
    journal_style,
    titled_figure,
)
from parasweep.records.day import Windows
from parasweep.records.measurements import Measurements

_TICK_MINUTES = (1 / 60, 1 / 12, 1 / 4, 1 / 2, 1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)
_MOST_TICKS = 10
_DAY = 86_400


@journal_style()
def day_figure(analysis: Measurements, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 6.0)
    rate, burden, nib, coupling = panels = figure.subplots(
        4, sharex=True, height_ratios=(3, 3, 4, 4)
    )
    ectopy, windows = analysis.ectopy, analysis.windows
    beats, valid = ectopy.beats, ectopy.intervals.where(ectopy.intervals.valid)
    clock = beats.attrs.get("time_of_day_s")
    shift = clock or 0.0

    def steps(axes: Axes, values: Floats, color: str, label: str = "") -> None:
        edges = shift + np.c_[windows.start, windows.start + windows.length].ravel()
        axes.plot(edges, np.repeat(values, 2), color=color, linewidth=0.9, label=label)

    steps(rate, windows.heart_rate, GREY)
    rate.set_ylabel("Heart rate (bpm)")
    steps(burden, 100 * windows.burden, VERMILION)
    top = max(1, 108 * np.nanmax(windows.burden, initial=0))
    burden.set(ylabel="PVC burden (%)", ylim=(-0.03 * top, top))
    dots(nib, shift + valid.time, valid.nib.astype(float), BLUE)
    steps(nib, windows.nib, "black", "Median NIB, or mean coupling interval")
    nib_scale(nib, valid.nib.max(initial=0))
    dots(coupling, shift + ectopy.pvcs.time, ectopy.pvcs.coupling, BLUE)
    steps(coupling, windows.coupling, "black")
    coupling.set_ylabel("Coupling interval (s)")
    known = ectopy.pvcs.coupling[~np.isnan(ectopy.pvcs.coupling)]
    low, high = np.percentile(known, [0.1, 99.9]) if len(known) else (0.4, 0.6)
    coupling.set_ylim(min(0.3, low - 0.03), max(0.7, high + 0.03))

    for axes, has_data, reason in (
        (rate, not np.isnan(windows.heart_rate).all(), "No window has enough beats"),
        (nib, len(valid), "No valid interval between PVCs"),
        (coupling, len(known), "No PVC follows a sinus beat"),
    ):
        if not has_data:
            axes.text(
                0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color=GREY
            )
            axes.set_yticks([])
    shaded = shade_left_out(list(panels), beats, shift)
    handles = [*nib.get_legend_handles_labels()[0][: len(known)], *shaded]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=3)
    rate.set_title(
        f"Lines are by windows of {window_name(windows)}", loc="right", size=7, color=GREY
    )
    first, last = beats.time[[0, -1]] if len(beats) else (0, 0)
    clock_axis(coupling, shift + first, shift + max(last, first + 1), clock is not None)
    figure.align_ylabels()
    return figure


def window_name(windows: Windows) -> str:
    return f"{windows.length:g} s" if windows.length % 60 else f"{windows.length / 60:g} min"


def nib_scale(axes: Axes, largest: int) -> None:
    axes.set_yscale("symlog", linthresh=10, linscale=2)
    top = 1.3 * max(largest, 8)
    ticks = [tick for tick in (0, 2, 4, 6, 8, 10, 100, 1000, 10_000) if tick <= top]
    axes.set_yticks(ticks, map(str, ticks))
    axes.set(ylabel="NIB (log above 10)", ylim=(-0.7, top))


def shade_left_out(panels: list[Axes], beats: BeatSeries, shift: float) -> list[Patch]:
    """Shade what was left out, and give the entries of the legend."""
    rhythms = [each for each in beats.excluded if each[2] != UNREADABLE]
    unseen = np.flatnonzero(~observed(beats) & (np.diff(beats.time) > 0))
    names = sorted({each[2] for each in rhythms})
    rhythm = names[0] if len(names) == 1 else "not sinus rhythm"
    kinds = (
        (f"Left out: {rhythm}", ORANGE, np.reshape([each[:2] for each in rhythms], (-1, 2))),
        ("Left out: gap or unreadable", "0.3", np.c_[beats.time[unseen], beats.time[unseen + 1]]),
    )
    entries = []
    for label, color, ends in kinds:
        if len(ends):
            entries.append(Patch(facecolor=color, alpha=0.3, label=label))
            spans = np.c_[shift + ends[:, 0], ends[:, 1] - ends[:, 0]].tolist()
            for axes in panels:
                bars = axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform())
                bars.set(facecolor=color, alpha=0.3, linewidth=0, zorder=0, rasterized=True)
    return entries


def clock_axis(axes: Axes, first: float, last: float, is_time_of_day: bool) -> None:
    least = (last - first) / _MOST_TICKS
    step = next((60 * m for m in _TICK_MINUTES if 60 * m >= least), _DAY * np.ceil(least / _DAY))

    def label(seconds: float, _: float) -> str:
        day, of_day = divmod(round(seconds), _DAY) if is_time_of_day else (0, round(seconds))
        minutes, rest = divmod(abs(of_day), 60)
        text = f"{'−' * (of_day < 0)}{minutes // 60}:{minutes % 60:02}" + f":{rest:02}" * (
            step < 60
        )
        return (
            f"{text}\nday {day + 1}"
            if is_time_of_day and not of_day and last - first > _DAY
            else text
        )

    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(label)
    unit = "h:min:s" if step < 60 else "h:min"
    name = "Time of day" if is_time_of_day else "Time into the record"
    axes.set(xlim=(first, last), xlabel=f"{name} ({unit})")
