"""The figures across the patients of a cohort. Each takes the included records, or their counts."""

import textwrap
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from parasweep.cohorts.first_table import Groups
from parasweep.errors import counted
from parasweep.plotting.style import (
    BLUE,
    ONE_COLUMN,
    ORANGE,
    PALETTE,
    TWO_COLUMNS,
    explain_empty,
    journal_style,
    literal,
    titled_figure,
)
from parasweep.records.figures import PATTERN_MARKS

Style = dict[str, Any]
Styles = list[tuple[str, pd.DataFrame, Style]]
"""The name, the records and the look of each group."""
_MARKERS = "os^DvP<X>*"
_LINE = 0.135  # The height of a line of text, in inches.
_TYPES = {1: "Type 1\nclusters", 2: "Type 2\nflat band", 3: "Type 3\nother"}
_CELLS = (900, 300)
_MOST_THETA_TS = 0.98


def _label(text: str, width: int = 30) -> str:
    """Shorten a user's text. A legend would pass over one that starts with an underscore."""
    plain = " ".join(text.split())
    return "\u200a" * plain.startswith("_") + literal(plain[:width] + "…" * (len(plain) > width))


def _complete(records: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Take the records that have a value in all these columns, which a user's table may lack."""
    return records.reindex(columns=list(columns)).dropna()


def _styles(included: pd.DataFrame, groups: Groups) -> Iterator[tuple[str, pd.DataFrame, Style]]:
    """Give each group a colour and a marker. Records that are in none come first, in grey."""
    grouped = [row for group in groups.values() for row in group.index]
    if len(rest := included.drop(grouped)):
        yield "no group" * bool(groups), rest, {"color": "0.6" if groups else BLUE, "marker": "o"}
    marks = dict(zip(groups, zip(cycle(PALETTE[:7]), cycle(_MARKERS)), strict=False))
    marks = PATTERN_MARKS if groups.keys() <= PATTERN_MARKS.keys() else marks
    for name, group in groups.items():
        yield name, group, {"color": marks[name][0], "marker": marks[name][1]}


def _marker_size(records: int) -> float:
    return 4.0 if records <= 100 else 2.8 if records <= 1000 else 1.8


def _legend(figure: Figure, axes: Axes, title: str | None, columns: int) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        columns = max(1, min(columns, 16 * columns // max(map(len, labels))))
        place: Style = {"loc": "outside lower center", "columnspacing": 1, "handletextpad": 0.2}
        figure.legend(handles, labels, title=title and _label(title), ncols=columns, **place)


@journal_style()
def inclusion_figure(flow: pd.DataFrame, groups: Groups, figure: Figure | None = None) -> Figure:
    """Draw the flow from all records to the groups, with those that each criterion excludes."""
    boxes = _flow_boxes(flow, groups)
    heights = [_LINE * (text.count("\n") + 1) + 0.12 for text in boxes]
    tops = 0.05 + np.cumsum([0, *heights]) + 0.1 * np.arange(len(boxes) + 1)
    tops[-2:] += 0.12  # Room for the arrow's head.
    figure = titled_figure("", ONE_COLUMN, tops[-1] - 0.05, figure)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, ONE_COLUMN), ylim=(tops[-1] - 0.05, 0))
    axes.set_axis_off()
    arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    for index, (text, top, height) in enumerate(zip(boxes, tops, heights, strict=False)):
        is_aside, middle = 0 < index < len(boxes) - 1, top + height / 2
        left = 0.7 if is_aside else 0.05
        width = ONE_COLUMN - 0.05 - left
        axes.add_patch(Rectangle((left, top), width, height, fill=False, linewidth=0.6))
        axes.text(left + 0.08, middle, text, va="center", size=7 if is_aside else 8)
        if is_aside:
            axes.annotate("", (left, middle), (0.35, middle), arrowprops=arrow)
    axes.annotate("", (0.35, tops[-2]), (0.35, tops[0] + heights[0]), arrowprops=arrow)
    return figure


def _flow_boxes(flow: pd.DataFrame, groups: Groups) -> list[str]:
    """List the text of each box from the top."""
    boxes = [f"{counted(flow['remaining'].iloc[0], 'record')} assessed"]
    for criterion, excluded in zip(flow["criterion"][1:], flow["excluded"][1:], strict=True):
        words = textwrap.fill(f"Criterion: {criterion}", 46, max_lines=4, placeholder=" …")
        boxes.append(f"{excluded:,} excluded\n{literal(words)}")
    included = flow["remaining"].iloc[-1]
    lines = [f"   {_label(name, 36)}: {len(group):,}" for name, group in groups.items()]
    if groups and (rest := included - sum(map(len, groups.values()))):
        lines.append(f"   in no group: {rest:,}")
    return [*boxes, "\n".join([f"{counted(included, 'record')} included", *lines])]


@journal_style()
def murakawa_figure(included: pd.DataFrame) -> Figure:
    """Draw how often a period is found in each of Murakawa's types."""
    figure = titled_figure("", ONE_COLUMN, 3.1)
    axes = figure.add_subplot(ylabel="Records")
    typed = _complete(included, "murakawa_type")
    axes.set_title(f"{len(typed):,} of {counted(len(included), 'record')}", size=8)
    if typed.empty:
        explain_empty(axes, "no record has enough PVCs to be given a type")
        return figure
    outcome = included.reindex(typed.index).reindex(columns=["period_found"])["period_found"]
    kinds = {
        "Period found": (outcome.isin(["yes"]), BLUE),
        "No period": (outcome.isin(["no"]), ORANGE),
        "Too few intervals": (outcome.isna(), "0.8"),
    }
    counts = {
        name: np.array([np.sum(typed["murakawa_type"][which] == each) for each in _TYPES])
        for name, (which, _) in kinds.items()
    }
    bottom = np.zeros(len(_TYPES))
    for name, (_, color) in kinds.items():
        bars = axes.bar(list(_TYPES.values()), counts[name], 0.6, bottom, color=color, label=name)
        bottom += counts[name]
    pairs = zip(counts["Period found"], counts["No period"], strict=True)
    axes.bar_label(bars, [f"{yes} of {yes + no}" * bool(yes + no) for yes, no in pairs], padding=2)
    axes.set_ylim(0, 1.12 * bottom.max())
    axes.set_title(f"{axes.get_title()}; above each bar, periods found", size=8)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handlelength=1)
    return figure


