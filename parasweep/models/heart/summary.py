"""Counts the PVCs of simulated hearts into cells of a cube, in memory that stays the same size."""

import math
import mmap
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.bitmasks import LANES, only
from parasweep._compile.jit import compiled, inlined, kernel
from parasweep._compile.simd import borrowed
from parasweep.core.nib_kernels import fill_distribution, locking, obeys_rules, rhythm_of
from parasweep.core.parameters import Array
from parasweep.models.heart.events import advance, start
from parasweep.models.heart.mechanism import MOST_BEATS
from parasweep.models.heart.state import Hearts, Workspace

STATISTICS = ("mean", "std", "min", "max")

_COMMON = 256
_ROOM = _COMMON + math.isqrt(2 * MOST_BEATS) + 1
"""The NIB values sum to less than the beats, so no more than this many can differ."""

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
    rotation: Array
    coupling_interval: Array
    """A column for each of STATISTICS, as in `vv`."""
    vv: Array


class Counts(NamedTuple):
    """Scratch with a row for each lane."""

    pvcs: Array
    coupling: Array
    vv: Array
    nibs: Array
    """Pairs of a NIB and its count: every value below _COMMON, then the larger ones in order."""
    used: Array


COUNTS_BYTES = LANES * _ROOM * 16


def new_counts() -> Counts:
    """Most of `nibs` is never touched, and so takes no memory."""
    return Counts(
        np.empty(LANES, np.int64),
        np.empty(LANES, _MOMENTS),
        np.empty(LANES, _MOMENTS),
        np.frombuffer(mmap.mmap(-1, COUNTS_BYTES), np.int64).reshape(LANES, _ROOM, 2),
        np.empty(LANES, np.int64),
    )


@kernel
def summarise(
    hearts: Hearts, workspace: Workspace, counted: Counts, cells: Array, out: Summary
) -> None:
    """Run a batch whose lanes hold `cells`."""
    unowned, events = borrowed(counted), borrowed(workspace.events)
    for lane in range(hearts.size):
        _clear(unowned, lane)
    start(hearts, workspace)
    while True:
        count = advance(hearts, workspace)
        if count == 0:
            break
        for i in range(count):
            _add_pvc(unowned, events[i])
    for lane in range(hearts.size):
        _fill_cell(hearts, unowned, lane, borrowed(out), cells[lane])


@compiled
def _clear(counted: Counts, lane: int) -> None:
    counted.pvcs[lane], counted.used[lane] = 0, _COMMON
    for nib in range(_COMMON):
        counted.nibs[lane, nib, 0], counted.nibs[lane, nib, 1] = nib, 0
    for moments in (counted.coupling[lane], counted.vv[lane]):
        moments.size, moments.total, moments.squares = 0, 0.0, 0.0
        moments.least, moments.most = math.inf, -math.inf


@inlined
def _add_pvc(counted: Counts, pvc: Any) -> None:
    lane = pvc.lane
    if pvc.coupling <= pvc.time:  # It follows a sinus beat, and one that is in the series.
        _add(counted.coupling[lane], pvc.coupling)
    if counted.pvcs[lane]:
        _add(counted.vv[lane], pvc.vv)
        if pvc.nib < _COMMON:
            counted.nibs[lane, np.uint32(pvc.nib), 1] += 1
        else:
            counted.used[lane] = _count_rare(counted.nibs[lane], counted.used[lane], int(pvc.nib))
    counted.pvcs[lane] += 1


@compiled
def _count_rare(nibs: Array, used: int, nib: int) -> int:
    """Count a large NIB in the sorted end of the table, and return the table's new length."""
    place = used
    while nibs[place - 1, 0] > nib:
        place -= 1
    if nibs[place - 1, 0] == nib:
        nibs[place - 1, 1] += 1
        return used
    for i in range(used, place, -1):
        nibs[i, 0], nibs[i, 1] = nibs[i - 1, 0], nibs[i - 1, 1]
    nibs[place, 0], nibs[place, 1] = nib, 1
    return used + 1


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


@compiled
def _fill_cell(hearts: Hearts, counted: Counts, lane: int, out: Summary, cell: int) -> None:
    values, counts = np.empty(counted.used[lane], np.int64), np.empty(counted.used[lane], np.int64)
    distinct = 0
    for i in range(counted.used[lane]):
        values[distinct], counts[distinct] = counted.nibs[lane, i, 0], counted.nibs[lane, i, 1]
        distinct += counts[distinct] > 0
    values, counts = values[:distinct], counts[:distinct]
    top = out.nib_top[cell]
    out.nib_overflow[cell] = fill_distribution(values, counts, out.nib_prob[cell], top)
    out.nib_distinct[cell] = distinct
    out.obeys_rules[cell] = obeys_rules(values)
    sinus, discharges = _locking(hearts, lane)
    out.rhythm[cell] = rhythm_of(values, counted.pvcs[lane], hearts.beats, sinus, discharges)
    out.ectopic_fraction[cell] = counted.pvcs[lane] / hearts.beats
    out.rotation[cell] = hearts.discharges[lane] / hearts.beats
    _fill_statistics(counted.coupling[lane], out.coupling_interval[cell])
    _fill_statistics(counted.vv[lane], out.vv[cell])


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
