"""What happens to a cell after each of its rounds. It depends on the step counts alone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parasweep.core.nib_tally import BATCHES
from parasweep.core.parameters import Array

ROUND = 64
"""A round has one step for each bit of a word."""

DROP_ANCHOR, START_COUNTING, END_BATCH, LOOK, FINISH = 1, 2, 4, 8, 16
"""An anchor is a phase that the orbit may return to. A look may stop a cell at its tolerance."""

_ANCHOR_GROWTH = 1.3
_LAST_ANCHOR_ROUNDS = 4

# With a tolerance, batches lengthen as the run does, and so outgrow its correlations.
_SHORTEST_BATCH, _BATCHES_IN_RUN = 6, 8
_BATCHES_BEFORE_A_LOOK = 6


class Schedule(NamedTuple):
    lead_in: int
    """So many steps come before the first round, so that the transient ends with a round."""
    transient_rounds: int
    iterations: int
    """So many steps are counted. Any that fill no whole round come after the flag FINISH."""
    events: Array
    """These flags are due when a cell has done this many rounds."""
    ends: Array
    """After a 0, it has the steps that are counted at the end of each batch."""


@lru_cache(maxsize=8)
def make_schedule(transient: int, iterations: int, may_stop: bool) -> Schedule:
    transient_rounds, lead_in = divmod(transient, ROUND)
    counted_rounds = iterations // ROUND
    rounds = transient_rounds + counted_rounds
    events = np.zeros(rounds + 1, np.int64)

    ends = _lengthening_ends(counted_rounds)
    looks = transient_rounds + ends[_BATCHES_BEFORE_A_LOOK - 1 :]
    last_anchor = max(rounds - _LAST_ANCHOR_ROUNDS, 0)
    if may_stop and len(looks) > 1:  # It takes two to stop.
        events[looks] |= LOOK | DROP_ANCHOR
        events[[*_anchors_up_to(looks[0]), last_anchor]] |= DROP_ANCHOR
    else:
        batches = max(min(BATCHES, counted_rounds), 1)
        ends = counted_rounds * np.arange(1, batches) // batches
        events[_anchors_up_to(last_anchor)] |= DROP_ANCHOR

    events[transient_rounds] |= START_COUNTING
    events[transient_rounds + ends] |= END_BATCH
    events[rounds] |= FINISH
    ends = np.r_[0, ends * ROUND, iterations]
    return Schedule(lead_in, transient_rounds, iterations, events, ends)


def _anchors_up_to(last: int) -> list[int]:
    """A fresh anchor sees a late arrival, and an old one a long period."""
    anchors = [last]
    while anchors[-1]:
        anchors.append(int(anchors[-1] / _ANCHOR_GROWTH))
    return anchors


def _lengthening_ends(rounds: int) -> Array:
    """List the rounds at which all batches but the last end."""
    ends = [_SHORTEST_BATCH]
    while ends[-1] + _SHORTEST_BATCH <= rounds:
        ends.append(ends[-1] + max(ends[-1] // _BATCHES_IN_RUN, _SHORTEST_BATCH))
    return np.array(ends[:-1], np.int64)
