"""Maps of a number from 0 to 1 that a query gives each cell, under the outlines of the zones."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from parasweep.core.parameters import Array
from parasweep.plotting import frame
from parasweep.plotting.labels import label_regions
from parasweep.plotting.plane import Plane
from parasweep.plotting.style import BLUE, VERMILION, journal_style
from parasweep.plotting.zones import find_zones, outline_zones

# Light enough at both ends for dark labels and outlines.
_DOUBT = ListedColormap(colormaps["OrRd"](np.linspace(0.72, 0, 256)))
_NEARNESS = ListedColormap(colormaps["GnBu"](np.linspace(0.8, 0, 256)))


@journal_style()
def draw_certainty(ax: Axes, plane: Plane, legend: bool = True) -> None:
    shares = plane.sample(lambda read: read("certainty"))
    what = "zone" if "nib_top" in plane.cube else "N:M"
    label = f"Share of resamples with the same {what}"
    _draw(ax, plane, _colour(shares, label, _DOUBT), f"Certainty of each {what}", legend)


def colour_match(plane: Plane) -> frame.Colouring:
    distances = plane.sample(lambda read: read("distance"))
    return _colour(distances, "Distance from the NIB histogram", _NEARNESS)


@journal_style()
def draw_match(ax: Axes, plane: Plane, legend: bool = True) -> None:
    colouring, marks = colour_match(plane), []
    if (colouring.values < 1).any():
        whole = plane.cube["distance"].compute()
        best = whole.argmin(...)
        assert isinstance(best, dict)
        place = [scale.place_of(int(best[scale.name])) for scale in (plane.x, plane.y) if scale]
        marks = [(place[0], place[1] if plane.y else float(whole.isel(best)))]
    _draw(ax, plane, colouring, "Match (★ best cell)" if marks else "Match", legend, marks)
    for x, y in marks:
        ax.plot(x, y, "*", ms=9, mfc=VERMILION, mec="white", mew=0.6, clip_on=False, zorder=5)


def _colour(values: Array, label: str, shades: ListedColormap) -> frame.Colouring:
    scale = ScalarMappable(Normalize(0, 1), shades)
    bar = frame.ColourBar(scale, label, np.linspace(0, 1, 5).tolist())
    return frame.Colouring(values, scale.to_rgba(values, bytes=True), np.isnan(values), bar=bar)


def _draw(
    ax: Axes,
    plane: Plane,
    colouring: frame.Colouring,
    title: str,
    legend: bool,
    marks: Sequence[tuple[float, float]] = (),
) -> None:
    assert colouring.bar
    frame.frame(ax, plane, title, colouring.bar.label)
    if plane.y:
        frame.paint(ax, plane, colouring.rgba)
        if legend:
            frame.colour_bar(ax, colouring.bar)
    else:
        ax.set_ylim(-0.02, 1.02)
        ax.stairs(colouring.values[0], plane.x.in_data(plane.x.edges), baseline=None, color=BLUE)
    frame.mark_missing(ax, plane, colouring.missing)
    frame.settle(ax)
    if plane.y and {"nib_top", "nib_distinct", "rhythm"} <= set(plane.cube):
        zoning = find_zones(plane)
        outline_zones(ax, plane, zoning.zones)
        light = frame.as_bytes(["white"]).repeat(len(zoning.nibs), axis=0)
        none = np.zeros(len(light), bool)
        label_regions(ax, plane, zoning.zones, zoning.name, light, main=(), blank=none, marks=marks)
