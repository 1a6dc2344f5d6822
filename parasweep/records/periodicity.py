"""The autocorrelation of the inter-ectopic histogram, and its period (Murakawa et al. 1992).

The paper asks, by eye, for peaks that repeat and do not depend on the sinus cycle length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from parasweep.records.intervals import Intervals
from parasweep.records.sinus import ROUNDING, Floats
from parasweep.records.undefined import Undefined

# From the paper: 0.2 s bins up to 15 s, and 100 intervals at a rate that varies by under 10 bpm.
BIN, BINS = 0.2, 75
MIN_INTERVALS = 100
RATE_BAND = 10.0

PERIODS = np.arange(800, 5001, 2) / 1000
MIN_ALIGNMENT = 0.3
MIN_GAIN = 0.02
MIN_GAIN_IN_STANDARD_ERRORS = 4.0
_NEAR_TIE = 0.01
_FINE_BIN = 0.005


@dataclass(frozen=True)
class Periodicity:
    histogram: NDArray[np.int64]
    autocorrelation: NDArray[np.int64]
    period: float | Undefined
    rate_band: tuple[float, float] | None = None
    """The sinus rates, per minute, of the intervals used; None for all."""


def find_periodicity(intervals: Intervals) -> Periodicity:
    """Look at all intervals and, if they show no period, at each band of steady sinus rate."""
    usable = intervals.where(intervals.valid & (intervals.vv + ROUNDING < BIN * BINS))
    whole = _examine(usable, None)
    if not isinstance(whole.period, Undefined):
        return whole
    bands = (_examine(subset, band) for band, subset in _rate_bands(usable))
    return next((found for found in bands if not isinstance(found.period, Undefined)), whole)


def _rate_bands(intervals: Intervals) -> Iterator[tuple[tuple[float, float], Intervals]]:
    """The fullest band first."""
    lower = RATE_BAND * np.floor((60 / intervals.sinus_interval + ROUNDING) / RATE_BAND)
    edges, counts = np.unique(lower[~np.isnan(lower)], return_counts=True)
    for edge in edges[np.argsort(-counts, kind="stable")].tolist():
        yield (edge, edge + RATE_BAND), intervals.where(lower == edge)


def _examine(intervals: Intervals, band: tuple[float, float] | None) -> Periodicity:
    histogram = np.bincount(((intervals.vv + ROUNDING) / BIN).astype(np.intp), minlength=BINS)
    autocorrelation = np.correlate(histogram, histogram, "full")[BINS - 1 :]
    return Periodicity(histogram, autocorrelation, _period(intervals, autocorrelation), band)


def _period(intervals: Intervals, autocorrelation: NDArray[np.int64]) -> float | Undefined:
    coupled = intervals.where(~np.isnan(intervals.coupling + intervals.opening_coupling))
    if len(coupled) < MIN_INTERVALS:
        return Undefined(
            f"{len(coupled)} intervals under {BIN * BINS:g} s lie between PVCs that follow "
            f"sinus beats; {MIN_INTERVALS} are needed"
        )
    period, alignment = _common_divisor(coupled.vv)
    if alignment < MIN_ALIGNMENT:
        return Undefined("the inter-ectopic intervals are not multiples of one period")
    if _peaks_at_multiples(autocorrelation, period) < 2:
        return Undefined("the autocorrelation has no repeating peak")
    if not _is_independent_of_sinus(coupled, period):
        return Undefined("the peaks of the autocorrelation follow the sinus rhythm")
    return period


def _common_divisor(vv: Floats) -> tuple[float, float]:
    """The period P with the highest mean of cos(2π vv/P), and that mean."""
    bins, counts = np.unique(np.floor((vv + ROUNDING) / _FINE_BIN + 0.5), return_counts=True)
    alignment = np.cos(2 * np.pi * _FINE_BIN * bins / PERIODS[:, None]) @ counts / len(vv)
    # Exact multiples of P are also multiples of P/2, so the longest of equal peaks wins.
    rivals = _is_peak(np.r_[-1, alignment, -1]) & (alignment >= alignment.max() - _NEAR_TIE)
    best = np.flatnonzero(rivals).max(initial=np.argmax(alignment))
    return float(PERIODS[best]), float(alignment[best])


def _peaks_at_multiples(autocorrelation: NDArray[np.int64], period: float) -> int:
    lags = BIN * (1 + np.flatnonzero(_is_peak(autocorrelation)))
    multiples = np.rint(lags / period)
    near = (multiples > 0) & (np.abs(lags - multiples * period) <= BIN + ROUNDING)
    return len(set(multiples[near]))


def _is_independent_of_sinus(intervals: Intervals, period: float) -> bool:
    """Whether the PVCs keep the period better than the sinus beats just before them do.

    A focus of its own changes its coupling so as to stay on time. A PVC that a sinus beat
    triggers can at best keep that beat's time.
    """
    between_sinus_beats = intervals.vv - intervals.coupling + intervals.opening_coupling
    angle = 2 * np.pi / period
    gain = np.cos(angle * intervals.vv) - np.cos(angle * between_sinus_beats)
    standard_error = gain.std() / np.sqrt(len(gain))
    return bool(gain.mean() > max(MIN_GAIN, MIN_GAIN_IN_STANDARD_ERRORS * standard_error))


def _is_peak(values: NDArray[np.int64] | Floats) -> NDArray[np.bool_]:
    """For all values but the first and last."""
    return (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
