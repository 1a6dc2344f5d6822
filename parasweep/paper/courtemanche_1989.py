"""The theory of Courtemanche et al. 1989: Figs. 1 to 6, 8 and 9B, all from the circle map."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.core.nib import commonest
from parasweep.core.parameters import Array
from parasweep.core.prc import named_curve
from parasweep.cubes.run import sweep
from parasweep.orbits import Orbit, orbit
from parasweep.orbits.figures import draw_transitions
from parasweep.orbits.result import exponent, ratio
from parasweep.paper import Claim, PaperFigure
from parasweep.plotting.curves import draw_curve
from parasweep.plotting.style import ONE_COLUMN, TWO_COLUMNS, journal_style

FIG_1A: dict[str, Any] = {"prc": "pure", "te_ts": 1.65, "theta_ts": 0.4}
FIG_3: dict[str, Any] = {"prc": "B", "te_ts": 1 / 0.544, "theta_ts": 0.4}
FIG_5: dict[str, Any] = {"te_ts": 1 / 0.514, "theta_ts": 0.3}  # Its curve is in doubt.
FIG_6: dict[str, Any] = {"prc": "D", "te_ts": 1 / 0.465, "theta_ts": 0.4}
FIG_8: dict[str, Any] = {"prc": "A", "theta_ts": 0.6}
# A run so long that sampling moves no probability in its second decimal.
FIG_9B: dict[str, Any] = {**FIG_8, "te_ts": 1 / 0.57, "iterations": 2_000_000}

# The text rounds the inverse of two captions' t_S/t_E, which makes another cell of each.
FIG_6_IN_TEXT = FIG_6 | {"te_ts": 2.15}
FIG_9B_IN_TEXT = FIG_9B | {"te_ts": 1.75}

# Case 1, in milliseconds: the ectopic period, and the pacing period of each strip of Fig. 7.
CASE_1_TE = 1050
PACING = {"A": 600, "B": 550, "C": 500, "D": 450, "E": 400}


# The figures that are sweeps. Each is computed in memory, so none needs the atlas.


# With 1,201 steps, a prime number, pure parasystole meets no short cycle between the ends.
_TE_TS = {"start": 1, "stop": 4, "num": 1202}
_THETA_TS = {"start": 0, "stop": 0.95, "num": 191}


_OUTLINED = 8


def _zones(prc: str, outlines: int = 0) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 4.4))
    cube = sweep(prc=prc, te_ts=_TE_TS, theta_ts=_THETA_TS)
    cube.parasweep.plot_zones(figure.add_subplot(), outlines=outlines)
    return figure


def _histograms(figure: Figure, prc: str, theta_ts: float, outlines: int = 0) -> Axes:
    ax = figure.add_subplot()
    sweep(prc=prc, te_ts=_TE_TS, theta_ts=theta_ts).parasweep.plot_nib(ax, outlines=outlines)
    return ax


@journal_style()
def fig_1b() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3.6))
    _histograms(figure, "pure", 0.6)
    return figure


@journal_style()
def fig_1c() -> Figure:
    return _zones("pure")


@journal_style()
def fig_4() -> Figure:
    return _zones("B")


@journal_style()
def fig_4_outlines() -> Figure:
    return _zones("B", _OUTLINED)


@journal_style()
def fig_8_outlines() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3.8))
    _histograms(figure, **FIG_8, outlines=4)
    return figure


@journal_style()
def fig_8() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3.8))
    ax = _histograms(figure, **FIG_8)
    ratios = [CASE_1_TE / ts for ts in PACING.values()]
    ax.secondary_xaxis("top").set_ticks(ratios, list(PACING))
    for te_ts in ratios:
        ax.axvline(te_ts, color="black", linewidth=0.4, linestyle=(0, (4, 3)))
    return figure


# The figures of single orbits.


def _nibs(found: Orbit) -> str:
    return f"NIB {', '.join(map(str, found.nib_prob))}"


def _letter(axes: Iterable[Axes], letters: str) -> None:
    for ax, letter in zip(axes, letters, strict=True):
        ax.set_title(letter, loc="left", weight="bold")


@journal_style()
def fig_1a() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 1.7))
    orbit(**FIG_1A).plot_ecg(figure.add_subplot(), beats=34, hidden=True)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


@journal_style()
def fig_2() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 1.9))
    axes = figure.subplots(1, 5, sharey=True)
    for ax, name in zip(axes, "ABCDE", strict=True):
        draw_curve(ax, named_curve(name)).set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        ax.label_outer()
    _letter(axes, "ABCDE")
    return figure


@journal_style()
def fig_3() -> Figure:
    figure, found = Figure(figsize=(ONE_COLUMN, 3.7)), orbit(**FIG_3)
    ax = found.plot_cobweb(figure.add_subplot())
    ax.set_title(f"{ratio(found)}, {_nibs(found)}")
    return figure


@journal_style()
def fig_5() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3))
    named, fitting = figure.subplots(2)
    for ax, curve, beats, words in (
        (named, "D", 330, "which the paper names"),
        (fitting, "B", 90, "which gives the paper's values"),
    ):
        found = orbit(prc=curve, **FIG_5)
        first_ectopic = int(found.blocked.argmax())
        found.plot_ecg(ax, beats, start=first_ectopic)
        ax.set_title(f"Curve {curve}, {words}: {_nibs(found)}", loc="left")
    return figure


@journal_style()
def fig_6() -> Figure:
    figure, found = Figure(figsize=(TWO_COLUMNS, 3.3)), orbit(**FIG_6)
    panels = figure.subplot_mosaic("ab;ac;ad", width_ratios=(1, 1.35))
    found.plot_cobweb(panels["a"], steps=0, points=500).set_aspect("auto")
    panels["a"].set_title(f"λ = {exponent(found)}")
    for row, key in enumerate("bcd"):
        found.plot_ecg(panels[key], beats=70, start=70 * row).set_xlabel("")
    panels["b"].set_title(_nibs(found))
    panels["d"].set_xlabel("Time ($t_S$)")
    _letter([panels["a"], panels["b"]], "AB")
    return figure


@journal_style()
def fig_9b() -> Figure:
    figure = Figure(figsize=(ONE_COLUMN, 3.2))
    ax = draw_transitions(figure.add_subplot(), orbit(**FIG_9B).transitions, range(1, 7))
    ax.set_title("Transition probability")
    return figure


FIGURES = (
    PaperFigure(
        "fig_1a",
        "Fig. 1A. Pure parasystole at t_E/t_S = 1.65 and θ/t_S = 0.4. A discharge of the focus "
        "outside the refractory time makes an ectopic beat (E) and blocks the next sinus beat (S).",
        fig_1a,
    ),
    PaperFigure(
        "fig_1b",
        "Fig. 1B. The probability of each NIB against t_E/t_S for pure parasystole, at "
        "θ/t_S = 0.6. The top row gathers the endless cascades beside integers and half-integers.",
        fig_1b,
    ),
    PaperFigure(
        "fig_1c",
        "Fig. 1C. The NIB values of pure parasystole over t_E/t_S and θ/t_S.",
        fig_1c,
    ),
    PaperFigure(
        "fig_2",
        "Fig. 2. Phase response curves A to E: the ectopic cycle T after a sinus beat at phase φ. "
        "The Gaussian term of A to D carries the factor C, which the printed formula drops. The "
        "late slope of E is 0.95, from the paper's Fig. 15.",
        fig_2,
    ),
    PaperFigure(
        "fig_3",
        "Fig. 3. Eq. 1 with curve B at t_S/t_E = 0.544 and θ/t_S = 0.4, and its cycle. A sinus "
        "beat is blocked after an ectopic beat, E (S); follows a concealed discharge, (E) S; or "
        "follows another sinus beat, S.",
        fig_3,
    ),
    PaperFigure(
        "fig_4",
        "Fig. 4. The NIB values of modulated parasystole with curve B. Within a zone, any of its "
        "three values may be missing. Stippled zones are silent. The paper sketches the borders; "
        "these are computed.",
        fig_4,
    ),
    PaperFigure(
        "fig_4_outlines",
        f"Fig. 4, with the exact outline of each zone in which a cycle of up to {_OUTLINED} sinus "
        "beats is stable. The paper leaves these bifurcations open. The line style tells how the "
        "cycle ends. The borders between NIB triplets are of another kind, and come from the grid.",
        fig_4_outlines,
    ),
    PaperFigure(
        "fig_5",
        "Fig. 5. Simplified ECG at t_S/t_E = 0.514 and θ/t_S = 0.3. The paper prints NIB 1, 6 and "
        "8 and names curve D, which does not give them (top). Curve B does (bottom). The strips "
        "differ in their time scales.",
        fig_5,
    ),
    PaperFigure(
        "fig_6",
        "Fig. 6. Chaos with curve D at t_S/t_E = 0.465 and θ/t_S = 0.4. A: 500 iterates after "
        "1,000 discarded, with the Liapunov exponent of this one sample of 20,000; the paper's "
        "sample gave 0.087. B: the start of the sample as a simplified ECG.",
        fig_6,
    ),
    PaperFigure(
        "fig_8",
        "Fig. 8. The probability of each NIB against t_E/t_S with curve A, at θ/t_S = 0.6. A to E "
        "mark the pacing periods of case 1, from 600 to 400 ms, at t_E = 1,050 ms. The paper "
        "smooths its histograms; these are as computed.",
        fig_8,
    ),
    PaperFigure(
        "fig_8_outlines",
        "Fig. 8, with a line at each exact end of a stable cycle of up to 4 sinus beats. The line "
        "style tells how the cycle ends.",
        fig_8_outlines,
    ),
    PaperFigure(
        "fig_9b",
        "Fig. 9B. The probability that one NIB follows another, with curve A at t_S/t_E = 0.57 "
        "and θ/t_S = 0.6, from 2,000,000 steps. The paper prints 0.42, 0.35 and 0.23 in row 4.",
        fig_9b,
    ),
)


# What the paper prints about the map, beside what the map gives.


_RANDOM_CELLS = 200
_OUR_CELL = "The text names the rhythm but no cell, so the cell is our choice."


def claims() -> list[Claim]:
    parts = (_pure, _fig_3, _fig_4, _fig_5, _fig_6, _figs_7_and_8, _fig_9b)
    return [claim for part in parts for claim in part()]


def _listed(values: Iterable[int]) -> str:
    return ", ".join(map(str, values)) or "none"


def _nib_claim(where: str, setting: str, found: Orbit, printed: list[int], note: str = "") -> Claim:
    ours = list(found.nib_prob)
    note = f"The values must be the same. {note}".strip()
    return Claim(where, f"NIB, {setting}", _listed(printed), _listed(ours), ours == printed, note)


def _rhythm(found: Orbit) -> str:
    return f"{found.rhythm.replace('_', ' ')}: {ratio(found)}, NIB {_listed(found.nib_prob)}"


def _pure() -> Iterator[Claim]:
    yield _nib_claim("Fig. 1A", "pure at t_E/t_S 1.65, θ/t_S 0.4", orbit(**FIG_1A), [1, 2, 4])
    yield _nib_claim(
        "2001, Fig. 2",
        "pure at t_E/t_S 3.3, θ/t_S 0.5",
        orbit(prc="pure", te_ts=3.3, theta_ts=0.5),
        [2, 6, 9],
        "From Schulte-Frohlinde et al. 2001.",
    )
    points = np.random.default_rng(1989).uniform((1, 0), (4, 0.95), (_RANDOM_CELLS, 2))
    rules = [orbit(prc="pure", te_ts=x, theta_ts=y).rules for x, y in points]
    broken = sum(False in each for each in rules)
    yield Claim(
        "Fig. 1C",
        "cells of pure parasystole that break one of the four rules",
        "none",
        f"{broken} of {_RANDOM_CELLS}",
        broken == 0,
        "Random cells with t_E/t_S from 1 to 4 and θ/t_S from 0 to 0.95.",
    )


def _fig_3() -> Iterator[Claim]:
    found, setting = orbit(**FIG_3), "curve B at t_S/t_E 0.544, θ/t_S 0.4"
    yield Claim(
        "Fig. 3",
        f"N:M, {setting}",
        "7:4 entrainment",
        f"{ratio(found)}, λ = {exponent(found)}",
        ratio(found) == "7:4" and found.lyapunov < 0,
        "The ratio must be the same, on a cycle that attracts. The paper gives no λ.",
    )
    yield _nib_claim("Fig. 3", setting, found, [6])


def _fig_4() -> Iterator[Claim]:
    silent = orbit(prc="B", te_ts=2.1, theta_ts=0.4)
    ends = silent.limits("te_ts")
    first, last = ends["value"]
    yield Claim(
        "Fig. 4",
        "t_E/t_S of silence with 2:1 entrainment, curve B at θ/t_S 0.4",
        "about 2 to about 2.25",
        f"{first:.6f} to {last:.6f}",
        ends.attrs["name"] == "silent 2:1" and max(abs(first - 2), abs(last - 2.25)) <= 0.025,
        "Each end must lie within a tenth of the printed width. At the first, "
        f"{ends['cause'][0]}, and at the second, {ends['cause'][1]}.",
    )
    for te_ts, theta_ts, rhythm, printed in (
        (2.25, 0.4, "concealed_bigeminy", "N/M = 2, NIB 2n − 1"),
        (2.275, 0.4, "concealed_bigeminy", "N/M = 2, NIB 2n − 1"),
        (2.1, 0.1, "bigeminy", "2:1, NIB 1"),
        (3.33, 0.15, "concealed_trigeminy", "N/M = 3, NIB 3n − 1"),
    ):
        found = orbit(prc="B", te_ts=te_ts, theta_ts=theta_ts)
        yield Claim(
            "Fig. 4",
            f"rhythm, curve B at t_E/t_S {te_ts}, θ/t_S {theta_ts}",
            f"{rhythm.replace('_', ' ')}: {printed}",
            _rhythm(found),
            found.rhythm == rhythm and found.cycle_sinus == round(te_ts) * found.cycle_ectopic,
            f"Rhythm and N/M must be the same. {_OUR_CELL}",
        )


def _fig_5() -> Iterator[Claim]:
    printed, setting = [1, 6, 8], "at t_S/t_E 0.514, θ/t_S 0.3"
    found = {curve: orbit(prc=curve, **FIG_5) for curve in "ABCDE"}
    fitting = ", ".join(curve for curve in found if list(found[curve].nib_prob) == printed)
    yield _nib_claim(
        "Fig. 5",
        f"curve D {setting}",
        found["D"],
        printed,
        f"Text and caption name curve D. Of curves A to E, the printed values come from: "
        f"{fitting or 'none'}. We take the name for a misprint.",
    )
    yield _nib_claim(
        "Fig. 5", f"curve B {setting}", found["B"], printed, "The paper does not name this curve."
    )


def _fig_6() -> Iterator[Claim]:
    yield fig_6_exponent("the caption's t_S/t_E 0.465", FIG_6)
    yield fig_6_exponent("the text's t_E/t_S 2.15", FIG_6_IN_TEXT)
    for setting, cell in (("t_S/t_E 0.465", FIG_6), ("t_E/t_S 2.15", FIG_6_IN_TEXT)):
        setting = f"curve D at {setting}, θ/t_S 0.4"
        yield _nib_claim("Fig. 6", setting, orbit(**cell), [3, 6, 9, 10, 13])
    top = commonest(orbit(**FIG_6).nib_prob, 3)
    yield Claim(
        "Fig. 6",
        "three commonest NIB",
        "3, 6, 9",
        _listed(top),
        top == [3, 6, 9],
        "The values must be the same.",
    )


def _figs_7_and_8() -> Iterator[Claim]:
    def paced(strip: str, te: int = CASE_1_TE) -> tuple[str, Orbit]:
        ts = PACING[strip]
        return f"curve A at t_E {te} ms, t_S {ts} ms", orbit(**FIG_8, te_ts=te / ts)

    yield _nib_claim("Figs. 7A, 8", *paced("A"), [1, 4, 6])
    setting, found = paced("C")
    share = found.nib_prob.get(1, 0)
    yield Claim(
        "Figs. 7C, 8",
        f"rhythm, {setting}",
        "bigeminy",
        f"NIB {_listed(found.nib_prob)}, with 1 in {100 * share:.0f} % of intervals",
        share >= 0.9,
        "NIB 1 must make up at least 90 %. The cell lies just outside the 2:1 zone.",
    )
    setting, found = paced("C", CASE_1_TE - 40)
    agrees, note = found.rhythm == "concealed_bigeminy", "The rhythm must be the same."
    yield Claim(
        "Figs. 7C, 8", f"rhythm, {setting}", "concealed bigeminy", _rhythm(found), agrees, note
    )
    yield _nib_claim("Figs. 7D, 8", *paced("D"), [1, 6, 8])


def _fig_9b() -> Iterator[Claim]:
    found = orbit(**FIG_9B)
    matrix = found.transitions.reindex(nib=[1, 4, 6], next_nib=[1, 4, 6]).fillna(0)
    to_four = matrix.sel(nib=[1, 6], next_nib=4).values
    yield Claim(
        "Fig. 9B",
        "probability of NIB 1 → 4 and 6 → 4, curve A at t_S/t_E 0.57, θ/t_S 0.6",
        "1.00, 1.00",
        ", ".join(f"{p:.2f}" for p in to_four),
        bool((to_four == 1).all()),
        "Each must be exactly 1.",
    )
    yield fig_9b_probabilities()
    yield Claim(
        "Fig. 9B",
        "rules of pure parasystole that hold",
        "all four",
        f"{sum(map(bool, found.rules))} of 4, with λ = {exponent(found)}",
        all(found.rules),
        "The verdict is on the rules. The paper calls the rhythm quasiperiodic, but λ above 0 is "
        "weak chaos, which comes from the overlap of the map's branches at b.",
    )


# Printed values that are single samples of a chaotic orbit, judged against the scatter of many.


_PAPERS_STEPS = 20_000
_LONG_RUN = 5_000_000
_SHORT_RUN = 1000
_DEVIATIONS = 3

_PRINTED_EXPONENT = 0.087
_PRINTED_AFTER_4 = np.array([0.42, 0.35, 0.23])


def _starts(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def fig_6_exponent(setting: str, cell: Mapping[str, Any]) -> Claim:
    samples = sweep(**cell, initial_phase=_starts(1000))["lyapunov"].values
    long = sweep(**cell, initial_phase=_starts(16), iterations=_LONG_RUN)["lyapunov"].values
    value, error, scatter = long.mean(), long.std(ddof=1) / np.sqrt(len(long)), samples.std()
    return Claim(
        "Fig. 6",
        f"Liapunov exponent, curve D at {setting}, θ/t_S 0.4",
        f"{_PRINTED_EXPONENT}",
        f"{value:.5f} ± {error:.5f}",
        abs(value - _PRINTED_EXPONENT) <= _DEVIATIONS * scatter,
        f"Ours is the mean of {len(long)} runs of {_LONG_RUN:,} steps. The paper's is one sample "
        f"of {_PAPERS_STEPS:,}, so it must lie within {_DEVIATIONS} standard deviations of such "
        "samples, and lies "
        f"{abs(value - _PRINTED_EXPONENT) / scatter:.1f} away. From {len(samples):,} initial "
        f"phases they have mean {samples.mean():.4f} and standard deviation {scatter:.4f}, and "
        f"run from {samples.min():.4f} to {samples.max():.4f}. From the default phase, 0.1, the "
        f"sample is {exponent(orbit(**cell))}.",
    )


def _after_4(cell: Mapping[str, Any]) -> Array:
    row = orbit(**cell).transitions.reindex(nib=[4], next_nib=[1, 4, 6]).fillna(0)
    return np.asarray(row)[0]


def _shown(probabilities: Array, digits: int = 2) -> str:
    return ", ".join(f"{p:.{digits}f}" for p in probabilities)


def _scatter_after_4(steps: int) -> Array:
    cell = FIG_9B | {"iterations": steps}
    return np.array([_after_4(cell | {"initial_phase": x}) for x in _starts(100)]).std(axis=0)


def fig_9b_probabilities() -> Claim:
    ours = _after_4(FIG_9B)
    allowed = 0.005 + _DEVIATIONS * _scatter_after_4(_PAPERS_STEPS)
    return Claim(
        "Fig. 9B",
        "probability of NIB 4 → 1, 4 and 6, curve A at t_S/t_E 0.57, θ/t_S 0.6",
        _shown(_PRINTED_AFTER_4),
        _shown(ours),
        bool((np.abs(ours - _PRINTED_AFTER_4) <= allowed).all()),
        f"Ours is from {FIG_9B['iterations']:,} steps. Each must lie within "
        f"{_shown(allowed, 3)}: the rounding, and {_DEVIATIONS} standard deviations of samples of "
        f"{_PAPERS_STEPS:,} steps, the only length that the paper states. A shorter run would "
        f"explain a gap of this size: samples of {_SHORT_RUN:,} steps have standard deviations "
        f"{_shown(_scatter_after_4(_SHORT_RUN), 3)}. The row also changes fast with the ratio: "
        f"the text's t_E/t_S 1.75 gives {_shown(_after_4(FIG_9B_IN_TEXT))}.",
    )
