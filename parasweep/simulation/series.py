"""`parasweep.simulate`: the beat series behind one cell of a beat-by-beat model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from parasweep.core.beats import BeatSeries, sinus_cycles
from parasweep.core.parameters import Array, given_only
from parasweep.core.prc_input import Prc
from parasweep.core.signatures import taking_parameters_of
from parasweep.cubes.spec import resolve_sweep
from parasweep.errors import InputError, located, unknown
from parasweep.models.heart.events import advance, start
from parasweep.models.heart.model import HEART_MODELS, HeartSettings
from parasweep.models.heart.state import Hearts, Workspace, new_workspace

MOST_EVENTS = 50_000_000
_EVENTS_AT_ONCE = 1 << 16


@taking_parameters_of(HEART_MODELS.values(), "float")
def simulate(
    model: str = "parasystole",
    *,
    prc: Prc | None = None,
    te: float | None = None,
    ts: float | None = None,
    theta: float | None = None,
    beats: int | None = None,
    seed: int | None = None,
    sinus_intervals: Sequence[float] | Array | BeatSeries | None = None,
    **keys: Any,
) -> BeatSeries:
    """Simulate a heart beat by beat: the series that one cell of a sweep summarises.

    Parameters
    ----------
    model : str
        The ectopic mechanism, such as "parasystole", "random", "fixed_coupling" or "reentry".
    prc : str or dict
        The phase response curve: "pure", "A" to "E", "weak", "strong" or "record4", or a
        definition such as ``{"family": "B", "S": 0.6}`` or ``{"file": "prc.csv"}``.
    sinus_intervals : sequence of float or BeatSeries, optional
        In seconds, in place of `ts` and `beats`. Of a series, the sinus rhythm is rebuilt.
    {parameters}

    Returns
    -------
    BeatSeries
        With the concealed and blocked beats too.

    Examples
    --------
    >>> parasweep.simulate(prc="pure", te=1.65, ts=1.0, theta=0.4, beats=330)
    <BeatSeries parasystole: 330 s; 210 sinus, 120 ventricular, 80 concealed, 120 blocked>
    """
    with located("model"):
        if model == "map":
            raise InputError(f"{model} has phases, not times. Look at one of its cells with orbit")
        if not (heart := HEART_MODELS.get(str(model))):
            raise unknown("model", model, HEART_MODELS)
    if isinstance(sinus_intervals, BeatSeries):
        sinus_intervals = _sinus_intervals(sinus_intervals)
    keys |= {"prc": prc, "te": te, "ts": ts, "theta": theta, "beats": beats, "seed": seed}
    spec = resolve_sweep(given_only(model=model, sinus_intervals=sinus_intervals, **keys))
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
