"""Weak coupling and noise: the simulations of Schulte-Frohlinde et al. 2001."""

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
from parasweep.paper.figures import draw_fractions, draw_shift, nib_histograms_figure
from parasweep.plotting.style import TWO_COLUMNS, journal_style

APPARENT_PERIOD, NOISE = 1.67, 0.07
THETA, THETA_SLOPE = 0.17, 0.29
REFRACTORY = {"theta": THETA, "theta_slope": THETA_SLOPE}
COUPLED: dict[str, Any] = {"prc": "weak", "te": 1.76, "noise": NOISE, **REFRACTORY}
# At exactly 1.67 s, round sinus intervals would close short cycles, which Eq. 2 does not cover.
PURE: dict[str, Any] = {"prc": "pure", "te": APPARENT_PERIOD + 1e-4 * 2**0.5, **REFRACTORY}

RATES = [0.51, 0.55, 0.61]
LOCKED = 0.55
BEATS, _RUNS = 1_000_000, 64
PURE_TWOS, COUPLED_TWOS = 2465, 686
"""Fig. 3 has these counts of NIB 2 at `LOCKED`. The first tells how many beats a panel holds."""
_SHOWN_NIB = 30
_CONSTANT = "Assumed: a constant t_S, where the paper used the patient's intervals."


@cache
def _pure() -> xr.Dataset:
    return sweep("parasystole", ts=RATES, beats=BEATS, **PURE)


@cache
def _coupled() -> xr.Dataset:
    """Average many runs, since the counts of one scatter by 1 %."""
    runs = sweep("parasystole", ts=RATES, beats=BEATS, seed=range(_RUNS), **COUPLED)
    means = runs[["nib_prob", "ectopic_fraction", "rotation"]].mean("seed")
    return runs.isel(seed=0).assign(means.data_vars)


def _counts(cube: xr.Dataset, ts: float) -> Array:
    """Compute the expected NIB histogram of a record as long as that of Fig. 3's middle panel."""
    pure, cell = _pure().sel(ts=LOCKED), cube.sel(ts=ts)
    beats = PURE_TWOS / float(pure.ectopic_fraction * pure.nib_prob[2])
    counts: Array = beats * float(cell.ectopic_fraction) * cell.nib_prob.to_numpy()
    return counts


def _histograms(cube: xr.Dataset) -> Figure:
    return nib_histograms_figure(
        {f"$t_S$ = {ts} s": _counts(cube, ts).round()[: _SHOWN_NIB + 1] for ts in RATES}
    )


def _equation_2(ts: Array | float) -> Array:
    return np.asarray((ts - THETA - THETA_SLOPE * ts) / APPARENT_PERIOD)


@cache
def _fractions() -> tuple[Array, dict[str, Array]]:
    ts = np.arange(470, 641, 5) / 1000
    models = {
        "No coupling": PURE,
        "No coupling, with noise": PURE | {"noise": NOISE},
        "Coupling and noise": COUPLED,
    }
    return ts, {
        label: sweep("parasystole", ts=ts, beats=BEATS, **keys).ectopic_fraction.to_numpy()
        for label, keys in models.items()
    }


@journal_style()
def _fig_4() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 2.7))
    fraction, curve = figure.subplots(1, 2, width_ratios=(1.6, 1))
    ts, simulated = _fractions()
    draw_fractions(fraction, APPARENT_PERIOD / ts, simulated, {"Eq. 2": _equation_2(ts)})
    fraction.set(xlabel="Apparent period over sinus interval, 1.67 s / $t_S$", ylim=(0, 0.2))
    fraction.set_title("(a)", loc="left")
    draw_shift(curve, named_curve("weak"))
    curve.set_title("(b)", loc="left")
    return figure


