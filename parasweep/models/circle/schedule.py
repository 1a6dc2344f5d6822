"""What happens to a cell after each of its rounds. It depends on the step counts alone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parasweep.models.base import Array
from parasweep.models.circle.lanes import ROUND

DROP_ANCHOR, START_COUNTING, END_BATCH, FINISH = 1, 2, 4, 8

_BATCHES = 20
_ANCHOR_GROWTH = 1.3
_LAST_ANCHOR_ROUNDS = 4


class Schedule(NamedTuple):
    lead_in: int
    """Steps before the first round, so that the transient ends with a round."""
    transient_rounds: int
    iterations: int
    """Those beyond the last whole round are taken one by one."""
    events: Array
    """The flags due when a cell has done this many rounds."""
    batch_steps: Array
    """Lengths of the batches whose means give the error of the Liapunov exponent."""


@lru_cache(maxsize=8)
def make_schedule(transient: int, iterations: int) -> Schedule:
    transient_rounds, lead_in = divmod(transient, ROUND)
    counted_rounds = iterations // ROUND
    rounds = transient_rounds + counted_rounds
    events = np.zeros(rounds + 1, np.uint8)

    # A fresh anchor sees a late arrival, and an old one a long period. Counting back from the
    # end gives the last anchors the longest watch, and one more a final look.
    anchor = max(rounds - _LAST_ANCHOR_ROUNDS, 0)
    while anchor > 0:
        events[anchor] |= DROP_ANCHOR
        anchor = int(anchor / _ANCHOR_GROWTH)
    events[0] |= DROP_ANCHOR

    batches = max(min(_BATCHES, counted_rounds), 1)
    ends = counted_rounds * np.arange(1, batches) // batches
    events[transient_rounds] |= START_COUNTING
    events[transient_rounds + ends] |= END_BATCH
    events[rounds] |= FINISH
    batch_steps = np.diff(np.r_[0, ends * ROUND, iterations])
    return Schedule(lead_in, transient_rounds, iterations, events, batch_steps)
