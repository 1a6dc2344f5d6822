"""The figure of a fit's forecast shows the backtest, and the burden at steady heart rates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from parasweep.core.parameters import Array
from parasweep.fitting.forecast.backtest import BAND, DRAWS, WORDS
from parasweep.fitting.forecast.forecaster import sources_of
from parasweep.fitting.forecast.rhythm import Rhythm
from parasweep.fitting.report.figures import title_of
from parasweep.fitting.report.saved import Findings
from parasweep.plotting.style import (
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    TWO_COLUMNS,
    VERMILION,
    journal_style,
    titled_figure,
)
from parasweep.records.day_figure import clock_axis

_MARGIN, _RATES = 1.2, 41
_BEHIND_A_LABEL = {"facecolor": "white", "linewidth": 0, "pad": 0.5}


@journal_style()
def forecast_figure(found: Findings) -> Figure:
    figure, backtest = titled_figure(title_of(found), TWO_COLUMNS, 6.8), found.summary["backtest"]
    rows = figure.add_gridspec(3, height_ratios=(2.5, 1.5, 2.6))
    top, middle, bottom = (figure.add_subfigure(rows[i]) for i in range(3))
    _draw_windows(top.subplots(), backtest, found.record.ectopy.beats.attrs.get("time_of_day_s"))
    crps, coverage = middle.subplots(1, 2, sharey=True)
    _draw_scores(crps, coverage, backtest["scores"])
    axes = bottom.subplots()
    handles = draw_by_rate(axes, burden_by_rate(found), found)
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set_title("d  Forecast from the whole record", loc="left")
    return figure


def _columns(rows: list[dict[str, Any]], *names: str) -> list[np.ndarray]:
    return [np.array([row[name] for row in rows]) for name in names]


def _draw_windows(axes: Axes, backtest: Mapping[str, Any], clock: float | None) -> None:
    length, shift = backtest["window_s"], clock or 0.0
    start, burden, bands = _columns(backtest["later"], "start", "burden", "forecast")
    earlier, seen = _columns(backtest["earlier"], "start", "burden")
    low, median, high = 100 * bands.T
    start, earlier = start + shift, earlier + shift
    band: dict[str, Any] = {"align": "edge", "color": BLUE, "alpha": 0.25, "linewidth": 0}
    axes.bar(start, high - low, length, low, **band, label="Forecast, 90 % band")
    axes.hlines(median, start, start + length, color=BLUE, label="Median")
    axes.plot(earlier + length / 2, 100 * seen, "o", color="0.6", ms=2, label="Seen by the fit")
    axes.plot(start + length / 2, 100 * burden, "ko", ms=2, label="Not seen")
    axes.use_sticky_edges = False
    axes.set(ylabel="PVC burden (%)")
    clock_axis(
        axes, min(earlier[0], start[0]), max(earlier[-1], start[-1]) + length, clock is not None
    )
    axes.set_title(f"a  Backtest, in windows of {length / 60:g} min", loc="left")
    axes.figure.legend(loc="outside lower center", ncols=4)


def _draw_scores(crps: Axes, coverage: Axes, scores: Mapping[str, Mapping[str, float]]) -> None:
    colours = [VERMILION, BLUE, BLUE, GREY, GREY]
    for axes, name in ((crps, "crps"), (coverage, "coverage")):
        bars = axes.barh(
            [WORDS[each].capitalize() for each in scores],
            [100 * score[name] for score in scores.values()],
            color=colours,
            height=0.6,
        )
        axes.bar_label(bars, fmt="{:.3g}", padding=2, fontsize=7, bbox=_BEHIND_A_LABEL)
    crps.invert_yaxis()
    crps.margins(x=0.15)
    crps.set_xlabel("CRPS (percentage points)")
    crps.set_title("b  Error; less is better", loc="left")
    coverage.axvline(90, color="black", linewidth=0.6, linestyle=":", zorder=0)
    coverage.set(xlabel="Windows in the 90 % band (%)", xlim=(0, 115), xticks=range(0, 101, 30))
    coverage.set_title("c  Coverage", loc="left")


class ByRate(NamedTuple):
    """This is a forecast of the burden at steady sinus rates, which are in beats a minute."""

    rates: Array
    sources: Array
    """Each draw came from this model."""
    burden: Array
    """The burden is in percent, along draws and rates."""
    is_new: Array
    """The record never had these rates."""


def burden_by_rate(found: Findings) -> ByRate:
    """Forecast one window at each of the record's heart rates, and somewhat beyond them."""
    forecaster, window = found.forecaster, found.summary["backtest"]["window_s"]
    slowest, fastest = 60 / np.quantile(forecaster.rates, [0.999, 0.001])
    rates = np.linspace(slowest / _MARGIN, fastest * _MARGIN, _RATES)
    rhythms = [Rhythm.steady(60 / rate, forecaster.record.end, window) for rate in rates]
    sources = sources_of(forecaster.weights, 2 * DRAWS)
    burden = 100 * forecaster.draw(rhythms, sources, is_timed=False).burden[..., 0]
    is_new = np.concatenate([*map(forecaster.share_at_new_rates, rhythms)]) > 0
    return ByRate(rates, sources, burden, is_new)


def draw_by_rate(axes: Axes, forecast: ByRate, found: Findings) -> list[Artist]:
    """Draw the forecast with its band and the record's windows, and return the legend's entries."""
    rates, sources, burden, is_new = forecast
    weights, backtest = found.forecaster.weights, found.summary["backtest"]
    low, median, high = np.quantile(burden, BAND, axis=0)
    axes.fill_between(rates, low, high, color=BLUE, alpha=0.25, linewidth=0, label="90 % band")
    axes.plot(rates, median, color=BLUE, label="Median")
    models = [name for name, weight in weights.items() if 0 < weight < 1]
    for name, colour in zip(models, (VERMILION, GREEN, PURPLE, GREY), strict=False):
        label = f"{name.replace('_', ' ').capitalize()} alone ({weights[name]:.0%})"
        axes.plot(rates, np.median(burden[sources == name], 0), "--", c=colour, lw=0.8, label=label)
    ts, seen = _columns(backtest["earlier"] + backtest["later"], "ts", "burden")
    axes.plot(60 / ts, 100 * seen, "ko", ms=2, label="Windows of the record")
    shade: dict[str, Any] = {"facecolor": "0.9", "linewidth": 0, "zorder": 0}
    for rate in rates[is_new]:
        half = (rates[1] - rates[0]) / 2
        axes.axvspan(rate - half, rate + half, antialiased=False, **shade)
    axes.set(xlabel="Steady sinus rate (1/min)", ylabel="PVC burden (%)", xlim=rates[[0, -1]])
    return [*axes.get_legend_handles_labels()[0], Patch(label="Rates that it never had", **shade)]
