"""Runs a model on cells. Among samples, it marks the cells for which a grid would be refused."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parasweep.core.model import (
    BuiltInModel,
    Columns,
    Model,
    Settings,
    Variable,
    checked_results,
    missing_value,
)
from parasweep.core.parameters import Array
from parasweep.core.prc import COUPLING, Curve, build_curve, check_curve
from parasweep.core.prc_sets import CurveSet
from parasweep.cubes.cell_curves import rows_alike
from parasweep.cubes.variables import VALID
from parasweep.errors import InputError, located

VALIDITY = Variable(VALID, "the model can take this combination of parameters", "bool")


def call_model(
    model: Model[Any],
    settings: Settings,
    variables: Sequence[Variable],
    cells: Columns,
    curve: Curve | None,
) -> dict[str, Array]:
    count = len(next(iter(cells.values())))
    results = model.evaluate(cells, curve, settings)
    with located(f"model {model.name}"):
        return checked_results(results, variables, count)


def evaluate_samples(
    model: Model[Any],
    settings: Settings,
    cells: Columns,
    of_curve: Sequence[str],
    define: Callable[[dict[str, Any]], Mapping[str, Any] | None],
) -> dict[str, Array]:
    """Compute the cells that the model takes, and leave the others missing and not valid.

    `define` gives a cell's curve from its values in the columns that `of_curve` names.
    """
    count, variables = len(next(iter(cells.values()))), model.variables(settings)
    results = _missing(variables, count)
    for rows in rows_alike([cells[name] for name in of_curve], count):
        own = {each.name: cells[each.name][rows] for each in model.parameters}
        try:
            curve = weakest_curve(define({n: cells[n].item(rows[0]) for n in of_curve}), own)
        except InputError:
            continue
        if (valid := _valid_cells(model, settings, curve, own)).any():
            own = {name: values[valid] for name, values in own.items()}
            found = call_model(model, settings, variables, own, curve)
            for name, values in (found | {VALID: True}).items():
                results[name][rows[valid]] = values
    return results


def evaluate_together(
    model: BuiltInModel[Any],
    settings: Settings,
    cells: Columns,
    curves: CurveSet,
    is_sound: Array | None,
) -> dict[str, Array]:
    """Compute cells of many curves in one call.

    Samples come with `is_sound`, which is false where a curve's definition is at fault. They are
    checked and marked as in `evaluate_samples`.
    """
    if is_sound is None:
        return model.evaluate(cells, curves, settings)
    valid = is_sound & _valid_cells(model, settings, None, cells) & model.can_follow(curves, cells)
    if valid.all():
        return model.evaluate(cells, curves, settings) | {VALID: valid}
    results = _missing(model.variables(settings), len(valid))
    if valid.any():
        own = {name: values[valid] for name, values in cells.items()}
        for name, values in model.evaluate(own, curves.of_cells(valid), settings).items():
            results[name][valid] = values
    return results | {VALID: valid}


def _missing(variables: Sequence[Variable], count: int) -> dict[str, Array]:
    return {
        each.name: np.full((count, *each.cell_shape), missing_value(each), each.dtype)
        for each in (*variables, VALIDITY)
    }


def refusal(
    model: Model[Any], settings: Settings, definition: Mapping[str, Any] | None, cell: Columns
) -> str | None:
    """Say why the model refuses one cell, or return None if it takes it."""
    try:
        model.check(cell, settings)
        if curve := weakest_curve(definition, cell):
            model.check_prc(curve, cell)
    except InputError as error:
        return str(error)
    return None


def weakest_curve(definition: Mapping[str, Any] | None, axes: Columns) -> Curve | None:
    """Build a curve, and refuse it if it fires too early even at the weakest coupling."""
    if definition is None:
        return None
    check_curve(curve := build_curve(definition), float(np.min(axes.get(COUPLING.name, 1))))
    return curve


def _valid_cells(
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
            model.check(first | axes, settings)
            if curve and COUPLING.name in varying:
                check_curve(curve, float(axes[COUPLING.name].max()))
            if curve:
                model.check_prc(curve, first | axes)
        except InputError:
            if names := [name for name in varying if len(axes[name]) > 1]:
                rows = rows[np.argsort(cells[names[depth % len(names)]][rows], kind="stable")]
                waiting += [(half, depth + 1) for half in np.array_split(rows, 2)]
        else:
            valid[rows] = True
    return valid
