"""A phase response curve, and the measurements that it was fitted to."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from parasweep.core.prc import FAMILIES, Curve, build_curve, sample_phases
from parasweep.core.prc_input import curve_of
from parasweep.plotting.style import BLUE, GREY, VERMILION, dots, journal_style, literal

_RESAMPLES_SHOWN = 20


def draw_curve(ax: Axes, curve: Curve, coupling: float = 1.0, **line: Any) -> Axes:
    """g(φ), broken where it jumps."""
    phases = sample_phases(curve)
    gaps = np.searchsorted(phases, curve.jumps)
    g = 1 + coupling * curve.shift(phases)
    if not line:
        ax.axhline(1, color="0.7", linewidth=0.5)
    ax.plot(np.insert(phases, gaps, np.nan), np.insert(g, gaps, np.nan), **{"color": "k", **line})
    ax.set(xlim=(0, 1), xlabel=r"$\phi$", ylabel="$T/t_E$")
    return ax


@journal_style()
def draw_definition(ax: Axes, name: str, definition: Mapping[str, Any], legend: bool) -> Axes:
    """A cube's curve. A measured one comes with its points, its band and some resamples."""
    curve = curve_of(definition, 0)
    ax.set_title(f"Curve {literal(name)}", loc="left")
    draw_curve(ax, build_curve(curve)).lines[-1].set(label="Curve", zorder=4)
    if measurements := definition.get("measurements"):
        for number, resample in enumerate(definition["fitted"][1 : _RESAMPLES_SHOWN + 1]):
            label = "" if number else "Resamples"
            draw_curve(ax, build_curve(resample), color=BLUE, lw=0.3, alpha=0.5, label=label)
        _draw_measurements(ax, measurements)
        ax.set_title(_method(curve, measurements), loc="right", fontsize=7)
        if legend:
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=5)
    ax.set(xlabel=r"Phase of the stimulus, $\phi$", ylabel="Cycle over control, $g = T/t_E$")
    return ax


def _draw_measurements(ax: Axes, measurements: Mapping[str, Any]) -> None:
    phase, lower, upper = np.transpose(measurements["band"])
    ax.fill_between(phase, 1 + lower, 1 + upper, color=BLUE, alpha=0.2, lw=0, label="95 % band")
    phase, shift = np.transpose(measurements["points"])
    left_out = np.isin(np.arange(len(phase)), measurements["outliers"])
    dots(ax, phase[~left_out], 1 + shift[~left_out], GREY, "Points")
    ax.lines[-1].set(zorder=3, rasterized=len(phase) > 1000)
    if left_out.any():
        # One that is far off stands at the frame, so that it does not squash the curve.
        low, high = ax.get_ylim()
        shown = np.clip(1 + shift[left_out], 2 * low - high, 2 * high - low)
        ax.plot(phase[left_out], shown, "x", color=VERMILION, ms=3.5, mew=0.8, label="Outliers")


def _method(curve: Mapping[str, Any], measurements: Mapping[str, Any]) -> str:
    how = "smoothed" + "".join(f", jump at {jump:.3f}" for jump in curve.get("jumps", ()))
    if family := curve.get("family"):
        how = f"{family}: " + ", ".join(f"{p.name} {curve[p.name]:.3g}" for p in FAMILIES[family])
    facts = f"{len(measurements['points']):,} points, noise {measurements['noise']:.2g}"
    return literal("; ".join([facts, *measurements["notes"]]) + f"\n{how}")
