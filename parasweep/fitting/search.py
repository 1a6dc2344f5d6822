"""The search for each mechanism's parameters, coarse to fine. It sees only the training part."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from parasweep.fitting import grids
from parasweep.fitting.climbing import climb_all, merit, ranked, simplify
from parasweep.fitting.families import in_family
from parasweep.fitting.parts import Part
from parasweep.fitting.space import FREE, LONGEST_TE, SAME_MODE, SHAPES, SHORTEST_TE, Candidate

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

    coarse = grids.score_cube(on_grid, grids.coarse_grid(mechanism, training.episodes), threads)
    cubes = {mechanism: coarse}
    tops = explore(
        grids.best_at_peaks(mechanism, coarse["score"], FREE[mechanism][0].name, 6)
        + grids.best_at_each(mechanism, coarse["score"])
    )
    if mechanism == "reentry":
        # A loop that lets every sinus beat in is fixed coupling, which is fitted by that name.
        ts = np.median(training.episodes.preceding)
        tops = [top for top in tops if top.values["loop_theta"] > ts] or tops
    if mechanism == "parasystole":
        fine = cubes["parasystole_fine"] = grids.score_cube(
            on_grid, grids.fine_grid(tops[0]), threads
        )
        starts = grids.best_at_each(mechanism, fine["score"])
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
        grids.best_cell(leader.mechanism, score.sel(te=te, method="nearest")).changed(te=te)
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
