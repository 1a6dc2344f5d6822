"""Each ectopic mechanism in a beat-by-beat heart, as a model that can be swept."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from parasweep._compile.bitmasks import LANES
from parasweep.core.model import BuiltInModel, Columns, Settings, Variable
from parasweep.core.nib_kernels import nib_variables
from parasweep.core.nib_tally import NIB_STDERR, steps_variable
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import COUPLING, Curve
from parasweep.core.prc_lookup import SLOT_BYTES, fill_slots
from parasweep.core.prc_sets import CurveSet
from parasweep.core.prc_survey import is_possible, survey
from parasweep.errors import InputError
from parasweep.models.heart.events import start
from parasweep.models.heart.mechanism import (
    BEATS,
    LONGEST_INTERVAL,
    SHORTEST_INTERVAL,
    TRANSIENT,
    TS,
    Mechanism,
)
from parasweep.models.heart.mechanisms import MECHANISMS, new_hearts
from parasweep.models.heart.random_numbers import stream_keys
from parasweep.models.heart.state import Hearts, Workspace, new_workspace
from parasweep.models.heart.summary import STATISTICS, Summary, counts_bytes, new_counts, summarise

MOST_RECORDED = 2_000_000
SHARED_CHANGES = (
    "it adds `nib_stderr` and `steps`",
    "it draws other random numbers, from the same distributions",
)
"""This tells what each later revision changed in all mechanisms. Their own changes follow."""
_SECONDS_PER_EVENT = 4e-9
_INTERVALS = {"coupling_interval": "coupling interval", "vv": "V-V interval"}
_WORDS = {"mean": "mean", "std": "standard deviation of the", "min": "shortest", "max": "longest"}


class HeartSettings(Settings):
    interpolated: Literal["count", "skip"] = Field(
        "count", description="whether the sinus beat after an interpolated PVC counts in NIB"
    )
    sinus_intervals: tuple[float, ...] = Field(
        (),
        max_length=MOST_RECORDED,
        description="a record's own sinus intervals in seconds, in place of ts and beats",
    )

    @field_validator("sinus_intervals")
    @classmethod
    def _are_sinus_intervals(cls, intervals: tuple[float, ...]) -> tuple[float, ...]:
        TS.check(np.array(intervals))
        return intervals


class HeartModel(BuiltInModel[HeartSettings]):
    settings = HeartSettings

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism, self.name = mechanism, mechanism.name
        self.parameters, self.takes_prc = mechanism.parameters, mechanism.takes_prc
        self.changes = dict(enumerate((*SHARED_CHANGES, *mechanism.changes), 2))
        self.revision = len(self.changes) + 1

    def methods(self, values: Columns, config: Mapping[str, Any]) -> list[str]:
        source = self.mechanism.in_words or f"the mechanism “{self.name}”"
        counted = "{beats}, at a sinus interval of {ts}"
        if recorded := config.get("sinus_intervals"):
            counted = f"{len(recorded):,}, whose intervals were those of a record"
        return [
            f"We simulated a heart beat by beat, with ectopic discharges from {source}.",
            f"In each cell we discarded {{transient}} sinus beats and counted {counted}.",
            "Its random numbers followed from its parameters and the seed {seed}.",
        ]

    def unused(self, config: Mapping[str, Any]) -> tuple[str, ...]:
        return (TS.name, BEATS.name) if config.get("sinus_intervals") else ()

    def variables(self, settings: HeartSettings) -> tuple[Variable, ...]:
        return (
            *nib_variables(settings.nib_max),
            NIB_STDERR,
            Variable("rotation", "ectopic discharges per sinus beat"),
            *(
                Variable(f"{name}_{statistic}", f"{_WORDS[statistic]} {words}", units="s")
                for name, words in _INTERVALS.items()
                for statistic in STATISTICS
            ),
            steps_variable("sinus beats"),
        )

    def batches(self, cells: Columns, workspace: Workspace) -> Iterator[tuple[Array, Hearts]]:
        """Yield hearts that have started, each batch with the indices of the cells in its lanes.

        Parameters that `cells` lacks take their defaults. A record's intervals override `beats`.
        A batch must end before the next is taken, since they share the workspace's tables.
        """
        columns = self._as_numbers(cells)
        # Without `beats`, a longer run begins with the shorter one.
        beats = columns.pop(BEATS.name)
        defaults = {p.name: _number(p, p.default) for p in self.parameters}
        keys = stream_keys(len(beats), ((name, columns[name], defaults[name]) for name in columns))
        transient = columns.pop(TRANSIENT.name)
        which = np.broadcast_to(workspace.tables.curves.which, len(beats))
        order = np.lexsort((which, beats, transient))
        changes = np.flatnonzero((np.diff(beats[order]) != 0) | (np.diff(transient[order]) != 0))
        for alike in np.split(order, changes + 1):
            for first in range(0, len(alike), LANES):
                members = alike[first : first + LANES]
                hearts = new_hearts(self.mechanism, len(members))
                hearts["beats"] = len(workspace.recorded) or beats[members[0]]
                hearts["transient"] = transient[members[0]]
                for name, values in (columns | {"key": keys, "curve": which}).items():
                    hearts[name][: len(members)] = values[members]
                if self.takes_prc:
                    curves, slots = np.unique(which[members], return_inverse=True)
                    hearts["rounder"][: len(members)] = fill_slots(workspace.tables, curves)[slots]
                start(hearts, workspace)
                yield members, hearts

    def _as_numbers(self, cells: Columns) -> dict[str, Array]:
        count = len(next(iter(cells.values())))
        return {
            p.name: np.broadcast_to(_number(p, cells.get(p.name, p.default)), count)
            for p in self.parameters
        }

    def evaluate(
        self, cells: Columns, curve: Curve | CurveSet | None, settings: HeartSettings
    ) -> dict[str, Array]:
        count = len(cells[TS.name])
        results = self.allocate(count, settings)
        tables = {name: np.empty((count, len(STATISTICS))) for name in _INTERVALS}
        summary = Summary(*((results | tables)[name] for name in Summary._fields))
        workspace = new_workspace(curve, settings.sinus_intervals)
        counted = new_counts(min(count, LANES), _most_beats(cells, settings))
        for members, hearts in self.batches(cells, workspace):
            hearts["skip_interpolated"] = settings.interpolated == "skip"
            summarise(hearts, workspace, counted, members, summary)
        for name, table in tables.items():
            for column, statistic in enumerate(STATISTICS):
                results[f"{name}_{statistic}"][:] = table[:, column]
        return results

    def can_follow(self, curves: CurveSet, cells: Columns) -> Array:
        return is_possible(survey(curves, cells[COUPLING.name]))

    def hardest_cells(self, axes: Columns) -> Columns:
        return {COUPLING.name: axes[COUPLING.name].max(keepdims=True)}

    def events_per_beat(self, axes: Columns, settings: HeartSettings) -> float:
        """Estimate the number of sinus and ectopic discharges in one sinus interval."""
        rate = self.mechanism.discharge_rate(axes)
        return float(1 + np.mean(settings.sinus_intervals or axes["ts"]) * rate.mean())

    def seconds_per_cell(self, axes: Columns, settings: HeartSettings) -> float:
        beats = (len(settings.sinus_intervals) or axes["beats"].mean()) + axes["transient"].mean()
        return float(5e-6 + _SECONDS_PER_EVENT * beats * self.events_per_beat(axes, settings))

    def scratch_bytes(self, axes: Columns, settings: HeartSettings) -> int:
        tables = LANES * SLOT_BYTES * self.takes_prc
        return (
            counts_bytes(_most_beats(axes, settings)) + 8 * len(settings.sinus_intervals) + tables
        )

    def check(self, axes: Columns, settings: HeartSettings) -> None:
        intervals, beats = axes["ts"], int(axes["beats"].max())
        if recorded := settings.sinus_intervals:
            for name, allowed in (("ts", [TS.default]), ("beats", [BEATS.default, len(recorded)])):
                if axes[name].size > 1 or axes[name].item() not in allowed:
                    raise InputError(f"{name}: sinus_intervals takes its place. Leave one out")
            intervals, beats = np.array(recorded), len(recorded)
        _check_clock(axes, intervals, beats)


def _most_beats(axes: Columns, settings: HeartSettings) -> int:
    return len(settings.sinus_intervals) or int(
        _number(BEATS, axes.get("beats", BEATS.default)).max()
    )


def _number(parameter: Parameter, values: Any) -> Array:
    """A choice becomes its index, and the missing default of a required parameter NaN."""
    if parameter.choices:
        values = np.equal.outer(np.asarray(values, str), parameter.choices).argmax(-1)
    return np.asarray(values, float)


def _check_clock(axes: Columns, intervals: Array, beats: int) -> None:
    swing = axes["ts_jitter"].max() + axes["ts_amplitude"].max()
    rise = axes["ts_step"] * ((beats - 1) // axes["step_beats"].min())
    shortest = intervals.min() + min(rise.min(), 0) - swing
    longest = intervals.max() + max(rise.max(), 0) + swing
    if shortest < SHORTEST_INTERVAL - 1e-12 or longest > LONGEST_INTERVAL + 1e-12:
        causes = [name for name in ("ts_jitter", "ts_amplitude", "ts_step") if axes[name].any()]
        raise InputError(
            f"{', '.join(causes)}: over {beats:,} beats the sinus interval would run from "
            f"{shortest:.4g} to {longest:.4g} s, but must stay within {SHORTEST_INTERVAL:g} to "
            f"{LONGEST_INTERVAL:g} s. Vary it less; times are in seconds, not milliseconds"
        )


HEART_MODELS = {name: HeartModel(mechanism) for name, mechanism in MECHANISMS.items()}
