"""The phases at which a record really constrains the PRC.

A formula draws a curve at every phase, also where no sinus beat ever falls. So the curve is let
bend freely at each of a row of knots, and the score tells how far it could.
"""

import numpy as np

from parasweep.fitting.climbing import information
from parasweep.fitting.space import Candidate
from parasweep.models.base import Array
from parasweep.models.scoring.focus import PHASES
from parasweep.models.scoring.model import Scorer

KNOTS = np.linspace(0, 1, 21)
CONSTRAINED = 0.025
"""The largest standard error of g − 1 at a phase that counts as constrained."""
_UNKNOWN = 0.2
"""The spread of g − 1, and of the logarithm of t_E, before the record is seen."""
_NUDGE = 1e-4


def prc_errors(best: Candidate, scorer: Scorer) -> Array:
    """The standard error of g − 1 at each knot, with the other knots and t_E free."""
    shifts = best.values["coupling"] * np.asarray(best.shifts())
    plain = best.changed(coupling=1.0)
    cell, longer = plain.cell(scorer), plain.changed(te=best.values["te"] * (1 + _NUDGE))
    bends = [np.interp(PHASES, KNOTS, hat) for hat in np.eye(len(KNOTS))]
    nudged = [scorer.scores(cell, shifts + _NUDGE * bend) for bend in bends]
    nudged.append(scorer.scores(longer.cell(scorer), shifts))
    slopes = (np.vstack(nudged) - scorer.scores(cell, shifts)) / _NUDGE
    return np.sqrt(np.diag(np.linalg.inv(information(slopes, _UNKNOWN**-2))))[:-1]


def constrained_spans(errors: Array) -> list[list[float]]:
    """Each knot stands for the phases nearest to it."""
    edges = np.r_[0, (KNOTS[1:] + KNOTS[:-1]) / 2, 1].round(6)
    changes = np.flatnonzero(np.diff(np.r_[False, errors < CONSTRAINED, False]))
    spans: list[list[float]] = edges[changes].reshape(-1, 2).tolist()
    return spans
