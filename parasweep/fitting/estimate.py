"""The chosen mechanism's parameters from the whole record, and their ranges.

A longer period with a stronger advance looks much like a shorter one with a weaker. So the range
of the main parameter comes from a profile: the best score at each of its values.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from parasweep.core.parameters import Array
from parasweep.fitting.optimiser import (
    gradients,
    in_parallel,
    information,
    maximise,
    maximise_all,
    penalised_score,
    ranked,
    simplify,
)
from parasweep.fitting.scoring import BLOCKS, Sample, Scorer, errors_for
from parasweep.fitting.search import Search
from parasweep.fitting.space import SAME_MODE, SHAPES, Candidate
from parasweep.models.heart.likelihood import PHASES
from parasweep.models.heart.mechanisms import MECHANISMS

CONFIDENCE = 0.95
_ERRORS = errors_for((1 + CONFIDENCE) / 2)
_SAMPLE = (8000, 32)
_STEPS, _STEPS_ON_PROFILE, _MOST_STRIDES = 12, 4, 6
_WORTH_A_PROFILE, _PLAUSIBLE = 25.0, 10.0
"""Nats behind the best curve. The true one may be in no family, so near rivals widen the range."""
_TIE, _MOST_CURVES = 0.005, 6
"""Nats per training episode."""
_DRAWS = 400
_MOST_TOO_EARLY = 5

Range = tuple[float, float]


@dataclass(frozen=True)
class Profile:
    """One curve's best scores along the main parameter."""

    points: list[Candidate]
    """In order of that parameter."""
    optimum: Candidate
    drop: float
    """The fall in the mean score at which the range ends."""
    covariance: Array
    """At the optimum, on the unit scales."""

    def inside(self) -> list[Candidate]:
        return [
            self.optimum,
            *(p for p in self.points if p.score >= self.optimum.score - self.drop),
        ]

    def ends(self) -> list[Candidate]:
        """Where the root of the fall, which is nearly straight, crosses that of `drop`."""
        depth = np.sqrt([max(self.optimum.score - p.score, 0) / self.drop for p in self.points])
        return [
            self.points[i].at(
                self.points[i].position()
                + (self.points[i + 1].position() - self.points[i].position())
                * (1 - depth[i])
                / (depth[i + 1] - depth[i])
            )
            for i in np.flatnonzero(np.diff(depth > 1))
        ]


@dataclass(frozen=True)
class Estimate:
    best: Candidate
    ranges: dict[str, Range]
    profiles: list[Profile]
    """Those of the curves that the record allows."""
    scorer: Scorer


def estimate(found: Search, whole: Sample, threads: int | None) -> Estimate:
    sample = whole.thinned(*_SAMPLE)
    scorer = sample.scorer(found.best.mechanism)
    size = scorer.episodes.size
    optima = maximise_all(_leading_curves(found), scorer, _STEPS, threads)
    highest = max(optimum.score for optimum in optima)
    near = [
        optimum
        for optimum in optima
        if optimum is optima[0] or (highest - optimum.score) * size < _WORTH_A_PROFILE
    ]
    profiles = in_parallel(lambda optimum: _profile(optimum, scorer, sample.block), near, threads)

    chosen = max(profiles, key=lambda profile: penalised_score(profile.optimum, scorer))
    best = maximise(simplify(chosen.optimum, scorer), scorer, _STEPS)
    profiles = [r for r in profiles if (chosen.optimum.score - r.optimum.score) * size < _PLAUSIBLE]
    return Estimate(best, _ranges(best, profiles, scorer), profiles, scorer)


def _leading_curves(found: Search) -> list[Candidate]:
    """The best named curve and the best of each family at training's mode, and any near tie."""
    main = MECHANISMS[found.best.mechanism].free[0].name
    kinds: dict[str | None, Candidate] = {}
    for finalist in found.finalists:
        if abs(np.log(finalist.values[main] / found.finalists[0].values[main])) < SAME_MODE:
            kinds.setdefault(finalist.prc if finalist.prc in SHAPES else None, finalist)
    ties = [each for each in found.finalists if each.score > found.finalists[0].score - _TIE]
    return [*kinds.values(), *(each for each in ties if each not in kinds.values())][:_MOST_CURVES]


def _profile(start: Candidate, scorer: Scorer, block: Array) -> Profile:
    covariance, inflation = _covariance(start, scorer, block)
    drop = inflation * _ERRORS**2 / 2 / scorer.episodes.size
    main, points = start.free[0].name, [start]
    for side in (-1, 1):
        here, stride = start, side * 1.2 * _ERRORS * covariance[0] / np.sqrt(covariance[0, 0])
        for _ in range(_MOST_STRIDES):
            there = here.at(here.position() + stride)
            if there.values[main] == here.values[main]:
                break
            there = maximise(replace(there, held=frozenset([main])), scorer, _STEPS_ON_PROFILE)
            there = replace(there, held=frozenset())
            here, stride = there, 1.5 * (there.position() - here.position())
            points.append(here)
            if here.score < max(point.score for point in points) - drop:
                break
    optimum = ranked(points, scorer)[0]
    if optimum is not start:
        optimum = maximise(optimum, scorer, _STEPS)
        points.append(optimum)
    return Profile(sorted(points, key=lambda point: point.values[main]), optimum, drop, covariance)


