"""Finds the curves of many cells at once, from a sweep's named definitions.

The cells come as columns: the curve's name under `prc`, its `resample`, and each parameter of a
family that varies. Python runs once for each named curve, and not for each member of a family.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from parasweep.core.model import Columns
from parasweep.core.parameters import Array
from parasweep.core.prc import FAMILIES, build_curve, is_in_order
from parasweep.core.prc_input import PRC, RESAMPLE, curve_of
from parasweep.core.prc_sets import CurveSet, as_set, family_curves, joined

Definitions = Mapping[str, Mapping[str, Any]]

_MOST_NUMBERS = max(map(len, FAMILIES.values()))


def definition_of(definitions: Definitions, point: Mapping[str, Any]) -> dict[str, Any]:
    """Define the curve of one cell. Its family's parameters may be arrays, for many cells."""
    named = definitions[point.get(PRC.name) or next(iter(definitions))]
    definition = dict(curve_of(named, point.get(RESAMPLE.name, 0)))
    for each in FAMILIES.get(definition.get("family", ""), ()):
        if not isinstance(definition.get(each.name), int | float):
            definition[each.name] = point[each.name]
    return definition


def curves_of(definitions: Definitions, columns: Columns, count: int) -> tuple[CurveSet, Array]:
    """Build the curves of so many cells, and tell which of them `build_curve` would not refuse."""
    sets, places, is_sound = [], [], np.empty(count, bool)
    for rows, definition in _by_name(definitions, columns, count):
        if "family" in definition:
            sets.append(family_curves(definition, len(rows)))
        else:
            sets.append(as_set(build_curve(definition), len(rows)))
        places.append(rows)
        is_sound[rows] = is_in_order(definition)
    return joined(sets, places), is_sound


def describe_curves(definitions: Definitions, columns: Columns, count: int) -> list[Array]:
    """Return columns of numbers in which equal curves, of any name, have equal rows."""
    kinds, numbers = np.zeros(count, np.int64), np.zeros((_MOST_NUMBERS, count))
    for rows, definition in _by_name(definitions, columns, count) if definitions else ():
        text = json.dumps(definition.get("family", definition), sort_keys=True)
        kinds[rows] = int(hashlib.sha256(text.encode()).hexdigest()[:15], 16)
        for place, parameter in enumerate(FAMILIES.get(definition.get("family", ""), ())):
            numbers[place, rows] = definition[parameter.name]
    return [kinds, *numbers]


def _by_name(
    definitions: Definitions, columns: Columns, count: int
) -> Iterator[tuple[Array, dict[str, Any]]]:
    """Yield the rows of each named curve or resample, with its definition for those rows."""
    naming = [name for name in (PRC.name, RESAMPLE.name) if name in columns]
    for rows in rows_alike([columns[name] for name in naming], count):
        point: dict[str, Any] = {n: columns[n][rows] for n in columns if n not in naming}
        point |= {name: columns[name].item(rows[0]) for name in naming}
        yield rows, definition_of(definitions, point)


def rows_alike(columns: Sequence[Array], count: int) -> list[Array]:
    """Group the rows that have the same value in each column."""
    if not (columns := [each for each in columns if (each != each[0]).any()]):
        return [np.arange(count)]
    order = np.lexsort(columns)
    changes = np.any([each[order[1:]] != each[order[:-1]] for each in columns], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)
