"""Along one axis: the bifurcation diagram and the devil's staircase."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from parasweep.figures.orbits.canvas import axes_or_new
from parasweep.figures.style import BLUE, VERMILION
from parasweep.models.base import Array, Parameter
from parasweep.models.circle.summary import REGIMES

_NARROWEST_STEP = 0.005
"""As a share of the cells. Narrower steps get no label."""
_LABEL_ROOM = np.array([0.05, 0.09])


def draw_bifurcation(ax: Axes | None, cube: xr.Dataset, axis: Parameter) -> Axes:
    ax = axes_or_new(ax)
    phases, blocked = cube["phase"].values, cube["blocked"].values
    x = np.broadcast_to(cube[axis.name].values[:, None], phases.shape)
    size = _dot_size(len(phases))
    _dots(ax, x[~blocked], phases[~blocked], "black", size, "Conducted")
    _dots(ax, x[blocked], phases[blocked], VERMILION, size, "Blocked by an ectopic beat")
    ax.set(ylim=(0, 1), ylabel=r"$\phi$")
    return _finish(ax, axis)


def draw_staircase(ax: Axes | None, cube: xr.Dataset, axis: Parameter) -> Axes:
    ax = axes_or_new(ax)
    cube = cube.sortby(axis.name)
    x, rotation = cube[axis.name].values, cube["rotation"].values
    entrained = cube["regime"].values == REGIMES.index("entrained")
    size = 1 + _dot_size(len(x))
    _dots(ax, x[~entrained], rotation[~entrained], "0.6", size, "Not entrained")
    _dots(ax, x[entrained], rotation[entrained], BLUE, size, "Entrained")

    labelled: list[Array] = []
    extent = np.array([np.ptp(x), np.ptp(rotation) or 1])
    for cells, middle, ratio in sorted(
        _steps(cube.isel({axis.name: entrained}), axis.name), reverse=True
    ):
        place = np.array([middle, float(ratio)])
        is_free = all((np.abs(place - other) > _LABEL_ROOM * extent).any() for other in labelled)
        if cells > max(_NARROWEST_STEP * len(x), 1) and is_free:
            labelled.append(place)
            ax.annotate(
                f"{ratio.denominator}:{ratio.numerator}",
                tuple(place),
                xytext=(0, 4),
                textcoords="offset points",
                ha="center",
                size="small",
                path_effects=[withStroke(linewidth=1.5, foreground="white")],
            )
    ax.margins(y=0.14)
    ax.set_ylabel("Discharges per sinus beat")
    return _finish(ax, axis)


def _steps(entrained: xr.Dataset, name: str) -> Iterator[tuple[int, float, Fraction]]:
    """The length, middle and M/N of each run of one rotation. 8:4 is on the step of 2:1."""
    x = entrained[name].values
    cycles = entrained["cycle_ectopic"].values.tolist(), entrained["cycle_sinus"].values.tolist()
    ratios = list(map(Fraction, *cycles))
    for ratio, run in groupby(range(len(x)), ratios.__getitem__):
        places = x[list(run)]
        yield len(places), float(np.median(places)), ratio


def _dots(ax: Axes, x: Array, y: Array, color: str, size: float, label: str) -> None:
    ax.plot(x, y, "o", color=color, ms=size, mew=0, label=label, rasterized=len(x) > 5000)


def _dot_size(cells: int) -> float:
    return float(np.clip(300 / cells, 0.5, 2.5))


def _finish(ax: Axes, axis: Parameter) -> Axes:
    ax.margins(x=0)
    ax.set_xlabel(axis.symbol or axis.long_name)
    return ax
