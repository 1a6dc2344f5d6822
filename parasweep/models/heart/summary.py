"""Counts the PVCs of simulated hearts into cells of a cube, in memory that does not grow."""

import math
import mmap
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.bitmasks import LANES, NONE, LaneMask, only, pop
from parasweep._compile.jit import compiled, inlined, lean_kernel, not_literal
from parasweep._compile.selections import marked, vectors
from parasweep._compile.simd import WIDTH, aligned_zeros, at_least, at_most, fma
from parasweep.core.nib_kernels import locking
from parasweep.core.nib_tally import (
    BATCHES,
    ROW,
    add,
    clear,
    end_batch,
    report,
    sample_error,
    tally_rows,
)
from parasweep.core.parameters import Array
from parasweep.models.heart.events import take_round
from parasweep.models.heart.state import PER_LANE, Hearts, Workspace

STATISTICS = ("mean", "std", "min", "max")

_COMMON = 64
"""Smaller NIB values have a counter each, which spares a search of the tally."""
_SHORTEST_BATCH = 64

# Discharges by which a run may miss a ratio and still be locked to it: its ends cut two cycles.
_LOCKING_SLACK = 2.0
_NOISY_LOCKING_SHARE = 0.05


class Summary(NamedTuple):
    """A summary holds the cube's variables, with the cells along the first axis."""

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
    """This array and `vv` each have four columns, for the statistics that STATISTICS names."""
    vv: Array


# Sums are of differences from the first value, so that a tiny spread is not rounded away.
_MOMENTS = np.dtype(
    [(name, PER_LANE) for name in ("number", "first", "total", "squares", "least", "most")]
    + [("begun", "u8", (WIDTH,))]  # The first word marks the lanes that have a value.
)
_COUNTS = np.dtype(
    [
        ("coupling", _MOMENTS),
        ("vv", _MOMENTS),
        ("used", "i8", (LANES,)),  # The rows of each lane's tally.
        ("common", "i4", (_COMMON, LANES)),  # In this batch.
    ]
)


class Counts(NamedTuple):
    """The counts are scratch, in a record with an entry for each lane and in a tally for each."""

    lanes: Array
    tallies: Array


def new_counts(lanes: int, beats: int) -> Counts:
    # Most rows stay unused. NumPy would ask for huge pages, and so take memory for all of them.
    pages = mmap.mmap(-1, lanes * tally_rows(beats) * ROW.itemsize, mmap.MAP_PRIVATE)
    return Counts(aligned_zeros((1,), _COUNTS), np.frombuffer(pages, ROW).reshape(lanes, -1))


def counts_bytes(beats: int) -> int:
    return _COUNTS.itemsize + LANES * tally_rows(beats) * ROW.itemsize


