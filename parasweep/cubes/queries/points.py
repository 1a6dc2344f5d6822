"""Select cells by the values of their parameters, and say what is there when one is not."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from parasweep.errors import InputError, located, unknown
from parasweep.models.base import Array

_MOST_LISTED = 8


def select(cube: xr.Dataset, point: Mapping[str, Any]) -> xr.Dataset:
    """As `Dataset.sel`, with values, lists and slices. A fixed parameter may be named too."""
    indices = {}
    for name, wanted in point.items():
        if name not in cube.coords:
            raise unknown("parameter", name, map(str, cube.coords))
        with located(name):
            found = _indices(cube[name].to_numpy().reshape(-1), wanted)
        if name in cube.dims:
            indices[name] = found
    return cube.isel(indices)


def _indices(values: Array, wanted: Any) -> int | slice | list[int]:
    if isinstance(wanted, slice):
        return _between(values, wanted)
    wanted = np.asarray(wanted).tolist()
    if isinstance(wanted, list):
        return [_index(values, each) for each in wanted]
    return _index(values, wanted)


def _index(values: Array, wanted: Any) -> int:
    if values.dtype.kind not in "fiu":
        if wanted not in values.tolist():
            raise unknown("value", wanted, values.tolist())
        return int(values.tolist().index(wanted))
    distances = np.abs(values - _number(values, wanted))
    nearest = int(distances.argmin())
    # 0.1 + 0.2 means 0.3, but a whole number such as a seed means itself.
    if distances[nearest] > (1e-14 * abs(float(wanted)) if values.dtype.kind == "f" else 0):
        hint = f" The nearest is {values[nearest]}." if len(values) > _MOST_LISTED else ""
        raise InputError(f"the cube has no {wanted}.{hint} {_what_there_is(values)}")
    return nearest


def _number(values: Array, wanted: Any) -> float:
    wanted = np.asarray(wanted).tolist()
    if not isinstance(wanted, Real) or not np.isfinite(float(wanted)):
        raise InputError(f"expected a number, not {wanted!r}. {_what_there_is(values)}")
    return float(wanted)


def _between(values: Array, ends: slice) -> slice | list[int]:
    """Both ends are included, in whatever order the axis runs."""
    if values.dtype.kind not in "fiu":
        first, last = (
            None if end is None else _index(values, end) for end in (ends.start, ends.stop)
        )
        return slice(first, None if last is None else last + 1, ends.step)
    low, high = sorted(
        unbounded if end is None else _number(values, end)
        for end, unbounded in ((ends.start, -np.inf), (ends.stop, np.inf))
    )
    inside: list[int] = np.flatnonzero((values >= low) & (values <= high)).tolist()
    if not inside:
        raise InputError(f"the cube has nothing from {low:g} to {high:g}. {_what_there_is(values)}")
    if inside[-1] - inside[0] + 1 == len(inside):
        return slice(inside[0], inside[-1] + 1, ends.step)
    return inside[:: ends.step]


def _what_there_is(values: Array) -> str:
    if len(values) <= _MOST_LISTED:
        return f"It has {', '.join(map(str, values.tolist()))}"
    return f"It has {len(values):,} values from {values.min()} to {values.max()}"
