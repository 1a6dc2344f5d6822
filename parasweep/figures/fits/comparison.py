"""The record beside the best model, which runs free on the record's sinus intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from parasweep.figures.records.axes import occupied_range
from parasweep.figures.records.heartprint import MIN_CYCLES, SINUS_LABEL
from parasweep.figures.style import VERMILION
from parasweep.fitting.evidence import Evidence
from parasweep.records.heartprint import Heartprint, centres, heartprint

_COLUMNS = {"vv": "V-V interval (s)", "nib": "NIB", "coupling": "Coupling interval (s)"}


def draw_comparison(figure: SubFigure, evidence: Evidence) -> None:
    best = evidence.estimate.best
    record = heartprint(evidence.runs.record)
    model = heartprint(evidence.runs.measure(best), float(np.diff(record.ts_edges).mean()))
    grid = figure.add_gridspec(2, 4, width_ratios=(1.3, 1, 1, 0.9))
    fraction = figure.add_subplot(grid[:, 3])
    ts_range = occupied_range(record.ts_edges, record.sinus_cycles, 0.99, margin=0)

    for column, (name, label) in enumerate(_COLUMNS.items()):
        panels = [getattr(each, name) for each in (record, model)]
        rates = [
            _rate(each, panel.joint) for each, panel in zip((record, model), panels, strict=True)
        ]
        norm = PowerNorm(0.5, 0, np.percentile(np.r_[rates[0][rates[0] > 0], 1e-9], 99))
        low, high = occupied_range(panels[0].edges, panels[0].counts, 0.99 if column == 2 else 0.9)
        limits = {
            "vv": (0, max(high, 6)),
            "nib": (-0.5, min(max(high, 10.5), 25.5)),
            "coupling": (min(low, 0.3), max(high, 0.9)),
        }[name]
        for row, each in enumerate((record, model)):
            axes = figure.add_subplot(grid[row, column], xlim=limits, ylim=ts_range)
            axes.pcolormesh(
                panels[row].edges,
                each.ts_edges,
                rates[row],
                cmap="Greys",
                norm=norm,
                rasterized=True,
            )
            axes.tick_params(labelleft=column == 0, labelbottom=row == 1)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=name == "nib", steps=[1, 2, 5, 10]))
            axes.set(xlabel=label if row else "", ylabel="" if column else SINUS_LABEL)
            if column == 0:
                model_title = f"b  Model: {best.mechanism.replace('_', ' ')}"
                axes.set_title(model_title if row else "a  Record", loc="left")
    _draw_fractions(fraction, record, model)
    fraction.set(ylim=ts_range)


def _rate(heartprint: Heartprint, joint: np.ndarray) -> np.ndarray:
    frequent = heartprint.sinus_cycles[:, None] >= MIN_CYCLES
    return np.where(frequent, heartprint.per_cycle(joint), 0.0)


def _draw_fractions(axes: Axes, record: Heartprint, model: Heartprint) -> None:
    for each, label, style, colour in (
        (record, "record", "o", "k"),
        (model, "model", "-", VERMILION),
    ):
        shown = each.sinus_cycles >= MIN_CYCLES
        axes.plot(
            each.ectopic_fraction[shown],
            centres(each.ts_edges)[shown],
            style,
            color=colour,
            markersize=1.8,
            label=label,
        )
    axes.set(xlabel="PVCs per sinus beat", ylabel=SINUS_LABEL)
    axes.set_xlim(left=0)
    axes.set_title("c  Ectopic fraction", loc="left")
    axes.legend(handlelength=1.2, frameon=True, edgecolor="none")
