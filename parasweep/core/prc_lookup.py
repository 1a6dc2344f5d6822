"""A curve as equal cubic pieces, which a kernel reads far faster than its formula.

The table is a checked cache of the formula. A piece that holds a corner, or that misses the
tolerance, is NaN, and whoever reads it evaluates the formula instead. Many tables lie in one
array, so that each lane may read another.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parasweep._compile.elementary import ROUNDER
from parasweep._compile.jit import compiled, inlined, lean_kernel, not_literal
from parasweep._compile.selections import COLUMNS, places_of, store_columns, vector_at, vectors
from parasweep._compile.simd import (
    WIDE,
    WIDTH,
    Lanes,
    aligned_zeros,
    as_bits,
    count_ones,
    fma,
    true_lanes,
    where,
)
from parasweep.core.parameters import Array
from parasweep.core.prc import Curve
from parasweep.core.prc_formulas import CUBICS, POLYLINE, exact_shift, sample
from parasweep.core.prc_sets import CurveSet, as_set, parts_of

TOLERANCE = 2e-13
_FEWEST_PIECES, _MOST_PIECES = 1024, 16384
_SHARE_LEFT_TO_FORMULA = 1 / 1000
_SLOT_ROWS = _MOST_PIECES + WIDTH
SLOT_BYTES = 8 * COLUMNS * _SLOT_ROWS
_FIRST_MIDDLE = 0.5 / _MOST_PIECES
"""The edges of the finest pieces are then binary fractions, as those of a function's cubics are."""

NO_TABLE = ROUNDER
"""An idle lane takes this for its `rounder`, and then reads zeros from the rows before slot 0."""


class Table(NamedTuple):
    pieces: Array
    """A row holds the coefficients of u⁰ to u³, where u is the phase less the piece's middle."""
    rounder: float
    """Adding this rounds a phase to whole pieces, and leaves its row's number in the low bits."""
    formula: Array
    jumps: Array


class Tables(NamedTuple):
    """The curves of some cells come with slots, each of which can hold the table of any one."""

    curves: CurveSet
    pieces: Array
    in_slot: Array
    """Each slot has the number of its curve here, or else -1."""
    rounders: Array
    has_gaps: Array
    """Its one entry tells whether any table so far has left a piece to the formula."""
    scratch: Array


def new_tables(curves: CurveSet, slots: int) -> Tables:
    """Make so many slots, or one for each curve. A single curve's table is kept for later calls."""
    if len(curves.bounds) == 1 and slots:
        return _filled(curves.numbers.tobytes(), *curves.bounds[0])._replace(curves=curves)
    return _empty_tables(curves, min(slots, len(curves.bounds)))


def _empty_tables(curves: CurveSet, slots: int) -> Tables:
    pieces = aligned_zeros((WIDTH + slots * _SLOT_ROWS, COLUMNS))
    scratch = aligned_zeros((10, _MOST_PIECES + 2 * WIDE))
    return Tables(curves, pieces, np.full(slots, -1), np.zeros(slots), np.zeros(1, bool), scratch)


@lru_cache(maxsize=32)
def _filled(numbers: bytes, *bounds: int) -> Tables:
    """Threads may share these tables, since nothing writes to them again."""
    curves = CurveSet(np.frombuffer(numbers).copy(), np.array([bounds]), np.zeros(1, np.int64))
    tables = _empty_tables(curves, 1)
    fill_slot(tables, 0, 0)
    return tables._replace(scratch=np.empty((0, 0)))


@lru_cache(maxsize=32)
def tabulate(curve: Curve) -> Table:
    """Return the table of a single curve."""
    tables = new_tables(as_set(curve, 1), 1)
    rounder = tables.rounders.item()
    pieces = tables.pieces[: WIDTH + round(ROUNDER / rounder) + 1]
    return Table(pieces, rounder, np.array(curve.formula), np.array(curve.jumps, float))


def fill_slots(tables: Tables, curves: Array) -> Array:
    """Put the tables of some curves in the first slots, and return their rounders."""
    return np.array([fill_slot(tables, slot, curve) for slot, curve in enumerate(curves.tolist())])


@lean_kernel
def fill_slot(tables: Tables, slot: int, curve: int) -> float:
    """Put the table of a curve in a slot, unless it is there, and return its `rounder`.

    It is the smallest table, and so the kindest to the cache, that seldom needs the formula.
    """
    formula, corners, _ = parts_of(tables.curves, curve)
    first, count = WIDTH + slot * _SLOT_ROWS, not_literal(_FEWEST_PIECES)
    while tables.in_slot[slot] != curve:
        pieces, errors = tables.pieces[first:], tables.scratch[0]
        _fit(formula, count, pieces, tables.scratch)
        for corner in corners:
            # It spoils the pieces that have it within reach, however small they are.
            place, reach = (corner - _FIRST_MIDDLE) * count, _reach(formula)
            for row in range(max(math.ceil(place - reach), 0), min(int(place + reach), count) + 1):
                pieces[row, 0], errors[row] = math.nan, 0.0
        needed = _pieces_needed(errors, count, 2 * _reach(formula) * len(corners))
        if needed == count:
            tables.in_slot[slot], tables.rounders[slot] = curve, (ROUNDER + first) / count
            tables.has_gaps[0] |= len(corners) + _misses(errors, count, TOLERANCE) > 0
        count = needed
    return float(tables.rounders[slot])


