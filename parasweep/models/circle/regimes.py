"""Gives the label `regime`, at a resolution in λ that a run of the usual length can reach."""

from collections.abc import Mapping

import numpy as np

from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import ROUNDING
from parasweep.core.prc_sets import CurveSet
from parasweep.core.prc_survey import shift_at, survey
from parasweep.models.circle.equation import Cell

REGIMES = ("entrained", "commensurate", "quasiperiodic", "chaotic", "unresolved")
ENTRAINED, COMMENSURATE, QUASIPERIODIC, CHAOTIC, UNRESOLVED = range(len(REGIMES))

FLOOR = Parameter(
    "lyapunov_floor", "least size of λ that `regime` tells from 0", 1e-3, at_least=0, at_most=1
)
SHORT_CYCLE = 32
"""Up to this period, a cycle is entrained however weakly it attracts, as at a tongue's edge."""
SIGNIFICANT_ERRORS = 3
_SLOPE_ERROR = 1e-7  # Of the table. No smaller exponent can be told from 0, whatever the floor.


def classify(results: Mapping[str, Array], floor: Array, cells: Cell, curves: CurveSet) -> Array:
    lyapunov, period = results["lyapunov"], results["cycle_sinus"]
    size = np.abs(lyapunov)
    is_clear = size > np.maximum(floor, _SLOPE_ERROR)
    is_clear &= size > SIGNIFICANT_ERRORS * results["lyapunov_stderr"]
    is_locked = (period <= SHORT_CYCLE) | (size > floor)
    regime = np.select(
        [period == 0, lyapunov == 0, is_locked],
        [np.where(lyapunov > 0, CHAOTIC, UNRESOLVED), COMMENSURATE, ENTRAINED],
        QUASIPERIODIC,
    )
    regime[(period == 0) & ~is_clear] = QUASIPERIODIC
    if len(chaotic := np.flatnonzero(regime == CHAOTIC)):
        is_monotone = _is_monotone(
            Cell(*(each[chaotic] for each in cells)), curves.of_cells(chaotic)
        )
        regime[chaotic[is_monotone]] = QUASIPERIODIC
    return regime


def _is_monotone(cells: Cell, curves: CurveSet) -> Array:
    """Tell where the map keeps the order of phases. It then has no chaos, whatever λ seems."""
    # The conducted branch reads the curve from b + lag, round past 1, to the lag.
    first, last = np.minimum(cells.b + cells.lag, 1), np.where(cells.lag > 0, cells.lag, 1)
    is_joined = (shift_at(curves, first) <= ROUNDING) & (shift_at(curves, last) >= -ROUNDING)
    # With a delay beyond θ, the phase alone does not tell which branch a beat is on.
    monotone: Array = ((cells.b == 0) | is_joined) & (cells.lag <= cells.tau - cells.b)
    if not monotone.any():
        return monotone

    _, b, coupling, lag = (each[monotone] for each in cells)
    found = survey(curves.of_cells(monotone), 1.0, since=first[monotone], until=lag)
    joins_itself = ((b > 0) & (lag == 0)) | (found["at_start"] <= found["at_end"] + ROUNDING)
    monotone[monotone] = joins_itself & (coupling * found["steepest"] <= 1 + _SLOPE_ERROR)
    return monotone
