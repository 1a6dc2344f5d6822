"""The probability of each NIB along one axis: Figs. 1B and 8 of Courtemanche et al. 1989."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from parasweep.cubes.queries.variables import label_codes, variable
from parasweep.figures.maps import frame
from parasweep.figures.maps.plane import Plane
from parasweep.figures.style import BLUE, ORANGE, journal_style
from parasweep.models.base import Array

LARGEST_SHOWN = 12
_ROW_HEIGHT = 0.9  # Of a probability of 1, with rows 1 apart.
_REST_COLOUR = "#8A8A8A"


@journal_style()
def draw_nib(ax: Axes, line: Plane, legend: bool = True) -> None:
    nib = variable(line.cube, "nib_prob")["nib"].to_numpy()
    is_shown = nib <= LARGEST_SHOWN
    shown = nib[is_shown].tolist()
    rhythm = line.sample(lambda read: read("rhythm"))
    silent, missing = rhythm == label_codes(line.cube, "rhythm")["silence"], ~(rhythm >= 0)
    rows = line.sample(lambda read: read("nib_prob")[..., is_shown])[0].T
    rows = np.vstack([rows, np.where(silent, 0, 1 - rows.sum(0)).round(9)])

    frame.frame(ax, line, "NIB probability", "NIB (each row runs from 0 to 1)")
    top = len(rows) + 0.1
    rest = f">{shown[-1]}" if shown and shown == list(range(len(shown))) else "other"
    ax.set_ylim(-0.15, top)
    ax.set_yticks(range(len(rows)), [*map(str, shown), rest])
    frame.hatch(ax, (*line.x.limits, *ax.get_ylim()), silent, frame.STIPPLE)
    frame.mark_missing(ax, line, missing)
    colours = [*(ORANGE if value % 2 else BLUE for value in shown), _REST_COLOUR]
    for base, (row, colour) in enumerate(zip(np.nan_to_num(rows), colours, strict=True)):
        frame.add_layer(ax, _histogram(line.x.edges, base, _ROW_HEIGHT * row, colour))
    baselines = [[(edge, base) for edge in line.x.limits] for base in range(len(rows))]
    frame.add_layer(ax, LineCollection(baselines, color="#777777", linewidth=0.3))

    if legend:
        handles = [frame.swatch("even NIB", BLUE), frame.swatch("odd NIB", ORANGE)]
        handles.append(frame.swatch("silence", "white", frame.STIPPLE))
        frame.legend_below(ax, handles + [frame.missing_swatch()] * bool(missing.any()))


def _histogram(edges: Array, base: float, heights: Array, colour: str) -> PathPatch:
    """One bar for each run of equal heights, which keeps a PDF small."""
    starts = np.flatnonzero(np.diff(heights, prepend=np.nan))
    x = np.append(edges[starts], edges[-1]).repeat(2)
    y = base + np.pad(heights[starts].repeat(2), 1)
    return PathPatch(Path(np.column_stack([x, y])), facecolor=colour, linewidth=0, snap=False)
