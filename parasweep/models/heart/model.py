"""Each ectopic mechanism in a beat-by-beat heart, as a model that can be swept."""

import math
import mmap
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from parasweep._compile.bitmasks import LANES, only
from parasweep._compile.jit import compiled, inlined, lean_kernel
from parasweep.core.model import BuiltInModel, Columns, Settings, Variable
from parasweep.core.nib_kernels import locking, nib_variables
from parasweep.core.nib_tally import (
    BATCHES,
    NIB_STDERR,
    ROW,
    add,
    clear,
    end_batch,
    report,
    sample_error,
    steps_variable,
    tally_rows,
)
from parasweep.core.parameters import Array, Parameter
from parasweep.core.prc import Curve
from parasweep.errors import InputError
from parasweep.models.heart.events import advance, start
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

MOST_RECORDED = 2_000_000
SHARED_CHANGES = ("it adds `nib_stderr` and `steps`",)
"""What each revision after the first changed in all mechanisms. Their own changes follow."""
_SECONDS_PER_EVENT = 1e-8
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

    def batches(self, cells: Columns, recorded_beats: int = 0) -> Iterator[tuple[Array, Hearts]]:
        """Yield hearts for `events.start`, each batch with the indices of the cells in its lanes.

        Parameters that `cells` lacks take their defaults. `recorded_beats` overrides `beats`.
        """
        columns = self._as_numbers(cells)
        # Without `beats`, a longer run begins with the shorter one.
        beats = columns.pop(BEATS.name)
        defaults = {p.name: _number(p, p.default) for p in self.parameters}
        keys = stream_keys(len(beats), ((name, columns[name], defaults[name]) for name in columns))
        transient = columns.pop(TRANSIENT.name)
        order = np.lexsort((beats, transient))
        changes = np.flatnonzero((np.diff(beats[order]) != 0) | (np.diff(transient[order]) != 0))
        for alike in np.split(order, changes + 1):
            for first in range(0, len(alike), LANES):
                members = alike[first : first + LANES]
                hearts = new_hearts(self.mechanism, len(members))
                hearts["beats"] = recorded_beats or beats[members[0]]
                hearts["transient"] = transient[members[0]]
                for name, values in (columns | {"key": keys}).items():
                    hearts[name][: len(members)] = values[members]
                yield members, hearts

    def _as_numbers(self, cells: Columns) -> dict[str, Array]:
        count = len(next(iter(cells.values())))
        return {
            p.name: np.broadcast_to(_number(p, cells.get(p.name, p.default)), count)
            for p in self.parameters
        }

    def evaluate(
        self, cells: Columns, curve: Curve | None, settings: HeartSettings
    ) -> dict[str, Array]:
        count = len(cells[TS.name])
        results = self.allocate(count, settings)
        tables = {name: np.empty((count, len(STATISTICS))) for name in _INTERVALS}
        summary = Summary(*((results | tables)[name] for name in Summary._fields))
        workspace = new_workspace(curve, settings.sinus_intervals)
        counted = new_counts(min(count, LANES), _most_beats(cells, settings))
        for members, hearts in self.batches(cells, len(settings.sinus_intervals)):
            hearts["skip_interpolated"] = settings.interpolated == "skip"
            summarise(hearts, workspace, counted, members, summary)
        for name, table in tables.items():
            for column, statistic in enumerate(STATISTICS):
                results[f"{name}_{statistic}"][:] = table[:, column]
        return results

    def events_per_beat(self, axes: Columns, settings: HeartSettings) -> float:
        """Estimate the number of sinus and ectopic discharges in one sinus interval."""
        rate = self.mechanism.discharge_rate(axes)
        return float(1 + np.mean(settings.sinus_intervals or axes["ts"]) * rate.mean())

    def seconds_per_cell(self, axes: Columns, settings: HeartSettings) -> float:
        beats = (len(settings.sinus_intervals) or axes["beats"].mean()) + axes["transient"].mean()
        return float(5e-6 + _SECONDS_PER_EVENT * beats * self.events_per_beat(axes, settings))

    def scratch_bytes(self, axes: Columns, settings: HeartSettings) -> int:
        tallies = LANES * tally_rows(_most_beats(axes, settings)) * ROW.itemsize
        return tallies + 8 * (LANES * _COMMON + len(settings.sinus_intervals))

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


# Counting the PVCs into cells of a cube, in memory that does not grow with the beats.


STATISTICS = ("mean", "std", "min", "max")

_COMMON = 64
"""Smaller NIB values have a counter each, which spares a search of the tally."""
_SHORTEST_BATCH = 64

# Discharges by which a run may miss a ratio and still be locked to it: its ends cut two cycles.
_LOCKING_SLACK = 2.0
_NOISY_LOCKING_SHARE = 0.05

# Sums are of differences from the first value, so that a tiny spread is not rounded away.
_MOMENTS = np.dtype(
    [("size", "i8"), *((name, "f8") for name in ("first", "total", "squares", "least", "most"))]
)


class Summary(NamedTuple):
    """The cube's variables, with the cells along the first axis."""

    nib_prob: Array
    nib_overflow: Array
    nib_top: Array
    nib_distinct: Array
    ectopic_fraction: Array
    rhythm: Array
    obeys_rules: Array
    nib_stderr: Array
    rotation: Array
    steps: Array
    coupling_interval: Array
    """It has a column for each of STATISTICS, as `vv` does."""
    vv: Array


