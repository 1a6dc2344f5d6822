"""The heartprint and the ectopic fraction (Schulte-Frohlinde 2001, 2002)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from parasweep.figures.records.axes import GREY, explain_empty, occupied_range, titled_figure
from parasweep.figures.style import BLUE, ONE_COLUMN, TWO_COLUMNS, journal_style
from parasweep.records.heartprint import Heartprint, Panel, centres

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
    sinus.stairs(
        heartprint.sinus_cycles,
        heartprint.ts_edges,
        orientation="horizontal",
        fill=True,
        color=GREY,
    )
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


def _coupling_range(panel: Panel) -> tuple[float, float]:
    low, high = occupied_range(panel.edges, panel.counts)
    return (min(low, 0.25), max(high, 0.9)) if panel.counts.any() else (0.25, 0.9)


def _draw_histogram(axes: Axes, panel: Panel, limits: tuple[float, float]) -> None:
    axes.stairs(panel.counts, panel.edges, fill=True, color=GREY)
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
    mesh = axes.pcolormesh(
        panel.edges,
        heartprint.ts_edges,
        rate,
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
        axes.bar(np.arange(joint.shape[1]), joint[row], color=GREY, log=True)
        axes.set_title(
            f"$t_S$ = {centres(heartprint.ts_edges)[row]:.2f} s", loc="right", size=8, pad=3
        )
        axes.set_ylabel("Count")
    top = max(20.5, occupied_range(heartprint.nib.edges, joint[rows].sum(axis=0), 0.98)[1])
    panels[-1].set(xlabel="NIB", xlim=(-0.7, top), ylim=(0.6, max(12, 2 * joint[rows].max())))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure
