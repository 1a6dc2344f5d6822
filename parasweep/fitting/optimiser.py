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
from parasweep.fitting.space import INTERCEPTS, PLAIN, Candidate

T = TypeVar("T")

_NUDGE = 1e-4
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
        nudge = _NUDGE if unit < 0.5 else -_NUDGE
        nudged = candidate.changed(**{parameter.name: parameter.from_unit(unit + nudge)})
        rows.append((nudged.scores(scorer) - scores) / nudge)
    return np.array(rows)


def information(slopes: Array, prior: float = _UNIFORM) -> Array:
    # BLAS would start threads of its own, and their number would change the last bits.
    product: Array = np.einsum("ie,je->ij", slopes, slopes)
    return product + prior * np.eye(len(slopes))


def climb(start: Candidate, scorer: Scorer, steps: int) -> Candidate:
    here = start.at(start.position())
    scores, trail = here.scores(scorer), [here.position()]
    # The shortest coupling interval is a cliff in θ that no gradient foresees. It must not halt
    # the other parameters.
    off_cliff = np.array([not parameter.name.startswith("theta") for parameter in here.free])
    for _ in range(steps):
        position, slopes, before = trail[-1], gradients(here, scorer, scores), scores.sum()
        uphill = slopes.sum(axis=1)
        movable = np.where(uphill > 0, position < 1, position > 0)
        for damping, moving in itertools.product(_DAMPINGS, (movable, movable & off_cliff)):
            step = np.zeros(len(position))
            step[moving] = np.linalg.solve(information(slopes[moving], damping), uphill[moving])
            if uphill @ step > _LEAST_GAIN:
                here, scores = _stride(here, scores, step, scorer)
            if scores.sum() - before > max(_LEAST_GAIN, 0.05 * uphill @ step):
                break
        else:  # A steep PRC makes the ground rough. Some one parameter may still lead up.
            alone = uphill / np.diag(information(slopes))
            for i in np.flatnonzero(movable & (uphill * alone > 1)):
                here, scores = _stride(here, scores, np.diag(alone)[i], scorer)
        if len(trail) > 1:  # Steps zigzag across a ridge, and their sum points along it.
            here, scores = _stride(here, scores, here.position() - trail[-2], scorer)
        trail.append(here.position())
        if scores.sum() - before < _LEAST_GAIN:
            break
    return replace(here, score=float(scores.mean()))


def _stride(here: Candidate, scores: Array, step: Array, scorer: Scorer) -> tuple[Candidate, Array]:
    """Take the step, and double it for as long as that pays. Far from the top it is too short."""
    origin = here.position()
    while (trial := (there := here.at(origin + step)).scores(scorer)).sum() > scores.sum():
        here, scores, step = there, trial, 2 * step
    return here, scores


def climb_all(
    starts: Sequence[Candidate], scorer: Scorer, steps: int, threads: int | None
) -> list[Candidate]:
    """The tops, best first."""
    return ranked(each(lambda start: climb(start, scorer, steps), starts, threads), scorer)


def each(
    task: Callable[[Candidate], T], items: Sequence[Candidate], threads: int | None
) -> list[T]:
    """The results in the order of the items, whichever thread ends first."""
    done: dict[int, T] = {}
    run_tasks(lambda i: {i: task(items[i])}, range(len(items)), done.update, threads)
    return [done[i] for i in range(len(items))]


def merit(candidate: Candidate, scorer: Scorer) -> float:
    """The total score, less Schwarz's penalty for the free parameters."""
    size = scorer.episodes.size
    return size * candidate.score - len(candidate.free) * math.log(size) / 2


def ranked(candidates: Sequence[Candidate], scorer: Scorer) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -merit(candidate, scorer))


def simplify(candidate: Candidate, scorer: Scorer) -> Candidate:
    """Hold each parameter at the value at which it does nothing, unless it earns its penalty."""
    ts = float(np.median(scorer.episodes.preceding))
    for name in [p.name for p in candidate.free if p.name in PLAIN]:
        plain = {name: PLAIN[name]}
        if intercept := INTERCEPTS.get(name):
            plain[intercept] = candidate.values[intercept] + candidate.values[name] * ts
        held = {name, "travel_decay"} if name == "travel_extra" else {name}
        simpler = replace(candidate.changed(**plain), held=candidate.held | held)
        simpler = replace(simpler, score=float(simpler.scores(scorer).mean()))
        if merit(simpler, scorer) < merit(candidate, scorer):
            simpler = climb(simpler, scorer, _STEPS_TO_RECOVER)
        candidate = ranked([simpler, candidate], scorer)[0]
    return candidate
