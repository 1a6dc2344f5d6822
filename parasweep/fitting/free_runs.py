"""A fitted model, run freely on the record's sinus rhythm."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from parasweep.core.beats import BeatSeries
from parasweep.core.prc import NAMED_CURVES, build_curve
from parasweep.fitting.optimiser import in_parallel
from parasweep.fitting.record import Pvcs, Record
from parasweep.fitting.space import Candidate
from parasweep.models.heart.events import advance
from parasweep.models.heart.model import HEART_MODELS
from parasweep.models.heart.state import new_workspace
from parasweep.simulation import simulate

T = TypeVar("T")

_RARELY_INTERPOLATED = 0.025
_LANES, _MOST_BEATS_AT_ONCE = 16, 2_000_000
_EVENTS_AT_ONCE = 1 << 16
_FEWEST_COUPLET_ERRORS = 3.0
"""The record's couplets must exceed the mechanism's own by so many standard errors."""


@dataclass(frozen=True, eq=False)
class FreeRuns:
    record: Record
    threads: int | None = 1

    @cached_property
    def blocking(self) -> dict[str, Any]:
        """Choose when a PVC blocks a sinus beat, so as to give the record's interpolations."""
        pvcs, cycles = self.record.ectopy.pvcs, self.record.ectopy.cycles
        cycle = cycles.containing(pvcs.time)
        known = (cycle >= 0) & ~np.isnan(pvcs.pause)
        share = pvcs.interpolated[known].mean() if known.any() else 0.0
        if share < _RARELY_INTERPOLATED:
            return {"blocking": "always"}
        to_sinus = ((cycles.start + cycles.length)[cycle] - pvcs.time)[known]
        return {"blocking": "refractory", "pvc_theta": float(np.quantile(to_sinus, 1 - share))}

    def with_couplets(self, candidate: Candidate) -> Candidate:
        """Add as many couplets as the record has, if the mechanism alone makes too few."""
        recorded = self.record.pvcs
        is_repeat = recorded.repeats()
        [own] = self.each([candidate], [0], lambda run: run.repeats().sum() / max(len(run.nib), 1))
        excess = is_repeat.mean() - own
        if excess * len(is_repeat) <= _FEWEST_COUPLET_ERRORS * np.sqrt(is_repeat.sum()):
            return candidate
        interval = max(float(np.median(recorded.vv[is_repeat])), 0.01)
        return candidate.changed(
            couplet_probability=float(excess / (1 - own)), couplet_interval=interval
        )

    def series(self, candidate: Candidate, seed: int = 0) -> BeatSeries:
        keys, intervals = candidate.keys() | self.blocking, self.record.intervals.tolist()
        return simulate(candidate.mechanism, sinus_intervals=intervals, seed=seed, **keys)

    def each(
        self, candidates: Sequence[Candidate], seeds: Sequence[int], measure: Callable[[Pvcs], T]
    ) -> list[T]:
        """Measure the PVCs of each one's `series`, many side by side. They share a curve."""
        rows = [
            c.keys() | self.blocking | {"seed": s} for c, s in zip(candidates, seeds, strict=True)
        ]
        lanes = min(_LANES, max(_MOST_BEATS_AT_ONCE // len(self.record.intervals), 1))
        batches = in_parallel(
            lambda first: [*map(measure, self._run(candidates[0], rows[first : first + lanes]))],
            range(0, len(rows), lanes),
            self.threads,
        )
        return [each for batch in batches for each in batch]

    def _run(self, candidate: Candidate, rows: Sequence[dict[str, Any]]) -> Iterator[Pvcs]:
        definition: Any = rows[0].get("prc", "pure")
        curve = build_curve(NAMED_CURVES[definition] if isinstance(definition, str) else definition)
        cells = {name: np.array([row[name] for row in rows]) for name in rows[0] if name != "prc"}
        workspace = new_workspace(curve, self.record.intervals, events=_EVENTS_AT_ONCE)
        [(_, hearts)] = HEART_MODELS[candidate.mechanism].batches(cells, workspace)
        parts = {name: [workspace.events[name][:0]] for name in ("lane", "beat", *Pvcs._fields[1:])}
        while count := advance(hearts, workspace):
            for name, part in parts.items():
                part.append(workspace.events[name][:count].copy())
        lane, *columns = map(np.concatenate, parts.values())
        ends = np.cumsum(np.bincount(lane, minlength=len(rows)))[:-1]
        for own in np.split(np.argsort(lane, kind="stable"), ends):
            yield Pvcs(*(column[own] for column in columns))