def _covariance(optimum: Candidate, scorer: Scorer, block: Array) -> tuple[Array, float]:
    """It is inflated by as much as the blocks disagree beyond what independent episodes would."""
    slopes = gradients(optimum, scorer, optimum.scores(scorer))
    covariance = np.linalg.inv(information(slopes))
    slopes = slopes - slopes.mean(axis=1, keepdims=True)
    sums = np.array([np.bincount(block, row, BLOCKS) for row in slopes])
    by_block, by_episode = (np.sum(covariance * information(g, 0)) for g in (sums, slopes))
    inflation = max(1.0, float(by_block / max(by_episode, 1e-12)))
    return np.linalg.inv(information(slopes / np.sqrt(inflation))), inflation


def _ranges(best: Candidate, profiles: list[Profile], scorer: Scorer) -> dict[str, Range]:
    """Each takes in the plausible stretch of every profile, and the scatter about its optimum."""
    ts = float(np.median(scorer.episodes.preceding))
    free, timing = MECHANISMS[best.mechanism].free, scorer.episodes.timing
    names = [*(parameter.name for parameter in free), "refractory"]

    def table(candidates: list[Candidate]) -> Array:
        rows = [{**each.values, "refractory": each.refractory(ts)} for each in candidates]
        return np.array([[row[name] for name in names] for row in rows])

    rows = [table([best])]
    for profile in profiles:
        rng, position = np.random.default_rng(0), profile.optimum.position()
        draws = rng.multivariate_normal(position, profile.covariance, _DRAWS, method="cholesky")
        scatter = table(
            [profile.optimum, *_possible(map(profile.optimum.at, draws), profile.optimum, scorer)]
        )
        rows.append(np.quantile(scatter, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0))
        rows.append(table(profile.inside() + profile.ends()))
    low, high = np.vstack(rows).min(axis=0), np.vstack(rows).max(axis=0)
    slack = np.array([*(each.allowance(best.values[each.name], timing) for each in free), timing])
    most = [*(parameter.high for parameter in free), np.inf]
    ends = np.clip([low - slack, high + slack], 0, most).T.tolist()
    return {name: (first, last) for name, (first, last) in zip(names, ends, strict=True)}


def _possible(draws: Iterable[Candidate], optimum: Candidate, scorer: Scorer) -> list[Candidate]:
    """Leave out those that put PVCs in the refractory period: no gradient warns of that bound."""
    coupling, ts = scorer.episodes.couplings()

    def too_early(candidate: Candidate) -> int:
        shortest = candidate.refractory(ts) * (1 - candidate.values["theta_spread"])
        return int(np.count_nonzero(coupling < shortest - 2 * scorer.episodes.timing))

    allowed = 2 * too_early(optimum) + _MOST_TOO_EARLY
    return [draw for draw in draws if too_early(draw) <= allowed]


# The phases at which a record really constrains the PRC. A formula draws a curve at every phase,
# also where no sinus beat ever falls. So the curve is let bend freely at each of a row of knots,
# and the score tells how far it could.


KNOTS = np.linspace(0, 1, 21)
CONSTRAINED = 0.025
"""The largest standard error of g − 1 at a phase that counts as constrained."""
_UNKNOWN = 0.2
"""The spread of g − 1, and of the logarithm of t_E, before the record is seen."""
_DIFFERENCE = 1e-4


def prc_errors(best: Candidate, scorer: Scorer) -> Array:
    """The standard error of g − 1 at each knot, with the other knots and t_E free."""
    shifts = best.values["coupling"] * np.asarray(best.shifts())
    plain = best.changed(coupling=1.0)
    cell, longer = plain.cell(scorer), plain.changed(te=best.values["te"] * (1 + _DIFFERENCE))
    bends = [np.interp(PHASES, KNOTS, hat) for hat in np.eye(len(KNOTS))]
    moved = [scorer.scores(cell, shifts + _DIFFERENCE * bend) for bend in bends]
    moved.append(scorer.scores(longer.cell(scorer), shifts))
    slopes = (np.vstack(moved) - scorer.scores(cell, shifts)) / _DIFFERENCE
    return np.sqrt(np.diag(np.linalg.inv(information(slopes, _UNKNOWN**-2))))[:-1]


def constrained_spans(errors: Array) -> list[list[float]]:
    """Each knot stands for the phases nearest to it."""
    edges = np.r_[0, (KNOTS[1:] + KNOTS[:-1]) / 2, 1].round(6)
    changes = np.flatnonzero(np.diff(np.r_[False, errors < CONSTRAINED, False]))
    spans: list[list[float]] = edges[changes].reshape(-1, 2).tolist()
    return spans
