"""The statistics that the five papers take from a record's PVCs, paper by paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from parasweep.core.beats import MAX_GAP, ROUNDING, Floats
from parasweep.core.nib import Transitions
from parasweep.records.intervals import Ectopy, Intervals, Pvcs


@dataclass(frozen=True)
class Undefined:
    reason: str


def too_few(count: int, least: int, what: str) -> Undefined | None:
    """Why a statistic is undefined, if it rests on fewer than `least` of `what`."""
    return Undefined(f"too few {what}: {count}, and {least} are needed") if count < least else None


# Schulte-Frohlinde et al. 2001 and 2002: the heartprint and the ectopic fraction.


SMOOTH_WINDOW = 20
"""Sinus cycles in the local mean of Schulte-Frohlinde 2001, Fig. 3."""
TIME_BIN = 0.01
VV_BINS_PER_STEP = 4
MAX_VV = 15.0
MAX_NIB = 63


@dataclass(frozen=True)
class Panel:
    """One quantity's histogram, and its joint histogram with the sinus interval."""

    edges: Floats
    counts: NDArray[np.int64]
    joint: NDArray[np.int64]
    """By sinus interval, then by the quantity. Events with no local sinus interval are absent."""
    beyond: int
    """Events above the last edge."""


@dataclass(frozen=True)
class Heartprint:
    ts_edges: Floats
    sinus_cycles: NDArray[np.int64]
    """Cycles in each bin of the sinus interval, blocked sinus beats included."""
    pvcs: NDArray[np.int64]
    vv: Panel
    nib: Panel
    coupling: Panel

    def per_cycle(self, counts: NDArray[np.int64]) -> Floats:
        """Divide by the cycles at each sinus interval, the first axis. NaN where there are none."""
        return (counts.T / np.where(self.sinus_cycles > 0, self.sinus_cycles, np.nan)).T

    @property
    def ectopic_fraction(self) -> Floats:
        return self.per_cycle(self.pvcs)


def heartprint(ectopy: Ectopy, time_bin: float | None = None) -> Heartprint:
    """Bin a measured series. By default a bin is the whole number of samples nearest 10 ms."""
    fs = ectopy.beats.attrs.get("fs")
    # Bins that held unequal numbers of possible values would draw stripes of their own.
    step = time_bin or (max(1, round(TIME_BIN * fs)) / fs if fs else TIME_BIN)
    time_edges = _edges(step, MAX_GAP)
    valid = ectopy.intervals.where(ectopy.intervals.valid)
    pvcs = ectopy.pvcs

    def panel(values: NDArray[Any], sinus_interval: Floats, edges: Floats) -> Panel:
        return Panel(
            edges,
            np.histogram(values, edges)[0],
            np.histogram2d(sinus_interval, values, [time_edges, edges])[0].astype(np.int64),
            int(np.sum(np.greater(values, edges[-1]))),
        )

    return Heartprint(
        time_edges,
        np.histogram(ectopy.local_sinus_interval, time_edges)[0],
        np.histogram(pvcs.sinus_interval, time_edges)[0],
        vv=panel(valid.vv, valid.sinus_interval, _edges(VV_BINS_PER_STEP * step, MAX_VV)),
        nib=panel(valid.nib, valid.sinus_interval, np.arange(-0.5, MAX_NIB + 1, dtype=np.float64)),
        coupling=panel(pvcs.coupling, pvcs.sinus_interval, time_edges),
    )


def centres(edges: Floats) -> Floats:
    return np.round((edges[1:] + edges[:-1]) / 2 + ROUNDING, 9)


def _edges(step: float, top: float) -> Floats:
    """Bins centred on multiples of `step`, nudged so that rounding never decides a tie."""
    return (np.arange(np.ceil(top / step) + 2) - 0.5) * step - ROUNDING


# Courtemanche et al. 1989: NIB transitions, and the line of X-X against X-R.


MIN_LINE_POINTS = 10
MIN_XR_RANGE = 0.02
"""Seconds. Over a narrower range, a slope would measure the rounding of the times."""


@dataclass(frozen=True)
class Line:
    slope: float
    intercept: float
    slope_stderr: float


