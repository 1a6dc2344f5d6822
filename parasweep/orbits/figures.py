"""The figures of one orbit, of a line of them and of a zone. Each `draw_` fills one Axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.core.beats import Kind
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import Curve
from parasweep.models.circle.equation import Cell
from parasweep.orbits.trajectory import Trajectory, map_graph
from parasweep.plotting.curves import draw_curve
from parasweep.plotting.outlines import draw_borders
from parasweep.plotting.staircase import cell_dot_size, cell_dots, draw_steps, label_steps
from parasweep.plotting.style import (
    BLUE,
    ORANGE,
    TWO_COLUMNS,
    VERMILION,
    axes_or_new,
    journal_style,
)

_NARROWEST_LABELLED = 0.09
_SAME_DOT = 1e-4


def draw_prc(ax: Axes | None, curve: Curve, cell: Cell, trajectory: Trajectory) -> Axes:
    """Draw the curve, and where on it the conducted sinus beats arrive."""
    ax = draw_curve(axes_or_new(ax), curve, cell.coupling)
    for start in (cell.lag, cell.lag - 1):
        ax.axvspan(start, start + cell.b, color=VERMILION, alpha=0.1, linewidth=0)
    conducted = (trajectory.phases[~trajectory.blocked] + cell.lag) % 1
    _phase_dots(
        ax, conducted, 1 + cell.coupling * curve.shift(conducted), BLUE, _phase_dot_size(trajectory)
    )
    return ax


def draw_cobweb(
    ax: Axes | None, curve: Curve, cell: Cell, trajectory: Trajectory, steps: int
) -> Axes:
    """Draw Eq. 1 with a dot for each step of `trajectory`, and lines along the first `steps`."""
    ax = axes_or_new(ax)
    ax.axvspan(0, cell.b, color=VERMILION, alpha=0.1, linewidth=0)
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.5)
    ax.plot(*map_graph(curve, cell), color="black", linewidth=0.8)

    corners = np.repeat(trajectory.phases[: _until_closed(trajectory.phases, steps) + 1], 2)
    ax.plot(corners[:-1], corners[1:], color="0.3", linewidth=0.5, linestyle=(0, (4, 2)))
    now, following, blocked = trajectory.phases[:-1], trajectory.phases[1:], trajectory.blocked[:-1]
    for chosen, color in ((~blocked, BLUE), (blocked, VERMILION)):
        _phase_dots(ax, now[chosen], following[chosen], color, _phase_dot_size(trajectory))

    if cell.b:
        _label_contexts(ax, cell)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=r"$\phi_i$", ylabel=r"$\phi_{i+1}$", aspect="equal")
    return ax


def _until_closed(phases: Array, steps: int) -> int:
    """Count the steps to draw, since going round a cycle twice would fill in the dashes."""
    returns = np.flatnonzero(np.abs(phases[1 : steps + 1] - phases[0]) < _SAME_DOT)
    return int(returns[0]) + 1 if len(returns) else steps


def _label_contexts(ax: Axes, cell: Cell) -> None:
    """Name a sinus beat as the paper does: after an ectopic beat, a concealed one, or neither."""
    edges = np.array([0, cell.b, cell.tau, 1])
    wide = np.diff(edges) >= _NARROWEST_LABELLED
    top = ax.secondary_xaxis("top")
    top.set_ticks(edges[1:-1], ["", ""])
    top.xaxis.remove_overlapping_locs = False
    middles = (edges[:-1] + edges[1:]) / 2
    top.set_ticks(middles[wide], np.array(["E (S)", "(E) S", "S"])[wide], minor=True)
    top.tick_params(which="minor", length=0)


def _phase_dot_size(trajectory: Trajectory) -> float:
    return 3.5 if len(np.unique(np.round(trajectory.phases / _SAME_DOT))) <= 60 else 2.0


def _phase_dots(ax: Axes, x: Array, y: Array, color: str, size: float) -> None:
    # A dot on the frame is drawn whole, and must not move the frame.
    ax.plot(x, y, "o", color=color, ms=size, mew=0, zorder=3, clip_on=False, in_layout=False)


_SINUS_HEIGHT = 0.45
_ARROWS = -0.2
_MOST_LABELS = 60


def draw_ecg(ax: Axes | None, time: Array, kind: Array, theta_ts: float | None) -> Axes:
    """Draw beats whose times are in t_S. With `theta_ts`, add what no ECG shows."""
    ax = axes_or_new(ax, aspect=0.2)
    sinus, ectopic = time[kind == Kind.SINUS], time[kind == Kind.VENTRICULAR]
    ax.vlines(sinus, 0, _SINUS_HEIGHT, color="black", linewidth=0.8)
    ax.vlines(ectopic, 0, 1, color=VERMILION, linewidth=1.2)
    if len(ectopic) <= _MOST_LABELS:
        nibs = np.diff(np.searchsorted(sinus, ectopic, side="right"))
        for middle, nib in zip((ectopic[:-1] + ectopic[1:]) / 2, nibs, strict=True):
            ax.text(middle, 1.02, str(nib), ha="center", va="bottom", size="small")
    ax.set(xlim=(np.ceil(time[0]) - 1.2, time[-1] + 0.5), ylim=(0, 1.4), xlabel="Time ($t_S$)")
    ax.set_yticks([_SINUS_HEIGHT / 2, 0.75, 1.15], ["S", "E", "NIB"])
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "right", "top"]].set_visible(False)
    if theta_ts is not None:
        _draw_hidden(ax, time, kind, theta_ts)
    return ax


def draw_stimuli(ax: Axes | None, time: Array, kind: Array) -> Axes:
    """Draw the forced oscillator's discharges, above the stimuli."""
    ax = axes_or_new(ax, aspect=0.2)
    ax.vlines(time[kind == Kind.SINUS], -_SINUS_HEIGHT, 0, color="black", linewidth=0.8)
    ax.vlines(time[kind == Kind.VENTRICULAR], 0, 1, color=VERMILION, linewidth=1.2)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlim=(time[0] - 0.5, time[-1] + 0.5), xlabel="Time (stimulus periods)")
    ax.set_yticks([-_SINUS_HEIGHT / 2, 0.5], ["Stimuli", "Discharges"])
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "right", "top"]].set_visible(False)
    return ax


