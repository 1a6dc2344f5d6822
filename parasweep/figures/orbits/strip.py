"""The simplified ECG: a short bar for each sinus beat and a long one for each ectopic beat."""

import numpy as np
from matplotlib.axes import Axes

from parasweep.figures.orbits.canvas import axes_or_new
from parasweep.figures.style import VERMILION
from parasweep.models.base import Array
from parasweep.models.beats import Kind

_SINUS_HEIGHT = 0.45
_ARROWS = -0.2
_MOST_LABELS = 60


def draw_ecg(ax: Axes | None, time: Array, kind: Array, theta_ts: float | None) -> Axes:
    """Times are in t_S, and end on a sinus beat. `theta_ts` asks for what no ECG shows too."""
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
