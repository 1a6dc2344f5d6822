"""The patient of Bury et al. 2023: parasystole with a conduction delay, on the circle map."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parasweep.cubes.run import sweep
from parasweep.orbits import Orbit, orbit
from parasweep.paper import Claim, PaperFigure
from parasweep.plotting.style import BLUE, TWO_COLUMNS, dots, journal_style
from parasweep.records.intervals import measure_ectopy

TE, THETA, LAG, SLOPE = 2.25, 0.34, 0.40, 0.89
PRC = {"name": "patient", "points": [[0, 0], [0.5, 0], [0.5, -0.445], [1, 0]]}
RATES = np.arange(451, 1351, 2) / 1000
"""Sinus intervals in seconds."""
INTERCEPT = 0.6035


@cache
def at(ts: float, **keys: Any) -> Orbit:
    ratios: dict[str, Any] = {"te_ts": TE / ts, "theta_ts": THETA / ts, "conduction_ts": LAG / ts}
    return orbit(prc=PRC, ts=ts, iterations=2000, **ratios, **keys)


@cache
def bigeminy() -> tuple[np.ndarray, np.ndarray]:
    """Measure V-N and V-V, one of each for every rate from 0.65 to 1.05 s."""
    found = [measure_ectopy(at(ts).beats).intervals for ts in np.linspace(0.65, 1.05, 17).tolist()]
    return np.array([each.pei[-1] for each in found]), np.array([each.vv[-1] for each in found])


@cache
def _fractions() -> tuple[np.ndarray, np.ndarray]:
    """Compute the ectopic fraction of the map and of the beat-by-beat model at each of RATES."""
    hearts = sweep("parasystole", prc=PRC, te=TE, theta=THETA, conduction=LAG, ts=RATES)
    return np.array([at(ts).ectopic_fraction for ts in RATES]), hearts["ectopic_fraction"].values


@journal_style()
def _figure() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 2.6))
    cobweb, line, rates = figure.subplots(1, 3, width_ratios=(1, 1, 1.4))
    at(0.8, transient=0).plot_cobweb(cobweb, points=30).set_aspect("auto")

    pause, vv = bigeminy()
    line.plot(pause, SLOPE * pause + INTERCEPT, color="black", lw=0.8, label="Their line")
    dots(line, pause, vv, BLUE, "Map")
    line.set(xlabel="V-N interval (s)", ylabel="V-V interval (s)")
    line.legend()

    on_map, beat_by_beat = _fractions()
    rates.plot(RATES, beat_by_beat, color="0.75", lw=3, label="Beat by beat")
    rates.plot(RATES, on_map, color=BLUE, lw=0.8, label="Map")
    rates.set(xlabel="Sinus interval (s)", ylabel="Ectopic fraction", ylim=(0, 0.55))
    rates.legend(loc="lower center")
    for axes, letter in zip(figure.axes, "ABC", strict=False):
        axes.set_title(letter, loc="left", weight="bold")
    return figure


FIGURES = (
    PaperFigure(
        "2023_patient",
        "The patient as a map with a conduction delay: g = 1 below phase 0.5 and 1 + 0.89(φ − 1) "
        "from there, t_E 2.25 s, θ 0.34 s and a delay of 0.40 s. A: the way into bigeminy at t_S "
        "0.8 s. B: V-V against V-N in bigeminy, at t_S from 0.65 to 1.05 s. C: the ectopic "
        "fraction of the map and of the model parasystole. It is 0.5 in bigeminy.",
        _figure,
    ),
)


def claims() -> list[Claim]:
    slope, intercept = np.polyfit(*bigeminy(), 1)
    end = max(ts for ts in RATES if at(ts).rhythm == "bigeminy")
    on_map, beat_by_beat = _fractions()
    share = np.mean(np.abs(on_map - beat_by_beat) < 0.01)
    return [
        Claim(
            "Patient",
            "V-V against V-N in bigeminy",
            f"{SLOPE}·(V-N) + {INTERCEPT} s",
            f"{slope:.4f}·(V-N) + {intercept:.4f} s",
            np.allclose([slope, intercept], [SLOPE, INTERCEPT], rtol=0, atol=1e-4),
            "Both within 0.0001. The values are from the authors' code and from excerpts.",
        ),
        Claim(
            "Patient",
            "t_S at which bigeminy ends",
            f"not printed; t_E/2 is {TE / 2} s",
            f"{end:.3f} s",
            abs(end - TE / 2) <= 0.002,
            "Within one step of 0.002 s. Bigeminy needs V-V = 2·t_S, and this curve only shortens "
            "t_E, so the authors' parameters have it end where 2·t_S = t_E.",
        ),
        Claim(
            "Patient",
            "the map beside the beat-by-beat model",
            "the same rhythm",
            f"ectopic fraction within 0.01 at {100 * share:.0f} % of the rates",
            bool(share >= 0.95),
            f"At 95 % or more of {len(RATES)} sinus intervals from 0.45 to 1.35 s.",
        ),
    ]
