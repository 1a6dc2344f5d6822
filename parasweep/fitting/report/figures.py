"""The figure of a fit sets the record beside the best model, the scores, the PRC and its zones."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from parasweep.core.parameters import Array
from parasweep.cubes.run import sweep
from parasweep.errors import InputError
from parasweep.fitting.judge.free_runs import Heart, built
from parasweep.fitting.report.saved import Findings
from parasweep.fitting.score import errors_for
from parasweep.fitting.search.ranges import CONSTRAINED, KNOTS, constrained_spans
from parasweep.models.heart.likelihood import PHASES
from parasweep.plotting.plane import plane_of
from parasweep.plotting.style import (
    BLUE,
    GREY,
    SKY,
    TWO_COLUMNS,
    VERMILION,
    explain_empty,
    journal_style,
    occupied_range,
    titled_figure,
)
from parasweep.plotting.zones import draw_zones
from parasweep.records.figures import MIN_CYCLES, SINUS_LABEL
from parasweep.records.intervals import measure_ectopy
from parasweep.records.statistics import Heartprint, centres, heartprint

VERDICTS = {"none": "no mechanism fits", "ambiguous": "the mechanism is ambiguous"}


def title_of(found: Findings) -> str:
    name, verdict = found.record.ectopy.beats.name[:50] or "Record", found.verdict.name
    return f"{name}: {VERDICTS.get(verdict, verdict.replace('_', ' '))}"


@journal_style()
def fit_figure(found: Findings, figure: Figure | None = None) -> Figure:
    figure = titled_figure(title_of(found), TWO_COLUMNS, 9.6, figure)
    rows = figure.add_gridspec(4, height_ratios=(3.1, 2.1, 1.7, 2.5))
    top, scores, curves, bottom = (figure.add_subfigure(rows[i]) for i in range(4))
    draw_comparison(top, found)
    landscape, held_out = scores.subplots(1, 2, width_ratios=(2.4, 1))
    draw_landscape(landscape, found)
    draw_held_out(held_out, found, "e  Held-out part")
    prc, noise = curves.subplots(1, 2, width_ratios=(1.6, 1))
    draw_prc(prc, found)
    draw_noise_curve(noise, found)
    draw_path(bottom.subplots(), found)
    return figure


_COLUMNS = {"vv": "V-V interval (s)", "nib": "NIB", "coupling": "Coupling interval (s)"}


def draw_comparison(figure: SubFigure, found: Findings) -> None:
    record = heartprint(found.record.ectopy)
    run = measure_ectopy(found.runs.series(found.heart), found.interpolated)
    model = heartprint(run, float(np.diff(record.ts_edges).mean()))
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
                model_title = f"b  Model: {found.heart['model'].replace('_', ' ')}"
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


def draw_landscape(axes: Axes, found: Findings) -> None:
    score = found.cubes["parasystole"]["score"]
    plane = score.max([dim for dim in score.dims if dim not in ("prc", "te")])
    rows, periods = np.arange(plane.sizes["prc"]), plane["te"].values
    lowest = float(plane.quantile(0.25))
    mesh = axes.pcolormesh(
        periods, rows, plane.values, vmin=lowest, cmap="viridis", rasterized=True
    )
    axes.set_yticks(rows, [name.replace("_", ", ") for name in plane["prc"].values], fontsize=6)
    axes.invert_yaxis()
    axes.set_xlabel("Ectopic period $t_E$ (s)")
    axes.set_title("d  Parasystole on the coarse grid", loc="left")
    bar = axes.figure.colorbar(mesh, ax=axes, extend="min", pad=0.02)
    bar.set_label("Score (nats per PVC)")

    te = _period(found.focus, found.focus["ts_reference"])
    marks = {te / 2: "$t_E/2$", te: "$t_E$", 2 * te: "$2t_E$"}
    shown = {at: label for at, label in marks.items() if periods[0] <= at <= periods[-1]}
    axes.secondary_xaxis("top").set_ticks(list(shown), list(shown.values()), fontsize=7)
    for at in shown:
        axes.axvline(at, color="white", linewidth=0.6, linestyle="-" if at == te else ":")


def _period(focus: Heart, ts: Any) -> Any:
    return focus["te"] + focus.get("te_slope", 0.0) * ts


def draw_held_out(axes: Axes, found: Findings, title: str) -> None:
    models = found.summary["models"]
    forecasts = models | {"own heartprint": found.summary["heartprint"]}
    for row, (name, scores) in enumerate(forecasts.items()):
        mean, error = scores["held_out"], scores["error"]
        colour = VERMILION if name == found.heart["model"] else BLUE if name in models else GREY
        axes.errorbar(
            mean, row, xerr=errors_for(0.975) * error, fmt="o", color=colour, markersize=3
        )
    axes.set_yticks(range(len(forecasts)), [name.replace("_", " ") for name in forecasts])
    axes.set(xlabel="Score (nats per PVC)", ylim=(len(forecasts) - 0.5, -0.5))
    axes.grid(axis="y", linewidth=0.3)
    axes.set_title(title, loc="left")


def draw_noise_curve(axes: Axes, found: Findings) -> None:
    noise, correlation = (np.array(each, float) for each in found.summary["noise_curve"].values())
    axes.plot(noise, correlation, "o-", color=BLUE, markersize=2.5)
    axes.axvline(found.focus["noise"], color=VERMILION, linewidth=0.8, label="fitted")
    axes.set(xlabel=r"Noise $\sigma$ (s)", ylabel="Correlation")
    axes.set_title("g  NIB histograms, parasystole", loc="left")
    axes.legend(handlelength=1.2)


_MARGIN = 0.12
_CELLS = (480, 120)
_MOST_THETA_TS = 0.98


def draw_prc(axes: Axes, found: Findings) -> None:
    shift = found.focus["coupling"] * built(found.focus)["prc"].shift(PHASES)
    band = 2 * np.interp(PHASES, KNOTS, np.minimum(found.prc_errors, CONSTRAINED))
    constrained = np.zeros(len(PHASES), bool)
    for low, high in constrained_spans(found.prc_errors):
        constrained |= np.clip(PHASES, low, high) == PHASES
    axes.axhline(0, color="black", linewidth=0.4)
    axes.plot(PHASES, shift, ":", color=GREY, label="not constrained")
    axes.plot(
        PHASES, np.where(constrained, shift, np.nan), color=BLUE, label="constrained, ± 2 s.e."
    )
    axes.fill_between(PHASES, shift - band, shift + band, constrained, color=SKY, alpha=0.4, lw=0)
    axes.set(xlabel=r"Phase $\phi$", ylabel=r"$g(\phi) - 1$", xlim=(0, 1))
    axes.set_ylim(min(shift.min(), -0.05) - 0.06, max(shift.max(), 0.05) + 0.06)
    doubt = "" if found.verdict.name == "parasystole" else ", if it were parasystole"
    name = found.best["prc"] or found.summary["models"]["parasystole"]["parameters"]["prc"]
    axes.set_title(f"f  Fitted PRC ({name}){doubt}", loc="left")
    axes.legend(handlelength=1.5)


class RatePath(NamedTuple):
    """The best parasystole moves along this line of the circle map as the heart rate rises."""

    ts: Array
    """These are the record's slow, median and fast sinus intervals: all but 1 % at each end."""
    te_ts: Array
    theta_ts: Array

    @property
    def surroundings(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Give the ends of a map's two axes that show the path and its neighbouring zones."""
        x, y = self.te_ts, self.theta_ts
        left, bottom = max(x.min() - _MARGIN, 1), min(max(y.min() - _MARGIN, 0), 0.7)
        right, top = max(x.max() + _MARGIN, left + 0.5), min(y.max() + _MARGIN, _MOST_THETA_TS)
        return (float(left), float(right)), (float(bottom), float(top))


def path_of(found: Findings) -> RatePath:
    """Find three points of the path, which is straight since both ratios are linear in 1/t_S."""
    focus = found.focus
    ts = np.quantile(found.record.ectopy.local_sinus_interval, [0.99, 0.5, 0.01])
    return RatePath(ts, _period(focus, ts) / ts, focus["theta"] / ts + focus["theta_slope"])


def draw_path(axes: Axes, found: Findings) -> None:
    """Draw the path over the map, which shows the zones that noise and a delay blur and shift."""
    focus, path = found.focus, path_of(found)
    (marked, x, y), (across, up) = path, path.surroundings
    try:
        cube = sweep(
            prc=focus["prc"],
            coupling=focus["coupling"],
            te_ts=np.linspace(*across, _CELLS[0]),
            theta_ts=np.linspace(*up, _CELLS[1]),
            iterations=2000,
            threads=1,
        )
    except InputError:
        explain_empty(axes, "the circle map cannot follow so long a delay as this PRC's")
    else:
        marks = list(zip(x, y, strict=True))
        draw_zones(axes, plane_of(cube), marks=marks)
        axes.set_title("", loc="right")
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        axes.plot(x, y, color="black", linewidth=3, alpha=0.3)  # Labels stay legible.
        axes.plot(x, y, "o", color="black", markersize=4, markeredgecolor="white")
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
