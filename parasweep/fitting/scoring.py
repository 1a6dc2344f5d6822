"""From a record to the data that a fit scores mechanisms on.

The record is cut into episodes, each from one PVC to the next. Half of them train the mechanisms
and half judge them. A score is a log likelihood above that of a baseline with no mechanism.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.special import stdtrit

from parasweep.core.beats import Kind, stretches
from parasweep.core.model import Columns, Model, Settings, Variable
from parasweep.core.parameters import Array
from parasweep.core.prc import Curve
from parasweep.errors import InputError
from parasweep.models.heart.likelihood import COUPLET, PHASES, Episodes
from parasweep.models.heart.mechanisms import MECHANISMS
from parasweep.models.heart.model import MOST_RECORDED
from parasweep.records.intervals import Ectopy

FEWEST_INTERVALS = 200
FEWEST_SINUS_PAIRS = 50
MOST_IRREGULAR = 0.1
"""The median change from one sinus interval to the next, as a share. Fibrillation has 0.15–0.3."""
SINUS_RANGE = (0.25, 2.5)
FINEST_TIMING = 0.004


def episodes_of(ectopy: Ectopy) -> Episodes:
    """Refuse a record with too few of them, or with no sinus rhythm to drive a model."""
    beats = ectopy.beats
    is_sinus, stretch = beats.kind == Kind.SINUS, stretches(beats)
    pvc = np.flatnonzero(beats.kind == Kind.VENTRICULAR)
    if not is_sinus.any():
        raise InputError("the sinus rhythm cannot be rebuilt: the record has no sinus beat")
    if len(ectopy.cycles) > MOST_RECORDED:
        raise InputError(
            f"the record has {len(ectopy.cycles):,} sinus beats, and a fit takes up to "
            f"{MOST_RECORDED:,}. Choose a time window"
        )
    _check_count(len(pvc), max(len(pvc) - 1, 0))

    following = np.r_[pvc[1:], len(beats)]
    end = np.minimum(following, np.searchsorted(stretch, stretch[pvc], "right") - 1)
    closed = end == following
    first = np.cumsum(is_sinus)[pvc]
    is_couplet = closed & (end == pvc + 1) & (beats.time[end] - beats.time[pvc] < COUPLET)
    # The second PVC of a couplet tells nothing of the focus or the loop, so it opens no episode.
    usable = (end > pvc) & ~is_couplet & ~np.r_[False, is_couplet[:-1]]
    usable &= (first > 0) & (stretch[is_sinus][first - 1] == stretch[pvc])
    _check_rhythm(ectopy)
    _check_count(len(pvc), int((usable & closed & (end > pvc + 1)).sum()))

    sinus = beats.time[is_sinus]
    fs = beats.attrs.get("fs")
    timing = max(FINEST_TIMING, 0.5 / fs) if fs else FINEST_TIMING
    columns = (beats.time[pvc], beats.time[end], closed, first, end - pvc - 1)
    return Episodes(sinus, _preceding(ectopy, sinus), timing, *columns).take(usable)


def _check_count(pvcs: int, intervals: int) -> None:
    if intervals < FEWEST_INTERVALS:
        raise InputError(
            f"too few PVCs to fit: the record has {pvcs:,}, with {intervals:,} usable intervals "
            f"between them, and {FEWEST_INTERVALS} are needed. An interval is usable if it holds "
            "sinus beats and no gap or other beat"
        )


def _check_rhythm(ectopy: Ectopy) -> None:
    cycles = ectopy.cycles
    seen = cycles.length[cycles.whole]
    problem = "the sinus rhythm cannot be rebuilt"
    if len(seen) < FEWEST_SINUS_PAIRS:
        raise InputError(
            f"{problem}: only {len(seen)} sinus intervals are seen whole, and "
            f"{FEWEST_SINUS_PAIRS} are needed. Unbroken bigeminy hides them all"
        )
    typical = np.median(seen)
    if not SINUS_RANGE[0] <= typical <= SINUS_RANGE[1]:
        raise InputError(
            f"{problem}: the median sinus interval is {typical:.3g} s, outside "
            f"{SINUS_RANGE[0]:g} to {SINUS_RANGE[1]:g} s. Check the sampling rate and the units"
        )
    change = np.median(np.abs(np.diff(seen)) / seen[1:])
    if change > MOST_IRREGULAR:
        raise InputError(
            f"{problem}: successive intervals differ by {change:.0%} (median), and the limit is "
            f"{MOST_IRREGULAR:.0%}. This may be atrial fibrillation; choose another time window"
        )


def _preceding(ectopy: Ectopy, sinus: Array) -> Array:
    """The cycle that each sinus beat ends. The first beat after a break takes a neighbour's."""
    cycles = ectopy.cycles
    return np.interp(sinus, cycles.start + cycles.length, cycles.length)


