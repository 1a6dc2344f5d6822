"""The devil's staircase: the rotation number along one axis, with its widest steps named."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from parasweep.core.parameters import Array
from parasweep.cubes.variables import label_codes
from parasweep.plotting import frame
from parasweep.plotting.plane import Plane
from parasweep.plotting.style import BLUE, journal_style
from parasweep.plotting.view import KINDS

_NARROWEST_STEP = 0.005
"""A step with a smaller share of the cells than this gets no label."""
_LABEL_ROOM = np.array([0.05, 0.09])


@journal_style()
def draw_staircase(ax: Axes, line: Plane, legend: bool = True) -> None:
    frame.frame(ax, line, "Devil's staircase")
    name, cells = line.x.name, np.unique(line.x.cells)
    places = np.argsort(line.x.order) if line.x.kind == "listed" else line.cube[name].values
    draw_steps(ax, line.cube.isel({name: cells}), name, places[cells])
    if legend:
        frame.legend_below(ax, [frame.swatch("entrained", BLUE), frame.swatch("other", "0.6")])


def draw_steps(ax: Axes, cube: xr.Dataset, name: str, x: Array) -> Axes:
    """Draw the rotation of each cell along `name` at its place in `x`, and label the steps."""
    cube = cube[list(KINDS["staircase"])].compute()
    rotation, entrained = cube["rotation"].values, _is_entrained(cube)
    size = 1 + cell_dot_size(len(x))
    cell_dots(ax, x[~entrained], rotation[~entrained], "0.6", size, "Not entrained")
    cell_dots(ax, x[entrained], rotation[entrained], BLUE, size, "Entrained")
    return label_steps(ax, cube, name, x)


def _is_entrained(cube: xr.Dataset) -> Array:
    return np.asarray(cube["regime"].values == label_codes(cube, "regime")["entrained"])


def label_steps(ax: Axes, cube: xr.Dataset, name: str, x: Array) -> Axes:
    """Write N:M over the widest steps, and label the vertical axis."""
    order = np.argsort(x)
    cube, x = cube.isel({name: order}), x[order]
    rotation, entrained = cube["rotation"].values, _is_entrained(cube)
    labelled: list[Array] = []
    extent = np.array([np.ptp(x), np.ptp(rotation[entrained]) if entrained.any() else 0])
    steps = _steps(cube.isel({name: entrained}), x[entrained])
    for cells, middle, step in sorted(steps, reverse=True):
        place = np.array([middle, float(step)])
        is_free = all((np.abs(place - other) > _LABEL_ROOM * extent).any() for other in labelled)
        if cells > max(_NARROWEST_STEP * len(x), 1) and is_free:
            labelled.append(place)
            ax.annotate(
                f"{step.denominator}:{step.numerator}",
                tuple(place),
                xytext=(0, 4),
                textcoords="offset points",
                ha="center",
                size="small",
                path_effects=[withStroke(linewidth=1.5, foreground="white")],
            )
    ax.margins(y=0.14)
    ax.set_ylabel(f"Discharges per {frame.step_of(cube)}")
    return ax


def _steps(entrained: xr.Dataset, x: Array) -> Iterator[tuple[int, float, Fraction]]:
    """Yield the length, middle and M/N of each run of one rotation. 8:4 is on the step of 2:1."""
    cycles = (
        entrained[name].values.astype(int).tolist() for name in ("cycle_ectopic", "cycle_sinus")
    )
    ratios = list(map(Fraction, *cycles))
    for step, run in groupby(range(len(x)), ratios.__getitem__):
        places = x[list(run)]
        yield len(places), float(np.median(places)), step


def cell_dots(ax: Axes, x: Array, y: Array, color: str, size: float, label: str) -> None:
    ax.plot(x, y, "o", color=color, ms=size, mew=0, label=label, rasterized=len(x) > 5000)


def cell_dot_size(cells: int) -> float:
    return float(np.clip(300 / cells, 0.5, 2.5))
