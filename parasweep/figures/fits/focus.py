"""The best parasystole: its PRC, and the record's path over its zone map."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from parasweep.cubes.run import sweep
from parasweep.errors import InputError
from parasweep.figures.maps.plane import plane_of
from parasweep.figures.maps.zones import draw_zones
from parasweep.figures.records.axes import GREY, explain_empty
from parasweep.figures.style import BLUE, SKY
from parasweep.fitting.evidence import Evidence
from parasweep.fitting.phases import CONSTRAINED, KNOTS, constrained_spans
from parasweep.models.scoring.focus import PHASES

_MARGIN = 0.12
_CELLS = (480, 120)
_MOST_THETA_TS = 0.98


def draw_prc(axes: Axes, evidence: Evidence) -> None:
    focus = evidence.focus
    shift = focus.values["coupling"] * np.asarray(focus.shifts())
    band = 2 * np.interp(PHASES, KNOTS, np.minimum(evidence.prc_errors, CONSTRAINED))
    constrained = np.zeros(len(PHASES), bool)
    for low, high in constrained_spans(evidence.prc_errors):
        constrained |= np.clip(PHASES, low, high) == PHASES
    axes.axhline(0, color="black", linewidth=0.4)
    axes.plot(PHASES, shift, ":", color=GREY, label="not constrained")
    axes.plot(
        PHASES, np.where(constrained, shift, np.nan), color=BLUE, label="constrained, ± 2 s.e."
    )
    axes.fill_between(PHASES, shift - band, shift + band, constrained, color=SKY, alpha=0.4, lw=0)
    axes.set(xlabel=r"Phase $\phi$", ylabel=r"$g(\phi) - 1$", xlim=(0, 1))
    axes.set_ylim(min(shift.min(), -0.05) - 0.06, max(shift.max(), 0.05) + 0.06)
    doubt = "" if evidence.verdict.name == "parasystole" else ", if it were parasystole"
    axes.set_title(f"f  Fitted PRC ({focus.prc}){doubt}", loc="left")
    axes.legend(handlelength=1.5)


def draw_path(axes: Axes, evidence: Evidence) -> None:
    """The map has no noise and no delay, so it shows the zones that these blur and shift."""
    focus, cycles = evidence.focus, evidence.runs.record.local_sinus_interval
    marked = np.quantile(cycles, [0.01, 0.5, 0.99])
    ts = np.r_[marked, np.linspace(marked[0], marked[-1], 50)]
    x, y = focus.values["te"] / ts, focus.refractory(ts) / ts
    left, bottom = max(x.min() - _MARGIN, 1), min(max(y.min() - _MARGIN, 0), 0.7)
    try:
        cube = sweep(
            prc=focus.definition(),
            coupling=focus.values["coupling"],
            te_ts=np.linspace(left, max(x.max() + _MARGIN, left + 0.5), _CELLS[0]),
            theta_ts=np.linspace(bottom, min(y.max() + _MARGIN, _MOST_THETA_TS), _CELLS[1]),
            iterations=2000,
            threads=1,
        )
    except InputError:
        explain_empty(axes, "the circle map cannot follow so long a delay as this PRC's")
    else:
        marks = list(zip(x[:3], y[:3], strict=True))
        draw_zones(axes, plane_of(cube), marks=marks)
        axes.set_title("", loc="right")
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        axes.plot(x[3:], y[3:], color="black", linewidth=3, alpha=0.3)  # Labels stay legible.
        axes.plot(x[:3], y[:3], "o", color="black", markersize=4, markeredgecolor="white")
        for interval, mark in zip(marked, marks, strict=True):
            axes.annotate(
                f"{60 / interval:.0f}/min",
                mark,
                xytext=(0, 9),
                textcoords="offset points",
                ha="center",
                fontweight="bold",
                path_effects=halo,
                zorder=10,
            )
    axes.set_title("h  The record's path over the NIB zones of that PRC", loc="left")
