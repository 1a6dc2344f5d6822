"""The coupling interval/RR diagrams of the model of Murakawa et al. 1992."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from parasweep.core.beats import BeatSeries, Kind
from parasweep.core.parameters import Array
from parasweep.core.prc import build_curve
from parasweep.paper import Claim, PaperFigure
from parasweep.paper.figures import diagrams_figure
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.statistics import classify_diagram, diagram_dots
from parasweep.simulation import simulate

HEART: dict[str, Any] = {
    "ts_jitter": 0.02,
    "theta": 0.2,
    "theta_slope": 0.2,
    "theta_follows": "rr",
    "pvc_theta": 0.1,
    "pvc_theta_slope": 0.4,
    "blocking": "refractory",
    "initial_phase": 0,
    "transient": 0,
}
SINUS_INTERVALS = np.arange(400, 1151, 50) / 1000
CYCLES = 784
_HYPERBOLIC = 2.0
_SAMPLED_CURVES = 300


class Focus(NamedTuple):
    """A member of the paper's family. By default, its cycle is fixed at 2 s."""

    delay: float
    advance: float
    phi_delay: float = 0.5
    phi_advance: float = 0.51
    curvature: float = 0.0
    follows_sinus: bool = False

    @property
    def prc(self) -> dict[str, Any]:
        numbers = self._asdict()
        del numbers["follows_sinus"]
        return {"family": "biphasic", **numbers}

    def beats(self) -> BeatSeries:
        """About `CYCLES` ectopic cycles at each sinus interval in turn."""
        te, te_slope = (1.08, 1.15) if self.follows_sinus else (2.0, 0.0)
        counts = np.rint(CYCLES * (te / SINUS_INTERVALS + te_slope)).astype(int)
        clock = np.repeat(SINUS_INTERVALS, counts).tolist()
        return simulate(prc=self.prc, te=te, te_slope=te_slope, sinus_intervals=clock, **HEART)

    def ectopy(self) -> Ectopy:
        return measure_ectopy(self.beats())


def _three_strengths(follows_sinus: bool) -> dict[str, Focus]:
    return {
        f"{letter}   ±{100 * size:.0f} %": Focus(size, size, follows_sinus=follows_sinus)
        for letter, size in zip("ABC", (0.0, 0.1, 0.2), strict=True)
    }


FIG_3, FIG_4 = _three_strengths(False), _three_strengths(True)
FIG_5 = {"A": Focus(0.3, 0.2, 0.6, 0.61), "B": Focus(0.01, 0.25, 0.6, 0.61, _HYPERBOLIC)}


def _draw(panels: Mapping[str, Focus]) -> Figure:
    return diagrams_figure(
        {title: (focus.beats(), build_curve(focus.prc)) for title, focus in panels.items()}
    )


FIGURES = (
    PaperFigure(
        "1992_fig3",
        "Fig. 3. Coupling interval against preceding RR for t_E 2 s, with the largest delay and "
        "advance at phases 0.50 and 0.51. t_S runs from 0.4 to 1.15 s in steps of 0.05 s, with "
        "0.02 s of jitter and about 784 ectopic cycles on each step. Grey dots on the abscissa "
        "are concealed discharges. Assumed: straight limbs, and uniform jitter.",
        lambda: _draw(FIG_3),
    ),
    PaperFigure(
        "1992_fig4",
        "Fig. 4. As Fig. 3, with t_E = 1.15 t_S + 1.08 s. Assumed: the curves of Fig. 3.",
        lambda: _draw(FIG_4),
    ),
    PaperFigure(
        "1992_fig5",
        "Fig. 5. Two exceptions, at t_E 2 s: A has no diagonal cluster, and B has coupling "
        "intervals in separate groups. Our copy of the paper lacks the curves, so these were "
        "picked from its family. A: +30 % at phase 0.6 and −20 % at 0.61, with straight limbs. "
        "B: +1 % at 0.6 and −25 % at 0.61, with hyperbolic limbs.",
        lambda: _draw(FIG_5),
    ),
)


def claims() -> list[Claim]:
    return [*_clusters(), _concealment(), *_whole_family()]


