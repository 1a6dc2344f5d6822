"""The transition matrix of an orbit's NIB sequence."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from parasweep.figures.orbits.canvas import axes_or_new


def draw_transitions(ax: Axes | None, transitions: xr.DataArray, shown: Sequence[int]) -> Axes:
    """The rows and columns of the NIB values in `shown`. One that never occurs stays blank."""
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
