"""The basic models of Schulte-Frohlinde et al. 2002. Their heartprints are in `heartprints`."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from parasweep.core.parameters import Array
from parasweep.core.prc import named_curve
from parasweep.cubes.run import sweep
from parasweep.paper import Claim, PaperFigure
from parasweep.paper.figures import draw_fractions, draw_shift, schematic_figure
from parasweep.plotting.plane import plane_of
from parasweep.plotting.style import TWO_COLUMNS, VERMILION, journal_style
from parasweep.plotting.zones import draw_zones
from parasweep.simulation import simulate

THETA, RATE, CHANCE, COUPLING = 0.4, 0.5, 0.36, 0.6
_SHARED = {"theta": THETA, "blocking": "refractory"}
BASIC_MODELS: dict[str, dict[str, Any]] = {
    "random": {"model": "random", "rate": RATE, **_SHARED},
    "fixed coupling": {
        "model": "fixed_coupling",
        "probability": CHANCE,
        "coupling_interval": COUPLING,
        **_SHARED,
    },
    "pure parasystole": {"model": "parasystole", "prc": "pure", "te": 1.75, **_SHARED},
    "strong coupling": {"model": "parasystole", "prc": "strong", "te": 1.75, **_SHARED},
}
STAIRCASE: dict[str, Any] = {"ts": 0.5, "ts_step": 1 / 128, "step_beats": 1000, "beats": 96_000}
STEPS = 0.5 + np.arange(96) / 128
FIG_6_PERIOD = 1.503
"""The caption has "≈ 1.5 s". At exactly 1.5 s, every step of the staircase closes a cycle."""
_EQUATION_7 = (STEPS - THETA) / FIG_6_PERIOD


def _fig_5() -> Figure:
    changes: tuple[dict[str, Any], ...] = ({}, {"coupling_interval": 0.5}, {"te": 1.2})
    series = {
        f"({letter}) {name.capitalize()}": simulate(ts=0.7, beats=20, **keys | change)
        for letter, change, (name, keys) in zip("abc", changes, BASIC_MODELS.items(), strict=False)
    }
    return schematic_figure(series, THETA, seconds=14)


@cache
def _fraction(name: str, noise: float = 0) -> Array:
    keys = BASIC_MODELS[name]
    if "te" in keys:
        keys = keys | {"te": FIG_6_PERIOD, "noise": noise}
    fraction: Array = sweep(ts=STEPS, beats=200_000, **keys).ectopic_fraction.to_numpy()
    return fraction


@journal_style()
def _fig_6() -> Figure:
    formulas = (
        {"Eq. 3": RATE * (STEPS - THETA)},
        {"Eq. 4": np.full(96, CHANCE / (1 + CHANCE)), "Eq. 5": np.full(96, CHANCE)},
        {"Eq. 7": _EQUATION_7},
        {"Eq. 7": _EQUATION_7},
    )
    figure = Figure(figsize=(TWO_COLUMNS, 4.8))
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, letter, name, lines in zip(panels, "abcd", BASIC_MODELS, formulas, strict=True):
        draw_fractions(axes, STEPS, {"Simulation": _fraction(name)}, lines)
        axes.set_title(f"({letter}) {name.capitalize()}", loc="left")
        axes.set_xlabel("Sinus interval $t_S$ (s)")
        axes.label_outer()
    return figure


@cache
def _triplets() -> xr.Dataset:
    """With t_S = 1 s, times are ratios. The offset keeps the grid off rational ones."""
    te, theta = np.linspace(1, 4, 601) + 1e-3 * 2**0.5, np.linspace(0, 0.95, 191)
    return sweep("parasystole", prc="pure", ts=1, te=te, theta=theta, beats=2500, transient=0)


@journal_style()
def _fig_9() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 4.2))
    axes = figure.add_subplot()
    draw_zones(axes, plane_of(_triplets(), ("te", "theta")))
    axes.set(xlabel="$t_E/t_S$", ylabel=r"$\theta/t_S$")
    arrow = {"arrowstyle": "<->", "linestyle": "--", "linewidth": 0.7, "color": VERMILION}
    axes.annotate("", (2.5, 0.6), (3.5, 0.6), arrowprops=arrow, zorder=2.5)
    return figure


@journal_style()
def _fig_10() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 2.1))
    panels = figure.subplots(1, 3, sharey=True)
    for axes, letter, name in zip(panels, "abc", ("weak", "strong", "record4"), strict=True):
        draw_shift(axes, named_curve(name))
        axes.set_title(f"({letter}) {name}", loc="left")
        axes.label_outer()
    return figure


FIGURES = (
    PaperFigure(
        "2002_fig5",
        "Fig. 5. Beat sequences at t_S 0.7 s and θ 0.4 s: (a) random discharges at 0.5 per "
        "second, (b) a coupling interval of 0.5 s with probability 0.36, (c) a focus with t_E "
        "1.2 s. A discharge with no box is concealed.",
        _fig_5,
    ),
    PaperFigure(
        "2002_fig6",
        "Fig. 6. The ectopic fraction of the four basic models at θ 0.4 s, on the 96 sinus "
        "intervals of note 22, each for 200,000 beats. (a) 0.5 discharges per second. (b) A "
        "coupling interval of 0.6 s with probability 0.36. (c) t_E 1.503 s. (d) The same, with "
        "the curve of Fig. 10b.",
        _fig_6,
    ),
    PaperFigure(
        "2002_fig9",
        "Fig. 9. The NIB triplets of pure parasystole, from the beat-by-beat model. The arrow "
        "spans Record 3. The paper gives no numbers for the arrow of Record 4.",
        _fig_9,
    ),
    PaperFigure(
        "2002_fig10",
        "Fig. 10. The three phase response curves, as T. Bury read them off the printed figure.",
        _fig_10,
    ),
)


def claims() -> list[Claim]:
    return [*_rivals(), *_parasystole()]


def _rivals() -> Iterator[Claim]:
    ratio = _fraction("random") / (RATE * (STEPS - THETA))
    yield Claim(
        "Fig. 6a",
        "ectopic fraction of random discharges",
        "under Eq. 3, with a smaller slope",
        f"{ratio.mean():.2f} of Eq. 3 on average, {ratio[-1]:.2f} at t_S 1.24 s",
        bool(ratio.mean() < 1 and ratio[-1] < ratio[0]),
        "Below Eq. 3 on average, and more so at the longest t_S than at the shortest.",
    )
    fraction, interpolated = _fraction("fixed coupling"), STEPS > COUPLING + THETA
    for where, rates, steps, printed in (
        ("Fig. 6b", "below 0.6 s", STEPS < COUPLING, 0),
        ("Eq. 4", "from 0.6 to 1 s", (STEPS > COUPLING) & ~interpolated, 0.2647),
        ("Eq. 5", "above 1 s", interpolated, CHANCE),
    ):
        ours = fraction[steps].mean()
        quantity = f"ectopic fraction of fixed coupling, t_S {rates}"
        agrees = np.allclose(fraction[steps], printed, rtol=0, atol=0.005)
        yield Claim(
            where, quantity, f"{printed}", f"{ours:.4f}", agrees, "Within 0.005 at each t_S."
        )


def _parasystole() -> Iterator[Claim]:
    for noise in 0, 0.07:
        error = np.abs(_fraction("pure parasystole", noise) - _EQUATION_7).max()
        quantity = f"ectopic fraction of pure parasystole, noise {noise} s"
        note = f"Within 0.005 at each t_S. Assumed: t_E {FIG_6_PERIOD} s for the printed ≈ 1.5 s."
        yield Claim("Fig. 6c", quantity, "Eq. 7", f"Eq. 7 ± {error:.4f}", error < 0.005, note)

    change = np.abs(_fraction("strong coupling") - _EQUATION_7).max()
    quantity, ours = "ectopic fraction with strong coupling", f"up to {change:.2f} from Eq. 7"
    yield Claim("Fig. 6d", quantity, "changed significantly", ours, change > 0.1, "By over 0.1.")

    cube = _triplets()
    broken = int(((cube.nib_distinct >= 3) & ~cube.obeys_rules).sum())
    yield Claim(
        "Fig. 9",
        "cells with over three NIB values, or three that break the rules",
        "none",
        f"{broken} of {cube.rhythm.size:,}",
        broken == 0,
        "One value is odd, and the two smaller sum to one less than the largest.",
    )
