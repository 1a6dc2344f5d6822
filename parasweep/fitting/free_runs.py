"""Fitted models left to run on the record's sinus intervals, with no sight of its PVCs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parasweep.fitting.parts import Part
from parasweep.fitting.space import Candidate
from parasweep.models.base import Array
from parasweep.models.beats import BeatSeries
from parasweep.models.heart.parameters import LONGEST_INTERVAL, SHORTEST_INTERVAL
from parasweep.records.heartprint import heartprint
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.simulation import simulate

# Schulte-Frohlinde et al. 2001: NIB histograms in 10 ms bins of the mean of 20 sinus cycles.
_WINDOW, _BIN = 20, 0.01
_RARELY_INTERPOLATED = 0.01
_FRACTION_BIN = 0.02


@dataclass(frozen=True)
class FreeRuns:
    record: Ectopy
    interpolated: str

    @cached_property
    def blocking(self) -> dict[str, Any]:
        """The rule by which a PVC blocks a sinus beat, set to give the record's interpolations."""
        pvcs, cycles = self.record.pvcs, self.record.cycles
        cycle = cycles.containing(pvcs.time)
        known = (cycle >= 0) & ~np.isnan(pvcs.pause)
        share = pvcs.interpolated[known].mean() if known.any() else 0.0
        if share < _RARELY_INTERPOLATED:
            return {"blocking": "always"}
        to_sinus = ((cycles.start + cycles.length)[cycle] - pvcs.time)[known]
        return {"blocking": "refractory", "pvc_theta": float(np.quantile(to_sinus, 1 - share))}

    def series(self, candidate: Candidate, seed: int = 0) -> BeatSeries:
        intervals = np.clip(self.record.cycles.length, SHORTEST_INTERVAL, LONGEST_INTERVAL)
        keys = candidate.keys() | self.blocking
        return simulate(candidate.mechanism, sinus_intervals=intervals.tolist(), seed=seed, **keys)

    def measure(self, candidate: Candidate) -> Ectopy:
        return measure_ectopy(self.series(candidate), self.interpolated)

    def _nib_histograms(self, beats: BeatSeries) -> Array:
        return heartprint(measure_ectopy(beats, self.interpolated, _WINDOW), _BIN).nib.joint

    @cached_property
    def _recorded_histograms(self) -> Array:
        return self._nib_histograms(self.record.beats)

    def nib_correlation(self, beats: BeatSeries) -> float | None:
        """Pearson's, over all NIB values and all sinus intervals at which the record has a PVC."""
        rows = self._recorded_histograms.any(axis=1)
        ours, theirs = self._recorded_histograms[rows], self._nib_histograms(beats)[rows]
        return float(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]) if theirs.any() else None

    def fraction_score(self, run: Ectopy, training: Part, held_out: Part) -> float:
        """The log score of the run's ectopic fraction, given the sinus interval.

        It is in nats per held-out sinus beat, above that of the training part's overall fraction.
        """
        bins, has_pvc = _cycles(self.record)
        run_bins, run_has_pvc = _cycles(run)
        size = max(bins.max(), run_bins.max()) + 1
        pvcs, cycles = (np.bincount(run_bins, weights, size) for weights in (run_has_pvc, None))
        forecast = ((pvcs + 0.5) / (cycles + 1))[bins]
        constant = (has_pvc[self._within(training)].sum() + 0.5) / (
            self._within(training).sum() + 1
        )
        ratio = np.where(has_pvc, forecast / constant, (1 - forecast) / (1 - constant))
        return float(np.log(ratio[self._within(held_out)]).mean())

    def _within(self, part: Part) -> Array:
        """Whether each sinus cycle starts inside one of the part's episodes."""
        start, episodes = self.record.cycles.start, part.episodes
        episode = np.searchsorted(episodes.opened, start) - 1
        inside: Array = (episode >= 0) & (start <= episodes.ended[episode])
        return inside


def ectopic_fraction(ectopy: Ectopy) -> float:
    """The share of sinus cycles, blocked ones included, that hold a PVC."""
    return float(_cycles(ectopy)[1].mean())


def _cycles(ectopy: Ectopy) -> tuple[Array, Array]:
    has_pvc = np.isin(np.arange(len(ectopy.cycles)), ectopy.cycles.containing(ectopy.pvcs.time))
    return (ectopy.local_sinus_interval / _FRACTION_BIN).astype(np.intp), has_pvc
