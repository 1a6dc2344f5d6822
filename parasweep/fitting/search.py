"""The search for a mechanism's parameters in the training episodes: grids, then the optimiser."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from parasweep.core.parameters import Array
from parasweep.core.prc import NAMED_CURVES
from parasweep.cubes.run import sweep
from parasweep.fitting.optimiser import climb_all, merit, ranked, simplify
from parasweep.fitting.scoring import PARAMETERS, Part, Scorer
from parasweep.fitting.space import (
    FREE,
    LONGEST_TE,
    SAME_MODE,
    SHAPES,
    SHORTEST_TE,
    Candidate,
    in_family,
    member,
)
from parasweep.models.heart.likelihood import Episodes

# Episodes, their most sinus beats, and the blur in time that widens the hills.
_GRID = (160, 8, 0.02)
_ROUGH = (400, 12, 0.008)
_FINAL = (1500, 32, 0.0)
_MEAN_NIB = 6
"""A record with longer episodes gets fewer of them at each stage, for the same cost."""
_ROUGH_STEPS, _FINAL_STEPS = 10, 20
_WITHIN_REACH = 0.15
"""Nats per episode. A climb that ends further behind the leader is not taken up again."""
_MOST_MODES = 3
_STRETCHES = (0.82, 0.88, 0.94, 1.07)


@dataclass(frozen=True)
class Search:
    best: Candidate
    """With the parameters that the record does not ask for held at their plain values."""
    merit: float
    finalists: list[Candidate]
    """With all parameters free."""
    cubes: dict[str, xr.Dataset]
    modes: list[Candidate]
    """For parasystole, the best at other periods, then at half and twice the period."""


def search(mechanism: str, training: Part, threads: int | None) -> Search:
    on_grid, rough = (_stage(training, *stage).scorer(mechanism, 1) for stage in (_GRID, _ROUGH))
    final = _stage(training, *_FINAL).scorer(mechanism)

    def explore(starts: Iterable[Candidate], known: Sequence[Candidate] = ()) -> list[Candidate]:
        distinct = {(start.prc, *start.values.values()): start for start in starts}
        found = climb_all(list(distinct.values()), rough, _ROUGH_STEPS, threads)
        return _unlike(ranked([*known, *found], rough))

    coarse = score_cube(on_grid, coarse_grid(mechanism, training.episodes), threads)
    cubes = {mechanism: coarse}
    tops = explore(
        best_at_peaks(mechanism, coarse["score"], FREE[mechanism][0].name, 6)
        + best_at_each(mechanism, coarse["score"])
    )
    if mechanism == "reentry":
        # A loop that lets every sinus beat in is fixed coupling, which is fitted by that name.
        ts = np.median(training.episodes.preceding)
        tops = [top for top in tops if top.values["loop_theta"] > ts] or tops
    if mechanism == "parasystole":
        fine = cubes["parasystole_fine"] = score_cube(on_grid, fine_grid(tops[0]), threads)
        starts = best_at_each(mechanism, fine["score"])
        tops = explore(starts + _harmonics(coarse["score"], tops[0]), tops)
        tops = explore(_recast([*tops[:2], *_other_modes(tops[0], tops)[:2]]), tops)
        # What one family has found may show the others the way.
        leader = max(tops, key=lambda top: top.score)
        along_ridge = [in_family(leader, name, by) for name in SHAPES for by in _STRETCHES]
        tops = explore(_recast([leader]) + along_ridge, tops)
    finalists = _unlike(climb_all(_contenders(tops), final, _FINAL_STEPS, threads))
    best = simplify(finalists[0], final)
    modes = []
    if best.prc:
        pinned = [replace(c, held=frozenset(["te"])) for c in _harmonics(coarse["score"], best)]
        modes = _other_modes(best, finalists + tops) + climb_all(
            pinned, rough, _ROUGH_STEPS, threads
        )
    return Search(best, merit(best, final), finalists, cubes, modes)


def _stage(training: Part, size: int, beats: int, blur: float) -> Part:
    longer = np.minimum(training.episodes.nib, beats).mean() / _MEAN_NIB
    return training.thinned(round(size / max(longer, 1)), beats, blur)


def _recast(tops: Sequence[Candidate]) -> list[Candidate]:
    return [in_family(top, family) for top in tops for family in SHAPES if family != top.prc]


def _contenders(tops: Sequence[Candidate]) -> list[Candidate]:
    """The best two of each family and three of the rest, if they are within reach."""
    near = [top for top in tops if top.score > max(t.score for t in tops) - _WITHIN_REACH]
    shaped = [each for name in SHAPES for each in [t for t in near if t.prc == name][:2]]
    return [top for top in near if top.prc not in SHAPES][:3] + shaped


def _unlike(tops: Sequence[Candidate]) -> list[Candidate]:
    """Of climbs that ended in one place, the first."""
    kept: list[Candidate] = []
    for top in tops:
        if not any(
            top.prc == other.prc
            and abs(top.position()[0] - other.position()[0]) < 0.005
            and abs(top.score - other.score) < 0.02
            for other in kept
        ):
            kept.append(top)
    return kept


def _harmonics(score: xr.DataArray, leader: Candidate) -> list[Candidate]:
    """The best cells at half and at twice the leader's period."""
    periods = (leader.values["te"] * factor for factor in (0.5, 2))
    return [
        best_cell(leader.mechanism, score.sel(te=te, method="nearest")).changed(te=te)
        for te in periods
        if SHORTEST_TE <= te <= LONGEST_TE
    ]


