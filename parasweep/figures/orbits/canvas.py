"""Where a plot goes when the user names no Axes."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.figures.style import TWO_COLUMNS


def open_figure(aspect: float = 0.6) -> Figure:
    """A figure that pyplot knows, so that a notebook or `plt.show()` shows it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(TWO_COLUMNS, TWO_COLUMNS * aspect), layout="constrained")


def axes_or_new(ax: Axes | None, aspect: float = 0.6) -> Axes:
    return open_figure(aspect).add_subplot() if ax is None else ax
