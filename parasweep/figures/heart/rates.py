"""What the beat-by-beat models do at each heart rate."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.figures.records.axes import GREY
from parasweep.figures.style import ONE_COLUMN, journal_style
from parasweep.models.base import Array
from parasweep.models.prc import Curve
from parasweep.models.prc.checks import sample_phases

FRACTION_LABEL = "Ectopic fraction $n_V/N$"
_MARKERS = "os^"


@journal_style()
def nib_histograms_figure(counts: Mapping[str, Array]) -> Figure:
    """A logarithmic histogram of NIB 0, 1, 2… under each title."""
    figure = Figure(figsize=(ONE_COLUMN, 0.4 + 1.2 * len(counts)))
    panels = figure.subplots(len(counts), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (title, histogram) in zip(panels, counts.items(), strict=True):
        axes.bar(np.arange(len(histogram)), histogram, color=GREY, log=True)
        for nib in np.argsort(-histogram)[: min(4, np.count_nonzero(histogram))]:
            axes.text(nib, 1.15 * histogram[nib], str(nib), ha="center", va="bottom", size=6)
        axes.set_title(title, loc="right", size=8, pad=3)
        axes.set(ylabel="Count", xlim=(0, len(histogram)))
    panels[-1].set(xlabel="NIB", ylim=(0.7, 4 * max(each.max() for each in counts.values())))
    return figure


def draw_fractions(
    axes: Axes, x: Array, simulated: Mapping[str, Array], formulas: Mapping[str, Array]
) -> None:
    """Simulations as open markers, over closed forms as lines. The keys are their labels."""
    for (label, fraction), style in zip(formulas.items(), ("-", "--"), strict=False):
        axes.plot(x, fraction, style, color="black", lw=0.8, label=label)
    for (label, fraction), marker in zip(simulated.items(), _MARKERS, strict=False):
        axes.plot(x, fraction, marker, ms=3, mfc="none", mew=0.6, label=label)
    axes.set_ylabel(FRACTION_LABEL)
    axes.legend()


def draw_shift(axes: Axes, curve: Curve) -> None:
    """A curve as the relative change of the ectopic cycle."""
    phases = sample_phases(curve)
    axes.axhline(0, color="0.7", lw=0.5)
    axes.plot(phases, curve.shift(phases), color="black")
    axes.set(xlim=(0, 1), xlabel=r"Phase $\phi$", ylabel=r"$\Delta t_E/t_E$")
