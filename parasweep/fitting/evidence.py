"""All that a fit found, and what its summary and its figure derive from that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parasweep.fitting.estimate import Estimate
from parasweep.fitting.free_runs import FreeRuns, ectopic_fraction
from parasweep.fitting.parts import Part
from parasweep.fitting.phases import prc_errors
from parasweep.fitting.search import Search
from parasweep.fitting.space import Candidate
from parasweep.fitting.verdict import Verdict, beats
from parasweep.models.base import Array
from parasweep.models.prc import NAMED_CURVES
from parasweep.records.intervals import measure_ectopy

_NOISES = np.array([0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.125, 0.15, 0.2])


@dataclass(frozen=True, eq=False)
class Evidence:
    runs: FreeRuns
    training: Part
    held_out: Part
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
