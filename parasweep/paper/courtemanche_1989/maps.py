"""The figures that are sweeps. Each is computed in memory, so none needs the atlas."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.cubes.run import sweep
from parasweep.figures.style import TWO_COLUMNS, journal_style
from parasweep.paper.courtemanche_1989 import cells

# With 1,201 steps, a prime number, pure parasystole meets no short cycle between the ends.
_TE_TS = {"start": 1, "stop": 4, "num": 1202}
_THETA_TS = {"start": 0, "stop": 0.95, "num": 191}


def _zones(prc: str) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 4.4))
    sweep(prc=prc, te_ts=_TE_TS, theta_ts=_THETA_TS).parasweep.plot_zones(figure.add_subplot())
    return figure


def _histograms(figure: Figure, prc: str, theta_ts: float) -> Axes:
    ax = figure.add_subplot()
    sweep(prc=prc, te_ts=_TE_TS, theta_ts=theta_ts).parasweep.plot_nib(ax)
    return ax


@journal_style()
def fig_1b() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3.6))
    _histograms(figure, "pure", 0.6)
    return figure


@journal_style()
def fig_1c() -> Figure:
    return _zones("pure")


@journal_style()
def fig_4() -> Figure:
    return _zones("B")


@journal_style()
def fig_8() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3.8))
    ax = _histograms(figure, **cells.FIG_8)
    ratios = [cells.CASE_1_TE / ts for ts in cells.PACING.values()]
    ax.secondary_xaxis("top").set_ticks(ratios, list(cells.PACING))
    for ratio in ratios:
        ax.axvline(ratio, color="black", linewidth=0.4, linestyle=(0, (4, 3)))
    return figure
