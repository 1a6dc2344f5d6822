"""Many phase response curves in a few arrays, so that no Python runs for each of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parasweep._compile.jit import inlined
from parasweep.core.parameters import Array
from parasweep.core.prc import FAMILIES, Curve, family_parts


class CurveSet(NamedTuple):
    """A set holds the curves of some cells, and tells which of them each cell has."""

    numbers: Array
    bounds: Array
    """A row tells where a curve's formula, corners and jumps begin in `numbers`, and end."""
    which: Array
    """Each cell has the number of its curve here."""

    def of_cells(self, cells: Array) -> "CurveSet":
        """Keep or repeat some cells, given their numbers or a mask."""
        return self._replace(which=self.which[cells])


def as_set(curve: Curve | CurveSet, cells: int) -> CurveSet:
    """Give one curve to so many cells. A set stays as it is."""
    if isinstance(curve, CurveSet):
        return curve
    parts = curve.formula, curve.corners, curve.jumps
    bounds = np.cumsum([0, *map(len, parts)])
    return CurveSet(np.concatenate(parts), bounds[None], np.zeros(cells, np.int64))


def family_curves(definition: Mapping[str, Any], cells: int) -> CurveSet:
    """Build the curves of a family, some of whose parameters have a value for each cell.

    Neighbours with equal values share their curve.
    """
    names = (each.name for each in FAMILIES[definition["family"]])
    values = np.array(np.broadcast_arrays(*(np.atleast_1d(definition[n]) for n in names)), float)
    is_new = np.r_[True, (values[:, 1:] != values[:, :-1]).any(axis=0)]
    formula, corners, jumps = family_parts(definition["family"], values[:, is_new])
    # A corner or jump that a curve lacks is NaN.
    rows = np.column_stack(np.broadcast_arrays(*formula, *corners, *jumps))
    is_there = ~np.isnan(rows)
    places = np.r_[0, np.cumsum(is_there)]
    starts = np.cumsum([0, len(formula), len(corners), len(jumps)])
    bounds = places[rows.shape[1] * np.arange(len(rows))[:, None] + starts]
    return CurveSet(rows[is_there], bounds, np.cumsum(is_new) - np.ones(cells, np.int64))


def joined(sets: Sequence[CurveSet], cells: Sequence[Array]) -> CurveSet:
    """Make one set of several, given the places that the cells of each take in it."""
    which, bounds, numbers, curves = np.empty(sum(map(len, cells)), np.int64), [], 0, 0
    for each, places in zip(sets, cells, strict=True):
        which[places] = curves + each.which
        bounds.append(numbers + each.bounds)
        numbers, curves = numbers + len(each.numbers), curves + len(each.bounds)
    return CurveSet(np.concatenate([each.numbers for each in sets]), np.vstack(bounds), which)


@inlined
def parts_of(curves: CurveSet, curve: int) -> tuple[Array, Array, Array]:
    """Return the formula, the corners and the jumps of the curve that has this number."""
    numbers, at = curves.numbers, curves.bounds[curve]
    return numbers[at[0] : at[1]], numbers[at[1] : at[2]], numbers[at[2] : at[3]]
