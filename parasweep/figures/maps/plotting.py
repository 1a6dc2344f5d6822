"""Each kind of map by name, on the user's Axes or a new figure's."""

from collections.abc import Callable

import xarray as xr
from matplotlib.axes import Axes

from parasweep.cubes.queries.variables import variable
from parasweep.figures.maps.entrainment import draw_entrainment
from parasweep.figures.maps.lyapunov import draw_lyapunov
from parasweep.figures.maps.nib import draw_nib
from parasweep.figures.maps.plan import KINDS
from parasweep.figures.maps.plane import plane_of
from parasweep.figures.maps.zones import draw_zones
from parasweep.figures.style import TWO_COLUMNS, journal_style

DRAW: dict[str, Callable[..., None]] = {
    "zones": draw_zones,
    "nib": draw_nib,
    "lyapunov": draw_lyapunov,
    "entrainment": draw_entrainment,
}
# In inches, by the number of axes.
SIZES = {1: (TWO_COLUMNS, 2.4), 2: (TWO_COLUMNS, 4.4)}


def plot(kind: str, cube: xr.Dataset, ax: Axes | None, x: str | None, legend: bool) -> Axes:
    variable(cube, KINDS[kind])
    plane = plane_of(cube, [x] if x else [], most_axes=1 if kind == "nib" else 2)
    if ax is None:
        import matplotlib.pyplot as plt  # Only now, since it chooses a backend.

        with journal_style():
            _, ax = plt.subplots(figsize=SIZES[2 if plane.y or kind == "nib" else 1])
    DRAW[kind](ax, plane, legend)
    return ax