FIGURES = (
    PaperFigure(
        "2001_fig3a",
        "Fig. 3a. NIB histograms of pure parasystole with t_E 1.67 s and θ = 0.17 s + 0.29 t_S. "
        "All panels are scaled to the number of sinus beats that gives the printed 2,465 counts "
        "of NIB 2 at t_S 0.55 s. Values above 30 are not shown.",
        lambda: _histograms(_pure()),
    ),
    PaperFigure(
        "2001_fig3c",
        "Fig. 3c. As Fig. 3a, with the curve of Fig. 4b, t_E 1.76 s and noise of 0.07 s. "
        + _CONSTANT,
        lambda: _histograms(_coupled()),
    ),
    PaperFigure(
        "2001_fig4",
        "Fig. 4. (a) The ectopic fraction for t_S from 0.47 to 0.64 s. Noise alone leaves it on "
        "Eq. 2; coupling hides the focus in the refractory period near a ratio of 3. (b) The "
        "curve, named weak, as T. Bury read it off Fig. 10a of the 2002 paper.",
        _fig_4,
    ),
)


def claims() -> list[Claim]:
    return [*_fig_3(), *_fig_4_claims()]


def _commonest(cube: xr.Dataset, ts: float) -> str:
    return ", ".join(map(str, sorted(cube.nib_top.sel(ts=ts).values)))


def _fig_3() -> Iterator[Claim]:
    pure, coupled = _pure(), _coupled()
    found = "; ".join(_commonest(pure, ts) for ts in RATES)
    agrees = bool(pure.obeys_rules.all())
    quantity, note = "NIB at t_S 0.51, 0.55 and 0.61 s", "Three values that obey the rules."
    yield Claim("Fig. 3a", quantity, "triplets", found, agrees, note)

    for ts in RATES[0], RATES[-1]:
        triplet, found = _commonest(pure, ts), _commonest(coupled, ts)
        quantity, printed = f"commonest NIB at t_S {ts} s", f"the triplet of Fig. 3a ({triplet})"
        yield Claim("Fig. 3c", quantity, printed, found, found == triplet, _CONSTANT)

    counts = _counts(coupled, LOCKED)
    peaks = counts[[2, 5, 8, 11]]
    yield Claim(
        "Fig. 3c",
        "NIB at t_S 0.55 s",
        "2, 5, 8, 11, falling off",
        "counts " + ", ".join(f"{count:.0f}" for count in peaks),
        bool(
            (np.diff(peaks) < 0).all() and np.delete(counts[:12], [2, 5, 8, 11]).max() < peaks[-1]
        ),
        "Each count is below the one before, and above all between them.",
    )
    yield Claim(
        "Fig. 3c",
        "count of NIB 2 at t_S 0.55 s",
        f"{COUPLED_TWOS}",
        f"{counts[2]:.0f}",
        abs(counts[2] / COUPLED_TWOS - 1) <= 0.1,
        f"Within 10 %, in as many sinus beats as give Fig. 3a its {PURE_TWOS:,}. {_CONSTANT}",
    )
    periods = (coupled.ts / coupled.rotation).to_numpy()
    yield Claim(
        "Fig. 3c",
        "apparent period at t_S 0.51, 0.55 and 0.61 s",
        f"about {APPARENT_PERIOD} s",
        ", ".join(f"{period:.3f}" for period in periods) + " s",
        np.allclose(periods, APPARENT_PERIOD, rtol=0, atol=0.02),
        "The mean time between discharges, within 0.02 s.",
    )


def _fig_4_claims() -> Iterator[Claim]:
    ts, simulated = _fractions()
    for label, fraction in list(simulated.items())[:2]:
        error = np.abs(fraction - _equation_2(ts)).max()
        quantity, ours = f"ectopic fraction: {label.lower()}", f"Eq. 2 ± {error:.4f}"
        yield Claim("Fig. 4a", quantity, "Eq. 2", ours, error < 0.005, "Within 0.005 at every t_S.")

    coupled, uncoupled = float(_coupled().ectopic_fraction.sel(ts=LOCKED)), _equation_2(LOCKED)
    yield Claim(
        "Fig. 4a",
        "ectopic fraction at t_S 0.55 s with coupling and noise",
        "less than half of Eq. 2",
        f"{coupled:.3f} against {uncoupled:.3f}",
        bool(coupled < uncoupled / 2),
        _CONSTANT,
    )
    noiseless: dict[str, Any] = COUPLED | {"noise": 0}
    quiet = float(sweep("parasystole", ts=LOCKED, **noiseless).ectopic_fraction)
    quantity = "ectopic fraction at t_S 0.55 s with coupling alone"
    yield Claim("Eq. 3", quantity, "0: always blocked", f"{quiet:g}", quiet == 0, "No PVC at all.")
