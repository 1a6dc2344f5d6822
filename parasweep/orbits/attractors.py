"""A cell's attractors are found with their basins: the first phases whose orbits end on each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from parasweep.core.parameters import Array
from parasweep.core.prc_lookup import tabulate
from parasweep.models.circle.branches import advance
from parasweep.orbits.cycles import find_cycles
from parasweep.orbits.interrupts import allow_interrupt
from parasweep.orbits.space import Map

STARTS = 2048
MOST_STEPS = 2**16
"""An orbit that has reached no cycle is followed for this many steps."""
_SEARCHED_PERIOD = 10  # A stable cycle this short is found however small its basin.
_STRIDE = 128
_ON_CYCLE, _ON_ATTRACTOR, _SAME = 1e-7, 1e-3, 1e-4
_MOST_LONG_RUNS, _MOST_EDGES, _HALVINGS = 60, 500, 22


class Attractor(NamedTuple):
    row: dict[str, Any]
    """This describes it in the table."""
    states: Array
    """Each is a phase plus twice its PVCs. They are sorted, and with no cycle are a long sample."""


def _distance(states: Array, attractor: Attractor) -> Array:
    known = attractor.states
    after = np.searchsorted(known, states).clip(max=len(known) - 1)
    return np.asarray(np.minimum(*np.abs(states - known[[after - 1, after]])))


@dataclass
class _Catalogue:
    """This lists the attractors found so far. `long_run` tells where one first phase ends."""

    here: Map
    long_run: Callable[[float], Attractor]
    found: list[Attractor] = field(default_factory=list)
    long_runs: int = 0
    has_guessed: bool = False

    def identify(self, start: float) -> int:
        allow_interrupt()
        self.long_runs += 1
        new = self.long_run(start)
        for number, known in enumerate(self.found):
            is_alike = known.row["sinus"] == new.row["sinus"] or not new.row["sinus"]
            if is_alike and np.median(_distance(new.states, known)) < _SAME:
                return number
        self.found.append(new)
        return len(self.found) - 1

    def fates(self, starts: Array, explore: bool = False) -> Array:
        """Give the number of the attractor on which each start ends."""
        table, cell = tabulate(self.here.curve), self.here.cell
        fates, left = np.full(len(starts), -1), np.arange(len(starts))
        phases, pvcs, steps = starts.copy(), (starts < cell.b).astype(float), _STRIDE
        while len(left) and steps <= MOST_STEPS // 2:
            for _ in range(steps // _STRIDE):
                allow_interrupt()
                advance(table, cell, phases, pvcs, _STRIDE)
            for number, known in enumerate(self.found):
                if known.row["sinus"]:
                    fates[left[_distance(phases + 2 * pvcs, known) < _ON_CYCLE]] = number
            is_left, steps = fates[left] < 0, 2 * steps
            left, phases, pvcs = left[is_left], phases[is_left], pvcs[is_left]
            if explore and len(left):
                self.identify(starts[left[steps // 7 % len(left)]])

        while len(left):
            distances = np.array([_distance(phases + 2 * pvcs, known) for known in self.found])
            nearest = distances.min(axis=0)
            if nearest.max() < _ON_ATTRACTOR or self.long_runs >= _MOST_LONG_RUNS:
                fates[left] = distances.argmin(axis=0)
                self.has_guessed |= nearest.max() >= _ON_ATTRACTOR and len(self.found) > 1
                break
            fates[left[nearest.argmax()]] = self.identify(starts[left[nearest.argmax()]])
            left, phases, pvcs = (
                np.delete(each, nearest.argmax()) for each in (left, phases, pvcs)
            )
        return fates


def find_attractors(here: Map, long_run: Callable[[float], Attractor]) -> tuple[pd.DataFrame, bool]:
    """Tabulate the attractors, largest basin first, and tell whether every orbit's end is known."""
    catalogue, starts = _Catalogue(here, long_run), [(np.arange(STARTS) + 0.5) / STARTS]
    for cycle in find_cycles(here, _SEARCHED_PERIOD).cycles:
        # With a delay, a first phase cannot stand for every state.
        if cycle.is_stable and len(own := cycle.phases[(cycle.phases < here.cell.b) == cycle.pvcs]):
            starts.append(own)
            catalogue.identify(own[0])
    phases = np.unique(np.concatenate(starts))
    if not catalogue.found:
        catalogue.identify(phases[len(phases) // 2])
    fates = catalogue.fates(phases, explore=True)

    changes = np.flatnonzero(np.diff(fates))
    low, high = phases[changes], phases[changes + 1]
    for _ in range(_HALVINGS if 0 < len(changes) <= _MOST_EDGES else 0):
        middle = (low + high) / 2
        is_as_below = catalogue.fates(middle) == fates[changes]
        low, high = np.where(is_as_below, middle, low), np.where(is_as_below, high, middle)
    edges, fates = np.r_[0, (low + high) / 2, 1], fates[np.r_[changes, -1]]

    rows = []
    for number in np.unique(fates):
        basin = np.column_stack([edges[:-1], edges[1:]])[fates == number]
        rows.append(catalogue.found[number].row | {"share": np.diff(basin).sum(), "basin": basin})
    table = pd.DataFrame(rows).sort_values("share", ascending=False, ignore_index=True)
    return table, not catalogue.has_guessed