# The baseline, and scores above it.


NIB_EDGES = np.r_[np.arange(16), 2 ** np.arange(4, 32)]
"""Classes of NIB: the small values singly, then by octaves."""


def nib_class(nib: Array) -> Array:
    return np.searchsorted(NIB_EDGES, nib, "right") - 1


@dataclass(frozen=True)
class Baseline:
    """The forecast that scores are measured from: PVCs at random, at a rate set by NIB."""

    rates: Array
    """PVCs per second, in each class of the sinus beats since the last one."""

    @classmethod
    def of(cls, episodes: Episodes) -> "Baseline":
        exposure = _exposure(episodes).sum(axis=0)
        pvcs = np.bincount(nib_class(episodes.nib[episodes.closed]), minlength=len(exposure))
        # One more PVC in one more pass through each class keeps every rate above 0.
        passage = np.diff(NIB_EDGES) * np.median(episodes.preceding)
        return cls((pvcs + 1) / (exposure + passage))

    def likelihood(self, episodes: Episodes) -> Array:
        closing = np.where(episodes.closed, self.rates[nib_class(episodes.nib)], 1.0)
        survival = np.exp(-(_exposure(episodes) * self.rates).sum(axis=1))
        return np.maximum(closing * survival, 1e-200)


def _exposure(episodes: Episodes) -> Array:
    """The seconds that each episode spends in each class."""
    reached = episodes.nib[:, None] >= NIB_EDGES
    beats = episodes.sinus.take(episodes.first[:, None] + NIB_EDGES - 1, mode="clip")
    entered = np.where(reached, beats, episodes.ended[:, None])
    entered[:, 0] = np.minimum(episodes.opened + COUPLET, entered[:, 1])
    return np.diff(entered, axis=1)


OUTLIERS = 0.02
"""The share of episodes that every forecast leaves to the baseline, so none can veto a model."""

_SECONDS_PER_BEAT = 1e-7
_MOST_AT_ONCE = 1 << 20


def log_score(likelihood: Array, baseline: Array) -> Array:
    """Nats by which a forecast, with its share of outliers, beats the baseline."""
    return np.log(OUTLIERS + (1 - OUTLIERS) * likelihood / baseline)


@lru_cache(maxsize=64)
def sampled(curve: Curve) -> Array:
    return curve.shift(PHASES)


@cache
def _record_of(mechanism: str) -> np.dtype[Any]:
    return np.dtype([(each.name, float) for each in MECHANISMS[mechanism].scored], align=True)


