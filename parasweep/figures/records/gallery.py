"""All the figures of one record."""

from collections.abc import Iterator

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


def record_figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    """Each figure with the stem of its file, drawn when it is asked for."""
    title = analysis.ectopy.beats.name
    yield "heartprint", heartprint_figure(analysis.heartprint, title)
    yield "ectopic_fraction", ectopic_fraction_figure(analysis.heartprint, title)
    yield "nib_by_rate", nib_by_rate_figure(analysis.smooth_heartprint, title)
    yield "nib", nib_figure(analysis, title)
    yield "xx_xr", xx_xr_figure(analysis, title)
    yield "murakawa", murakawa_figure(analysis, title)
    yield "takayanagi", takayanagi_figure(analysis, title)
