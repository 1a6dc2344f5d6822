"""The PEI-IEI plot, and a cohort's two-ratios plot (Takayanagi et al. 2021)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parasweep.figures.records.axes import GREY, dots, explain_empty, titled_figure
from parasweep.figures.style import (
    BLUE,
    GREEN,
    ONE_COLUMN,
    TWO_COLUMNS,
    VERMILION,
    journal_style,
    literal,
)
from parasweep.records.analysis import Analysis
from parasweep.records.intervals import Intervals
from parasweep.records.takayanagi import PATTERNS, REVERSE_ABOVE, STANDARD_BELOW, Centre, Takayanagi
from parasweep.records.undefined import Undefined

MAX_NAMED_RECORDS = 15
_GROUPS = (
    ("3 to 5 sinus beats", [3, 4, 5], "0.6"),
    ("Trigeminy", [2], BLUE),
    ("Bigeminy", [1], VERMILION),
)


@journal_style()
def takayanagi_figure(analysis: Analysis, title: str = "") -> Figure:
    figure = titled_figure(title, TWO_COLUMNS, 3.5)
    plain, scaled = figure.subplots(1, 2)
    plain.set(
        xlabel="Postextrasystolic interval, PEI (s)", ylabel="Inter-ectopic interval, IEI (s)"
    )
    scaled.set(xlabel="PEI / ECL", ylabel="IEI / ECL")
    result, every = analysis.takayanagi, analysis.ectopy.intervals
    if isinstance(result.ecl, Undefined):
        for axes in (plain, scaled):
            explain_empty(axes, result.ecl.reason)
        return figure

    valid = every.where(every.valid)
    _draw_intervals(plain, valid, result, 1.0)
    _draw_intervals(scaled, valid.where(valid.sinus_beats <= 2), result, result.ecl)
    scaled.axhline(1, color=GREY, linewidth=0.5, zorder=0)
    if isinstance(result.pattern, Undefined):
        plain.set_title(f"No pattern: {result.pattern.reason}", size=8)
    else:
        ratios = f"T/B-PEI {result.tb_pei:.3f}, T/B-IEI {result.tb_iei:.3f}"
        plain.set_title(f"{result.pattern.capitalize()}: {ratios}", size=8)
    caption = f"Ectopic cycle length (ECL) {result.ecl:.3f} s"
    if not isinstance(result.omega, Undefined):
        scaled.axvline(result.omega, color="black", linestyle=":", linewidth=0.7)
        caption += f", ω = {result.omega:.3f} (dotted)"
    scaled.set_title(caption, size=8)
    keys = [
        Line2D([], [], marker="o", ls="", ms=4, color=c, label=name) for name, _, c in _GROUPS[::-1]
    ]
    keys.append(Line2D([], [], marker="+", ls="", ms=7, color="black", label="Mean"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _draw_intervals(axes: Axes, intervals: Intervals, result: Takayanagi, unit: float) -> None:
    for _, sinus_beats, color in _GROUPS:
        group = intervals.where(np.isin(intervals.sinus_beats, sinus_beats))
        dots(axes, group.pei / unit, group.vv / unit, color)
    for centre in (result.bigeminy, result.trigeminy):
        if isinstance(centre, Centre):
            axes.plot(centre.pei / unit, centre.iei / unit, "+", color="black", markersize=9)


@journal_style()
def two_ratios_figure(summaries: Sequence[Mapping[str, Any]]) -> Figure:
    """One dot for each record that has both ratios."""
    figure = titled_figure("", ONE_COLUMN, 3.4)
    axes = figure.add_subplot(xlabel="T/B-PEI", ylabel="T/B-IEI")
    placed = [summary for summary in summaries if summary.get("pattern")]
    axes.set_title(f"{len(placed)} of {len(summaries)} records", size=8)
    if not placed:
        explain_empty(axes, "no record has both bigeminy and trigeminy")
        return figure
    is_small = len(placed) <= MAX_NAMED_RECORDS
    for pattern, color, marker in zip(PATTERNS, (BLUE, GREEN, VERMILION), "os^", strict=True):
        group = [summary for summary in placed if summary["pattern"] == pattern]
        x, y = ([summary[key] for summary in group] for key in ("tb_pei", "tb_iei"))
        label = f"{pattern.capitalize()} ({len(group)})"
        axes.plot(x, y, marker, color=color, markersize=4 if is_small else 2, label=label)
    for limit in (STANDARD_BELOW, REVERSE_ABOVE):
        axes.axvline(limit, color=GREY, linestyle=":", linewidth=0.7)
    axes.update_datalim([(0.65, 1.1), (1.55, 2.0)])
    axes.margins(0.1)
    for summary in placed if is_small else ():
        place = (summary["tb_pei"], summary["tb_iei"])
        axes.annotate(
            literal(summary["name"][:20]), place, (4, -2), textcoords="offset points", size=5.5
        )
    figure.legend(loc="outside lower center", ncols=3, columnspacing=0.6, handletextpad=0)
    return figure