@journal_style()
def burden_figure(included: pd.DataFrame, groups: Groups, group_by: str | None) -> Figure:
    """Draw each record's burden against its mean heart rate."""
    figure = titled_figure("", ONE_COLUMN, 3.2 + 0.1 * len(groups))
    axes = figure.add_subplot(xlabel="Mean heart rate (1/min)", ylabel="PVC burden (%)")
    placed = len(_complete(included, "heart_rate_bpm", "burden"))
    axes.set_title(f"{placed:,} of {counted(len(included), 'record')}", size=8)
    if not placed:
        explain_empty(axes, "no record has both a heart rate and a burden")
        return figure
    look: Style = {"markersize": _marker_size(placed), "markeredgewidth": 0, "alpha": 0.8}
    for name, group, style in _styles(included, groups):
        rate, burden = _complete(group, "heart_rate_bpm", "burden").to_numpy(float).T
        label = f"{_label(name)} ({len(rate):,})" if name else None
        axes.plot(rate, 100 * burden, linestyle="", label=label, clip_on=False, **style, **look)
    axes.set_ylim(bottom=0)
    _legend(figure, axes, group_by, 3)
    return figure


@journal_style()
def mechanisms_figure(included: pd.DataFrame, groups: Groups, group_by: str | None) -> Figure:
    """Draw the verdicts of the fits, and the period of each focus that is the verdict."""
    figure = titled_figure("", TWO_COLUMNS, 2.9 + 0.1 * len(groups))
    verdicts, periods = figure.subplots(1, 2)
    fitted = _complete(included, "verdict")["verdict"]
    everyone = counted(len(included), "record")
    verdicts.set_title(f"a  Verdicts, in {len(fitted):,} of {everyone}", loc="left")
    with_period = len(_complete(included, "te_s"))
    periods.set_title(f"b  Period of the focus, in {counted(with_period, 'record')}", loc="left")
    styles = list(_styles(included, groups))
    if fitted.empty:
        explain_empty(verdicts, "no included record could be fitted")
    else:
        _draw_verdicts(verdicts, fitted, styles)
        _legend(figure, verdicts, group_by, 6)
    if with_period:
        _draw_periods(periods, styles)
    else:
        explain_empty(periods, "no record has a focus as its verdict")
    return figure


