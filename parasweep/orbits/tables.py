"""The borders of one cycle as tables, with their bands if the curve has resamples."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from parasweep.core.nib import RHYTHMS, nib_sequence
from parasweep.core.nib_kernels import rhythm_of
from parasweep.core.parameters import Array
from parasweep.errors import warn
from parasweep.orbits.bands import band_of_ends, band_of_outline
from parasweep.orbits.itinerary import Cause
from parasweep.orbits.limits import Cycle, End
from parasweep.orbits.sides import Outline

_EDGES = ("inner", "outer")


def rhythm_and_nib(pvcs: Sequence[int] | Array, discharges: int) -> tuple[str, tuple[int, ...]]:
    """Give a cycle's label `rhythm`, as a sweep would, and its NIB values in turn."""
    nib, period = nib_sequence(np.asarray(pvcs, int), cyclic=True), len(pvcs)
    code = cast(Any, rhythm_of).py_func(np.unique(nib), len(nib), period, period, discharges)
    return RHYTHMS[code], tuple(nib.tolist())


def noted(table: pd.DataFrame, doubts: Sequence[str]) -> pd.DataFrame:
    """Say why a table may be incomplete, both in a warning and in the table itself."""
    table.attrs |= {"complete": not doubts, "note": ". ".join(doubts)}
    for doubt in doubts:
        warn(doubt)
    return table


def _table(names: Sequence[str], points: Array, causes: Sequence[Cause]) -> pd.DataFrame:
    columns = dict(zip(names, points[:, -len(names) :].T, strict=True))
    kinds, words = [each.kind for each in causes], [each.words for each in causes]
    return pd.DataFrame(columns | {"kind": kinds, "cause": words})


def _with_band(
    table: pd.DataFrame, names: Sequence[str], band: Array, share: float
) -> pd.DataFrame:
    columns = [f"{name}_{edge}" for edge in _EDGES for name in names]
    return table.assign(**dict(zip(columns, band.T, strict=True)), share=share)


def ends_table(cycle: Cycle, ends: Sequence[End]) -> pd.DataFrame:
    space, points = cycle.equations.space, np.array([end.point for end in ends])
    table = _table(space.names, points, [end.cause for end in ends])
    if not space.resamples:
        return table
    return _with_band(table, space.names, *band_of_ends(cycle, *points))


def outline_table(cycle: Cycle, outline: Outline) -> pd.DataFrame:
    space = cycle.equations.space
    causes = [side.cause for side in outline.sides for _ in side.points]
    table = _table(space.names, outline.points, causes)
    if not space.resamples:
        return table
    return _with_band(table, space.names, *band_of_outline(cycle, outline))
