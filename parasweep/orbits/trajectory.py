"""The steps of the circle map behind one cell of a sweep, and the times of its beats."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from parasweep.core.beats import Kind
from parasweep.core.model import Columns, Settings
from parasweep.core.parameters import Array
from parasweep.core.prc import Curve, sample_phases
from parasweep.core.prc_lookup import tabulate
from parasweep.errors import InputError
from parasweep.models.circle.equation import Cell, trace
from parasweep.models.circle.model import CircleModel, is_rigid

MOST_STEPS = 10**7
_CLOSED = 1e-8  # Turns that end this near their start are all equally good.
_SAME_PHASE = 1e-13

Values = Mapping[str, Any]
"""These are one cell's parameters and variables, by name."""


class Trajectory(NamedTuple):
    """A trajectory has one entry for each sinus beat."""

    phases: Array
    pvcs: Array
    """So many PVCs came since the sinus beat before."""
    discharges: Array
    """The focus fires so often between this sinus beat and the next."""
    previous: Array
    """This is the phase of the sinus beat before, or NaN if that reset nothing."""

    @property
    def blocked(self) -> Array:
        return self.pvcs > 0

    def part(self, start: int, count: int) -> "Trajectory":
        return Trajectory(*(column[start : start + count] for column in self))


def _trajectory(phases: Array, pvcs: Array, discharges: Array) -> Trajectory:
    return Trajectory(phases, pvcs, discharges, np.r_[np.nan, np.where(pvcs, np.nan, phases)[:-1]])


def constants(model: CircleModel, values: Values, curve: Curve) -> Cell:
    """Compute the constants of Eq. 1 as the kernel has them."""
    tau, b, coupling, lag = map(float, model.constants(values))
    return Cell(tau, b, coupling, 0.0 if is_rigid(curve, np.array(coupling)) else lag)


def check_steps(transient: Array, iterations: Array) -> None:
    steps = int(transient.max() + iterations.max())
    if steps > MOST_STEPS:
        raise InputError(
            f"transient and iterations make {steps:,} steps, and an orbit keeps at most "
            f"{MOST_STEPS:,}. Take fewer, or summarise them with sweep"
        )


def evaluate_one(model: CircleModel, cells: Columns, curve: Curve, settings: Settings) -> Values:
    """Return what a sweep reports for a single cell."""
    results = model.evaluate(cells, curve, settings)
    return {name: column[0] for name, column in {**cells, **results}.items()}


def follow(values: Values, curve: Curve, cell: Cell) -> tuple[Trajectory, Trajectory]:
    """Return the counted steps, and one turn of the cycle, which is empty if there is none."""
    transient, period = int(values["transient"]), int(values["cycle_sinus"])
    iterations = int(values["iterations" if period else "steps"])
    end = transient + iterations
    if period and is_rigid(curve, np.array(cell.coupling)):
        trajectory, turn = _rotate(values, cell.b, end + period), transient
    else:
        trajectory = iterate(curve, cell, float(values["initial_phase"]), end + period + 1)
        turn = _hold_on_cycle(trajectory, values, cell.b) if period else 0
    return trajectory.part(transient, iterations), trajectory.part(turn, period)


def iterate(curve: Curve, cell: Cell, start: float, steps: int) -> Trajectory:
    phases, pvcs, discharges = np.empty(steps), np.empty(steps, np.int8), np.empty(steps, np.int16)
    trace(tabulate(curve), cell, start, phases, pvcs, discharges)
    return _trajectory(phases, pvcs, discharges)


def _rotate(values: Values, b: float, steps: int) -> Trajectory:
    """Rotate rigidly by M/N in whole numbers, so that no rounding decides a phase on 0 or b."""
    sinus, start = int(values["cycle_sinus"]), float(values["initial_phase"])
    first = math.floor((start + _SAME_PHASE) * sinus)
    laps, sites = np.divmod(first + int(values["cycle_ectopic"]) * np.arange(steps + 1), sinus)
    phases = (sites[:-1] + max(start * sinus - first, 0)) / sinus
    blocked = sites[:-1] < _pvcs_in_cycle(values)
    phases = np.where(blocked, np.minimum(phases, np.nextafter(b, 0)), np.maximum(phases, b))
    return _trajectory(phases, blocked.astype(np.int8), np.diff(laps).astype(np.int16))


