"""Functions of the phase: the PRC, and Eq. 1 with an orbit on it."""

import numpy as np
from matplotlib.axes import Axes

from parasweep.figures.orbits.canvas import axes_or_new
from parasweep.figures.style import BLUE, VERMILION
from parasweep.models.base import Array
from parasweep.models.circle.equation import Cell
from parasweep.models.prc import Curve
from parasweep.models.prc.checks import sample_phases
from parasweep.orbits.track import Track, map_graph

_NARROWEST_LABELLED = 0.09
_SAME_DOT = 1e-4


def draw_curve(ax: Axes, curve: Curve, coupling: float = 1.0) -> Axes:
    """g(φ), broken where it jumps."""
    phases = sample_phases(curve)
    gaps = np.searchsorted(phases, curve.jumps)
    g = 1 + coupling * curve.shift(phases)
    ax.axhline(1, color="0.7", linewidth=0.5)
    ax.plot(np.insert(phases, gaps, np.nan), np.insert(g, gaps, np.nan), color="black")
    ax.set(xlim=(0, 1), xlabel=r"$\phi$", ylabel="$T/t_E$")
    return ax


def draw_prc(ax: Axes | None, curve: Curve, cell: Cell, track: Track) -> Axes:
    """The curve, and where on it the conducted sinus beats fall."""
    ax = draw_curve(axes_or_new(ax), curve, cell.coupling)
    ax.axvspan(0, cell.b, color=VERMILION, alpha=0.1, linewidth=0)
    conducted = track.phases[~track.blocked]
    _dots(ax, conducted, 1 + cell.coupling * curve.shift(conducted), BLUE, _dot_size(track))
    return ax


def draw_cobweb(ax: Axes | None, curve: Curve, cell: Cell, track: Track, steps: int) -> Axes:
    """Eq. 1 with a dot for each step of `track`, and lines along the first `steps`."""
    ax = axes_or_new(ax)
    ax.axvspan(0, cell.b, color=VERMILION, alpha=0.1, linewidth=0)
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.5)
    ax.plot(*map_graph(curve, cell), color="black", linewidth=0.8)

    corners = np.repeat(track.phases[: _until_closed(track.phases, steps) + 1], 2)
    ax.plot(corners[:-1], corners[1:], color="0.3", linewidth=0.5, linestyle=(0, (4, 2)))
    now, following, blocked = track.phases[:-1], track.phases[1:], track.blocked[:-1]
    for chosen, color in ((~blocked, BLUE), (blocked, VERMILION)):
        _dots(ax, now[chosen], following[chosen], color, _dot_size(track))

    _label_contexts(ax, cell)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=r"$\phi_i$", ylabel=r"$\phi_{i+1}$", aspect="equal")
    return ax


def _until_closed(phases: Array, steps: int) -> int:
    """Going round a cycle twice would fill in the dashes."""
    returns = np.flatnonzero(np.abs(phases[1 : steps + 1] - phases[0]) < _SAME_DOT)
    return int(returns[0]) + 1 if len(returns) else steps


def _label_contexts(ax: Axes, cell: Cell) -> None:
    """The paper's names for a sinus beat after an ectopic beat, a concealed one, or neither."""
    edges = np.array([0, cell.b, cell.tau, 1])
    wide = np.diff(edges) >= _NARROWEST_LABELLED
    top = ax.secondary_xaxis("top")
    top.set_ticks(edges[1:-1], ["", ""])
    top.xaxis.remove_overlapping_locs = False
    middles = (edges[:-1] + edges[1:]) / 2
    top.set_ticks(middles[wide], np.array(["E (S)", "(E) S", "S"])[wide], minor=True)
    top.tick_params(which="minor", length=0)


def _dot_size(track: Track) -> float:
    return 3.5 if len(np.unique(np.round(track.phases / _SAME_DOT))) <= 60 else 2.0


def _dots(ax: Axes, x: Array, y: Array, color: str, size: float) -> None:
    # A dot on the frame is drawn whole, and must not move the frame.
    ax.plot(x, y, "o", color=color, ms=size, mew=0, zorder=3, clip_on=False, in_layout=False)
