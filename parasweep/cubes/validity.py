"""Finds the cells of a sampled sweep that its model refuses, by the checks that refuse a grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parasweep.core.model import Columns, Model, Settings, Variable
from parasweep.core.parameters import Array
from parasweep.core.prc import COUPLING, Curve, build_curve, check_curve
from parasweep.cubes.variables import VALID
from parasweep.errors import InputError

VALIDITY = Variable(VALID, "the model can take this combination of parameters", "bool")


def refusal(
    model: Model[Any], settings: Settings, definition: Mapping[str, Any] | None, cell: Columns
) -> str | None:
    """Say why the model refuses one cell, or return None if it takes it."""
    try:
        _check(model, settings, weakest_curve(definition, cell), cell, is_weakest=True)
    except InputError as error:
        return str(error)
    return None


def weakest_curve(definition: Mapping[str, Any] | None, axes: Columns) -> Curve | None:
    """Build a curve, and refuse it if it fires too early even at the weakest coupling."""
    if definition is None:
        return None
    check_curve(curve := build_curve(definition), float(np.min(axes.get(COUPLING.name, 1))))
    return curve


def valid_cells(
    model: Model[Any], settings: Settings, curve: Curve | None, cells: Columns
) -> Array:
    """Tell which cells the model takes, of some whose curve has passed `weakest_curve`.

    A model checks all combinations of some values at once. So cells that pass together need no
    more checks, and a group that fails is halved until the cells at fault stand alone.
    """
    varying = [name for name, values in cells.items() if (values != values[0]).any()]
    valid = np.zeros(len(next(iter(cells.values()))), bool)
    first = {name: values[:1] for name, values in cells.items()}
    waiting = [(np.arange(len(valid)), 0)]
    while waiting:
        rows, depth = waiting.pop()
        axes = {name: np.unique(cells[name][rows]) for name in varying}
        try:
            _check(model, settings, curve, first | axes, is_weakest=COUPLING.name not in varying)
        except InputError:
            if names := [name for name in varying if len(axes[name]) > 1]:
                rows = rows[np.argsort(cells[names[depth % len(names)]][rows], kind="stable")]
                waiting += [(half, depth + 1) for half in np.array_split(rows, 2)]
        else:
            valid[rows] = True
    return valid


def _check(
    model: Model[Any], settings: Settings, curve: Curve | None, axes: Columns, is_weakest: bool
) -> None:
    model.check(axes, settings)
    if curve:
        if not is_weakest:
            check_curve(curve, float(axes[COUPLING.name].max()))
        model.check_prc(curve, axes)
