"""The simulations of cases 2 and 3 in Courtemanche et al. 1989."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parasweep.orbits.figures import draw_transitions
from parasweep.paper import Claim, PaperFigure
from parasweep.paper.figures import bigeminy_figure, nib_course_figure
from parasweep.plotting.style import ONE_COLUMN, journal_style
from parasweep.records.intervals import Ectopy, Intervals, measure_ectopy
from parasweep.records.statistics import Line, nib_transitions, xx_xr_line
from parasweep.simulation import simulate

CASE_2: dict[str, Any] = {
    "prc": "C",
    "te": 2.75,
    "ts": 0.9,
    "ts_amplitude": 0.105,
    "ts_period": 43,
    "theta": 0.4,
}
CASE_2_CONDUCTION = 0.38

CASE_3: dict[str, Any] = {
    "prc": "E",
    "conduction": 0.7,
    "theta": 0,
    "theta_slope": 0.8,
    "theta_spread": 0.1,
    "theta_follows": "rr",
    # The rest is assumed.
    "te": 1.9,
    "ts_amplitude": 0.03,
    "ts_jitter": 0.02,
}
FASTER, SLOWER = 0.78, 0.89
SLOWS_AT, ENDS_AT = 800, 1800
_RUNS = 64
_ASSUMED = (
    "Our copy of the paper lacks t_E and the patient's intervals. Assumed: t_E 1.9 s; t_S 0.78 s "
    "for 800 s, then 0.89 s, with a 43 s sinusoid of 0.03 s and jitter of 0.02 s. These were "
    "chosen to give the printed NIB values, so agreement shows only that the model can give them."
)
_SAME_ASSUMPTIONS = "With the assumptions above."


@cache
def case_2(conduction: float = CASE_2_CONDUCTION) -> Ectopy:
    return measure_ectopy(simulate("parasystole", conduction=conduction, beats=2000, **CASE_2))


@cache
def case_3(seed: int = 0) -> Ectopy:
    beats = round(SLOWS_AT / FASTER), round((ENDS_AT - SLOWS_AT) / SLOWER)
    clock = np.repeat([FASTER, SLOWER], beats).tolist()
    return measure_ectopy(simulate("parasystole", sinus_intervals=clock, seed=seed, **CASE_3))


@journal_style()
def _fig_17() -> Figure:
    matrix = nib_transitions(case_3().intervals).labelled()
    figure = Figure(figsize=(ONE_COLUMN, 3.1))
    draw_transitions(figure.add_subplot(), matrix, range(1, 10))
    return figure


FIGURES = (
    PaperFigure(
        "1989_fig11",
        "Fig. 11. Case 2: the X-R and R-X intervals of a bigeminy under a sinusoidal heart rate. "
        "Curve C, t_E 2.75 s, 0.38 s of conduction in all, t_S 0.9 ± 0.105 s with a period of "
        "43 s, and θ 0.4 s.",
        lambda: bigeminy_figure(case_2(), seconds=130),
    ),
    PaperFigure(
        "1989_fig16",
        "Fig. 16A. Case 3: R-R intervals and NIB values as the heart slows. Curve E, 0.35 s of "
        f"conduction each way, and a refractory period of 0.8 RR ± 10 %. {_ASSUMED}",
        lambda: nib_course_figure(case_3()),
    ),
    PaperFigure(
        "1989_fig17",
        "Fig. 17. Case 3: the probability that one NIB follows another, in the series of Fig. 16.",
        _fig_17,
    ),
)


def claims() -> list[Claim]:
    return [*_case_2(), *_case_3()]


def _slope(where: str, intervals: Intervals, printed: float) -> Claim:
    line = xx_xr_line(intervals)
    assert isinstance(line, Line)
    agrees = abs(line.slope - printed) <= 0.02
    return Claim(
        where, "slope of X-X on X-R", f"{printed}", f"{line.slope:.3f}", agrees, "Within 0.02."
    )


def _case_2() -> Iterator[Claim]:
    intervals = case_2().intervals
    bigeminy = float(np.mean(intervals.nib == 1))
    ours = f"NIB 1 in {100 * bigeminy:.0f} %"
    yield Claim("Fig. 11", "rhythm", "sustained bigeminy", ours, bigeminy == 1, "No other NIB.")

    pause, coupling = intervals.pei, intervals.coupling
    correlation = np.corrcoef(pause, coupling)[0, 1]
    yield Claim(
        "Fig. 11",
        "oscillations of X-R and R-X",
        "180° out of phase",
        f"X-R {pause.min():.2f} to {pause.max():.2f} s, "
        f"R-X {coupling.min():.3f} to {coupling.max():.3f} s, correlation {correlation:.3f}",
        correlation < -0.95,
        "A correlation below −0.95. Assumed: θ 0.4 s.",
    )
    yield _slope("Case 2", intervals, 0.85)
    pvcs = len(case_2(conduction=0).pvcs.time)
    quantity = "rhythm with no conduction delay"
    yield Claim("Case 2", quantity, "silence", f"{pvcs} PVCs", pvcs == 0, "In 2,000 sinus beats.")


def _case_3() -> Iterator[Claim]:
    intervals = case_3().intervals
    early = intervals.time < SLOWS_AT
    for rate, nib, values, note in (
        ("faster", intervals.nib[early], [1], _ASSUMED),
        ("slower", intervals.nib[~early], [3, 4], _SAME_ASSUMPTIONS),
    ):
        counts = np.bincount(nib)
        commonest = sorted(np.argsort(-counts)[: len(values)].tolist())
        share = counts[commonest].sum() / len(nib)
        yield Claim(
            "Fig. 16",
            f"NIB at the {rate} rate",
            "mainly " + " and ".join(map(str, values)),
            f"{' and '.join(map(str, commonest))} in {100 * share:.0f} %",
            commonest == values and bool(share > 0.5),
            f"The commonest values, and over half of all. {note}",
        )
    twos = int(np.sum(intervals.nib == 2))
    ours = f"{twos} of {len(intervals)}"
    yield Claim("Fig. 17", "intervals with NIB 2", "none", ours, twos == 0, _SAME_ASSUMPTIONS)

    coupling = float(np.nanmedian(case_3().pvcs.coupling))
    agrees, note = abs(coupling - 0.7) <= 0.05, f"The median, within 0.05 s. {_SAME_ASSUMPTIONS}"
    yield Claim("Case 3", "R-X interval", "around 0.7 s", f"{coupling:.3f} s", agrees, note)
    yield _slope("Fig. 15", intervals, 0.95)

    runs = (nib_transitions(case_3(seed).intervals).probability for seed in range(_RUNS))
    found = np.mean([each[[1, 3, 4, 4], [1, 3, 4, 1]] for each in runs], axis=0)
    printed = np.array([0.91, 0.70, 0.46, 0.29])
    yield Claim(
        "Fig. 17",
        "probability of 1→1, 3→3, 4→4 and 4→1",
        ", ".join(f"{value:.2f}" for value in printed),
        ", ".join(f"{value:.2f}" for value in found),
        np.allclose(found, printed, rtol=0, atol=0.1),
        f"Each within 0.1, in the mean of {_RUNS} runs, which scatter by up to 0.05. They depend "
        "on the patient's own intervals, which we lack.",
    )
