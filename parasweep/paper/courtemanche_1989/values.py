"""What the paper prints about the map, beside what the map gives."""

from collections.abc import Iterable, Iterator

import numpy as np

from parasweep.cubes.run import sweep
from parasweep.models.nib import SILENCE
from parasweep.orbits import Orbit, orbit
from parasweep.orbits.account import exponent, ratio
from parasweep.orbits.sequence import commonest
from parasweep.paper.courtemanche_1989 import cells
from parasweep.paper.courtemanche_1989.samples import fig_6_exponent, fig_9b_probabilities
from parasweep.paper.items import Claim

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
    yield _nib_claim("Fig. 1A", "pure at t_E/t_S 1.65, θ/t_S 0.4", orbit(**cells.FIG_1A), [1, 2, 4])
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
    found, setting = orbit(**cells.FIG_3), "curve B at t_S/t_E 0.544, θ/t_S 0.4"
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
    line = sweep(prc="B", te_ts={"start": 1.8, "stop": 2.5, "step": 0.001}, theta_ts=0.4)
    silent = (line["rhythm"] == SILENCE) & (line["cycle_sinus"] == 2) & (line["cycle_ectopic"] == 1)
    first, last = line["te_ts"].values[silent.values][[0, -1]]
    yield Claim(
        "Fig. 4",
        "t_E/t_S of silence with 2:1 entrainment, curve B at θ/t_S 0.4",
        "about 2 to about 2.25",
        f"{first:.3f} to {last:.3f}",
        abs(first - 2) <= 0.025 and abs(last - 2.25) <= 0.025,
        "Each end must lie within a tenth of the printed width.",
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
    found = {curve: orbit(prc=curve, **cells.FIG_5) for curve in "ABCDE"}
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
    yield fig_6_exponent("the caption's t_S/t_E 0.465", cells.FIG_6)
    yield fig_6_exponent("the text's t_E/t_S 2.15", cells.FIG_6_IN_TEXT)
    for setting, cell in (("t_S/t_E 0.465", cells.FIG_6), ("t_E/t_S 2.15", cells.FIG_6_IN_TEXT)):
        setting = f"curve D at {setting}, θ/t_S 0.4"
        yield _nib_claim("Fig. 6", setting, orbit(**cell), [3, 6, 9, 10, 13])
    top = commonest(orbit(**cells.FIG_6).nib_prob, 3)
    yield Claim(
        "Fig. 6",
        "three commonest NIB",
        "3, 6, 9",
        _listed(top),
        top == [3, 6, 9],
        "The values must be the same.",
    )


def _figs_7_and_8() -> Iterator[Claim]:
    def paced(strip: str, te: int = cells.CASE_1_TE) -> tuple[str, Orbit]:
        ts = cells.PACING[strip]
        return f"curve A at t_E {te} ms, t_S {ts} ms", orbit(**cells.FIG_8, te_ts=te / ts)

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
    setting, found = paced("C", cells.CASE_1_TE - 40)
    agrees, note = found.rhythm == "concealed_bigeminy", "The rhythm must be the same."
    yield Claim(
        "Figs. 7C, 8", f"rhythm, {setting}", "concealed bigeminy", _rhythm(found), agrees, note
    )
    yield _nib_claim("Figs. 7D, 8", *paced("D"), [1, 6, 8])


def _fig_9b() -> Iterator[Claim]:
    found = orbit(**cells.FIG_9B)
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
