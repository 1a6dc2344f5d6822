"""The search for each mechanism's parameters, coarse to fine. It sees only the training part."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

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
_FINAL = (1500, 32)
_ROUGH_STEPS, _FINAL_STEPS = 10, 20
_WITHIN_REACH = 0.15
"""Nats per episode. A climb that ends further behind the leader is not taken up again."""
_MOST_MODES = 4


@dataclass(frozen=True)
class Search:
    best: Candidate
    """With the parameters that the record does not ask for held at their plain values."""
    merit: float
    finalists: list[Candidate]
    """With all parameters free."""
    cubes: dict[str, xr.Dataset]
    modes: list[Candidate]
    """For parasystole, the best at other periods."""


def search(mechanism: str, training: Part, threads: int | None) -> Search:
    on_grid, rough = (training.thinned(*stage).scorer(mechanism, 1) for stage in (_GRID, _ROUGH))
    final = training.thinned(*_FINAL).scorer(mechanism)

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
    if mechanism == "parasystole":
        fine = cubes["parasystole_fine"] = grids.score_cube(
            on_grid, grids.fine_grid(tops[0]), threads
        )
        starts = grids.best_at_each(mechanism, fine["score"])
        tops = explore(starts + _harmonics(coarse["score"], tops[0]), tops)
        tops = explore(_recast([*tops[:2], *_other_modes(tops[0], tops)[:2]]), tops)
        # What one family has found may show the others the way.
        tops = explore(_recast([max(tops, key=lambda top: top.score)]), tops)
    finalists = _unlike(climb_all(_contenders(tops), final, _FINAL_STEPS, threads))
    best = simplify(finalists[0], final)
    modes = _other_modes(best, finalists + tops) if best.prc else []
    return Search(best, merit(best, final), finalists, cubes, modes)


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
    periods = (leader.values["te"] * factor for factor in (0.5, 2))
    return [
        grids.best_cell(leader.mechanism, score.sel(te=slice(te * 0.95, te * 1.05)))
        for te in periods
        if SHORTEST_TE <= te <= LONGEST_TE
    ]


def _other_modes(best: Candidate, tops: Sequence[Candidate]) -> list[Candidate]:
    """The best few of other periods, and those at half and twice the period whatever their rank."""
    modes = [best]
    for top in tops:
        distances = np.abs(np.log([top.values["te"] / mode.values["te"] for mode in modes]))
        is_harmonic = abs(distances[0] - np.log(2)) < SAME_MODE / 2
        if distances.min() > SAME_MODE and (len(modes) < _MOST_MODES or is_harmonic):
            modes.append(top)
    return modes[1:]
