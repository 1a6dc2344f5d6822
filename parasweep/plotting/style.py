"""The look that all figures share, and the marks that several use."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

# Journal column widths, in inches.
ONE_COLUMN = 3.5
TWO_COLUMNS = 7.2

# The colour-blind-safe palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, "#000000", YELLOW)

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "lines.linewidth": 1.0,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
}


@contextmanager
def journal_style() -> Iterator[None]:
    """Draw in the house style without changing the user's settings. Also a decorator."""
    # rc_context would put back every setting. A notebook turns `interactive` on at its first
    # figure, and shows no later one without it.
    before = {key: mpl.rcParams[key] for key in _STYLE}
    mpl.rcParams.update(_STYLE)
    try:
        yield
    finally:
        mpl.rcParams.update(before)


def literal(text: str) -> str:
    """Keep a user's text from being read as mathtext."""
    return text.replace("$", r"\$")


def as_title(words: str) -> str:
    """Start a user's text with a capital, and keep it from being read as mathtext."""
    return literal(words[:1].upper() + words[1:])


def lighten_layout(axes: Axes) -> None:
    """Spare the layout all that cannot reach beyond the frame or its labels."""
    clipped = (each for each in (*axes.patches, *axes.lines) if each.get_clip_on())
    for artist in (*axes.spines.values(), *clipped):
        artist.set_in_layout(False)


def open_figure(aspect: float = 0.6) -> Figure:
    """Make a figure that pyplot knows, so that a notebook or `plt.show()` shows it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(TWO_COLUMNS, TWO_COLUMNS * aspect), layout="constrained")


def axes_or_new(ax: Axes | None, aspect: float = 0.6) -> Axes:
    return open_figure(aspect).add_subplot() if ax is None else ax


GREY = "0.35"


def titled_figure(title: str, width: float, height: float, figure: Figure | None = None) -> Figure:
    figure = figure or Figure()
    figure.set_size_inches(width, height)
    if title:
        printable = "".join(c if c.isprintable() else "?" for c in title[:80])
        figure.suptitle(literal(printable), fontsize=9)
    return figure


def explain_empty(axes: Axes, reason: str, letters: int = 26, size: float | None = None) -> None:
    """Say why there is nothing to draw, in lines of so many `letters`."""
    text = textwrap.fill(reason[:1].upper() + reason[1:], letters)
    axes.text(
        0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY, size=size
    )
    axes.set(xticks=[], yticks=[])


def dots(
    axes: Axes, x: NDArray[np.float64], y: NDArray[np.float64], color: str, label: str = ""
) -> None:
    """Draw dots that show their density at any count, and stay small in a PDF."""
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
    """Find the edges about a histogram's central `share`, so that strays do not set the scale."""
    if not counts.any():
        return float(edges[0]), float(edges[-1])
    cumulative = np.cumsum(counts) / counts.sum()
    first, last = np.searchsorted(cumulative, [(1 - share) / 2, (1 + share) / 2])
    return float(edges[max(first - margin, 0)]), float(edges[min(last + 1 + margin, len(counts))])
