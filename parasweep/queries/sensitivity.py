"""Sobol indices: how much of a result's variance each sampled parameter accounts for."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.model import Variable, missing_value
from parasweep.core.parameters import Array
from parasweep.cubes import variables
from parasweep.cubes.sampling import SALTELLI, group_size
from parasweep.cubes.variables import SAMPLE, SAMPLING, VALID, coordinate, count_invalid, is_valid
from parasweep.errors import InputError, counted, unknown, warn
from parasweep.queries.selection import has_cycle, has_label

MOST_VALUES = 2 * 10**7
RESAMPLES = 500
WIDEST_RANGE = 0.2
FEWEST_DIFFERING = 20
"""A result must differ from its commonest value at so many points, or else the bootstrap gives
ranges that are too narrow."""
_ORDERS = {
    "first_order": "share of the variance that the parameter explains alone",
    "total_order": "share of the variance that the parameter has any part in",
}
_HOW_TO_SAMPLE = "Give parameters a low and a high, with `samples: {num: 1024, method: saltelli}`"

Result = str | xr.DataArray


def result_of(cube: xr.Dataset, result: Result) -> xr.DataArray:
    """Give a result as numbers, with NaN where it has none. A zone is 1 inside, and 0 outside."""
    if isinstance(result, xr.DataArray):
        return _numbers(cube, result)
    if not isinstance(result, str):
        raise InputError(f"expected a variable, a label, N:M or a DataArray, not {result!r:.60}")
    if result in cube.data_vars:
        return _numbers(cube, cube[result])
    if re.fullmatch(r"[\d\s]+:[\d\s]+", result):
        return _as_zone(cube, has_cycle(cube, result), "cycle_sinus", result)
    labels = {n: variables.label_codes(cube, n) for n in variables.labelled_variables(cube)}
    homes = sorted(name for name, words in labels.items() if result.replace(" ", "_") in words)
    if not homes:
        words = (word for each in labels.values() for word in each)
        raise unknown("variable or label", result, [*map(str, cube.data_vars), *words])
    if len(homes) > 1:
        raise InputError(f"{' and '.join(homes)} each have the label {result!r}. Pass a mask")
    return labelled_zone(cube, homes[0], result)


def labelled_zone(cube: xr.Dataset, name: str, label: str) -> xr.DataArray:
    return _as_zone(cube, has_label(cube, name, label), name, label)


def _as_zone(cube: xr.Dataset, inside: xr.DataArray, source: str, name: str) -> xr.DataArray:
    """Turn a mask into numbers. An invalid cell is outside, but a missing one may be inside."""
    is_told = variables.is_known(cube[source]) | np.logical_not(is_valid(cube))
    attrs = {"long_name": name.replace("_", " "), "units": "1", "is_zone": 1}
    return inside.where(is_told).rename(name).drop_attrs(deep=False).assign_attrs(attrs)


def has_zones(cube: xr.Dataset) -> bool:
    """Tell whether the cells have NIB zones, or else N:M tongues."""
    return "nib_top" in cube or {"regime", "cycle_sinus", "cycle_ectopic"} <= {*cube}


def colouring_of(cube: xr.Dataset, result: Result | None) -> xr.DataArray | None:
    """Choose the labels or numbers that colour some samples, or None if their zones are to."""
    labelled = sorted(variables.labelled_variables(cube))
    if result is None:
        if has_zones(cube):
            return None
        single = (
            n for n in cube if n != VALID and not variables.within_cell(cube) & {*cube[n].dims}
        )
        result = next(iter([*labelled, *sorted(map(str, single))]), VALID)
    if isinstance(result, str):
        return cube[result] if result in labelled else result_of(cube, result)
    return result if _holds_labels(cube, result) else result_of(cube, result)


def _holds_labels(cube: xr.Dataset, values: Any) -> bool:
    """Tell labels from a mask or a mean of them, to which xarray passes their attributes on."""
    if "flag_meanings" not in getattr(values, "attrs", ()):
        return False
    return bool(values.dtype == cube.get(values.name, values).dtype and values.dtype != bool)


def _numbers(cube: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    if _holds_labels(cube, values):
        raise InputError(
            f"{values.name} holds labels, whose codes are no quantity. Name one of them: "
            f"{', '.join(values.attrs['flag_meanings'].split())}"
        )
    if values.dtype.kind not in "fiub":
        raise InputError(f"expected numbers or a mask, not values of the type {values.dtype}")
    if SAMPLE in cube.dims and not values.coords.get(SAMPLE, values).variable.equals(cube[SAMPLE]):
        raise InputError("the result must have the samples of this cube, in the same order")
    numbers = values.astype(float)
    if values.dtype.kind in "iu":
        # An integer has no NaN, but only a number that stands for one in an invalid cell.
        is_value = values != missing_value(Variable("", "", values.dtype.name))
        if isinstance(valid := is_valid(cube), xr.DataArray):
            is_value = is_value | valid.all([dim for dim in valid.dims if dim not in values.dims])
        numbers = numbers.where(is_value)
    attrs = {} if "flag_meanings" in values.attrs else dict(values.attrs)
    attrs |= {"is_zone": 1} if values.dtype == bool else {}
    return numbers.drop_attrs(deep=False).assign_attrs(attrs)


def sobol_indices(cube: xr.Dataset, result: Result) -> xr.Dataset:
    names = _check_design(cube)
    values = result_of(cube, result).transpose(..., SAMPLE)
    if values.size > MOST_VALUES:
        raise InputError(
            f"the result has {values.size:,} values, and the limit is {MOST_VALUES:,}. Select "
            "along the other axes, or average over them"
        )
    group = group_size(SALTELLI, len(names))
    base = cube.sizes[SAMPLE] // group
    table = values.to_numpy().reshape(-1, base, group)
    is_whole, notes = _check_values(cube, table, str(values.name or "the result"))
    independent = np.where(is_whole[:, None], table[..., :2].reshape(len(table), -1), 0)
    varies = np.ptp(independent, axis=1) > 1e-12 * np.abs(independent).max(axis=1)

    found = np.full((3, len(_ORDERS), len(table), len(names)), np.nan)
    if varies.any():
        found[:, :, varies] = _estimate(table[varies])
        notes += _doubts(independent[varies], np.nanmax(found[2] - found[1]), base)
    else:
        notes.append(
            "the result is the same at all points, so it has no variance to share out. If it is "
            "a rare one, there are too few samples"
        )
    for note in notes:
        warn(f"sensitivity: {note}")

    rest = values.isel({SAMPLE: 0}, drop=True)
    indices = xr.Dataset(coords=rest.coords).assign_coords(parameter=names)
    for (order, meaning), estimates in zip(_ORDERS.items(), found.swapaxes(0, 1), strict=True):
        ends = {"": meaning, "_lower": "lower end of its 95 % range"}
        ends["_upper"] = "upper end of its 95 % range"
        for (suffix, words), each in zip(ends.items(), estimates, strict=True):
            attrs = {"long_name": f"{order}: {words}" if suffix else words, "units": "1"}
            shaped = each.reshape(*rest.shape, len(names))
            indices[order + suffix] = ((*rest.dims, "parameter"), shaped, attrs)
    words = values.attrs.get("long_name", values.name or "result")
    return indices.assign_attrs(result=str(words), base_samples=base, note="; ".join(notes))


def _check_design(cube: xr.Dataset) -> list[str]:
    """Name the sampled parameters, if the cube's samples are a whole design of Saltelli's."""
    if not variables.has_samples(cube):
        raise InputError(f"Sobol indices need samples, and this cube has none. {_HOW_TO_SAMPLE}")
    if (method := cube[SAMPLE].attrs[SAMPLING]) != SALTELLI:
        raise InputError(
            "Sobol indices need pairs of points that differ in one parameter, which the method "
            f"{method} does not make. {_HOW_TO_SAMPLE}"
        )
    if len(names := variables.sampled_parameters(cube)) < 2:
        raise InputError(f"only {names[0]} is sampled, so it accounts for all. Sample two or more")
    group = group_size(SALTELLI, len(names))
    base, rest = divmod(cube.sizes[SAMPLE], group)
    is_whole = not rest and base > 1 and base.bit_count() == 1
    # Any other choice of base samples may have been made by their results.
    is_whole = is_whole and np.array_equal(cube[SAMPLE], np.arange(base * group))
    for place, name in enumerate(names if is_whole else ()):
        points = coordinate(cube, name).to_numpy().reshape(base, group)
        source = np.isin(np.arange(group), [1, 2 + place]).astype(int)
        is_whole = is_whole and np.array_equal(points, points[:, source])
    if not is_whole:
        raise InputError(
            "this selection of samples breaks Saltelli's design. Keep them all, in their order, "
            f"or the first {group} × a power of 2"
        )
    if "computed" in cube and not cube["computed"].all():
        raise InputError("Sobol indices need every sample, and this cube is unfinished")
    return names


def _check_values(cube: xr.Dataset, table: Array, name: str) -> tuple[Array, list[str]]:
    """Tell which results have a value at every point. Leaving points out would bias the indices."""
    is_finite = np.isfinite(table)
    is_whole, notes = np.asarray(is_finite.all(axis=(1, 2))), []
    invalid = count_invalid(cube)
    if not is_whole.all():
        cause = f", as the model refuses {counted(invalid, 'cell')}" * bool(invalid)
        lack = (
            f"{name} has no finite value in {(~is_finite).sum():,} of {table.size:,} cells{cause}"
        )
        if not is_whole.any():
            raise InputError(
                f"{lack}, and Sobol indices need the whole space. Narrow the ranges, or pass a "
                "DataArray that gives those cells a value"
            )
        notes.append(f"{lack}, so {(~is_whole).sum():,} of its {len(table):,} results have none")
    elif invalid:
        notes.append(
            f"the model refuses {counted(invalid, 'cell')}. They count as outside any zone, or "
            "with the value that they were given, so the indices also tell what causes a refusal"
        )
    return is_whole, notes


def _estimate(table: Array) -> Array:
    """Estimate both indices, and both ends of their ranges, from (result, base sample, point)."""
    from scipy import stats

    results, base, group = table.shape
    by_point = np.ascontiguousarray(table.transpose(2, 0, 1))

    def indices(rows: Array) -> Array:
        f_a, f_b, *_ = chosen = by_point.take(rows, axis=-1)
        found = stats.sobol_indices(func={"f_A": f_a, "f_B": f_b, "f_AB": chosen[2:]}, n=base)
        return np.reshape([found.first_order, found.total_order], (2, results, group - 2))

    # The result's own `bootstrap` takes no seed, and memory in the square of the samples.
    rows = np.arange(base)
    ranges = stats.bootstrap(
        [rows], indices, n_resamples=RESAMPLES, batch=10, method="percentile", rng=0
    ).confidence_interval
    return np.array([indices(rows), ranges.low, ranges.high])


def _doubts(independent: Array, widest: float, base: int) -> list[str]:
    """Say if there are too few samples for the least certain result, and how many would do."""
    differing = min(
        len(each) - np.unique(each, return_counts=True)[1].max() for each in independent
    )
    if differing >= FEWEST_DIFFERING and widest <= WIDEST_RANGE:
        return []
    factor = max((widest / WIDEST_RANGE) ** 2, FEWEST_DIFFERING / differing)
    sign = f"a range is {widest:.2f} wide"
    if differing < FEWEST_DIFFERING:
        sign = f"the result leaves its commonest value at only {counted(differing, 'point')}"
    enough = base * 2 ** math.ceil(math.log2(factor))
    return [f"too few samples: with num {base:,}, {sign}. Try {enough:,}"]
