"""The zone map: Figs. 1C and 4 of Courtemanche et al. 1989."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from parasweep.figures.maps import frame
from parasweep.figures.maps.lettering import letter
from parasweep.figures.maps.plane import Plane
from parasweep.figures.maps.regions import colour_apart, find_patches, outlines
from parasweep.figures.maps.zoning import (
    FIRST_SET,
    NAMED_RHYTHMS,
    NO_DATA,
    UNMEASURED,
    Zoning,
    find_zones,
)
from parasweep.figures.style import journal_style
from parasweep.models.base import Array

# Strong colours mean a rhythm. The pale ones mean nothing, and only tell neighbours apart.
RHYTHM_COLOURS = ("#FFFFFF", "#B8400B", "#F29E1F", "#0B4F8A", "#3D9BD9")
TINTS = ("#F6EBB4", "#C0E4CC", "#C5C2E8", "#F5B9A0", "#D2E5F5")
SMALL_COLOUR, SCATTERED_COLOUR = "#C4C4C4", "#AC9F8B"
_OTHERS: dict[str, Any] = {"hatch": "//////", "edgecolor": "#707070", "hatch_linewidth": 0.25}

_SILENCE = NAMED_RHYTHMS.index("silence")
# As shares of the map: the least for a colour of its own, for an outline, and for a leader line.
_VISIBLE, _OUTLINED, _MAIN = 5e-5, 3e-4, 6e-4
_MOST_LEADERS = 24
# A patch of fewer cells than this gets no outline, unless the grid is so coarse that it is large.
_FEWEST_CELLS, _LARGE = 8, 2e-3


@journal_style()
def draw_zones(
    ax: Axes, plane: Plane, legend: bool = True, marks: Sequence[tuple[float, float]] = ()
) -> None:
    zoning = find_zones(plane)
    zones = zoning.zones
    shares = np.bincount(zones.reshape(-1), minlength=len(zoning.nibs)) / zones.size
    tinted = shares >= _VISIBLE
    tinted[:FIRST_SET] = False
    fills = _fills(zones, tinted)

    frame.frame(ax, plane, "NIB zones")
    frame.paint(ax, plane, fills[zones])
    frame.hatch(ax, plane.extent, zones == _SILENCE, frame.STIPPLE)
    frame.mark_missing(ax, plane, zones == NO_DATA)
    frame.hatch(ax, plane.extent, zoning.has_others, _OTHERS)
    if legend:
        frame.legend_below(ax, _legend(zoning, shares, tinted))
    frame.settle(ax)
    _outline(ax, plane, zones)
    largest = np.argsort(-shares)[:_MOST_LEADERS].tolist()
    letter(
        ax,
        plane,
        zones,
        zoning.name,
        fills,
        main=[zone for zone in largest if shares[zone] >= _MAIN and tinted[zone]],
        blank=np.arange(len(shares)) == _SILENCE,
        patterned=[_SILENCE],
        marks=marks,
    )


def _fills(zones: Array, tinted: Array) -> Array:
    fills = frame.as_bytes(SMALL_COLOUR).repeat(len(tinted), axis=0)
    fills[: NO_DATA + 1] = frame.as_bytes([*RHYTHM_COLOURS, SCATTERED_COLOUR, frame.MISSING_COLOUR])
    tints = frame.as_bytes(TINTS)
    for zone, tint in colour_apart(zones, tinted, len(TINTS)).items():
        fills[zone] = tints[tint]
    return fills


def _outline(ax: Axes, plane: Plane, zones: Array) -> None:
    patches = find_patches(zones)
    areas = np.bincount(patches[zones != _SILENCE], minlength=patches.max() + 1)
    is_speck = (areas < _FEWEST_CELLS) & (areas < _LARGE * zones.size)
    chosen = (areas >= _OUTLINED * zones.size) & ~is_speck
    lines = outlines(patches, chosen, frame.size_in_points(ax))
    segments = [frame.from_shares(plane.extent, line) for line in lines]
    frame.add_layer(ax, LineCollection(segments, color="#404040", linewidth=0.25))


def _legend(zoning: Zoning, shares: Array, tinted: Array) -> list[Patch]:
    handles = [
        frame.swatch(zoning.name(zone), colour, frame.STIPPLE if zone == _SILENCE else None)
        for zone, colour in enumerate([*RHYTHM_COLOURS, SCATTERED_COLOUR])
        if shares[zone]
    ]
    if zoning.has_others.any():
        handles.append(frame.swatch("more NIBs", "white", _OTHERS))
    if shares[UNMEASURED:][~tinted[UNMEASURED:]].any():
        handles.append(frame.swatch("tiny zones", SMALL_COLOUR))
    if shares[NO_DATA]:
        handles.append(frame.missing_swatch())
    return handles
