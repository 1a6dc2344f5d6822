"""Chooses cells of a cube by their parameters or their results. Errors say what the cube has."""

import operator
import re
from collections.abc import Iterable, Mapping
from functools import reduce
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array, Parameter, check_keys, number, one_value
from parasweep.cubes.variables import SAMPLE, has_samples, label_codes, variable
from parasweep.errors import InputError, located, unknown

_MOST_LISTED = 8


def select(cube: xr.Dataset, point: Mapping[str, Any]) -> xr.Dataset:
    """Select as `Dataset.sel` does, by values, lists and slices.

    A fixed parameter may be named too, and so may a coordinate of the samples.
    """
    check_keys(point, map(str, cube.coords), "parameter")
    indices, of_samples = {}, {}
    for name, wanted in point.items():
        if name != SAMPLE and has_samples(cube) and cube[name].dims == (SAMPLE,):
            of_samples[name] = wanted
            continue
        with located(name):
            found = _indices(cube[name].to_numpy().reshape(-1), wanted)
        if name in cube.dims:
            indices[name] = found
    cube = cube.isel(indices)
    for name, wanted in of_samples.items():
        with located(name):
            rows = _rows_with(cube[name].to_numpy().reshape(-1), wanted)
        cube = cube.isel({SAMPLE: rows}, missing_dims="ignore")
    is_named = any(not (isinstance(v, slice) or np.ndim(v)) for v in of_samples.values())
    return cube.squeeze(SAMPLE) if is_named and cube.sizes.get(SAMPLE) == 1 else cube


def _rows_with(values: Array, wanted: Any) -> Array:
    """Find all samples with some values. Unlike an axis, they may repeat a value or lack one."""
    values = values.astype(str) if values.dtype == object else values
    distinct, kind_of = np.unique(values, return_inverse=True)
    known = distinct[~np.isnan(distinct)] if distinct.dtype.kind == "f" else distinct
    return np.flatnonzero(np.isin(kind_of, np.arange(len(known))[_indices(known, wanted)]))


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
    """Find the values from one end to the other, both included, in whatever order they run."""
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


# Which cells have a label, an N:M cycle or some NIB values. A missing cell has none of them.


Names = str | Iterable[str]
Cycle = str | tuple[int, int]
Nibs = int | Iterable[int] | Mapping[int, float]


def matching(
    cube: xr.Dataset,
    rhythm: Names | None,
    regime: Names | None,
    cycle: Cycle | None,
    nib: Nibs | None,
    exact: bool,
    within: float,
) -> xr.DataArray:
    masks = [
        has_label(cube, name, labels)
        for name, labels in (("rhythm", rhythm), ("regime", regime))
        if labels is not None
    ]
    if cycle is not None:
        masks.append(has_cycle(cube, cycle))
    if isinstance(nib, Mapping):
        masks.append(has_shares(cube, nib, exact, within))
    elif nib is not None:
        masks.append(has_nibs(cube, nib, exact))
    if not masks:
        raise InputError("give at least one of rhythm, regime, cycle and nib")
    mask: xr.DataArray = reduce(operator.and_, masks)
    return mask.rename("matches").drop_attrs(deep=False)


def has_label(cube: xr.Dataset, name: str, labels: Names) -> xr.DataArray:
    codes = label_codes(cube, name)
    wanted = []
    for label in _listed(labels):
        if (spelt := str(label).replace(" ", "_")) not in codes:
            raise unknown(name, label, codes)
        wanted.append(codes[spelt])
    return cube[name].isin(wanted)


def has_cycle(cube: xr.Dataset, cycle: Cycle) -> xr.DataArray:
    text = cycle if isinstance(cycle, str) else ":".join(map(str, _listed(cycle)))
    match = re.fullmatch(r"\s*([1-9][0-9]*)\s*:\s*([0-9]+)\s*", text)
    if not match:
        raise InputError(f'cycle: expected N:M, such as "2:1" or (2, 1), not {cycle!r}')
    sinus, ectopic = map(int, match.groups())
    return (variable(cube, "cycle_sinus") == sinus) & (variable(cube, "cycle_ectopic") == ectopic)


def has_nibs(cube: xr.Dataset, nibs: Nibs, exact: bool) -> xr.DataArray:
    """Tell where all the values occur, and with `exact`, no other."""
    values = _listed(nibs)
    if not values or not all(isinstance(each, Integral) and int(each) >= 0 for each in values):
        raise InputError(f"nib: expected whole numbers from 0, such as [1, 4, 6], not {nibs!r:.60}")
    values = sorted(set(values))
    if exact and len(values) <= cube.sizes.get("rank", 0):
        # The commonest values are then all of them. They are uncapped, and far less to read.
        occur = variable(cube, "nib_top").isin(values).sum("rank") == len(values)
    else:
        occur = (_probabilities(cube, values) > 0).all("nib")
    return occur & (variable(cube, "nib_distinct") == len(values)) if exact else occur


def has_shares(
    cube: xr.Dataset, given: Mapping[Any, Any], exact: bool, within: float
) -> xr.DataArray:
    """Tell where each value has about its share. Shares that add up to far over 1 are counts."""
    within = one_value(Parameter("within", "", at_least=0), within)
    with located("nib"):
        shares = nib_shares(given)
    total = sum(shares.values())
    wanted = xr.DataArray(list(shares.values()), dims="nib") / (total if total > 1.5 else 1)
    near = (abs(_probabilities(cube, list(shares)) - wanted) <= within + 1e-12).all("nib")
    return near & has_nibs(cube, [nib for nib in shares if shares[nib]], True) if exact else near


def nib_shares(given: Any) -> dict[int, float]:
    """Read the `items` of a histogram, whose keys may be text if it was stored as JSON."""
    shares = {number(nib): number(weight) for nib, weight in given.items()}
    if any(nib < 0 or nib % 1 for nib in shares) or min(shares.values(), default=0) < 0:
        raise InputError("expected whole NIB values from 0, each with a count or share from 0")
    if not any(shares.values()):
        raise InputError(
            "the histogram is empty. For the cells with no PVC, mask the rhythm silence"
        )
    return {int(nib): share for nib, share in shares.items()}


def _probabilities(cube: xr.Dataset, values: list[int]) -> xr.DataArray:
    probability = variable(cube, "nib_prob")
    has = probability["nib"].to_numpy()
    if lacking := [each for each in values if each not in has]:
        raise InputError(
            f"nib: the cube has probabilities of NIB {has.min()} to {has.max()}, not of "
            f"{lacking[0]}. Sweep with a larger nib_max, or ask for a list of up to three values "
            "with exact=True"
        )
    return probability.sel(nib=values)


def _listed(given: Any) -> list[Any]:
    given = given.values.tolist() if isinstance(given, xr.DataArray) else given
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