def _other_modes(best: Candidate, tops: Sequence[Candidate]) -> list[Candidate]:
    """The first few whose periods differ from the best's and from each other's."""
    modes = [best]
    for top in tops:
        distances = np.abs(np.log([top.values["te"] / mode.values["te"] for mode in modes]))
        if distances.min() > SAME_MODE:
            modes.append(top)
    return modes[1 : 1 + _MOST_MODES]


# The grids, swept like any other, and the cells from which the optimiser starts.


# Steps no wider than the least noise on the grid, so that no hill hides between two cells.
_COARSE_TE = np.r_[np.arange(SHORTEST_TE, 2.99, 0.04), np.arange(3, LONGEST_TE + 0.01, 0.05)]
_COARSE_NOISE = (0.05, 0.15)
_THETA_SPREAD = 0.05

# Members of the biphasic family, for the shapes that the named curves leave out.
_BIPHASIC = {
    "biphasic_early": (0.1, 0.6, 0.35, 0.5),
    "biphasic_middle": (0.1, 0.7, 0.4, 0.65),
    "biphasic_broad": (0.1, 0.35, 0.55, 0.75),
    "biphasic_late": (0.1, 0.75, 0.6, 0.8),
}
_CURVES = [
    *NAMED_CURVES,
    *({"name": name, **member("biphasic", shape)} for name, shape in _BIPHASIC.items()),
]


def coarse_grid(mechanism: str, episodes: Episodes) -> dict[str, Any]:
    """The record's coupling intervals place the axes of the refractory period and the delays."""
    coupling, ts = episodes.couplings()
    theta, slope = _lower_edge(coupling, ts)
    refractory: dict[str, Any] = {
        "theta": theta,
        "theta_slope": slope,
        "theta_spread": _THETA_SPREAD,
    }
    if mechanism == "parasystole":
        return refractory | {
            "prc": _CURVES,
            "coupling": [0.5, 1.0],
            "conduction": _axis(np.linspace(0, 0.6, 5)),
            "noise": _COARSE_NOISE,
            "te": _axis(_COARSE_TE),
        }
    refractory["theta"] = _axis(np.maximum(theta - np.array([0.1, 0]), 0))
    if mechanism == "random":
        return refractory | {"rate": _axis(np.geomspace(0.002, 8, 37))}
    noise = [0.01, 0.03, 0.09]
    if mechanism == "fixed_coupling":
        follows = min(max(np.cov(coupling, ts)[0, 1] / (ts.var() + 1e-6), 0), 0.5)
        return refractory | {
            "noise": noise,
            "coupling_slope": round(follows, 4),
            "coupling_interval": _delays(coupling - follows * ts),
            "probability": _axis(np.geomspace(0.005, 1, 14)),
        }
    return refractory | {
        "noise": noise,
        "travel_decay": 1.0,
        "travel_extra": [0.0, 0.4],
        "travel": _delays(coupling),
        "loop_theta": _axis(np.geomspace(0.4, 12, 90)),
    }