@lean_kernel
def summarise(
    hearts: Hearts, workspace: Workspace, counted: Counts, cells: Array, out: Summary
) -> None:
    """Run a batch that has been started, and whose lanes hold `cells`."""
    counts, tallies, nib_max = counted.lanes[0], counted.tallies, out.nib_prob.shape[1] - 1
    _clear(counts, tallies)
    length = -(-hearts.beats // _batches_in(hearts.beats))
    seen, conducted, in_batch, batch_end = NONE, NONE, NONE, length
    while take_round(hearts, workspace):
        if hearts.beat >= batch_end:
            _end_batch(counts, tallies, in_batch, nib_max)
            in_batch, batch_end = NONE, batch_end + length
        if hearts.beat < 0:
            continue
        # No interval may begin in the transient.
        conducted |= hearts.conducted
        if hearts.pvcs:
            _add(counts.coupling, hearts.coupled & conducted, hearts.pvc_coupling)
            _add_intervals(hearts, counts, tallies, hearts.pvcs & seen)
            seen, in_batch = seen | hearts.pvcs, in_batch | hearts.pvcs
    _end_batch(counts, tallies, in_batch, nib_max)
    for i in range(hearts.size):
        pvcs = int(counts.vv.number[i]) + (seen & only(i) != 0)
        _fill_cell(hearts, i, pvcs, counts, tallies[i], out, cells[i])


@inlined
def _clear(counts: Any, tallies: Array) -> None:
    for i in range(len(tallies)):
        counts.used[i] = clear(tallies[i])
    for moments in (counts.coupling, counts.vv):
        moments.begun[0] = NONE
        for i in vectors(LANES):
            moments.number[i] = moments.total[i] = moments.squares[i] = 0.0
            moments.least[i], moments.most[i] = math.inf, -math.inf


@inlined
def _batches_in(beats: int) -> int:
    return max(min(BATCHES, beats // _SHORTEST_BATCH), 1)


@compiled
def _end_batch(counts: Any, tallies: Array, lanes: LaneMask, nib_max: int) -> None:
    """End the batch in the lanes that had a PVC in it."""
    while lanes:
        i, lanes = pop(lanes)
        for nib in range(_COMMON):
            if counts.common[nib, i]:
                counts.used[i] = add(tallies[i], counts.used[i], nib, int(counts.common[nib, i]))
                counts.common[nib, i] = 0
        end_batch(tallies[i], counts.used[i], nib_max)


@inlined
def _add_intervals(hearts: Hearts, counts: Any, tallies: Array, later: LaneMask) -> None:
    """Count the V-V and NIB in the lanes whose PVC of this round is not their first."""
    _add(counts.vv, later, hearts.pvc_vv)
    while later:
        lane, later = pop(later)
        nib = int(hearts.pvc_nib[lane])
        if nib < _COMMON:
            counts.common[np.uint64(nib), lane] += 1
        else:
            counts.used[lane] = add(tallies[lane], counts.used[lane], nib, not_literal(1))


@inlined
def _add(moments: Any, lanes: LaneMask, values: Array) -> None:
    for i in marked(lanes & ~moments.begun[0]):
        moments.first[i] = values[i]
    moments.begun[0] |= lanes
    for i in marked(lanes):
        value = values[i]
        step = value - moments.first[i]
        moments.number[i] += 1.0
        moments.total[i] += step
        moments.squares[i] = fma(step, step, moments.squares[i])
        moments.least[i] = at_most(moments.least[i], value)
        moments.most[i] = at_least(value, moments.most[i])


@compiled
def _fill_cell(
    hearts: Hearts, i: int, pvcs: int, counts: Any, tally: Array, out: Summary, cell: int
) -> None:
    report(tally, counts.used[i], pvcs, hearts.beats, _locking(hearts, i), out, cell)
    nib_max, batches = out.nib_prob.shape[1] - 1, _batches_in(hearts.beats)
    out.nib_stderr[cell] = sample_error(tally, counts.used[i], nib_max, pvcs, batches)
    out.rotation[cell] = hearts.discharges[i] / hearts.beats
    _fill_statistics(counts.coupling, i, out.coupling_interval[cell])
    _fill_statistics(counts.vv, i, out.vv[cell])


@compiled
def _fill_statistics(moments: Any, i: int, row: Array) -> None:
    row[0] = row[1] = row[2] = row[3] = math.nan
    number, total = moments.number[i], moments.total[i]
    if number:
        row[0], row[2], row[3] = (
            moments.first[i] + total / number,
            moments.least[i],
            moments.most[i],
        )
    if number > 1:
        row[1] = math.sqrt(max(moments.squares[i] - total * (total / number), 0.0) / (number - 1))


@compiled
def _locking(hearts: Hearts, lane: int) -> tuple[int, int]:
    """Find the N:M that decides a concealed rhythm's name, as on the map: NIB 3 in 4:1 has none."""
    discharges, slack = hearts.discharges[lane], _LOCKING_SLACK
    if (hearts.noisy | hearts.varying | hearts.spread) & only(lane):
        slack += _NOISY_LOCKING_SHARE * discharges
    return locking(discharges, hearts.beats, slack)
