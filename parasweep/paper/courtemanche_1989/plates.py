"""The figures of single orbits, and the list of all plates with their captions."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parasweep.figures.orbits.circle import draw_curve
from parasweep.figures.orbits.transitions import draw_transitions
from parasweep.figures.style import ONE_COLUMN, TWO_COLUMNS, journal_style
from parasweep.models.prc import named_curve
from parasweep.orbits import Orbit, orbit
from parasweep.orbits.account import exponent, ratio
from parasweep.paper.courtemanche_1989 import cells, maps
from parasweep.paper.items import Plate


def _nibs(found: Orbit) -> str:
    return f"NIB {', '.join(map(str, found.nib_prob))}"


def _letter(axes: Iterable[Axes], letters: str) -> None:
    for ax, letter in zip(axes, letters, strict=True):
        ax.set_title(letter, loc="left", weight="bold")


@journal_style()
def fig_1a() -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 1.7))
    orbit(**cells.FIG_1A).plot_ecg(figure.add_subplot(), beats=34, hidden=True)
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
    figure, found = Figure(figsize=(ONE_COLUMN, 3.7)), orbit(**cells.FIG_3)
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
        found = orbit(prc=curve, **cells.FIG_5)
        first_ectopic = int(found.blocked.argmax())
        found.plot_ecg(ax, beats, start=first_ectopic)
        ax.set_title(f"Curve {curve}, {words}: {_nibs(found)}", loc="left")
    return figure


@journal_style()
def fig_6() -> Figure:
    figure, found = Figure(figsize=(TWO_COLUMNS, 3.3)), orbit(**cells.FIG_6)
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
    ax = draw_transitions(figure.add_subplot(), orbit(**cells.FIG_9B).transitions, range(1, 7))
    ax.set_title("Transition probability")
    return figure


PLATES = (
    Plate(
        "fig_1a",
        "Fig. 1A. Pure parasystole at t_E/t_S = 1.65 and θ/t_S = 0.4. A discharge of the focus "
        "outside the refractory time makes an ectopic beat (E) and blocks the next sinus beat (S).",
        fig_1a,
    ),
    Plate(
        "fig_1b",
        "Fig. 1B. The probability of each NIB against t_E/t_S for pure parasystole, at "
        "θ/t_S = 0.6. The top row gathers the endless cascades beside integers and half-integers.",
        maps.fig_1b,
    ),
    Plate(
        "fig_1c",
        "Fig. 1C. The NIB values of pure parasystole over t_E/t_S and θ/t_S.",
        maps.fig_1c,
    ),
    Plate(
        "fig_2",
        "Fig. 2. Phase response curves A to E: the ectopic cycle T after a sinus beat at phase φ. "
        "The Gaussian term of A to D carries the factor C, which the printed formula drops. The "
        "late slope of E is 0.95, from the paper's Fig. 15.",
        fig_2,
    ),
    Plate(
        "fig_3",
        "Fig. 3. Eq. 1 with curve B at t_S/t_E = 0.544 and θ/t_S = 0.4, and its cycle. A sinus "
        "beat is blocked after an ectopic beat, E (S); follows a concealed discharge, (E) S; or "
        "follows another sinus beat, S.",
        fig_3,
    ),
    Plate(
        "fig_4",
        "Fig. 4. The NIB values of modulated parasystole with curve B. Within a zone, any of its "
        "three values may be missing. Stippled zones are silent. The paper sketches the borders; "
        "these are computed.",
        maps.fig_4,
    ),
    Plate(
        "fig_5",
        "Fig. 5. Simplified ECG at t_S/t_E = 0.514 and θ/t_S = 0.3. The paper prints NIB 1, 6 and "
        "8 and names curve D, which does not give them (top). Curve B does (bottom). The strips "
        "differ in their time scales.",
        fig_5,
    ),
    Plate(
        "fig_6",
        "Fig. 6. Chaos with curve D at t_S/t_E = 0.465 and θ/t_S = 0.4. A: 500 iterates after "
        "1,000 discarded, with the Liapunov exponent of this one sample of 20,000; the paper's "
        "sample gave 0.087. B: the start of the sample as a simplified ECG.",
        fig_6,
    ),
    Plate(
        "fig_8",
        "Fig. 8. The probability of each NIB against t_E/t_S with curve A, at θ/t_S = 0.6. A to E "
        "mark the pacing periods of case 1, from 600 to 400 ms, at t_E = 1,050 ms. The paper "
        "smooths its histograms; these are as computed.",
        maps.fig_8,
    ),
    Plate(
        "fig_9b",
        "Fig. 9B. The probability that one NIB follows another, with curve A at t_S/t_E = 0.57 "
        "and θ/t_S = 0.6, from 2,000,000 steps. The paper prints 0.42, 0.35 and 0.23 in row 4.",
        fig_9b,
    ),
)
