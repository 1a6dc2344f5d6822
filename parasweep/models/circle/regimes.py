"""The label `regime`, at a resolution in λ that a run of the usual length can reach."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import ROUNDING, Curve, sample_phases
from parasweep.models.circle.equation import Cell

REGIMES = ("entrained", "commensurate", "quasiperiodic", "chaotic", "unresolved")
ENTRAINED, COMMENSURATE, QUASIPERIODIC, CHAOTIC, UNRESOLVED = range(len(REGIMES))

FLOOR = Parameter(
    "lyapunov_floor", "least size of λ that `regime` tells from 0", 1e-3, at_least=0, at_most=1
)
SHORT_CYCLE = 32
"""Up to this period a cycle is entrained however weakly it attracts, as at a tongue's edge."""
SIGNIFICANT_ERRORS = 3
_SLOPE_ERROR = 1e-7  # Of the table. No smaller exponent can be told from 0, whatever the floor.


def classify(results: Mapping[str, Array], floor: Array, cells: Cell, curve: Curve) -> Array:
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
        is_monotone = _is_monotone(Cell(*(each[chaotic] for each in cells)), curve)
        regime[chaotic[is_monotone]] = QUASIPERIODIC
    return regime


def _is_monotone(cells: Cell, curve: Curve) -> Array:
    """Whether the map keeps the order of phases. It then has no chaos, whatever a sample says."""
    phases, shift, steepest_from, steepest_before = _steepest_rises(curve)
    # The conducted branch reads the curve from b + lag, round past 1, to the lag.
    first = np.minimum(cells.b + cells.lag, 1)
    late = steepest_from[np.searchsorted(phases, first)]
    early = steepest_before[np.searchsorted(phases, cells.lag)]
    rises = cells.coupling * np.maximum(late, early) <= 1 + _SLOPE_ERROR

    at_first = curve.shift(first)
    at_last = np.where(cells.lag > 0, curve.shift(cells.lag), shift[-1])
    joins_blocked = (cells.b == 0) | ((at_first <= ROUNDING) & (at_last >= -ROUNDING))
    joins_itself = ((cells.b > 0) & (cells.lag == 0)) | (shift[0] <= shift[-1] + ROUNDING)
    # With a delay beyond θ, the phase alone does not tell which branch a beat is on.
    is_one_map = cells.lag <= cells.tau - cells.b
    return np.asarray(rises & joins_blocked & joins_itself & is_one_map)


@lru_cache(maxsize=32)
def _steepest_rises(curve: Curve) -> tuple[Array, Array, Array, Array]:
    """Phases, g − 1 there, and the largest slope from each on and before each."""
    phases = sample_phases(curve)
    shift, slope = curve.shift(phases), curve.slope(phases)
    for jump in np.searchsorted(phases, curve.jumps):
        slope[jump - 1] = np.inf if shift[jump] > shift[jump - 1] else slope[jump - 1]
    largest = np.maximum.accumulate
    return phases, shift, largest(slope[::-1])[::-1], np.r_[0, largest(slope)]
