"""Names the mechanism of a record, or none, from scores on episodes that the fit has not seen."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parasweep.core.parameters import Array
from parasweep.fitting.scoring import NIB_EDGES, Sample, errors_for, log_score, nib_class
from parasweep.models.heart.likelihood import Episodes
from parasweep.models.heart.mechanism import LEAST_LEAD
from parasweep.models.heart.mechanisms import MECHANISMS

CONFIDENCE = 0.99
MOST_SHORTFALL = 0.1
"""Nats per PVC by which a mechanism may trail the record's own heartprint, and still fit."""


@dataclass(frozen=True)
class Verdict:
    name: str
    """A mechanism, "ambiguous" or "none"."""
    reason: str


def beats(ours: Array, theirs: Array, held_out: Sample, margin: float = LEAST_LEAD) -> bool:
    """Whether the lead is above `margin` with CONFIDENCE."""
    lead, error = held_out.mean_and_error(ours - theirs)
    return lead - errors_for(CONFIDENCE) * error > margin


def judge(chosen: str, scores: Mapping[str, Array], reference: Array, held_out: Sample) -> Verdict:
    """`chosen` is the mechanism that did best in training."""
    failed = [name for name in scores if beats(reference, scores[name], held_out, MOST_SHORTFALL)]
    if len(failed) == len(scores):
        nearest = max(scores, key=lambda name: scores[name].mean())
        return Verdict(
            "none",
            f"the record's own heartprint predicts the held-out blocks better than every "
            f"mechanism; the nearest, {nearest}, by {(reference - scores[nearest]).mean():.2f} "
            "nats per PVC",
        )
    rivals = [name for name in scores if name != chosen]
    margin = MECHANISMS[chosen].least_lead
    close = [name for name in rivals if not beats(scores[chosen], scores[name], held_out, margin)]
    if close or chosen in failed:
        return Verdict(
            "ambiguous",
            f"the held-out blocks do not tell {chosen} from {' or '.join(close or rivals)}",
        )
    second = max(rivals, key=lambda name: scores[name].mean())
    return Verdict(
        chosen,
        f"it predicts the held-out blocks better than every rival; the nearest, {second}, by "
        f"{(scores[chosen] - scores[second]).mean():.2f} nats per PVC",
    )


# The record's own heartprint as a forecast, which tells whether any mechanism fits at all. It
# predicts an episode from the training episodes that opened at a like sinus interval and coupling
# interval. The score is proper, so the true mechanism cannot lose to it but by chance.


# Widths of the kernels: as shares of the spread of the two conditions, and in seconds.
_NEIGHBOURHOODS = (0.2, 0.4, 0.8, 3.0)
_SMOOTHINGS = (0.006, 0.015, 0.04)
_POOLED = 2.0
"""Episodes' worth of weight that a neighbourhood gives to the whole record."""
_MOST_KNOWN, _MOST_FOR_WIDTHS = 3000, 1200
_AT_ONCE = 500


def reference_scores(training: Sample, held_out: Sample) -> Array:
    """For each held-out episode. Half of the training blocks choose the widths for the others."""
    few = training.thinned(_MOST_FOR_WIDTHS)
    known, trial = (few.episodes.take(few.block % 2 == half) for half in (0, 1))

    def scores(known: Episodes, wanted: Episodes, widths: tuple[float, float]) -> Array:
        chunks = np.array_split(np.arange(wanted.size), 1 + wanted.size // _AT_ONCE)
        likelihood = [_likelihood(known, wanted.take(chunk), *widths) for chunk in chunks]
        return log_score(np.concatenate(likelihood), training.baseline.likelihood(wanted))

    widths = max(
        itertools.product(_NEIGHBOURHOODS, _SMOOTHINGS),
        key=lambda widths: scores(known, trial, widths).sum(),
    )
    return scores(training.thinned(_MOST_KNOWN).episodes, held_out.episodes, widths)


def _likelihood(known: Episodes, wanted: Episodes, neighbourhood: float, smoothing: float) -> Array:
    weight = np.ones((wanted.size, known.size), np.float32)
    for theirs, ours in zip(_conditions(known), _conditions(wanted), strict=True):
        weight *= _bell(ours, theirs, neighbourhood * theirs.std() + known.timing)

    # NIB: the chance of a PVC after each sinus beat.
    passed, closed = _outcomes(known)
    pooled = (closed.sum(axis=0) + 1) / ((passed + closed).sum(axis=0) + np.diff(NIB_EDGES) + 1)
    chance = (weight @ closed + _POOLED * pooled) / (weight @ (passed + closed) + _POOLED)
    passed, closed = _outcomes(wanted)
    of_nib = np.exp((passed * np.log1p(-chance) + closed * np.log(chance)).sum(axis=1))

    # The coupling interval at that NIB, which with the conditions gives the V-V interval.
    width = max(smoothing, known.timing)
    density = _bell(wanted.last_gap(), known.last_gap(), width) / np.float32(width * 2.5066283)
    akin = known.closed & ((wanted.nib[:, None] > 0) == (known.nib > 0))
    pooled = (density * akin).sum(axis=1) / np.maximum(akin.sum(axis=1), 1)
    weight *= known.closed & (nib_class(wanted.nib)[:, None] == nib_class(known.nib))
    of_time = ((weight * density).sum(axis=1) + _POOLED * pooled) / (weight.sum(axis=1) + _POOLED)
    likelihood: Array = of_nib * np.where(wanted.closed, of_time, 1.0)
    return likelihood


def _conditions(episodes: Episodes) -> tuple[Array, Array]:
    before = episodes.first - 1
    return episodes.preceding[before], episodes.opened - episodes.sinus[before]


def _outcomes(episodes: Episodes) -> tuple[Array, Array]:
    """By class of NIB: the beats that no PVC followed, and whether one ended the episode."""
    quiet = episodes.nib + ~episodes.closed
    passed = np.clip(quiet[:, None] - NIB_EDGES[:-1], 0, np.diff(NIB_EDGES))
    closed = nib_class(episodes.nib)[:, None] == np.arange(passed.shape[1])
    return passed.astype(np.float32), (closed & episodes.closed[:, None]).astype(np.float32)


def _bell(rows: Array, columns: Array, width: float) -> Array:
    distance = (rows / width).astype(np.float32)[:, None] - (columns / width).astype(np.float32)
    # The floor keeps products of bells clear of subnormal numbers, which are slow.
    return np.exp(np.maximum(-0.5 * distance * distance, -25))
