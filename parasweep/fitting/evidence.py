"""All that a fit found, with free runs of the fitted models to hold against the record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parasweep.core.beats import BeatSeries
from parasweep.core.parameters import Array
from parasweep.core.prc import NAMED_CURVES
from parasweep.fitting.estimate import Estimate, prc_errors
from parasweep.fitting.scoring import Sample
from parasweep.fitting.search import Search
from parasweep.fitting.space import Candidate
from parasweep.fitting.verdict import Verdict, beats
from parasweep.models.heart.mechanism import LONGEST_INTERVAL, SHORTEST_INTERVAL
from parasweep.records.intervals import Ectopy, measure_ectopy
from parasweep.records.statistics import heartprint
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

    def fraction_score(self, run: Ectopy, training: Sample, held_out: Sample) -> float:
        """The log score of the run's ectopic fraction, given the sinus interval.

        It is in nats per held-out sinus beat, above that of the training sample's overall fraction.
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

    def _within(self, sample: Sample) -> Array:
        """Whether each sinus cycle starts inside one of the sample's episodes."""
        start, episodes = self.record.cycles.start, sample.episodes
        episode = np.searchsorted(episodes.opened, start) - 1
        inside: Array = (episode >= 0) & (start <= episodes.ended[episode])
        return inside


def ectopic_fraction(ectopy: Ectopy) -> float:
    """The share of sinus cycles, blocked ones included, that hold a PVC."""
    return float(_cycles(ectopy)[1].mean())


def _cycles(ectopy: Ectopy) -> tuple[Array, Array]:
    has_pvc = np.isin(np.arange(len(ectopy.cycles)), ectopy.cycles.containing(ectopy.pvcs.time))
    return (ectopy.local_sinus_interval / _FRACTION_BIN).astype(np.intp), has_pvc


_NOISES = np.array([0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.125, 0.15, 0.2])


@dataclass(frozen=True, eq=False)
class Evidence:
    runs: FreeRuns
    training: Sample
    held_out: Sample
    searches: dict[str, Search]
    scores: dict[str, Array]
    """Of each held-out episode, under each mechanism as it was fitted in training."""
    reference: Array
    verdict: Verdict
    estimate: Estimate

    @cached_property
    def ts(self) -> float:
        return float(np.median(self.training.episodes.preceding))

    @cached_property
    def focus(self) -> Candidate:
        """The best parasystole, whether or not it is the best mechanism."""
        best = self.estimate.best
        return best if best.prc else self.searches["parasystole"].best

    @cached_property
    def prc_errors(self) -> Array:
        if self.estimate.best.prc:
            return prc_errors(self.focus, self.estimate.scorer)
        return prc_errors(self.focus, self.training.scorer("parasystole"))

    @cached_property
    def noise_curve(self) -> dict[str, list[Any]]:
        """The correlation of NIB histograms as the best parasystole's noise alone is changed."""
        noises = np.union1d(_NOISES, [round(self.focus.values["noise"], 4)]).tolist()
        runs = (self.runs.series(self.focus.changed(noise=noise)) for noise in noises)
        return {"noise": noises, "nib_correlation": [*map(self.runs.nib_correlation, runs)]}

    @cached_property
    def modes(self) -> list[dict[str, Any]]:
        scorer, ours = self.held_out.scorer("parasystole"), self.scores["parasystole"]
        modes = []
        for mode in self.searches["parasystole"].modes:
            theirs = mode.scores(scorer)
            modes.append(
                {"te": mode.values["te"], "ratio": mode.values["te"] / self.focus.values["te"]}
                | {"prc": mode.prc, **self._held_out(theirs, ours)}
                | {"ruled_out": beats(ours, theirs, self.held_out)}
            )
        return sorted(modes, key=lambda mode: mode["behind"])

    @cached_property
    def models(self) -> dict[str, dict[str, Any]]:
        models = {}
        for name, found in self.searches.items():
            series = self.runs.series(found.best)
            run = measure_ectopy(series)
            models[name] = {
                "parameters": self.parameters(found.best),
                "training": found.best.score,
                **self._held_out(self.scores[name], self.scores[self.estimate.best.mechanism]),
                "ectopic_fraction": ectopic_fraction(run),
                "fraction_score": self.runs.fraction_score(run, self.training, self.held_out),
                "nib_correlation": self.runs.nib_correlation(series),
            }
        return models

    @cached_property
    def heartprint_scores(self) -> dict[str, float]:
        return self._held_out(self.reference, self.scores[self.estimate.best.mechanism])

    def _held_out(self, scores: Array, leader: Array) -> dict[str, float]:
        mean, error = self.held_out.mean_and_error(scores)
        behind, behind_error = self.held_out.mean_and_error(leader - scores)
        return {"held_out": mean, "error": error, "behind": behind, "behind_error": behind_error}

    def parameters(self, candidate: Candidate) -> dict[str, Any]:
        """The first keys are there for every mechanism, and None where it has no such thing."""
        keys = dict.fromkeys(("te", "theta", "noise", "prc")) | candidate.keys()
        if candidate.prc:
            definition = NAMED_CURVES.get(candidate.prc, keys["prc"])
            keys |= {"prc": candidate.prc, "prc_definition": definition}
        refractory = {"refractory": candidate.refractory(self.ts)}
        return {"model": candidate.mechanism} | keys | refractory | self.runs.blocking