def _draw_hidden(ax: Axes, time: Array, kind: Array, theta_ts: float) -> None:
    """Add refractory times, blocked sinus beats and an arrow for every discharge of the focus."""
    refractory = [(start, theta_ts) for start in time[kind < Kind.CONCEALED]]
    ax.broken_barh(refractory, (0, _SINUS_HEIGHT), color="0.85", lw=0, zorder=0, label="Refractory")
    blocked, dashes = time[kind == Kind.BLOCKED], (0, (2, 2))
    ax.vlines(blocked, 0, _SINUS_HEIGHT, "black", lw=0.8, ls=dashes, label="Blocked sinus beat")
    for which, face, label in (
        (Kind.VENTRICULAR, VERMILION, "Expressed discharge"),
        (Kind.CONCEALED, "white", "Concealed discharge"),
    ):
        at = time[kind == which]
        level = np.full(len(at), _ARROWS)
        ax.plot(at, level, "^", mfc=face, mec=VERMILION, mew=0.8, ms=4.5, label=label)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_ylim(bottom=2 * _ARROWS)
    ax.set_yticks([_ARROWS, *ax.get_yticks()], ["Focus", "S", "E", "NIB"])


def draw_transitions(ax: Axes | None, transitions: xr.DataArray, shown: Sequence[int]) -> Axes:
    """Draw the matrix for the NIB values in `shown`. One that never occurs stays blank."""
    ax = axes_or_new(ax)
    ax.set(xlabel="Next NIB", ylabel="NIB")
    ticks = range(len(shown))
    ax.set_xticks(ticks, map(str, shown))
    ax.set_yticks(ticks, map(str, shown))
    if not shown:
        words = "No interval between\nectopic beats"
        ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
        return ax
    probability = transitions.reindex(nib=shown, next_nib=shown).fillna(0).values
    ax.imshow(probability, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    size = "medium" if len(shown) <= 6 else "x-small"
    for (row, column), value in np.ndenumerate(probability):
        if value > 0:
            text = f"{value:.2f}" if value >= 0.005 else "<.01"
            color = "white" if value > 0.55 else "black"
            ax.text(column, row, text, ha="center", va="center", size=size, color=color)
    return ax


# Along one axis: the bifurcation diagram and the devil's staircase.


def draw_bifurcation(
    ax: Axes | None, cube: xr.Dataset, back: xr.Dataset | None, axis: Parameter
) -> Axes:
    ax = axes_or_new(ax)
    phases, blocked = cube["phase"].values, cube["blocked"].values
    x = np.broadcast_to(cube[axis.name].values[:, None], phases.shape)
    size, can_block = cell_dot_size(len(phases)), "rhythm" in cube
    if back is not None:
        for way, _, colour, scale in _ways(cube, back, axis):
            cell_dots(ax, x.ravel(), way["phase"].values.ravel(), colour, scale * size, "")
    else:
        cell_dots(ax, x[~blocked], phases[~blocked], "black", size, "Conducted" * can_block)
        if can_block:
            cell_dots(
                ax, x[blocked], phases[blocked], VERMILION, size, "Blocked by an ectopic beat"
            )
    ax.set(ylim=(0, 1), ylabel=r"$\phi$")
    return _finish(ax, axis)


def draw_scan_staircase(
    ax: Axes | None, cube: xr.Dataset, back: xr.Dataset | None, axis: Parameter
) -> Axes:
    ax, x = axes_or_new(ax), cube[axis.name].values
    if back is None:
        return _finish(draw_steps(ax, cube, axis.name, x), axis)
    for way, label, colour, scale in _ways(cube, back, axis):
        ax.plot(x, way["rotation"], color=colour, linewidth=scale, label=label)
    both = xr.concat([cube, back], axis.name)
    label_steps(ax, both, axis.name, np.r_[x, x]).set_ylabel("Rotation")
    return _finish(ax, axis)


def _ways(
    cube: xr.Dataset, back: xr.Dataset, axis: Parameter
) -> list[tuple[xr.Dataset, str, str, float]]:
    """Label and colour a ramp's two ways. The first is wider, so that the second cannot hide it."""
    first, last = cube[axis.name].values[[0, -1]]
    up, down = (cube, back) if first < last else (back, cube)
    return [(up, "Way up →", ORANGE, 2.4), (down, "← Way down", BLUE, 0.9)]


def _finish(ax: Axes, axis: Parameter) -> Axes:
    ax.margins(x=0)
    ax.set_xlabel(axis.symbol or axis.long_name)
    return ax


@journal_style()
def draw_zone(
    ax: Axes | None, borders: Any, axes: Sequence[Parameter], cell: Sequence[float], name: str
) -> Axes:
    """Draw one zone. Axes that already show something keep their limits, labels and legend."""
    ax, names = axes_or_new(ax), [each.name for each in axes]
    is_empty = not ax.has_data()
    handles = draw_borders(ax, borders, names, 1.0)
    ax.plot(*cell, "o", color="black", mec="white", mew=0.5, ms=4, scalex=is_empty, scaley=is_empty)
    if is_empty:
        ax.fill(*borders[names].to_numpy().T, color="#D2E5F5", linewidth=0, zorder=0)
        ax.update_datalim(borders.filter(like="_outer").dropna().to_numpy().reshape(-1, 2))
        ax.set_xlabel(axes[0].symbol or axes[0].long_name)
        ax.set_ylabel(axes[1].symbol or axes[1].long_name)
        ax.set_title(f"Zone of {name}", loc="left")
        ax.legend(handles=handles)
    return ax


# Whole figures.


def overview_panels(figure: Figure, has_transitions: bool, title: str) -> dict[str, Axes]:
    """Lay out the panels p (PRC), c (cobweb), t (transitions) and e (ECG)."""
    figure.set_size_inches(TWO_COLUMNS, 4.3)
    figure.set_layout_engine("constrained")
    figure.suptitle(title, size=9)
    return figure.subplot_mosaic("pct;eee" if has_transitions else "pc;ee", height_ratios=(2.3, 1))


@journal_style()
def scan_panels(
    cube: xr.Dataset, back: xr.Dataset | None, axis: Parameter, figure: Figure
) -> Figure:
    """Draw the bifurcation diagram above the staircase.

    A ramp also gets λ, since two attractors that coexist often have the same rotation.
    """
    heights = (3, 2) if back is None else (3, 1.6, 1.6)
    upper, *middle, lower = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if back is not None:
        for way, _, colour, scale in _ways(cube, back, axis):
            middle[0].plot(way[axis.name], way["lyapunov"], color=colour, linewidth=scale)
        middle[0].axhline(0, color="0.6", linewidth=0.5, zorder=0)
        middle[0].set_ylabel("λ")
    draw_bifurcation(upper, cube, back, axis).set_xlabel("")
    draw_scan_staircase(lower, cube, back, axis)
    for handle in figure.legend(loc="outside lower center", ncols=4).get_lines():
        handle.set_markersize(4)
    return figure
