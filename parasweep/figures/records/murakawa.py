"""The coupling diagram, and the inter-ectopic histogram with its autocorrelation (Murakawa)."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.figures.records.axes import GREY, dots, explain_empty, titled_figure
from parasweep.figures.style import BLUE, TWO_COLUMNS, VERMILION, journal_style
from parasweep.records.analysis import Analysis
from parasweep.records.murakawa import diagram_dots
from parasweep.records.periodicity import BIN, BINS, Periodicity
from parasweep.records.undefined import Undefined

_TYPES = {1: "separate clusters", 2: "a flat band", 3: "not specific"}


@journal_style()
def murakawa_figure(analysis: Analysis, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 3.4)
    panels = figure.subplot_mosaic("dh;da")
    _draw_diagram(panels["d"], analysis)
    _draw_periodicity(panels["h"], panels["a"], analysis.periodicity)
    return figure


def _draw_diagram(axes: Axes, analysis: Analysis) -> None:
    rr, coupling = diagram_dots(analysis.ectopy.pvcs)
    axes.set(xlabel="Preceding RR interval (s)", ylabel="Coupling interval (s)")
    if not len(rr):
        explain_empty(axes, "no PVC has a coupling interval and a preceding RR")
        return
    dots(axes, rr, coupling, BLUE)
    # The same scale for most records, since the types are told by their look.
    axes.set(xlim=(0, max(2.0, 1.03 * rr.max())), ylim=(0, max(1.2, 1.03 * coupling.max())))
    kind = analysis.diagram.type
    verdict = (
        "Too few PVCs for a type" if isinstance(kind, Undefined) else f"Type {kind}: {_TYPES[kind]}"
    )
    axes.set_title(verdict, size=8)


def _draw_periodicity(histogram: Axes, correlation: Axes, found: Periodicity) -> None:
    histogram.set(xlabel="Inter-ectopic interval (s)", ylabel="Count")
    correlation.set(xlabel="Lag (s)", ylabel="Autocorrelation")
    if not found.histogram.any():
        for axes in (histogram, correlation):
            explain_empty(axes, f"no inter-ectopic interval under {BIN * BINS:g} s")
        return
    edges = BIN * np.arange(BINS + 1)
    histogram.stairs(found.histogram, edges, fill=True, color=GREY)
    band = found.rate_band
    histogram.set_title(f"At {band[0]:g} to {band[1]:g} bpm" if band else "At all rates", size=8)
    correlation.plot(edges[:-1], found.autocorrelation / found.autocorrelation[0], color=BLUE)
    correlation.set_ylim(0, 1.02)
    for axes in (histogram, correlation):
        axes.set_xlim(0, edges[-1])
    if isinstance(found.period, Undefined):
        correlation.set_title(textwrap.fill(f"No period: {found.period.reason}", 52), size=8)
        return
    correlation.set_title(f"Intrinsic period {found.period:.2f} s (dotted: its multiples)", size=8)
    for multiple in np.arange(found.period, edges[-1], found.period):
        for axes in (histogram, correlation):
            axes.axvline(multiple, color=VERMILION, linestyle=":", linewidth=0.7, zorder=0)
