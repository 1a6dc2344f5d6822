"""Finds where the cells of one sweep lie in another sweep of the same model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parasweep.core.parameters import Array
from parasweep.cubes.spec import Spec
from parasweep.errors import InputError

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Positions(NamedTuple):
    """Each of our values lies at these places in another sweep, or has -1 if that lacks it."""

    leading: Array
    """Each combination of our curves and samples has this number among those of the other."""
    axes: dict[str, Array]
    """The other parameters have a place for each value, or if we sample them, for each sample."""


def positions_in(theirs: Spec, ours: Spec) -> Positions | None:
    """Match two sweeps, or return None if they are known to share no cell.

    Samples are matched as whole points. So none is found for an axis of a grid, and a sweep with
    no samples takes no cell from one that has them.
    """
    if theirs.samples and (not ours.samples or theirs.sampled & {*ours.axes} & {*ours.dims}):
        return None
    shared = [name for name in ours.axes if name in theirs.axes]
    axes = {name: rows_among([ours.axes[name]], [theirs.axes[name]]) for name in shared}
    if not all((places >= 0).any() for places in axes.values()):
        return None
    if not ours.samples:
        places = {identity: place for place, identity in enumerate(theirs.curve_identities)}
        return Positions(np.array([places.get(each, -1) for each in ours.curve_identities]), axes)
    try:
        for name in theirs.axes.keys() & ours.sampled:
            axes[name] = rows_among([ours.samples.points[name]], [theirs.axes[name]])
        names = [each.name for each in theirs.model.parameters if each.name in theirs.sampled]
        return Positions(rows_among(_leading(ours, names), _leading(theirs, names)), axes)
    except InputError:  # The points of a damaged cube are lost.
        return None


def has_cells_of(new: Spec, old: Spec) -> bool:
    if (new.model.name, new.settings) != (old.model.name, old.settings):
        return False
    found = positions_in(new, old)
    return bool(found and all(each.min() >= 0 for each in (found.leading, *found.axes.values())))


def _leading(spec: Spec, names: Sequence[str]) -> list[Array]:
    """Describe each curve and sample by the numbers of its curve, and by the parameters `names`."""
    points = spec.samples.points if spec.samples else {}
    columns = [
        *spec.described_curves(),
        *(points[n] if n in points else spec.axes[n] for n in names),
    ]
    shape = math.prod(spec.curve_shape), spec.samples.count if spec.samples else 1
    return [np.broadcast_to(column, shape) for column in columns]


def rows_among(wanted: Sequence[Array], among: Sequence[Array]) -> Array:
    """Find a row of the columns `among` that equals each row of `wanted`, or else give -1."""
    ours, theirs = _hashes(wanted), _hashes(among)
    order, turn = np.argsort(theirs), np.argsort(ours)  # Sorted keys are found far faster.
    found = np.empty(len(ours), int)
    found[turn] = order[np.searchsorted(theirs[order], ours[turn]).clip(max=len(theirs) - 1)]
    # A hash only suggests a row.
    is_same = np.ones(len(found), bool)
    for one, other in zip(wanted, among, strict=True):
        is_same &= one.reshape(-1) == other.reshape(-1)[found]
    return np.where(is_same, found, -1)


def _hashes(columns: Sequence[Array]) -> Array:
    mixed = np.zeros(columns[0].size, np.uint64)
    for column in columns:
        if column.dtype == object:
            column = np.array(list(map(hash, column.flat)), np.int64)
        mixed ^= np.ravel(column).view(np.uint64)
        mixed *= _MIXER
        mixed ^= mixed >> np.uint64(32)
    return mixed