def _right_cluster(ectopy: Ectopy) -> tuple[Array, Array]:
    """RR and coupling of each ectopic-sinus-ectopic sequence with a compensatory pause."""
    intervals = ectopy.intervals
    chosen = intervals.where((intervals.sinus_beats == 1) & ~ectopy.pvcs.interpolated[:-1])
    return chosen.pei, chosen.coupling


def _slopes(panels: Mapping[str, Focus]) -> Array:
    return np.array([np.polyfit(*_right_cluster(each.ectopy()), 1)[0] for each in panels.values()])


def _clusters() -> Iterator[Claim]:
    rr, coupling = _right_cluster(Focus(0, 0).ectopy())
    on_line = np.isclose(rr + coupling, 2).sum()
    yield Claim(
        "Fig. 3A",
        "the right-hand cluster",
        "on coupling + RR = 2 s",
        f"{on_line:,} of its {len(rr):,} dots",
        0 < on_line == len(rr),
        "The cluster is the ectopic-sinus-ectopic sequences with a compensatory pause.",
    )
    for where, panels, printed in (
        ("Fig. 3", FIG_3, "less steep with more modulation"),
        ("Fig. 4", FIG_4, "diagonal at any modulation"),
    ):
        slopes = _slopes(panels)
        yield Claim(
            where,
            "slope of the right-hand cluster at ±0, 10 and 20 %",
            printed,
            ", ".join(f"{slope:.2f}" for slope in slopes),
            bool((slopes < 0).all() and (np.diff(slopes) > 0).all()),
            "Least squares. Each is negative, and flatter than the one before.",
        )


def _concealment() -> Claim:
    counts = [np.bincount(Focus(size, size).beats().kind) for size in (0.25, 0.3)]
    shares = [n[Kind.CONCEALED] / (n[Kind.CONCEALED] + n[Kind.VENTRICULAR]) for n in counts]
    return Claim(
        "Results",
        "discharges concealed at ±25 and ±30 %",
        "most",
        " and ".join(f"{100 * share:.1f} %" for share in shares),
        min(shares) > 0.5,
        "Over half at both. Assumed: straight limbs.",
    )


def _family() -> list[Focus]:
    """The paper's combinations, but for those that end past phase 1 or have g < φ."""
    sizes, distances = (0, 1, 10, 20, 25, 30), (1, 10, 20, 30, 40, 50, 60)
    return [
        Focus(delay / 100, advance / 100, phase / 100, (phase + distance) / 100, limbs, follows)
        for delay, advance, phase, distance, limbs, follows in product(
            sizes, sizes, range(20, 81, 10), distances, (0.0, _HYPERBOLIC), (False, True)
        )
        if phase + distance + max(advance, 1) <= 100
    ]


def _whole_family() -> Iterator[Claim]:
    family = _family()
    clustered = flat = strictly_flat = 0
    for index in np.random.default_rng(1992).choice(len(family), _SAMPLED_CURVES, replace=False):
        ectopy = family[index].ectopy()
        clustered += len(_right_cluster(ectopy)[0]) > 0
        if classify_diagram(ectopy.pvcs).type == 2:
            flat += 1
            strictly_flat += bool(np.ptp(diagram_dots(ectopy.pvcs)[1]) < 0.2)
    sample = (
        f"A random sample of the paper's {len(family):,} combinations. Assumed: hyperbolic limbs "
        f"have a curvature of {_HYPERBOLIC:g}."
    )
    yield Claim(
        "Fig. 5A",
        "diagrams with no right-hand cluster",
        "rare",
        f"{_SAMPLED_CURVES - clustered} of {_SAMPLED_CURVES}",
        clustered >= 0.9 * _SAMPLED_CURVES,
        f"At most one in ten. {sample}",
    )
    yield Claim(
        "Results",
        "diagrams that are a flat band",
        "none",
        f"{flat} of {_SAMPLED_CURVES}; {strictly_flat} if every dot must lie in the band",
        flat == 0,
        "The paper judged its model by eye. We apply its rule for patients to 95 % of the dots: "
        "coupling within 0.2 s, over RR intervals that span more than 0.7 s. The same sample.",
    )
