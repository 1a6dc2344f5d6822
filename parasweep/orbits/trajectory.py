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
from parasweep.models.circle.model import MAP

MOST_STEPS = 10**7
_CLOSED = 1e-8  # Turns that end this near their start are all equally good.
_SAME_PHASE = 1e-13

Values = Mapping[str, Any]
"""One cell's parameters and variables, by name."""


class Trajectory(NamedTuple):
    """One entry for each sinus beat."""

    phases: Array
    blocked: Array
    discharges: Array
    """How often the focus fires between this sinus beat and the next."""

    def part(self, start: int, count: int) -> "Trajectory":
        return Trajectory(*(column[start : start + count] for column in self))


def constants(values: Values) -> Cell:
    tau = 1 / float(values["te_ts"])
    return Cell(tau, tau * (1 - float(values["theta_ts"])), float(values["coupling"]))


def check_steps(transient: Array, iterations: Array) -> None:
    steps = int(transient.max() + iterations.max())
    if steps > MOST_STEPS:
        raise InputError(
            f"transient and iterations make {steps:,} steps, and an orbit keeps at most "
            f"{MOST_STEPS:,}. Take fewer, or summarise them with sweep"
        )


def evaluate_one(cells: Columns, curve: Curve, settings: Settings) -> Values:
    """What a sweep reports for a single cell."""
    results = MAP.evaluate(cells, curve, settings)
    return {name: column[0] for name, column in {**cells, **results}.items()}


def follow(values: Values, curve: Curve) -> tuple[Trajectory, Trajectory]:
    """The counted steps, and one turn of the cycle, which is empty if the sweep found none."""
    transient, iterations = int(values["transient"]), int(values["iterations"])
    period, end = int(values["cycle_sinus"]), transient + iterations
    if period and _is_rigid(values, curve):
        trajectory, turn = _rotate(values, end + period), transient
    else:
        trajectory = iterate(
            curve, constants(values), float(values["initial_phase"]), end + period + 1
        )
        turn = _hold_on_cycle(trajectory, values) if period else 0
    return trajectory.part(transient, iterations), trajectory.part(turn, period)


def iterate(curve: Curve, cell: Cell, start: float, steps: int) -> Trajectory:
    phases, discharges = np.empty(steps), np.empty(steps, np.int8)
    trace(tabulate(curve), cell, start, 0, phases, discharges)
    return Trajectory(phases, phases < cell.b, discharges)


def _is_rigid(values: Values, curve: Curve) -> bool:
    if values["lyapunov"] != 0:
        return False
    return bool(values["coupling"] == 0 or not curve.shift(sample_phases(curve)).any())


def _rotate(values: Values, steps: int) -> Trajectory:
    """Rigid rotation by M/N in whole numbers, so that no rounding decides a phase on 0 or b."""
    sinus, start = int(values["cycle_sinus"]), float(values["initial_phase"])
    first = math.floor((start + _SAME_PHASE) * sinus)
    laps, sites = np.divmod(first + int(values["cycle_ectopic"]) * np.arange(steps + 1), sinus)
    phases = (sites[:-1] + max(start * sinus - first, 0)) / sinus
    blocked = sites[:-1] < round(values["ectopic_fraction"] * sinus)
    b = constants(values).b
    phases = np.where(blocked, np.minimum(phases, np.nextafter(b, 0)), np.maximum(phases, b))
    return Trajectory(phases, blocked, np.diff(laps).astype(np.int8))


def _hold_on_cycle(trajectory: Trajectory, values: Values) -> int:
    """Repeat the last turn of the sweep's cycle to the end of `trajectory`, and return its start.

    That is nearly always the end already. But a cycle that touches a break in the map is
    left again through rounding, which the sweep, having stopped, never sees.
    """
    period = int(values["cycle_sinus"])

    def per_turn(column: Array) -> Array:
        total = np.r_[0, np.cumsum(column[:-1])]
        return total[period:] - total[:-period]

    matches = per_turn(trajectory.blocked) == round(values["ectopic_fraction"] * period)
    matches &= per_turn(trajectory.discharges) == values["cycle_ectopic"]
    miss = np.maximum(np.abs(trajectory.phases[period:] - trajectory.phases[:-period]), _CLOSED)
    miss[~matches] = np.inf
    start = int(np.flatnonzero(miss == miss.min())[-1])
    for column in trajectory:
        column[start:] = np.resize(column[start : start + period], len(column) - start)
    return start


def map_graph(curve: Curve, cell: Cell) -> tuple[Array, Array]:
    """φ and φ′ along Eq. 1, with NaN wherever the line breaks."""
    breaks = np.array([cell.b, *curve.jumps])
    phases = np.unique(np.r_[sample_phases(curve), breaks, np.nextafter(breaks, 0)])
    steps = [iterate(curve, cell, phase, 2) for phase in phases]
    following = np.array([step.phases[1] for step in steps])
    wraps = np.diff([step.discharges[0] for step in steps]) != 0
    gaps = 1 + np.flatnonzero(wraps | np.isin(phases[1:], breaks))
    return np.insert(phases, gaps, np.nan), np.insert(following, gaps, np.nan)


def events(trajectory: Trajectory, tau: float) -> tuple[Array, Array]:
    """Times in sinus periods, and kinds. The first sinus beat falls at 1."""
    # What came before the first sinus beat is known only if it blocked that beat.
    before = np.r_[int(trajectory.blocked[0]), trajectory.discharges[:-1]]
    beat = np.repeat(np.arange(len(before)), before + 1)
    # 0 for a sinus beat, 1 for the discharge that leads to it, 2 for one before that.
    rank = np.cumsum(before + 1)[beat] - 1 - np.arange(len(beat))

    # The focus runs freely from its discharge to the next sinus beat.
    lead = np.where(rank == 0, 0, np.minimum((trajectory.phases[beat] + (rank - 1)) / tau, 1))
    blocked = trajectory.blocked[beat]
    kind = np.select(
        [(rank == 0) & blocked, rank == 0, (rank == 1) & blocked],
        [Kind.BLOCKED, Kind.SINUS, Kind.VENTRICULAR],
        Kind.CONCEALED,
    )
    return beat + 1 - lead, kind.astype(np.int8)
