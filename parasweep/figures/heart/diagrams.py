"""Coupling interval against the preceding RR interval, as Murakawa et al. drew their model."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.figures.heart.rates import draw_shift
from parasweep.figures.records.axes import GREY, dots
from parasweep.figures.style import BLUE, TWO_COLUMNS, journal_style
from parasweep.models.beats import BeatSeries, Kind
from parasweep.models.prc import Curve
from parasweep.records.intervals import measure_ectopy
from parasweep.records.murakawa import diagram_dots


@journal_style()
def diagrams_figure(panels: Mapping[str, tuple[BeatSeries, Curve]]) -> Figure:
    """Under each title a diagram, with its curve as an inset."""
    figure = Figure(figsize=(TWO_COLUMNS * len(panels) / 3, 2.6))
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, (beats, curve)) in zip(row, panels.items(), strict=True):
        dots(axes, *diagram_dots(measure_ectopy(beats).pvcs), BLUE)
        _draw_concealed(axes, beats)
        axes.set(xlabel="Preceding RR interval (s)", xlim=(0, 2.1), ylim=(-0.05, 1.55))
        axes.set_title(title, loc="left")
        inset = axes.inset_axes((0.7, 0.78, 0.27, 0.19))
        draw_shift(inset, curve)
        inset.set(xlabel="", ylabel="PRC", xticks=[], yticks=[], ylim=(-0.35, 0.35))
    row[0].set_ylabel("Coupling interval (s)")
    return figure


def _draw_concealed(axes: Axes, beats: BeatSeries) -> None:
    """On the abscissa, at the RR interval that ends with the beat that hid them."""
    seen = beats.expressed().time
    hiding = np.searchsorted(seen, beats.time[beats.kind == Kind.CONCEALED], "right") - 1
    rr = np.diff(seen)[hiding[hiding > 0] - 1]
    dots(axes, rr, np.zeros(len(rr)), GREY)
