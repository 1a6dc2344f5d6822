"""Each mechanism is searched in the training episodes, first on grids and then by the optimiser."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from parasweep.cubes.tasks import in_parallel
from parasweep.fitting.score import Sample, Scorer
from parasweep.fitting.search.additions import (
    can_be_readable,
    drift_scorer,
    extend,
    held_beside_rests,
    maximise_all,
    penalised_score,
    ranked,
    simplify,
    with_best_drift,
    with_best_rests,
)
from parasweep.fitting.search.grids import (
    CURVE_NAMES,
    best_at_each,
    best_at_peaks,
    best_cell,
    coarse_grid,
    drifting_start,
    fine_grid,
    reference_interval,
    score_cube,
)
from parasweep.fitting.search.optimiser import maximise
from parasweep.fitting.search.space import OF_RESTS, SAME_MODE, SHAPES, Candidate, in_family
from parasweep.models.heart.drift import SIZES
from parasweep.models.heart.mechanisms import MECHANISMS

# Episodes, their most sinus beats, and the blur in time that widens the peaks.
_GRID = (160, 8, 0.02)
_ROUGH = (400, 12, 0.008)
_FINAL = (1500, 32, 0.0)
_EARLY_OUTLIERS = 0.1
"""Until the rests are known, more episodes are left to strays."""
_ROUGH_STEPS, _FINAL_STEPS, _DRIFTING_STEPS = 10, 20, 6
_WITHIN_REACH = 0.15
"""An optimum that lies further behind the leader, in nats per episode, is not taken up again."""
_MOST_MODES = _MOST_EXTENDED = 3
_MOST_STARTS = 8
_STRETCHES = (0.82, 0.88, 0.94, 1.07)
_WORTH_BORROWING = 0.3
"""A start with a rival's rests is given up if it lies further behind, in nats per episode."""


@dataclass(frozen=True)
class Search:
    best: Candidate
    """Its parameters that the record does not ask for are held where they do nothing."""
    steady: Candidate
    """This is the best before the mechanism's own drift was tried."""
    finalists: list[Candidate]
    """These have all their parameters free."""
    cubes: dict[str, xr.Dataset]
    modes: list[Candidate]
    """Parasystole has its best fits at other periods here, then at half and twice the period."""


def search_all(
    names: Iterable[str],
    training: Sample,
    threads: int | None,
    begin: Callable[[str], None] = lambda step: None,
) -> dict[str, Search]:
    """Search each mechanism, and then offer all of them the same rests and the same drift.

    `begin` is told of the three steps: "focus", "rivals" and "drift".
    """
    names = list(names)
    alone = [name for name in names if not MECHANISMS[name].takes_prc]
    begin("focus")
    found = {name: search(name, training, threads) for name in names if name not in alone}
    begin("rivals")
    found |= zip(
        alone, in_parallel(lambda name: search(name, training, 1), alone, threads), strict=True
    )

    def complete(name: str) -> Search:
        uncut = training.scorer(name)
        best = _with_rivals_rests(found[name], [each.best for each in found.values()], training)
        return replace(found[name], best=with_drift(best, training, uncut), steady=best)

    begin("drift")
    return dict(zip(names, in_parallel(complete, names, threads), strict=True))


def _with_rivals_rests(found: Search, models: Sequence[Candidate], training: Sample) -> Candidate:
    """Try the rests of the two best rivals if they score better, as a search may miss its own."""
    ours, uncut = found.best, training.scorer(found.best.mechanism)
    better = [each for each in models if each.has_rests and each.score > ours.score]
    starts = []
    for rival in sorted(better, key=lambda each: -each.score)[:2]:
        if rival.score - ours.score < _WORTH_BORROWING:
            starts.append(ours.with_rests_of(rival))
        if not ours.prc:  # Without rests, a record's silences may have led it far astray.
            again = _from_the_grid(found, rival, training)
            starts += [again] * (again.scored(uncut).score > ours.score - _WORTH_BORROWING)
    optima = (maximise(each, uncut, _ROUGH_STEPS, held_beside_rests(each)) for each in starts)
    best = ranked([ours, *optima], uncut)[0]
    if best is ours:
        return ours
    if not best.prc:
        final = training.affordable(*_FINAL).scorer(best.mechanism)
        best = simplify(maximise(best, final, _FINAL_STEPS, OF_RESTS), final, OF_RESTS)
    return with_best_rests(best, uncut)


