"""The score landscape, the held-out scores, and the correlation against noise."""

import numpy as np
from matplotlib.axes import Axes

from parasweep.figures.records.axes import GREY
from parasweep.figures.style import BLUE, VERMILION
from parasweep.fitting.evidence import Evidence
from parasweep.fitting.parts import errors_for


def draw_landscape(axes: Axes, evidence: Evidence) -> None:
    score = evidence.searches["parasystole"].cubes["parasystole"]["score"]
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

    te = evidence.focus.values["te"]
    marks = {te / 2: "$t_E/2$", te: "$t_E$", 2 * te: "$2t_E$"}
    shown = {at: label for at, label in marks.items() if periods[0] <= at <= periods[-1]}
    axes.secondary_xaxis("top").set_ticks(list(shown), list(shown.values()), fontsize=7)
    for at in shown:
        axes.axvline(at, color="white", linewidth=0.6, linestyle="-" if at == te else ":")


def draw_held_out(axes: Axes, evidence: Evidence) -> None:
    forecasts = evidence.scores | {"own heartprint": evidence.reference}
    for row, (name, scores) in enumerate(forecasts.items()):
        mean, error = evidence.held_out.mean_and_error(scores)
        colour = VERMILION if name == evidence.estimate.best.mechanism else BLUE
        colour = colour if name in evidence.scores else GREY
        axes.errorbar(
            mean, row, xerr=errors_for(0.975) * error, fmt="o", color=colour, markersize=3
        )
    axes.set_yticks(range(len(forecasts)), [name.replace("_", " ") for name in forecasts])
    axes.set(xlabel="Score (nats per PVC)", ylim=(len(forecasts) - 0.5, -0.5))
    axes.grid(axis="y", linewidth=0.3)
    axes.set_title("e  Held-out blocks", loc="left")


def draw_noise_curve(axes: Axes, evidence: Evidence) -> None:
    noise, correlation = (np.array(each, float) for each in evidence.noise_curve.values())
    axes.plot(noise, correlation, "o-", color=BLUE, markersize=2.5)
    axes.axvline(evidence.focus.values["noise"], color=VERMILION, linewidth=0.8, label="fitted")
    axes.set(xlabel=r"Noise $\sigma$ (s)", ylabel="Correlation")
    axes.set_title("g  NIB histograms, parasystole", loc="left")
    axes.legend(handlelength=1.2)
