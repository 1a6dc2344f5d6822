"""The Liapunov exponent over a plane or along a line."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, ListedColormap

from parasweep.figures.maps import frame
from parasweep.figures.maps.plane import Plane, Read
from parasweep.figures.style import BLUE, VERMILION, journal_style
from parasweep.models.base import Array

# One scale for all maps, so that they compare. Weak chaos, at 0.02, and a strong lock, at −3, both
# have to show, so it is linear near 0 and logarithmic beyond.
_LOWEST, _HIGHEST, _LINEAR = -4.0, 0.6, 0.02
_TICKS = (-3, -1, -0.3, -0.1, -0.03, 0, 0.03, 0.1, 0.3)
_LABEL = "λ (nats per sinus beat)"
_SHADES = 1024


@journal_style()
def draw_lyapunov(ax: Axes, plane: Plane, legend: bool = True) -> None:
    frame.frame(ax, plane, "Liapunov exponent", _LABEL)
    exponents = plane.sample(_exponents)
    missing = np.isnan(exponents)
    if plane.y:
        scale = _colour_scale()
        frame.paint(ax, plane, scale.to_rgba(exponents, bytes=True))
        if legend:
            frame.colour_bar(ax, scale, _LABEL, _TICKS, extend="both")
    else:
        _draw_line(ax, plane, exponents[0])
    frame.mark_missing(ax, plane, missing)
    if legend and missing.any():
        frame.legend_below(ax, [frame.missing_swatch()])
    if not exponents.any():
        frame.remark(ax, "λ = 0 in every cell")
    frame.settle(ax)


def _exponents(read: Read) -> Array:
    """A zero slope gives −inf, which is drawn as off the scale and not as missing."""
    return np.maximum(read("lyapunov"), 10 * _LOWEST).astype(np.float32)


def _colour_scale() -> ScalarMappable:
    norm = AsinhNorm(_LINEAR, _LOWEST, _HIGHEST)
    places = np.interp(np.linspace(0, 1, _SHADES), [0, norm(0.0), 1], [0, 0.5, 1])
    return ScalarMappable(norm, ListedColormap(colormaps["RdBu_r"](places)))


def _draw_line(ax: Axes, line: Plane, exponents: Array) -> None:
    ax.set_yscale("asinh", linear_width=_LINEAR)
    ax.set_ylim(_LOWEST, _HIGHEST)
    ax.set_yticks(_TICKS, map(frame.tick_text, _TICKS))
    ax.set_yticks([], minor=True)
    edges = line.x.in_data(line.x.edges)
    ax.stairs(np.minimum(exponents, 0), edges, fill=True, color=BLUE, linewidth=0)
    ax.stairs(np.maximum(exponents, 0), edges, fill=True, color=VERMILION, linewidth=0)
    ax.axhline(0, color=frame.INK, linewidth=0.4)
