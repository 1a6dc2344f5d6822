"""The exact answers about one orbit, and the plain words for when there is none."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from parasweep.core.nib import nib_sequence
from parasweep.core.parameters import check_max_period
from parasweep.cubes.spec import Spec, parse_sweep
from parasweep.errors import InputError
from parasweep.models.circle.model import CircleModel
from parasweep.orbits.attractors import Attractor, find_attractors
from parasweep.orbits.borders import trace_zone
from parasweep.orbits.continuation import Lost
from parasweep.orbits.cycles import MOST_PARTS, Search, find_cycles
from parasweep.orbits.limits import Cycle, find_ends, stable_cycle_near
from parasweep.orbits.space import Space
from parasweep.orbits.tables import ends_table, noted, outline_table, rhythm_and_nib
from parasweep.orbits.trajectory import Trajectory, constants, evaluate_one, follow
from parasweep.orbits.words import cycle_name
from parasweep.orbits.zone import Zone

MOST_SEARCHED, MOST_FOLLOWED = 32, 500
"""These are the longest periods that `cycles` looks for, and that `limits` and `zone` follow."""
_TOLERANCE = 1e-5
_LONG_RUN = {"transient": 10**6, "iterations": 10**5, "tolerance": 0.0}
_NO_CYCLE = {
    "chaotic": "this orbit is chaotic, so it has no cycle whose borders could be found. "
    "`cycles` lists the unstable ones, and `attractors` any stable one beside it",
    "quasiperiodic": "this orbit is quasiperiodic, so it has no cycle whose borders could be found",
    "unresolved": "this orbit is unresolved: it has not reached a cycle yet. Raise `iterations`",
    "commensurate": "this orbit is commensurate: its cycle is neutral, as that of a pure focus is. "
    "It attracts nothing and lasts at this one ratio only, so it has no zone",
}

Config = Mapping[str, Any]


def cycles_of(config: Config, max_period: int) -> pd.DataFrame:
    check_max_period(max_period, MOST_SEARCHED)
    space = Space(config)
    search = find_cycles(space.at(space.start), max_period)
    rows = [
        (len(each.phases), each.discharges, each.multiplier, each.phases, each.nib, each.is_stable)
        for each in search.cycles
    ]
    types = {"sinus": int, "ectopic": int, "multiplier": float, "phases": object, "nib": object}
    table = pd.DataFrame(rows, columns=[*types, "stable"]).astype(types | {"stable": bool})
    return noted(table, list(_doubts(search, max_period)))


def _doubts(search: Search, max_period: int) -> Iterator[str]:
    if search.neutral:
        yield (
            f"the cycles of period {', '.join(map(str, search.neutral))} are neutral, as those of "
            "a pure focus are. Whole intervals of phases lie on them, and one row stands for each "
            "rhythm"
        )
    if search.unsure:
        yield (
            f"the list may be incomplete at period {', '.join(map(str, search.unsure))}. A cycle "
            "there lies on a border, or is too unstable for double precision"
        )
    if search.searched_to < max_period:
        yield (
            f"the list is incomplete beyond period {search.searched_to}, where the iterated map "
            f"has over {MOST_PARTS:,} monotone pieces"
        )


@contextmanager
def _following(config: Config, regime: str, turn: Trajectory, *names: str) -> Iterator[Cycle]:
    """Give an orbit's cycle in the space of some parameters, or say why it cannot be followed."""
    space, period = Space(config, names), len(turn.phases)
    if not period or regime == "commensurate":
        raise InputError(_NO_CYCLE[regime])
    if period > MOST_FOLLOWED:
        raise InputError(f"this cycle has {period:,} steps, and the limit is {MOST_FOLLOWED}")
    try:
        yield stable_cycle_near(space, np.r_[turn.phases, space.start], turn.pvcs, turn.discharges)
    except Lost:
        raise InputError(
            f"this cycle could not be followed along {' and '.join(names)}. It is nearly neutral, "
            "or lies on a border already. Start from a cell further inside its zone"
        ) from None


def limits_of(config: Config, regime: str, turn: Trajectory, name: str) -> pd.DataFrame:
    with _following(config, regime, turn, name) as cycle:
        ends = find_ends(cycle)
    table = ends_table(cycle, ends).rename(columns={name: "value"})
    table.insert(2, "multiplier", [end.multiplier for end in ends])
    if "share" in table:
        band = np.sort([table.pop(f"{name}_inner"), table.pop(f"{name}_outer")], axis=0)
        table = table.assign(low=band[0], high=band[1], share=table.pop("share"))
    table.attrs["name"] = _name(cycle)
    return table


def zone_of(config: Config, regime: str, turn: Trajectory, x: str, y: str) -> Zone:
    with _following(config, regime, turn, x, y) as cycle:
        outline = trace_zone(cycle, _TOLERANCE)
    ends = " and ".join(f"({a:.6g}, {b:.6g})" for a, b in outline.points[[0, -1], -2:])
    doubts = [f"the outline is incomplete: it could not be followed between {ends}"]
    borders = noted(outline_table(cycle, outline), doubts * (not outline.is_closed))
    space = cycle.equations.space
    return Zone(_name(cycle), borders, outline.is_closed, (*space.parameters,), (*space.start,))


def _name(cycle: Cycle) -> str:
    pvcs, discharges = cycle.equations.itinerary.pvcs, sum(cycle.equations.itinerary.discharges)
    rhythm = rhythm_and_nib(pvcs, discharges)[0] * cycle.equations.space.blocks
    return cycle_name(rhythm, len(pvcs), discharges)


def attractors_of(config: Config) -> pd.DataFrame:
    space = Space(config)
    here = space.at(space.start)
    if here.is_rigid:
        raise InputError(
            "nothing resets this pure focus, so it has no attractor: every orbit is neutral, and "
            "keeps its distance from the others"
        )
    table, is_sure = find_attractors(
        here, partial(_long_run, parse_sweep({**config, **_LONG_RUN}, {}))
    )
    doubt = "the basins may be wrong, since many orbits had not settled on any attractor"
    return noted(table, [doubt] * (not is_sure))


def _long_run(spec: Spec, start: float) -> Attractor:
    """Follow one first phase for so long that it has surely left any transient."""
    cells, curve = spec.single_cell()
    assert curve is not None and isinstance(spec.model, CircleModel)
    cells = {**cells, "initial_phase": np.array([start])}
    values = evaluate_one(spec.model, cells, curve, spec.settings)
    trajectory, turn = follow(values, curve, constants(spec.model, values, curve))
    labels = {each.name: each.labels[values[each.name]] for each in spec.variables if each.labels}
    steps = turn if len(turn.phases) else trajectory
    nib = nib_sequence(steps.pvcs, cyclic=steps is turn)
    row = {
        "regime": labels["regime"],
        "rhythm": labels.get("rhythm", ""),
        "sinus": int(values["cycle_sinus"]),
        "ectopic": int(values["cycle_ectopic"]),
        "nib": tuple(np.unique(nib).tolist()),
        "lyapunov": float(values["lyapunov"]),
    }
    return Attractor(row, np.sort(steps.phases + 2 * steps.pvcs))
