"""The burden and the NIB values of one patient's focus, against the heart rate."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.plotting import frame
from parasweep.plotting.maps import draw_nib
from parasweep.plotting.plane import Plane, plane_of
from parasweep.plotting.style import BLUE, TWO_COLUMNS, journal_style

_RATE_LABEL = "Heart rate (sinus beats a minute)"
_SYMBOLS = {"te": "$t_E$", "theta": r"$\theta$", "conduction": "delay"}


@journal_style()
def draw_burden(ax: Axes, cube: xr.Dataset) -> Axes:
    line = _line(cube)
    frame.frame(ax, line, "Burden", "PVCs (% of all beats)")
    burden = 100 * line.sample(lambda read: read("burden"))[0]
    ax.stairs(burden, line.x.in_data(line.x.edges), fill=True, color=BLUE, linewidth=0)
    ax.set(ylim=(0, 1.08 * max(np.nan_to_num(burden).max(), 1)), xlabel=_RATE_LABEL)
    frame.mark_missing(ax, line, np.isnan(burden)[np.newaxis])
    times = [
        f"{_SYMBOLS[name]} = {cube.attrs[name]:g} s" for name in _SYMBOLS if name in cube.attrs
    ]
    if "te_ts" in cube.coords:  # A beat-by-beat cube states them itself.
        ax.set_title(
            ",  ".join(filter(None, [*times, ax.get_title("right")])), {"size": 7}, "right"
        )
    return ax


@journal_style()
def rate_panels(cube: xr.Dataset, figure: Figure) -> Figure:
    figure.set_size_inches(TWO_COLUMNS, 5.2)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    draw_burden(upper, cube).set_xlabel("")
    draw_nib(lower, _line(cube))
    lower.set(xlabel=_RATE_LABEL)
    lower.set_title("NIB probability", loc="left")
    lower.set_title("", loc="right")
    return figure


def _line(cube: xr.Dataset) -> Plane:
    return plane_of(cube, ["heart_rate"], most_axes=1, even=True)