_LANE = np.dtype(
    [
        ("pvcs", "i8"),
        ("batch_end", "i8"),  # The first beat of the next batch.
        ("used", "i8"),  # The rows of its tally.
        ("common", "i8", (_COMMON,)),  # In this batch.
        ("coupling", _MOMENTS),
        ("vv", _MOMENTS),
    ]
)


class Counts(NamedTuple):
    """Scratch with an entry for each lane."""

    lanes: Array
    tallies: Array


def new_counts(lanes: int, beats: int) -> Counts:
    # Most rows stay unused. NumPy would ask for huge pages, and so take memory for all of them.
    pages = mmap.mmap(-1, lanes * tally_rows(beats) * ROW.itemsize, mmap.MAP_PRIVATE)
    return Counts(np.empty(lanes, _LANE), np.frombuffer(pages, ROW).reshape(lanes, -1))


@lean_kernel
def summarise(
    hearts: Hearts, workspace: Workspace, counted: Counts, cells: Array, out: Summary
) -> None:
    """Run a batch whose lanes hold `cells`."""
    nib_max = out.nib_prob.shape[1] - 1
    for lane in range(hearts.size):
        _clear(counted.lanes[lane], counted.tallies[lane])
    start(hearts, workspace)
    while True:
        count = advance(hearts, workspace)
        if count == 0:
            break
        for i in range(count):
            pvc = workspace.events[i]
            lane = counted.lanes[pvc.lane]
            if pvc.beat >= lane.batch_end:
                _end_batch(lane, counted.tallies[pvc.lane], nib_max)
                lane.batch_end = _end_of_batch(pvc.beat, hearts.beats)
            _add_pvc(lane, counted.tallies[pvc.lane], pvc)
    for lane in range(hearts.size):
        _end_batch(counted.lanes[lane], counted.tallies[lane], nib_max)
        _fill_cell(hearts, lane, counted.lanes[lane], counted.tallies[lane], out, cells[lane])


@inlined
def _clear(lane: Any, tally: Array) -> None:
    lane.pvcs, lane.batch_end, lane.used = 0, 0, clear(tally)
    for nib in range(_COMMON):
        lane.common[nib] = 0
    for moments in (lane.coupling, lane.vv):
        moments.size, moments.total, moments.squares = 0, 0.0, 0.0
        moments.least, moments.most = math.inf, -math.inf


@inlined
def _batches_in(beats: int) -> int:
    return max(min(BATCHES, beats // _SHORTEST_BATCH), 1)


@inlined
def _end_of_batch(beat: int, beats: int) -> int:
    length = -(-beats // _batches_in(beats))
    return (beat // length + 1) * length


@compiled
def _end_batch(lane: Any, tally: Array, nib_max: int) -> None:
    for nib in range(_COMMON):
        if lane.common[nib]:
            lane.used, lane.common[nib] = add(tally, lane.used, nib, lane.common[nib]), 0
    end_batch(tally, lane.used, nib_max)


@inlined
def _add_pvc(lane: Any, tally: Array, pvc: Any) -> None:
    if pvc.coupling <= pvc.time:  # It follows a sinus beat, and one that is in the series.
        _add(lane.coupling, pvc.coupling)
    if lane.pvcs:
        _add(lane.vv, pvc.vv)
        if pvc.nib < _COMMON:
            lane.common[np.uint32(pvc.nib)] += 1
        else:
            lane.used = add(tally, lane.used, int(pvc.nib), 1)
    lane.pvcs += 1


@inlined
def _add(moments: Any, value: float) -> None:
    if moments.size == 0:
        moments.first = value
    step = value - moments.first
    moments.size += 1
    moments.total += step
    moments.squares += step * step
    moments.least = min(moments.least, value)
    moments.most = max(moments.most, value)


@inlined
def _fill_cell(hearts: Hearts, i: int, lane: Any, tally: Array, out: Summary, cell: int) -> None:
    report(tally, lane.used, lane.pvcs, hearts.beats, _locking(hearts, i), out, cell)
    nib_max, batches = out.nib_prob.shape[1] - 1, _batches_in(hearts.beats)
    out.nib_stderr[cell] = sample_error(tally, lane.used, nib_max, lane.pvcs, batches)
    out.rotation[cell] = hearts.discharges[i] / hearts.beats
    _fill_statistics(lane.coupling, out.coupling_interval[cell])
    _fill_statistics(lane.vv, out.vv[cell])


@compiled
def _fill_statistics(moments: Any, row: Array) -> None:
    row[0] = row[1] = row[2] = row[3] = math.nan
    if moments.size:
        mean = moments.total / moments.size
        row[0], row[2], row[3] = moments.first + mean, moments.least, moments.most
    if moments.size > 1:
        row[1] = math.sqrt(max(moments.squares - moments.total * mean, 0.0) / (moments.size - 1))


@compiled
def _locking(hearts: Hearts, lane: int) -> tuple[int, int]:
    """The N:M that decides a concealed rhythm's name, as on the map: NIB 3 in 4:1 is not one."""
    discharges, slack = hearts.discharges[lane], _LOCKING_SLACK
    if hearts.noise[lane] != 0 or (hearts.varying | hearts.spread) & only(lane):
        slack += _NOISY_LOCKING_SHARE * discharges
    return locking(discharges, hearts.beats, slack)
