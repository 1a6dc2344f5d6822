"""The evidence is all that a fit finds. Each piece is worked out when it is first asked for."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.beats import seconds_excluded
from parasweep.core.parameters import Array
from parasweep.core.prc import NAMED_CURVES
from parasweep.cubes.tasks import in_parallel
from parasweep.fitting.forecast.backtest import backtest
from parasweep.fitting.forecast.forecaster import Forecaster, forecaster_of
from parasweep.fitting.forecast.rivals import to_tell_apart
from parasweep.fitting.judge.check import Check, Yardstick, check
from parasweep.fitting.judge.free_runs import FreeRuns, Heart
from parasweep.fitting.judge.heartprint import reference_scores
from parasweep.fitting.judge.verdict import (
    Contest,
    Verdict,
    beats,
    judge_runs,
    judge_scores,
    scores_of,
)
from parasweep.fitting.record import Record
from parasweep.fitting.report.correlation import Agreement, ectopic_fraction
from parasweep.fitting.report.windows import Windows
from parasweep.fitting.score import Sample, split
from parasweep.fitting.search.additions import drift_sample, drift_scorer, gains
from parasweep.fitting.search.estimate import Estimate, estimate, refitted
from parasweep.fitting.search.mechanisms import Search, search_all
from parasweep.fitting.search.ranges import (
    Range,
    constrained_spans,
    not_identified,
    prc_errors,
    ranges,
)
from parasweep.fitting.search.space import Candidate
from parasweep.models.heart.mechanisms import MECHANISMS
from parasweep.records.intervals import measure_ectopy
from parasweep.records.shapes import pooled_shapes_differ

_NOISES = np.array([0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.125, 0.15, 0.2])


@dataclass(frozen=True, eq=False)
class Evidence:
    record: Record
    interpolated: str
    threads: int | None
    begin: Callable[[str], None] = lambda step: None
    """This is told as each step of the search begins."""

    # The search.

    @cached_property
    def _parts(self) -> tuple[Sample, Sample, Sample]:
        return split(self.record)

    @property
    def training(self) -> Sample:
        return self._parts[0]

    @property
    def held_out(self) -> Sample:
        return self._parts[1]

    @property
    def whole(self) -> Sample:
        return self._parts[2]

    @cached_property
    def searches(self) -> dict[str, Search]:
        return search_all(MECHANISMS, self.training, self.threads, self.begin)

    @property
    def cubes(self) -> dict[str, xr.Dataset]:
        return {name: cube for each in self.searches.values() for name, cube in each.cubes.items()}

    @cached_property
    def contest(self) -> Contest:
        models = {name: found.best for name, found in self.searches.items()}
        return Contest(models, self.training, self.held_out)

    @cached_property
    def estimate(self) -> Estimate:
        return estimate(self.searches[self.contest.leader], self.whole, self.threads)

    @cached_property
    def leader(self) -> Candidate:
        """Give the best mechanism as it was fitted to the whole record, with its couplets."""
        return self.runs.with_couplets(self.estimate.best)

    @cached_property
    def open_rivals(self) -> list[Candidate]:
        """Fit the rivals that are not ruled out to the whole record."""
        searches = [self.searches[name] for name in self.contest.open[1:]]
        models = in_parallel(lambda found: refitted(found, self.whole), searches, self.threads)
        return [*map(self.runs.with_couplets, models)]

    @property
    def heart(self) -> Heart:
        return self.runs.heart(self.leader)

    @property
    def best(self) -> dict[str, Any]:
        return self._parameters(self.leader)

    @cached_property
    def _ranges(self) -> dict[str, Range]:
        return ranges(self.estimate, self.threads)

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: ends for name, ends in self._ranges.items() if name != "period"}

    # The verdict.

    @cached_property
    def runs(self) -> FreeRuns:
        return FreeRuns(self.record, self.threads)

    @cached_property
    def _yardstick(self) -> Yardstick:
        return Yardstick(self.record)

    @cached_property
    def check(self) -> Check:
        return check(self.heart, self.runs, self._yardstick)

    @cached_property
    def _checks_of_rivals(self) -> list[Check]:
        """Check the open rivals, which can only decide between "none" and "ambiguous"."""
        rivals = self.open_rivals if self.check.those("failed") else []
        return [check(self.runs.heart(each), self.runs, self._yardstick) for each in rivals]

    @cached_property
    def _reference(self) -> Array:
        return reference_scores(self.training, self.held_out)

    @cached_property
    def verdict(self) -> Verdict:
        by_runs = judge_runs(self.check, self._checks_of_rivals, self._windows.when)
        return by_runs or judge_scores(self.contest, self._reference)

    # The forecast.

    @cached_property
    def forecaster(self) -> Forecaster:
        models = [self.leader, *self.open_rivals]
        return forecaster_of(models, self.whole, self.runs, self.check, self.interpolated)

    def _backtest(self) -> dict[str, Any]:
        models = [self.contest.models[name] for name in self.contest.open_in_training]
        return backtest(self.record, models, self.training, self.threads)

    # The rest of the report.

    @cached_property
    def _windows(self) -> Windows:
        models = {name: found.steady for name, found in self.searches.items()}
        models[self.leader.mechanism] = self.estimate.best.steady()
        return Windows(self.whole, models, self.heart, self.runs, self._yardstick)

    @cached_property
    def _agreement(self) -> Agreement:
        return Agreement(self.record, self.interpolated)

    @cached_property
    def _focus(self) -> Candidate:
        return self.leader if self.leader.prc else self.searches["parasystole"].best

    @property
    def focus(self) -> Heart:
        """Give the best parasystole, whether or not it is the best mechanism."""
        return self.runs.heart(self._focus)

    @cached_property
    def prc_errors(self) -> Array:
        sample = self.estimate.sample if self.leader.prc else self.training.affordable(1500, 32)
        sample = drift_sample(sample) if "drift" in self._focus.added else sample
        return prc_errors(self._focus, sample.scorer("parasystole"))

    def _noise_curve(self) -> dict[str, list[Any]]:
        """Correlate the NIB histograms as the best parasystole's noise alone is changed."""
        noises = np.union1d(_NOISES, [round(self.focus["noise"], 4)]).tolist()
        runs = (self.runs.series(self.focus | {"noise": noise}) for noise in noises)
        return {"noise": noises, "nib_correlation": [*map(self._agreement.nib_correlation, runs)]}

    def _modes(self) -> list[dict[str, Any]]:
        found, modes = self.searches["parasystole"], []
        ours = scores_of(found.steady, self.held_out)
        for mode in found.modes:
            theirs = scores_of(mode, self.held_out)
            modes.append(
                {"te": mode.values["te"], "ratio": mode.values["te"] / self._focus.values["te"]}
                | {"prc": mode.prc, **self._held_out(theirs, ours)}
                | {"ruled_out": beats(ours, theirs, self.held_out)}
            )
        return sorted(modes, key=lambda mode: mode["behind"])

    def _models(self) -> dict[str, dict[str, Any]]:
        models, scores = {}, self.contest.scores
        failed = {
            each.mechanism: each.those("failed") for each in (self.check, *self._checks_of_rivals)
        }
        for name, trained in self.contest.models.items():
            series = self.runs.series(self.runs.heart(self.runs.with_couplets(trained)))
            run = measure_ectopy(series)
            models[name] = {
                "parameters": self._parameters(trained),
                "training": trained.score,
                **self._held_out(scores[name], scores[self.contest.leader]),
                "ectopic_fraction": ectopic_fraction(run),
                "fraction_score": self._agreement.fraction_score(run, self.training, self.held_out),
                "nib_correlation": self._agreement.nib_correlation(series),
                "failed": failed.get(name),
            }
        return models

    def _held_out(self, scores: Array, leader: Array) -> dict[str, float]:
        mean, error = self.held_out.mean_and_error(scores)
        behind, behind_error = self.held_out.mean_and_error(leader - scores)
        return {"held_out": mean, "error": error, "behind": behind, "behind_error": behind_error}

    def _parameters(self, candidate: Candidate) -> dict[str, Any]:
        """List a model's keys. The first few are always there, and None where it has no such."""
        keys = dict.fromkeys(("te", "theta", "noise", "prc")) | candidate.keys()
        if candidate.prc:
            definition = NAMED_CURVES.get(candidate.prc, keys["prc"])
            keys |= {"prc": candidate.prc, "prc_definition": definition}
        refractory = {"refractory": candidate.refractory(keys["ts_reference"])}
        return {"model": candidate.mechanism} | keys | refractory | self.runs.blocking

    def _about_the_record(self) -> dict[str, Any]:
        ectopy = self.record.ectopy
        beats, doubt = ectopy.beats, pooled_shapes_differ(ectopy)
        return {
            "name": beats.name,
            "pvcs": len(ectopy.pvcs.time),
            "shape": beats.attrs.get("shape"),
            "warnings": [*beats.attrs.get("warnings", ()), *filter(None, [doubt])],
            "runs": self.record.runs,
            "training_episodes": self.training.episodes.size,
            "held_out_episodes": self.held_out.episodes.size,
            "ts": self.leader.values["ts_reference"],
            "burden": self.check.recorded.burden,
            "left_out_s": seconds_excluded(beats),
            "ectopic_fraction": ectopic_fraction(ectopy),
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Gather what `Fit.summary` describes."""
        found, leader, period = self.estimate, self.leader, None
        if leader.prc:
            period = {"value": leader.values["te"], "range": list(self._ranges["period"])}
        cut = found.scorer
        if "drift" in leader.added:
            cut = drift_scorer(self.whole, leader.mechanism, self.threads)
        return {
            "verdict": self.verdict.name,
            "reason": self.verdict.reason,
            "to_tell_apart": to_tell_apart(self.forecaster),
            "best": self.best,
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "period": period,
            "not_identified": not_identified(self.ranges, leader.mechanism),
            "comparisons": {
                name: asdict(each) | {"outcome": each.outcome}
                for name, each in self.check.comparisons.items()
            },
            "forecast_weights": dict(self.forecaster.weights),
            "backtest": self._backtest(),
            "gains": gains(found.best, cut, found.uncut),
            "calibration_loss": 0.0,  # Released programs may read it.
            "windows": self._windows.rows,
            "nib_correlation": self._agreement.nib_correlation(self.runs.series(self.heart)),
            "models": self._models(),
            "heartprint": self._held_out(self._reference, self.contest.scores[leader.mechanism]),
            "modes": self._modes(),
            "constrained_phases": constrained_spans(self.prc_errors),
            "noise_curve": self._noise_curve(),
            "record": self._about_the_record(),
        }
