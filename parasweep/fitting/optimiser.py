"""Maximises a mechanism's score, from a cell of a grid.

The peak is far narrower than any grid that can be afforded, and its ridges run across the axes.
The episodes' own gradients give its curvature at no further cost (Berndt, Hall, Hall and Hausman),
which SciPy's optimisers cannot use.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from parasweep.core.parameters import Array
from parasweep.cubes.tasks import run_tasks
from parasweep.fitting.scoring import Scorer
from parasweep.fitting.space import Candidate

T = TypeVar("T")

_DIFFERENCE = 1e-4
_UNIFORM = 12.0
"""The inverse variance of a parameter of which only the bounds are known."""
_LEAST_GAIN = 0.1
"""Nats over all episodes."""
_DAMPINGS = (4 * _UNIFORM, 2e3, 1e5)
_STEPS_TO_RECOVER = 5


def gradients(candidate: Candidate, scorer: Scorer, scores: Array) -> Array:
    """Of each episode's score, by free parameter, on their unit scales."""
    rows = []
    for parameter in candidate.free:
        unit = parameter.to_unit(candidate.values[parameter.name])
        step = _DIFFERENCE if unit < 0.5 else -_DIFFERENCE
        moved = candidate.changed(**{parameter.name: parameter.from_unit(unit + step)})
        rows.append((moved.scores(scorer) - scores) / step)
    return np.array(rows)


def information(slopes: Array, prior: float = _UNIFORM) -> Array:
    # BLAS would start threads of its own, and their number would change the last bits.
    product: Array = np.einsum("ie,je->ij", slopes, slopes)
    return product + prior * np.eye(len(slopes))


def maximise(start: Candidate, scorer: Scorer, steps: int) -> Candidate:
    here = start.at(start.position())
    scores, path = here.scores(scorer), [here.position()]
    # The shortest coupling interval bounds θ sharply, which no gradient foresees. That must not
    # halt the other parameters.
    not_theta = np.array([not parameter.name.startswith("theta") for parameter in here.free])
    for _ in range(steps):
        position, slopes, before = path[-1], gradients(here, scorer, scores), scores.sum()
        uphill = slopes.sum(axis=1)
        movable = np.where(uphill > 0, position < 1, position > 0)
        for damping, moving in itertools.product(_DAMPINGS, (movable, movable & not_theta)):
            step = np.zeros(len(position))
            step[moving] = np.linalg.solve(information(slopes[moving], damping), uphill[moving])
            if uphill @ step > _LEAST_GAIN:
                here, scores = _line_search(here, scores, step, scorer)
            if scores.sum() - before > max(_LEAST_GAIN, 0.05 * uphill @ step):
                break
        else:  # A steep PRC makes the score rough. Some one parameter may still lead up.
            alone = uphill / np.diag(information(slopes))
            for i in np.flatnonzero(movable & (uphill * alone > 1)):
                here, scores = _line_search(here, scores, np.diag(alone)[i], scorer)
        if len(path) > 1:  # Steps zigzag across a ridge, and their sum points along it.
            here, scores = _line_search(here, scores, here.position() - path[-2], scorer)
        path.append(here.position())
        if scores.sum() - before < _LEAST_GAIN:
            break
    return replace(here, score=float(scores.mean()))


def _line_search(
    here: Candidate, scores: Array, step: Array, scorer: Scorer
) -> tuple[Candidate, Array]:
    """Take the step, and double it for as long as that pays. Far from the peak it is too short."""
    origin = here.position()
    while (trial := (there := here.at(origin + step)).scores(scorer)).sum() > scores.sum():
        here, scores, step = there, trial, 2 * step
    return here, scores


def maximise_all(
    starts: Sequence[Candidate], scorer: Scorer, steps: int, threads: int | None
) -> list[Candidate]:
    """The optima, best first."""
    return ranked(
        in_parallel(lambda start: maximise(start, scorer, steps), starts, threads), scorer
    )


def in_parallel(
    task: Callable[[Candidate], T], items: Sequence[Candidate], threads: int | None
) -> list[T]:
    """The results in the order of the items, whichever thread ends first."""
    done: dict[int, T] = {}
    run_tasks(lambda i: {i: task(items[i])}, range(len(items)), done.update, threads)
    return [done[i] for i in range(len(items))]


def penalised_score(candidate: Candidate, scorer: Scorer) -> float:
    """The total score, less Schwarz's penalty (BIC) for the free parameters."""
    size = scorer.episodes.size
    return size * candidate.score - len(candidate.free) * math.log(size) / 2


def ranked(candidates: Sequence[Candidate], scorer: Scorer) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -penalised_score(candidate, scorer))


def simplify(candidate: Candidate, scorer: Scorer) -> Candidate:
    """Hold each parameter at the value at which it does nothing, unless it earns its penalty."""
    ts = float(np.median(scorer.episodes.preceding))
    for free in candidate.free:
        if free.off is None:
            continue
        plain, values = {free.name: free.off}, candidate.values
        if free.slope_of:
            plain[free.slope_of] = values[free.slope_of] + values[free.name] * ts
        held = {free.name, *(p.name for p in candidate.free if p.only_with == free.name)}
        simpler = replace(candidate.changed(**plain), held=candidate.held | held)
        simpler = replace(simpler, score=float(simpler.scores(scorer).mean()))
        if penalised_score(simpler, scorer) < penalised_score(candidate, scorer):
            simpler = maximise(simpler, scorer, _STEPS_TO_RECOVER)
        candidate = ranked([simpler, candidate], scorer)[0]
    return candidate