def nib_transitions(intervals: Intervals) -> Transitions:
    """Of the pairs of valid intervals that share a PVC, up to MAX_NIB."""
    nib, adjacent = intervals.nib, intervals.valid[:-1] & intervals.valid[1:]
    return Transitions.count(nib[:-1][adjacent], nib[1:][adjacent], np.arange(MAX_NIB + 1))


def single_sinus_beat(intervals: Intervals) -> Intervals:
    return intervals.where(intervals.valid & (intervals.sinus_beats == 1))


def xx_xr_line(intervals: Intervals) -> Line | Undefined:
    """Least squares over intervals with one sinus beat.

    At a steady heart rate its slope is the PRC's at late phases. Over a day it mostly shows how
    both intervals follow the rate.
    """
    single = single_sinus_beat(intervals)
    return fit_line(single.pei, single.vv, MIN_LINE_POINTS)


def fit_line(xr: Floats, xx: Floats, least: int) -> Line | Undefined:
    if few := too_few(len(xr), least, "intervals with exactly one sinus beat"):
        return few
    if np.ptp(xr) < MIN_XR_RANGE:
        return Undefined(f"X-R varies by less than {MIN_XR_RANGE} s")
    spread = np.sum((xr - xr.mean()) ** 2)
    slope = np.sum((xr - xr.mean()) * (xx - xx.mean())) / spread
    intercept = xx.mean() - slope * xr.mean()
    variance = np.sum((xx - intercept - slope * xr) ** 2) / (len(xr) - 2)
    return Line(float(slope), float(intercept), float(np.sqrt(variance / spread)))


# Murakawa et al. 1992: the type of the diagram of coupling interval against preceding RR.


MIN_DOTS = 100
# The paper's limits for a flat band, in seconds.
FLAT_COUPLING, WIDE_RR = 0.2, 0.7
# The paper tells clusters by eye. These numbers are this package's.
CELL = 0.025
DENSE_SHARE = 0.1
CLUSTER_SHARE = 0.05


@dataclass(frozen=True)
class Diagram:
    type: int | Undefined
    coupling_spread: float | Undefined
    """The width of the central 95 % of the coupling intervals."""
    rr_spread: float | Undefined
    """The width of the central 99 % of the preceding RR intervals."""


def diagram_dots(pvcs: Pvcs) -> tuple[Floats, Floats]:
    """Preceding RR and coupling interval, of the PVCs that have both."""
    known = ~np.isnan(pvcs.preceding_rr)
    return pvcs.preceding_rr[known], pvcs.coupling[known]


def classify_diagram(pvcs: Pvcs) -> Diagram:
    """Type 2 is a flat band, type 1 has clusters side by side, and type 3 is all else."""
    rr, coupling = diagram_dots(pvcs)
    if len(rr) < MIN_DOTS:
        few = Undefined(f"{len(rr)} PVCs have a coupling and a preceding RR; {MIN_DOTS} are needed")
        return Diagram(few, few, few)
    coupling_spread = float(np.ptp(np.percentile(coupling, [2.5, 97.5])))
    rr_spread = float(np.ptp(np.percentile(rr, [0.5, 99.5])))
    if coupling_spread < FLAT_COUPLING - ROUNDING:
        kind = 2 if rr_spread > WIDE_RR + ROUNDING else 3
    else:
        kind = 1 if _has_clusters_side_by_side(rr, coupling) else 3
    return Diagram(kind, coupling_spread, rr_spread)


def _has_clusters_side_by_side(rr: Floats, coupling: Floats) -> bool:
    size = round(MAX_GAP / CELL) + 2
    cell = tuple(((values + ROUNDING) / CELL).astype(np.intp) for values in (rr, coupling))
    counts = np.zeros((size, size))
    np.add.at(counts, cell, 1)
    density = ndimage.gaussian_filter(counts, 1)
    clusters, _ = ndimage.label(density >= DENSE_SHARE * np.median(density[cell]), np.ones((3, 3)))
    membership = clusters[cell]
    large = np.flatnonzero(np.bincount(membership) >= CLUSTER_SHARE * len(rr))
    quartiles = [np.percentile(rr[membership == label], [25, 75]) for label in large if label]
    return any(left[1] + CELL < right[0] for left in quartiles for right in quartiles)


