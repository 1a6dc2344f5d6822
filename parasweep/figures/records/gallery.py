"""All the figures of one record."""

from collections.abc import Callable

from matplotlib.figure import Figure

from parasweep.figures.records.courtemanche import nib_figure, xx_xr_figure
from parasweep.figures.records.heartprint import (
    ectopic_fraction_figure,
    heartprint_figure,
    nib_by_rate_figure,
)
from parasweep.figures.records.murakawa import murakawa_figure
from parasweep.figures.records.takayanagi import takayanagi_figure
from parasweep.records.analysis import Analysis

FIGURES: dict[str, Callable[[Analysis, str], Figure]] = {
    "heartprint": lambda analysis, title: heartprint_figure(analysis.heartprint, title),
    "ectopic_fraction": lambda analysis, title: ectopic_fraction_figure(analysis.heartprint, title),
    "nib_by_rate": lambda analysis, title: nib_by_rate_figure(analysis.smooth_heartprint, title),
    "nib": nib_figure,
    "xx_xr": xx_xr_figure,
    "murakawa": murakawa_figure,
    "takayanagi": takayanagi_figure,
}
"""By the stem of its file, what draws each from an analysis and a title."""
