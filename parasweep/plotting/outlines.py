"""Exact borders are drawn from their table, with a line style for each kind of border."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from parasweep.core.parameters import Array
from parasweep.errors import InputError
from parasweep.plotting.plane import Plane

STYLES: dict[str, Any] = {
    "border_collision": "solid",
    "fold": (0, (4.5, 2)),
    "period_doubling": (0, (1, 1.4)),
}
_BAND: dict[str, Any] = {"facecolor": "black", "alpha": 0.16, "linewidth": 0}


def outline_plane(ax: Axes, plane: Plane, on_dark: bool = False) -> list[Artist]:
    """Draw the outlines that a plane has, if any, and return their entries for the legend."""
    if plane.outlines is None:
        return []
    scales = [scale for scale in (plane.x, plane.y) if scale]
    names = [scale.name for scale in scales]
    if missing := [name for name in (*names, "kind") if name not in plane.outlines]:
        raise InputError(f"outlines: the table has no column {missing[0]}, so it is of another map")

    def placed(values: Array) -> Array:
        """Allow for a short, uneven list of values, which is drawn with even steps."""
        columns = [
            np.interp(column, scale.values, range(len(scale.values)))
            if scale.kind == "listed"
            else column
            for column, scale in zip(values.T, scales, strict=True)
        ]
        return np.column_stack(columns)

    return draw_borders(ax, plane.outlines, names, 0.45, placed, on_dark)


def draw_borders(
    ax: Axes,
    table: Any,
    names: Sequence[str],
    width: float,
    placed: Callable[[Array], Array] = np.asarray,
    on_dark: bool = False,
) -> list[Artist]:
    """Draw each border as a curve in a plane, or as a vertical line along one axis."""
    handles: list[Artist] = []
    bands = []
    where = ax.transData if len(names) == 2 else ax.get_xaxis_transform()

    def points(side: Any, suffix: str = "") -> Array:
        found = placed(side[[name + suffix for name in names]].to_numpy(float))
        return found if len(names) == 2 else np.array([[found.item(), 0], [found.item(), 1]])

    for kind, style in STYLES.items():
        if not (sides := list(sides_of(table, kind, len(names)))):
            continue
        look: dict[str, Any] = {
            "color": "black",
            "linewidth": width * (1 + 0.6 * (kind == "period_doubling")),
        }
        lines = LineCollection(
            list(map(points, sides)), linestyles=[style], transform=where, **look
        )
        if on_dark:
            lines.set_path_effects([withStroke(linewidth=3 * width, foreground="white")])
        ax.add_collection(lines, autolim=False).set(zorder=2.5, in_layout=False)
        handles.append(Line2D([], [], linestyle=style, label=kind.replace("_", " "), **look))
        if f"{names[0]}_inner" in table:
            bands += [np.vstack([points(s, "_inner"), points(s, "_outer")[::-1]]) for s in sides]
    if bands:
        ax.add_collection(
            PolyCollection(bands, transform=where, zorder=2.4, **_BAND), autolim=False
        )
        handles.append(Patch(label="95 % band", **_BAND))
    return handles


def sides_of(table: Any, kind: str, axes: int) -> Iterator[Any]:
    """Yield each run of rows that has this kind, within one zone. On a line, each is one row."""
    keys = table[[name for name in ("zone", "kind") if name in table]]
    runs = ((keys != keys.shift()).any(axis=1) | (axes == 1)).cumsum()
    is_chosen = table["kind"] == kind
    return (side for _, side in table[is_chosen].groupby(runs[is_chosen]))
