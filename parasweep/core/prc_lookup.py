"""A curve as equal cubic pieces, which a kernel reads far faster than `exp` and `pow`.

The table is a checked cache of the formula. A piece that holds a corner, or that misses the
tolerance, is NaN, and whoever reads it evaluates the formula instead.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from parasweep._compile.jit import inlined
from parasweep._compile.simd import aligned_zeros, fma
from parasweep.core.parameters import Array
from parasweep.core.prc import POLYLINE, Curve, exact_shift

TOLERANCE = 2e-13
_FEWEST_PIECES, _MOST_PIECES = 1024, 16384
_SHARE_LEFT_TO_FORMULA = 1 / 1000

_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev's, on [0, 1]
_PEAKS_OF_ERROR = (1 - np.cos(np.pi * np.arange(5) / 4)) / 2


class Table(NamedTuple):
    pieces: Array
    """Row i holds the coefficients of u⁰ to u³, where φ = (i + u) / `count`."""
    count: float  # type: ignore[assignment]
    """A power of two, so that φ × `count` is exact. One more row serves φ = 1."""
    formula: Array
    jumps: Array


@lru_cache(maxsize=32)
def tabulate(curve: Curve) -> Table:
    """The smallest table, and so the kindest to the cache, that seldom needs the formula."""
    count = _FEWEST_PIECES
    while True:
        pieces = _fit(curve, count)
        pieces[(np.array(curve.corners) * count).astype(int)] = np.nan
        gaps = np.isnan(pieces[:, 0]).mean()
        if gaps <= _SHARE_LEFT_TO_FORMULA or count == _MOST_PIECES:
            break
        count *= 2
    rows = aligned_zeros((count + 1, 4))
    rows[:count], rows[count] = pieces, np.nan
    return Table(rows, float(count), np.array(curve.formula), np.array(curve.jumps, float))


def _fit(curve: Curve, count: int) -> Array:
    starts = np.arange(count)[:, None]
    if curve.formula[0] == POLYLINE:  # Taken as it is, so that slopes of 0 and 1 stay exact.
        lines = [curve.shift(starts / count), curve.slope(starts / count) / count]
        return np.hstack([*lines, np.zeros((count, 2))])

    # Newton's divided differences: plain arithmetic, whose bits no BLAS thread count changes.
    differences = curve.shift((starts + _NODES) / count)
    for order in range(1, 4):
        spans = _NODES[order:] - _NODES[:-order]
        differences[:, order:] = np.diff(differences[:, order - 1 :]) / spans
    pieces = np.zeros((count, 4))
    for order in range(4):
        pieces[:, : order + 1] += differences[:, [order]] * polynomial.polyfromroots(_NODES[:order])

    fitted = polynomial.polyval(_PEAKS_OF_ERROR, pieces.T)
    error = np.abs(fitted - curve.shift((starts + _PEAKS_OF_ERROR) / count)).max(axis=1)
    pieces[error > TOLERANCE] = np.nan
    return pieces


@inlined
def cubic(c0: float, c1: float, c2: float, c3: float, u: float) -> tuple[float, float]:
    """A piece's value and its slope in u, by Horner's rule."""
    linear = fma(c3, u, c2)
    quadratic = fma(linear, u, c1)
    return fma(quadratic, u, c0), fma(fma(c3, u, linear), u, quadratic)


@inlined
def shift_and_slope(table: Table, phase: float) -> tuple[float, float]:
    """g(φ) − 1 and g′(φ) for one φ in [0, 1]."""
    position = phase * table.count
    row = np.uint32(position)
    c = table.pieces
    shift, slope = cubic(c[row, 0], c[row, 1], c[row, 2], c[row, 3], position - row)
    if math.isnan(shift):
        return exact_shift(table.formula, phase)
    return shift, slope * table.count