def _pvcs_in_cycle(values: Values) -> int:
    return round(float(values.get("ectopic_fraction", 0) * values["cycle_sinus"]))


def _hold_on_cycle(trajectory: Trajectory, values: Values, b: float) -> int:
    """Repeat the last turn of the sweep's cycle to the end of `trajectory`, and return its start.

    That is nearly always the end already. But a cycle that touches a break in the map is
    left again through rounding, which the sweep, having stopped, never sees.
    """
    period = int(values["cycle_sinus"])

    def per_turn(column: Array) -> Array:
        total = np.r_[0, np.cumsum(column[:-1])]
        return total[period:] - total[:-period]

    moved = trajectory.phases[period:] - trajectory.phases[:-period]
    laps = moved.round() * (b == 0)  # A forced cycle that lies on phase 0 is met on both sides.
    matches = per_turn(trajectory.pvcs) == _pvcs_in_cycle(values)
    matches &= per_turn(trajectory.discharges) + laps == values["cycle_ectopic"]
    miss = np.maximum(np.abs(moved - laps), _CLOSED)
    miss[~matches] = np.inf
    start = int(np.flatnonzero(miss == miss.min())[-1])
    trajectory.discharges[start + period - 1] += laps[start]
    for column in trajectory:
        first = start + (column is trajectory.previous)  # What led to the cycle is not part of it.
        column[first:] = np.resize(column[first : first + period], len(column) - first)
    return start


def map_graph(curve: Curve, cell: Cell) -> tuple[Array, Array]:
    """List φ and φ′ along Eq. 1, with NaN wherever the line breaks."""
    of_curve = np.array([*curve.jumps, *[0] * bool(cell.lag)])
    breaks = np.r_[cell.b, (of_curve - cell.lag) % 1]
    # Just beside each break, since rounding decides which side the break itself is on.
    phases = np.r_[sample_phases(curve), breaks - 1e-12, breaks + 1e-12].clip(0, 1)
    phases = np.unique(phases[np.abs(phases[:, None] - breaks).min(axis=1) > 1e-13])
    steps = [iterate(curve, cell, phase, 2) for phase in phases]
    following = np.array([step.phases[1] for step in steps])
    wraps = np.diff([step.discharges[0] for step in steps]) != 0
    gaps = 1 + np.flatnonzero(wraps | (np.diff(np.searchsorted(np.sort(breaks), phases)) > 0))
    return np.insert(phases, gaps, np.nan), np.insert(following, gaps, np.nan)


def events(trajectory: Trajectory, cell: Cell) -> tuple[Array, Array]:
    """List the beats' times, in sinus periods, and their kinds. The first sinus beat falls at 1."""
    # What came before the first sinus beat is known only if it blocked that beat.
    before = np.r_[int(trajectory.pvcs[0]), trajectory.discharges[:-1]]
    if (count := int(before.sum())) > MOST_STEPS:
        raise InputError(
            f"the orbit has {count:,} discharges, and a series of beats holds at most "
            f"{MOST_STEPS:,}. Take fewer iterations"
        )
    beat = np.repeat(np.arange(len(before)), before + 1)
    # 0 for a sinus beat, 1 for the discharge that leads to it, 2 for one before that.
    rank = np.cumsum(before + 1)[beat] - 1 - np.arange(len(beat))

    # The focus runs freely from its discharge to the next sinus beat, unless it fires before the
    # last one has reached it. Then it has run freely up to that discharge.
    lead = np.where(rank == 0, 0, np.minimum((trajectory.phases[beat] + (rank - 1)) / cell.tau, 1))
    previous, is_first = trajectory.previous[beat], (rank > 0) & (rank == before[beat])
    free = 1 - (1 - previous) / cell.tau
    is_early = is_first & (previous + cell.lag >= 1)
    is_early[0] &= free[0] * cell.tau < cell.b  # Otherwise it was concealed, and is not listed.
    lead = np.where(is_early, free, lead)

    pvcs = trajectory.pvcs[beat]
    kind = np.select(
        [(rank == 0) & (pvcs > 0), rank == 0, (rank <= pvcs) | (cell.b == 0)],
        [Kind.BLOCKED, Kind.SINUS, Kind.VENTRICULAR],
        Kind.CONCEALED,
    )
    return beat + 1 - lead, kind.astype(np.int8)