@inlined
def _reach(formula: Array) -> float:
    """Tell how far to each side, in pieces, a piece is fitted: to its edges or its neighbours."""
    return 0.5 if formula[0] == POLYLINE or formula[0] == CUBICS else 1.0


@compiled
def _fit(formula: Array, count: int, pieces: Array, scratch: Array) -> None:
    """Fill the rows of so many pieces, and put their errors in the first row of `scratch`.

    The values and slopes in a piece's middle and to both sides give a polynomial of degree 5.
    Taking out its two highest Chebyshev terms leaves the cubic, and their size is its error.
    """
    errors, half, reach = scratch[0], 0.5 / count, _reach(formula) / count
    left, left_slope = _sampled(formula, _FIRST_MIDDLE - 2 * half, count, scratch[1:])
    middle, middle_slope, right, right_slope = left[1:], left_slope[1:], left[2:], left_slope[2:]
    if formula[0] == POLYLINE:  # It is taken as it is, so that slopes of 0 and 1 stay exact.
        for i in vectors(count + 1):
            store_columns(pieces, i, middle[i], middle_slope[i], 0.0, 0.0)
            errors[i] = 0.0
        return
    if formula[0] == CUBICS:  # Their slope may break a little at an edge, so keep inside it.
        reach *= 1 - 2.0**-20
        left, left_slope = _sampled(formula, _FIRST_MIDDLE - reach, count, scratch[4:])
        right, right_slope = _sampled(formula, _FIRST_MIDDLE + reach, count, scratch[7:])
    share = (half / reach) ** 2
    for i in vectors(count + 1):
        a0, a1 = middle[i], middle_slope[i] * reach  # Of the powers of u / reach.
        even, odd = 0.5 * (right[i] + left[i]) - a0, 0.5 * (right[i] - left[i]) - a1
        a4 = 0.25 * reach * (right_slope[i] - left_slope[i]) - even
        a5 = 0.25 * reach * (right_slope[i] + left_slope[i]) - 0.5 * a1 - 1.5 * odd
        errors[i] = error = share**2 / 8 * abs(a4) + share**2 * (half / reach) / 16 * abs(a5)
        c0 = where(error <= TOLERANCE, a0 - share**2 / 8 * a4, math.nan)
        c1 = (a1 - 5 / 16 * share**2 * a5) * (1 / reach)
        c2 = (even + (share - 1) * a4) * (1 / reach**2)
        c3 = (odd + (5 / 4 * share - 1) * a5) * (1 / reach**3)
        store_columns(pieces, i, c0, c1, c2, c3)
    errors[vector_at(count + 1)] = 0.0  # These lie beyond the last piece.


@compiled
def _sampled(formula: Array, first: float, count: int, rows: Array) -> tuple[Array, Array]:
    """Compute the shift and the slope in steps of one piece, with three `rows` for scratch."""
    phases, shift, slope = rows[0], rows[1], rows[2]
    for i in vectors(count + WIDE):
        phases[i] = first + places_of(i) * (1 / count)
    sample(formula, phases, count + WIDE, shift, slope)
    return shift, slope


@inlined
def _pieces_needed(errors: Array, count: int, at_corners: float) -> int:
    """Foresee how many pieces leave little to the formula. Halving one divides its error by 16."""
    needed, allowed = count, TOLERANCE
    while needed < _MOST_PIECES:
        if _misses(errors, count, allowed) / count + at_corners / needed <= _SHARE_LEFT_TO_FORMULA:
            break
        needed, allowed = 2 * needed, 16 * allowed
    return needed


@inlined
def _misses(errors: Array, count: int, allowed: float) -> int:
    misses = 0
    for i in vectors(count + 1):
        misses += count_ones(true_lanes(~(errors[i] <= allowed)))
    return misses


@inlined
def table_of(tables: Tables, curve: int, rounder: float) -> Table:
    formula, _, jumps = parts_of(tables.curves, curve)
    return Table(tables.pieces, rounder, formula, jumps)


@inlined
def find_piece(phase: Lanes, rounder: Lanes) -> tuple[Lanes, Lanes]:
    """Return the offset of a phase's row for `load_columns`, and its distance from the middle."""
    distance = phase - _FIRST_MIDDLE
    rounded = distance + rounder
    return as_bits(rounded) * np.uint64(COLUMNS), distance - (rounded - rounder)


@inlined
def cubic(c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes, u: Lanes) -> tuple[Lanes, Lanes]:
    """Compute a piece's value and its slope, by Horner's rule."""
    linear = fma(c3, u, c2)
    quadratic = fma(linear, u, c1)
    return fma(quadratic, u, c0), fma(fma(c3, u, linear), u, quadratic)


@inlined
def shift_and_slope(table: Table, phase: float) -> tuple[float, float]:
    """Look up g(φ) − 1 and g′(φ) for one φ in [0, 1]."""
    offset, u = find_piece(phase, table.rounder)
    c, row = table.pieces, np.uint32(offset) // np.uint32(COLUMNS)
    shift, slope = cubic(c[row, 0], c[row, 1], c[row, 2], c[row, 3], u)
    return exact_shift(table.formula, phase) if math.isnan(shift) else (shift, slope)