def _from_the_grid(found: Search, rival: Candidate, training: Sample) -> Candidate:
    """Search again from the grid's best cells, this time with a rival's rests."""
    mechanism = found.best.mechanism
    score, rough = found.cubes[mechanism]["score"], training.affordable(*_ROUGH).scorer(mechanism)
    starts = best_at_peaks(mechanism, score, MECHANISMS[mechanism].free[0].name, 4)
    starts += best_at_each(mechanism, score)
    starts = ranked((each.with_rests_of(rival).scored(rough) for each in starts), rough)
    return maximise_all(starts[:_MOST_EXTENDED], rough, _ROUGH_STEPS, 1)[0]


def with_drift(steady: Candidate, sample: Sample, uncut: Scorer) -> Candidate:
    """Try a drift of the mechanism's own. If a focus has one, search its curve and period again.

    A steady search takes a drift for another curve and period, from which no climb leads back.
    """
    best, threads = with_best_drift(steady, sample, uncut), uncut.threads
    if not (best.prc and "drift" in best.added):
        return best
    on_grid, rough = (
        sample.affordable(*stage).scorer(best.mechanism, 1) for stage in (_GRID, _ROUGH)
    )
    starts = in_parallel(lambda prc: drifting_start(best, prc, on_grid), CURVE_NAMES, threads)
    starts = sorted(starts, key=lambda each: -each.score)[:_MOST_EXTENDED]
    optima = maximise_all([best, *starts], rough, _ROUGH_STEPS, threads)
    shaped = _in_other_families(optima[:1])[:2]
    optima = ranked([*optima, *maximise_all(shaped, rough, _ROUGH_STEPS, threads)], rough)
    final = drift_scorer(sample, best.mechanism, threads)
    found = maximise(optima[0], final, _DRIFTING_STEPS, OF_RESTS - {"drift_time"})
    if penalised_score(found.scored(uncut), uncut) <= penalised_score(best, uncut):
        return best
    return with_best_rests(found, uncut)


def search(mechanism: str, training: Sample, threads: int | None) -> Search:
    """Find a mechanism's best parameters and rests, without a drift of its own."""
    declared = MECHANISMS[mechanism]
    on_grid, rough = (
        training.affordable(*stage).scorer(mechanism, 1, _EARLY_OUTLIERS)
        for stage in (_GRID, _ROUGH)
    )
    final, uncut = training.affordable(*_FINAL).scorer(mechanism), training.scorer(mechanism)

    def explore(starts: Iterable[Candidate], known: Sequence[Candidate] = ()) -> list[Candidate]:
        distinct = {(start.prc, *start.values.values()): start for start in starts}
        found = maximise_all(list(distinct.values()), rough, _ROUGH_STEPS, threads)
        return _distinct(ranked([*known, *found], rough))

    coarse = score_cube(on_grid, coarse_grid(declared, training.episodes), threads)
    cubes = {mechanism: coarse}
    optima = explore(
        best_at_peaks(mechanism, coarse["score"], declared.free[0].name, 6)
        + best_at_each(mechanism, coarse["score"])
    )
    ts = reference_interval(training.episodes)
    optima = [each for each in optima if declared.is_distinct(each.values, ts)] or optima
    if declared.takes_prc:  # Its period, te, has to be searched together with the curve.
        fine = cubes[f"{mechanism}_fine"] = score_cube(on_grid, fine_grid(optima[0]), threads)
        starts = best_at_each(mechanism, fine["score"])
        optima = explore(starts + _harmonics(coarse["score"], optima[0]), optima)
        optima = explore(
            _in_other_families([*optima[:2], *_other_modes(optima[0], optima)[:2]]), optima
        )
        # A longer period with a stronger advance scores much alike, so try each family at several.
        leader = max(optima, key=lambda optimum: optimum.score)
        stretched = [in_family(leader, name, by) for name in SHAPES for by in _STRETCHES]
        optima = explore(_in_other_families([leader]) + stretched, optima)
    finalists = _finalists(optima, training, final, uncut, threads)
    best = with_best_rests(simplify(finalists[0], final, OF_RESTS), uncut)
    modes = []
    if best.prc:
        pinned = [replace(c, held=frozenset(["te"])) for c in _harmonics(coarse["score"], best)]
        modes = _other_modes(best, finalists + optima) + maximise_all(
            pinned, rough, _ROUGH_STEPS, threads
        )
        modes = [mode.with_rests_of(best) for mode in modes]
    return Search(best, best, finalists, cubes, modes)