def fine_grid(leader: Candidate) -> dict[str, Any]:
    """Every curve again about the leader's period, now that θ and the noise are known."""
    values = leader.values
    te = values["te"] * np.linspace(0.85, 1.15, 31)
    return {
        **{name: round(values[name], 4) for name in ("theta", "theta_slope")},
        "theta_spread": _THETA_SPREAD,
        "prc": _CURVES,
        "coupling": [0.35, 0.7, 1.0],
        "conduction": _axis(np.linspace(0, 0.6, 7)),
        "noise": round(max(values["noise"], 0.012 * values["te"]), 4),
        "te": _axis(te[(te >= SHORTEST_TE) & (te <= LONGEST_TE)]),
    }


def _axis(values: Array) -> Array:
    return np.unique(values.round(4))


def _lower_edge(coupling: Array, ts: Array) -> tuple[float, float]:
    """The intercept and slope of the highest line that 1 % of the coupling intervals lie under."""
    slopes = np.linspace(0, 0.4, 9)
    intercepts = np.quantile(coupling - slopes[:, None] * ts, 0.01, axis=1)
    best = np.argmax(np.where(intercepts >= 0, intercepts + slopes * ts.mean(), -np.inf))
    return round(max(intercepts[best], 0), 4), round(slopes[best], 4)


def _delays(coupling: Array) -> Array:
    """They reach below all that is seen, since most discharges may be concealed."""
    seen = np.quantile(coupling, [0.02, 0.25, 0.5, 0.75])
    return _axis(np.maximum(np.r_[seen[0] - np.array([0.1, 0.05, 0.02]), seen], 0))


def score_cube(scorer: Scorer, grid: Mapping[str, Any], threads: int | None) -> xr.Dataset:
    cube = sweep(scorer, threads=threads, **grid)  # type: ignore[arg-type]
    return cube.assign_attrs(episodes=scorer.episodes.size)


def best_cell(mechanism: str, score: xr.DataArray) -> Candidate:
    cell = score[np.unravel_index(np.argmax(score.values), score.shape)]
    values = {parameter.name: float(cell[parameter.name]) for parameter in PARAMETERS[mechanism]}
    prc = str(cell["prc"].item()) if "prc" in cell.coords else None
    if prc == "pure":  # Neither does anything.
        values |= {"coupling": 1.0, "conduction": 0.0}
    if prc in _BIPHASIC:
        shape = np.multiply(_BIPHASIC[prc], [values["coupling"], 1, values["coupling"], 1])
        values |= {p.name: float(x) for p, x in zip(SHAPES["biphasic"], shape, strict=True)}
        return Candidate(mechanism, values | {"coupling": 1.0}, "biphasic")
    return Candidate(mechanism, values, prc)


def best_at_each(mechanism: str, score: xr.DataArray) -> list[Candidate]:
    """The best cell at each value of the axes along which a climb seldom gets far."""
    return [
        best_cell(mechanism, score.isel({dim: i}))
        for dim in ("prc", "conduction", "theta", "travel_extra", "noise")
        for i in range(score.sizes.get(dim, 0))
    ]


def best_at_peaks(mechanism: str, score: xr.DataArray, dim: str, count: int) -> list[Candidate]:
    """The best cells under the highest peaks of the profile along `dim`."""
    profile = score.max([other for other in score.dims if other != dim]).values
    peaks = find_peaks(np.r_[-np.inf, profile, -np.inf], distance=3)[0] - 1
    highest = peaks[np.argsort(-profile[peaks], kind="stable")[:count]]
    return [best_cell(mechanism, score.isel({dim: i})) for i in highest]
