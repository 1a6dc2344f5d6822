"""What the record figures share."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from parasweep.figures.style import literal

GREY = "0.35"


def titled_figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height))
    if title:
        printable = "".join(c if c.isprintable() else "?" for c in title[:80])
        figure.suptitle(literal(printable), fontsize=9)
    return figure


def explain_empty(axes: Axes, reason: str) -> None:
    """Say why there is nothing to draw."""
    text = textwrap.fill(reason[:1].upper() + reason[1:], 26)
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])


def dots(
    axes: Axes, x: NDArray[np.float64], y: NDArray[np.float64], color: str, label: str = ""
) -> None:
    """A scatter that shows density at any count, and stays small in a PDF."""
    crowding = np.log10(max(len(x), 100) / 100)
    axes.plot(
        x,
        y,
        "o",
        color=color,
        markersize=max(1.0, 2.6 - 0.7 * crowding),
        markeredgewidth=0,
        alpha=max(0.25, 0.8 - 0.25 * crowding),
        rasterized=True,
        label=label,
    )


def occupied_range(
    edges: NDArray[np.float64], counts: NDArray[np.int64], share: float = 0.998, margin: int = 2
) -> tuple[float, float]:
    """The edges about the central `share` of a histogram, so that strays do not set the scale."""
    if not counts.any():
        return float(edges[0]), float(edges[-1])
    cumulative = np.cumsum(counts) / counts.sum()
    first, last = np.searchsorted(cumulative, [(1 - share) / 2, (1 + share) / 2])
    return float(edges[max(first - margin, 0)]), float(edges[min(last + 1 + margin, len(counts))])