def _draw_verdicts(axes: Axes, verdicts: pd.Series, styles: Styles) -> None:
    names = sorted(set(verdicts), key=lambda name: (name in ("ambiguous", "none"), name))
    labels, left = [name.replace("_", " ") for name in names], np.zeros(len(names))
    for name, group, style in styles:
        counts = [np.sum(group["verdict"] == each) for each in names]
        label = _label(name) if name else None
        bars = axes.barh(labels, counts, 0.6, left, color=style["color"], label=label)
        left += counts
    axes.bar_label(bars, [f"{total:,.0f}" for total in left], padding=3)
    axes.set(xlabel="Records", xlim=(0, 1.12 * left.max()), ylim=(max(len(names), 3) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_periods(axes: Axes, styles: Styles) -> None:
    """Draw a dot for each record and a line at each group's median."""
    jitter = np.random.default_rng(0)
    for place, (_, group, style) in enumerate(styles):
        if len(te := group["te_s"].dropna().to_numpy(float)):
            x = place + jitter.uniform(-0.15, 0.15, len(te)) * (len(te) > 1)
            axes.plot(x, te, linestyle="", markersize=_marker_size(len(te)), alpha=0.8, **style)
            axes.hlines(np.median(te), place - 0.28, place + 0.28, color="black", linewidth=1)
    names = [_label(name, 14) or "all" for name, _, _ in styles]
    is_crowded = len(names) * max(map(len, names)) > 45
    slant: Style = {"rotation": 30, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(len(styles)), names, **slant)
    axes.set(xlim=(-0.6, len(styles) - 0.4), ylabel="$t_E$ (s)")


@journal_style()
def zone_map_figure(included: pd.DataFrame, groups: Groups, group_by: str | None) -> Figure:
    """Place the patients on the zones of pure parasystole, since each has a PRC of its own."""
    from parasweep.cubes.run import sweep  # It brings the kernels with it.
    from parasweep.plotting.plane import plane_of
    from parasweep.plotting.zones import draw_zones

    figure = titled_figure("", TWO_COLUMNS, 4.0 + 0.08 * len(groups))
    axes = figure.add_subplot()
    x, y = _complete(included, "best_te_ts", "best_theta_ts").to_numpy(float).T
    if not len(x):
        explain_empty(axes, "a focus is the best model of no included record")
        return figure
    cube = sweep(
        prc="pure",
        te_ts=np.linspace(1, max(4, x.max() + 0.2), _CELLS[0]),
        theta_ts=np.linspace(0, np.clip(y.max() + 0.05, 0.8, _MOST_THETA_TS), _CELLS[1]),
        iterations=2000,
        threads=1,
    )
    _draw_foci(axes, list(_styles(included, groups)), 1.5 * _marker_size(len(x)))
    _legend(figure, axes, group_by, 6)  # The zones' labels are fitted to the room that it leaves.
    draw_zones(axes, plane_of(cube), legend=False, marks=list(zip(x, y, strict=True))[:50])
    axes.set_xlim(left=x.min() - 0.05 if x.min() < 1 else None)
    title = f"Fitted foci of {counted(len(x), 'record')}, on the zones of pure parasystole"
    axes.set_title(title, loc="left")
    axes.set_title("Hollow: best model, but not the verdict", loc="right", size=7)
    return figure


def _draw_foci(axes: Axes, styles: Styles, size: float) -> None:
    look: Style = {"linestyle": "", "markersize": size, "zorder": 10, "clip_on": False}
    for name, group, style in styles:
        placed = _complete(group, "best_te_ts", "best_theta_ts", "verdict", "best_model")
        spots = placed[["best_te_ts", "best_theta_ts"]].to_numpy(float)
        is_verdict = (placed["verdict"] == placed["best_model"]).to_numpy(bool)
        label = f"{_label(name)} ({len(spots):,})" if name else None
        axes.plot(*spots[is_verdict].T, label=label, mec="black", mew=0.6, **style, **look)
        axes.plot(*spots[~is_verdict].T, mfc="white", mew=1.2, **style, **look)
