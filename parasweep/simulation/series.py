"""The beat series behind one cell of a sweep."""

from typing import Any

import numpy as np

from parasweep.core.beats import BeatSeries
from parasweep.core.parameters import Array
from parasweep.cubes.spec import resolve_sweep
from parasweep.errors import InputError, located
from parasweep.models.heart.events import advance, start
from parasweep.models.heart.model import HeartModel, HeartSettings
from parasweep.models.heart.state import Hearts, Workspace, new_workspace
from parasweep.models.registry import model_named

MOST_EVENTS = 50_000_000
_EVENTS_AT_ONCE = 1 << 16


def simulate(model: str = "parasystole", **keys: Any) -> BeatSeries:
    """Simulate a heart, and keep its concealed and blocked beats too.

    `model` is `parasystole`, `random`, `fixed_coupling` or `reentry`. The keys are those of a
    sweep, with one value each, and the series is the one that the sweep's cell summarises.
    `sinus_intervals` may also be a beat series, whose sinus rhythm is then rebuilt and used.

        simulate("parasystole", prc="B", ts=0.8, te=1.9, theta=0.35, noise=0.02, seed=1)
    """
    with located("model"):
        heart = model_named(str(model))
        if not isinstance(heart, HeartModel):
            raise InputError(f"{model} has phases, not times. Look at one of its cells with orbit")
    if isinstance(keys.get("sinus_intervals"), BeatSeries):
        keys["sinus_intervals"] = _sinus_intervals(keys["sinus_intervals"])
    spec = resolve_sweep({"model": model, **keys})
    cells, curve = spec.single_cell()
    assert isinstance(spec.settings, HeartSettings)
    recorded = spec.settings.sinus_intervals

    [(_, hearts)] = heart.batches(cells, len(recorded))
    _check_size(hearts["beats"] * heart.events_per_beat(spec.axes, spec.settings))
    time, kind = _all_events(
        hearts, new_workspace(curve, recorded, all_events=True, events=_EVENTS_AT_ONCE)
    )
    return BeatSeries(time, kind, heart.name, {"simulation": spec.config})


def _sinus_intervals(record: BeatSeries) -> list[float]:
    from parasweep.core.beats import sinus_cycles

    intervals: list[float] = sinus_cycles(record).length.tolist()
    if not intervals:
        raise InputError(f"sinus_intervals: {record.name or 'the series'} has no sinus rhythm")
    return intervals


def _check_size(events: float) -> None:
    if events > MOST_EVENTS:
        raise InputError(
            f"beats: the series would hold more than the limit of {MOST_EVENTS:,} events. "
            "Simulate fewer beats, or summarise them with sweep"
        )


def _all_events(hearts: Hearts, workspace: Workspace) -> tuple[Array, Array]:
    times, kinds, total = [], [], 0
    start(hearts, workspace)
    while count := advance(hearts, workspace):
        total += count
        _check_size(total)  # Runs of couplets can outgrow the estimate.
        times.append(workspace.events["time"][:count].copy())
        kinds.append(workspace.events["kind"][:count].astype(np.int8))
    return np.concatenate(times), np.concatenate(kinds)
