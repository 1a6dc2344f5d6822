"""Write the names of regions on a map: inside them, or beside the main ones that are too thin."""

from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from parasweep.figures.maps import frame
from parasweep.figures.maps.placement import Label, Room
from parasweep.figures.maps.plane import Plane
from parasweep.models.base import Array

_LUMA = np.array([0.299, 0.587, 0.114, 0]) / 255
_LEADER = {
    "arrowstyle": "-",
    "color": frame.INK,
    "linewidth": 0.4,
    "shrinkA": 0,
    "shrinkB": 0,
    "path_effects": [withStroke(linewidth=0.8, foreground="white")],  # For dark regions.
}


def letter(
    ax: Axes,
    plane: Plane,
    regions: Array,
    name_of: Callable[[int], str],
    fills: Array,
    *,
    main: Iterable[int],
    blank: Array,
    patterned: Container[int] = (),
    marks: Sequence[tuple[float, float]] = (),
) -> None:
    """Label the regions, once the layout has settled.

    `fills` and `blank` give each region's colour, and whether others' labels may stand on it.
    No label stands at the `marks`, which are in the units of the axes.
    """
    room = Room(regions, frame.size_in_points(ax).tolist())
    room.keep_clear((ax.transScale + ax.transLimits).transform(np.reshape(marks, (-1, 2))))
    labels = room.labels_inside(name_of)
    named = {label.region for label in labels}
    beside = (room.label_beside(each, name_of(each), blank) for each in main if each not in named)
    for label in [*labels, *filter(None, beside)]:
        _write(ax, plane, label, fills[label.region], label.region in patterned)


def _write(ax: Axes, plane: Plane, label: Label, fill: Array, on_pattern: bool) -> None:
    outside = label.points_to is not None
    backing = {"facecolor": "white" if outside else fill / 255, "linewidth": 0, "pad": 0.6}
    target, centre = frame.from_shares(plane.extent, [label.points_to or label.at, label.at])
    ax.annotate(
        label.text,
        tuple(target),
        tuple(centre),
        xycoords=frame.in_positions(ax),
        arrowprops=_LEADER if outside else None,
        bbox=backing if outside or on_pattern else None,
        color=frame.INK if outside or fill @ _LUMA > 0.5 else "white",
        fontsize=label.size,
        rotation=label.angle,
        rotation_mode="anchor",
        ha="center",
        va="center_baseline",
        clip_on=True,
        in_layout=False,
    )