# Murakawa et al. 1992: the period of the inter-ectopic histogram. The paper asks, by eye, for
# peaks of its autocorrelation that repeat and do not depend on the sinus cycle length.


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
    count: int
    """The intervals that were searched for it."""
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
    coupled = intervals.where(~np.isnan(intervals.coupling + intervals.opening_coupling))
    period = _period(coupled, autocorrelation)
    return Periodicity(histogram, autocorrelation, period, len(coupled), band)


def _period(coupled: Intervals, autocorrelation: NDArray[np.int64]) -> float | Undefined:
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


# Takayanagi et al. 2021: the two ratios, the pattern and the ectopic cycle length.


STANDARD_BELOW, REVERSE_ABOVE = 0.90, 1.20
PATTERNS = ("standard", "intermediate", "reverse")
MIN_OF_EACH_RHYTHM = 10


@dataclass(frozen=True)
class Centre:
    """The mean pause and inter-ectopic interval of a set of intervals, in seconds."""

    pei: float
    iei: float


@dataclass(frozen=True)
class Takayanagi:
    bigeminy: Centre | Undefined
    trigeminy: Centre | Undefined
    tb_pei: float | Undefined
    tb_iei: float | Undefined
    pattern: str | Undefined
    ecl: float | Undefined
    ecl_basis: list[int] | Undefined
    """The numbers of sinus beats in the intervals whose mean is `ecl`."""
    transition: float | Undefined
    omega: float | Undefined
    counts: tuple[int, int, int]
    """Of the intervals in bigeminy, in trigeminy, and behind `ecl`."""


def takayanagi(intervals: Intervals, least: int = MIN_OF_EACH_RHYTHM) -> Takayanagi:
    """As in the paper, every sinus beat counts, also after an interpolated PVC."""
    valid = intervals.where(intervals.valid & (intervals.sinus_beats > 0))
    bigeminy = _centre(valid, [1], least, "bigeminy (NIB 1)")
    trigeminy = _centre(valid, [2], least, "trigeminy (NIB 2)")
    tb_pei: float | Undefined
    tb_iei: float | Undefined
    pattern: str | Undefined
    if isinstance(bigeminy, Undefined):
        tb_pei = tb_iei = pattern = bigeminy
    elif isinstance(trigeminy, Undefined):
        tb_pei = tb_iei = pattern = trigeminy
    else:
        tb_pei, tb_iei = trigeminy.pei / bigeminy.pei, trigeminy.iei / bigeminy.iei
        pattern = pattern_of(tb_pei)

    # A few strays of a lower NIB do not take the place of the rhythm that the record has.
    counts = np.bincount(valid.sinus_beats, minlength=4)
    fewest = int(np.argmax(counts >= least) or np.argmax(counts > 0) or 1)
    basis = [1] if fewest == 1 and pattern != "standard" else [fewest, fewest + 1]
    pooled = _centre(valid, basis, least, f"NIB {' or '.join(map(str, basis))}")
    used = (int(counts[1]), int(counts[2]), int(counts[basis[0] : basis[-1] + 1].sum()))
    ratios = (bigeminy, trigeminy, tb_pei, tb_iei, pattern)
    if isinstance(pooled, Undefined):
        return Takayanagi(*ratios, pooled, pooled, pooled, pooled, used)
    if pattern != "standard":
        no_transition = Undefined("defined for the standard pattern only")
        return Takayanagi(*ratios, pooled.iei, basis, no_transition, no_transition, used)
    return Takayanagi(*ratios, pooled.iei, basis, pooled.pei, pooled.pei / pooled.iei, used)


def pattern_of(tb_pei: float) -> str:
    ratio = round(tb_pei, 9)  # Both limits belong to the intermediate pattern.
    return PATTERNS[(ratio >= STANDARD_BELOW) + (ratio > REVERSE_ABOVE)]


def _centre(
    intervals: Intervals, sinus_beats: list[int], least: int, rhythm: str
) -> Centre | Undefined:
    chosen = intervals.where(np.isin(intervals.sinus_beats, sinus_beats))
    if not len(chosen):
        return Undefined(f"no {rhythm}")
    few = too_few(len(chosen), least, f"intervals of {rhythm}")
    return few or Centre(float(chosen.pei.mean()), float(chosen.vv.mean()))
