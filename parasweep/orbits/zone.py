"""The zone of one cycle, as `Orbit.zone` returns it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from parasweep.core.parameters import Parameter
from parasweep.orbits.words import sides_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Zone:
    """The zone of one stable cycle in a plane of parameters, as `Orbit.zone` returns it."""

    name: str
    """The cycle in words, such as "concealed bigeminy 8:4"."""
    borders: pd.DataFrame
    """The points of the outline in order, with the `kind` of each and its `cause` in words.

    The zone lies to the left. A corner stands twice, once for each border, and the last row is at
    the first one's place. A measured curve with resamples adds the edges of each point's 95 % band,
    as in `te_ts_inner` and `te_ts_outer`, and the `share` of the resamples that have the zone.
    """
    complete: bool
    """Whether the outline could be followed all the way round."""
    _axes: tuple[Parameter, ...]
    _cell: tuple[float, ...]

    def __repr__(self) -> str:
        x, y = (each.name for each in self._axes)
        lines = [f"{self.name} in the plane of {x} and {y}"]
        lines += [f"  {side}" for side in sides_in_words(self.borders, x, y)]
        lines += ["  The rest of the outline could not be followed."] * (not self.complete)
        return "\n".join(lines)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the outline, with a line style for each kind of border and a dot at the orbit.

        Parameters
        ----------
        ax : Axes, optional
            By default, those of a new figure. Give a map's own to draw the outline over its cells.
        """
        from parasweep.orbits.figures import draw_zone  # Only a plot pays for matplotlib.

        return draw_zone(ax, self.borders, self._axes, self._cell, self.name)
