"""The verdict, from scores on the held-out blocks."""

from collections.abc import Mapping
from dataclasses import dataclass

from parasweep.fitting.parts import Part, errors_for
from parasweep.models.base import Array

CONFIDENCE = 0.99
LEAST_LEAD = 0.02
"""Nats per PVC. A long record makes even the errors of the search significant."""
PARASYSTOLE_LEAD = 0.1
"""With its PRC it can mimic fixed coupling, and bend to trifles such as the sampling grid."""
MOST_SHORTFALL = 0.1
"""Nats per PVC by which a mechanism may trail the record's own heartprint, and still fit."""


@dataclass(frozen=True)
class Verdict:
    name: str
    """A mechanism, "ambiguous" or "none"."""
    reason: str


def beats(ours: Array, theirs: Array, held_out: Part, margin: float = LEAST_LEAD) -> bool:
    """Whether the lead is above `margin` with CONFIDENCE."""
    lead, error = held_out.mean_and_error(ours - theirs)
    return lead - errors_for(CONFIDENCE) * error > margin


def judge(chosen: str, scores: Mapping[str, Array], reference: Array, held_out: Part) -> Verdict:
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
    margin = PARASYSTOLE_LEAD if chosen == "parasystole" else LEAST_LEAD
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