def _finalists(
    optima: Sequence[Candidate], training: Sample, final: Scorer, uncut: Scorer, threads: int | None
) -> list[Candidate]:
    """Climb from the best few optima, with the additions that the leader pays for."""
    leader = extend(optima[0], uncut, held_beside_rests(optima[0]), SIZES)
    starts = [optimum.with_rests_of(leader) for optimum in optima]
    if leader.prc:
        starts = _best_of_each_family([*filter(can_be_readable, starts)] or starts)
    else:  # These cost so little that each optimum can look for rests that suit it.
        few = training.thinned(_FINAL[0]).scorer(leader.mechanism)
        found = in_parallel(
            lambda s: maximise(s, few, _FINAL_STEPS), starts[:_MOST_STARTS], threads
        )
        starts = ranked(found, few)[:1]
    finalists = _distinct(maximise_all(starts, final, _FINAL_STEPS, threads))
    leader = extend(finalists[0], final, OF_RESTS)
    if leader.added == finalists[0].added:
        return finalists
    starts = [leader, *(each.with_additions_of(leader) for each in finalists[1:_MOST_EXTENDED])]
    return _distinct(maximise_all(starts, final, _FINAL_STEPS, threads))


def _in_other_families(optima: Sequence[Candidate]) -> list[Candidate]:
    return [
        in_family(optimum, family)
        for optimum in optima
        for family in SHAPES
        if family != optimum.prc
    ]


def _best_of_each_family(optima: Sequence[Candidate]) -> list[Candidate]:
    """Keep the best pure focus, two of each family and three of the rest, if within reach."""
    near = [
        optimum
        for optimum in optima
        if optimum.score > max(t.score for t in optima) - _WITHIN_REACH
    ]
    shaped = [each for name in SHAPES for each in [t for t in near if t.prc == name][:2]]
    named = [optimum for optimum in near if optimum.prc not in (*SHAPES, "pure")][:3]
    return [optimum for optimum in near if optimum.prc == "pure"][:1] + named + shaped


def _distinct(optima: Sequence[Candidate]) -> list[Candidate]:
    """Keep only the first of the optima that lie in one place."""
    kept: list[Candidate] = []
    for optimum in optima:
        if not any(
            optimum.prc == other.prc
            and abs(optimum.position()[0] - other.position()[0]) < 0.005
            and abs(optimum.score - other.score) < 0.02
            for other in kept
        ):
            kept.append(optimum)
    return kept


def _harmonics(score: xr.DataArray, leader: Candidate) -> list[Candidate]:
    """Find the best cells at half and at twice the leader's period."""
    periods = (leader.values["te"] * factor for factor in (0.5, 2))
    return [
        best_cell(leader.mechanism, score.sel(te=te, method="nearest")).changed(te=te)
        for te in periods
        if leader.free[0].low <= te <= leader.free[0].high
    ]


def _other_modes(best: Candidate, optima: Sequence[Candidate]) -> list[Candidate]:
    """Find the first few optima whose periods differ from the best's and from each other's."""
    modes = [best]
    for optimum in optima:
        distances = np.abs(np.log([optimum.values["te"] / mode.values["te"] for mode in modes]))
        if distances.min() > SAME_MODE:
            modes.append(optimum)
    return modes[1 : 1 + _MOST_MODES]