@dataclass(frozen=True, eq=False)
class Scorer(Model[Settings]):
    """A mechanism held against a record, as a model whose one variable is the score."""

    mechanism: str
    episodes: Episodes
    baseline: Array
    """Each episode's likelihood under a forecast that knows no mechanism."""
    slots: int = 1
    """The detail in which parasystole's concealed discharges are followed."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"{self.mechanism}_score")
        object.__setattr__(self, "parameters", MECHANISMS[self.mechanism].scored)
        object.__setattr__(self, "takes_prc", MECHANISMS[self.mechanism].takes_prc)

    def variables(self, settings: Settings) -> tuple[Variable, ...]:
        return (Variable("score", "log score per PVC, above the baseline", units="nat"),)

    def likelihood(self, cells: Array, shifts: Array | None) -> Array:
        """By cell and episode. `cells` has a column for each parameter; `shifts` is `sampled`."""
        out = np.empty((len(cells), self.episodes.size))
        records = np.ascontiguousarray(cells).view(_record_of(self.mechanism)).ravel()
        of_curve = () if shifts is None else (shifts, self.slots)
        MECHANISMS[self.mechanism].likelihood(self.episodes, records, out, *of_curve)
        return out

    def scores(self, cells: Array, shifts: Array | None) -> Array:
        return log_score(self.likelihood(cells, shifts), self.baseline)

    def evaluate(self, cells: Columns, curve: Curve | None, settings: Settings) -> dict[str, Array]:
        table = np.column_stack([cells[parameter.name] for parameter in self.parameters])
        shifts = sampled(curve) if curve else None
        parts = np.array_split(table, 1 + len(table) * self.episodes.size // _MOST_AT_ONCE)
        return {"score": np.concatenate([self.scores(part, shifts).mean(1) for part in parts])}

    def seconds_per_cell(self, axes: Columns, settings: Settings) -> float:
        return _SECONDS_PER_BEAT * float(self.episodes.nib.sum() + self.episodes.size)


# The training and the held-out episodes.


BLOCKS = 20
"""In each half of the record. They alternate in time, so that both halves see day and night."""
MOST_EPISODES = 24_000


@dataclass(frozen=True)
class Sample:
    """Some of a record's episodes: those for training, those held out, or all."""

    episodes: Episodes
    block: Array
    """For each episode, from 0 to BLOCKS − 1."""
    baseline: Baseline

    def scorer(self, mechanism: str, slots: int = 4) -> Scorer:
        return Scorer(mechanism, self.episodes, self.baseline.likelihood(self.episodes), slots)

    def thinned(self, size: int, beats: int | None = None, timing: float = 0.0) -> "Sample":
        """At most `size` episodes of at most `beats` sinus beats, timed no finer than `timing`."""
        chosen = _sample(self.episodes, size)
        episodes = self.episodes.take(chosen)._replace(timing=max(timing, self.episodes.timing))
        return Sample(episodes.cut(beats) if beats else episodes, self.block[chosen], self.baseline)

    def mean_and_error(self, scores: Array) -> tuple[float, float]:
        """The standard error is by blocks, since neighbouring episodes are alike."""
        mean = scores.mean()
        sums = np.bincount(self.block, scores - mean, BLOCKS)
        return float(mean), float(np.sqrt(BLOCKS / (BLOCKS - 1) * (sums**2).sum()) / len(scores))


def errors_for(confidence: float) -> float:
    """The standard errors that a one-sided bound needs, by Student's t over the blocks."""
    return float(stdtrit(BLOCKS - 1, confidence))


def split(episodes: Episodes) -> tuple[Sample, Sample, Sample]:
    """The training episodes, the held-out ones, and both together."""
    episodes = episodes.take(_sample(episodes, MOST_EPISODES))
    block, is_held_out = np.divmod(2 * BLOCKS * np.arange(episodes.size) // episodes.size, 2)
    training, held_out = is_held_out == 0, is_held_out == 1
    baseline = Baseline.of(episodes.take(training))
    return (
        Sample(episodes.take(training), block[training], baseline),
        Sample(episodes.take(held_out), block[held_out], baseline),
        Sample(episodes, block, baseline),
    )


def _sample(episodes: Episodes, size: int) -> Array:
    """Drawn at random, since a stride could fall in step with the rhythm."""
    return np.sort(np.random.default_rng(0).permutation(episodes.size)[:size])
