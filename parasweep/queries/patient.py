"""Finds a patient in a cube: the cells that match a NIB histogram, or a line of heart rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from parasweep.core.parameters import Array, Parameter, is_list, one_value
from parasweep.cubes import variables
from parasweep.cubes.variables import SAMPLE
from parasweep.errors import InputError, warn
from parasweep.queries.selection import nib_shares, select
from parasweep.queries.summaries import label_names

_BEYOND_THE_CAP = 0.1  # The share of a histogram that may go uncompared without a word.


def is_histogram(given: Any) -> bool:
    return isinstance(given, Mapping | np.ndarray | pd.Series | xr.DataArray) or is_list(given)


def as_histogram(given: Any) -> dict[int, float]:
    """Turn any form of histogram into the share of each NIB."""
    if isinstance(given, xr.DataArray):
        given = given.to_series() if given.ndim == 1 else given.values
    if not hasattr(given, "items"):
        weights = np.asarray(given)
        is_counts = weights.dtype.kind in "iu" and weights.size and weights.flat[0] > 0
        if weights.ndim != 1 or is_counts:
            raise InputError(
                "these could be NIB values or their counts. Give a dict of the count or share of "
                "each NIB, such as {1: 50, 4: 30, 6: 20}, or `collections.Counter` of a sequence"
            )
        given = dict(enumerate(weights.tolist()))
    shares = nib_shares(given)
    total = sum(shares.values())
    return {nib: share / total for nib, share in shares.items() if share}


def distance(cube: xr.Dataset, histogram: Mapping[int, float]) -> xr.DataArray:
    """Compute the total variation distance. NIB values beyond the cube's cap are one class."""
    probability = variables.variable(cube, "nib_prob")
    if "nib" not in probability.dims:
        raise InputError("this needs the probabilities of all NIB values: select none along nib")
    nibs = probability["nib"].values.tolist()
    wanted = xr.DataArray([histogram.get(nib, 0.0) for nib in nibs], dims="nib")
    if (rest := max(1 - float(wanted.sum()), 0)) > _BEYOND_THE_CAP:
        warn(
            f"{rest:.0%} of the intervals have a NIB above the cube's {max(nibs)}, and are "
            "compared as one class. Sweep with a larger nib_max to tell them apart"
        )
    # From the overlap, so that silence, in which all probabilities are 0, is at a distance of 1.
    listed = probability.sum("nib", skipna=False)
    total = listed + variables.variable(cube, "nib_overflow")
    overlap = probability.clip(max=wanted).sum("nib", skipna=False)
    overlap = overlap + ((total > 0) * (1 - listed)).clip(max=rest)
    found: xr.DataArray = (1 - overlap).clip(0, 1).round(12).rename("distance")
    attrs = {"long_name": "total variation distance from the NIB histogram", "units": "1"}
    return found.drop_attrs(deep=False).assign_attrs(attrs)


def best_cells(cube: xr.Dataset, distances: xr.DataArray, count: int) -> pd.DataFrame:
    """List the nearest cells in order, which are found block by block."""
    if distances.chunks:
        nearest = _nearest_in_blocks(distances, count)
    else:
        nearest = np.argsort(distances.values, axis=None, kind="stable")[:count]
    places = np.unravel_index(nearest, distances.shape or 1)
    index = {dim: xr.Variable("cell", i) for dim, i in zip(distances.dims, places, strict=False)}
    names = [name for name in ("nib_top", "ectopic_fraction", "rhythm", "regime") if name in cube]
    cells = cube[names].assign(distance=distances).isel(index).compute()
    shown = list(distances.dims)
    if variables.has_samples(cube):
        along = (name for name in variables.parameters_of(cube) if cube[name].dims == (SAMPLE,))
        shown += [name for name in along if name != SAMPLE]
    columns = {str(name): cells[name] for name in (*shown, "distance")}
    labelled = variables.labelled_variables(cells)
    columns |= {
        name: label_names(cells, name) if name in labelled else cells[name]
        for name in names
        if name != "nib_top"
    }
    table = pd.DataFrame({name: np.ravel(each) for name, each in columns.items()})
    if "nib_top" in cells:
        tops = cells["nib_top"].transpose(..., "rank").values.reshape(len(table), -1)
        table["nib"] = [tuple(sorted(top[top >= 0].astype(int).tolist())) for top in tops]
    return table.dropna(subset="distance")


def _nearest_in_blocks(distances: xr.DataArray, count: int) -> Array:
    import dask  # The accessor alone must load nothing heavy.

    def nearest(block: Array, corner: tuple[int, ...]) -> Array:
        """Give a block's least distances and their places in the whole cube, as two rows."""
        order = np.argsort(block, axis=None, kind="stable")[:count]
        places = np.add(np.transpose(np.unravel_index(order, block.shape)), corner)
        return np.array([block.flat[order], np.ravel_multi_index(tuple(places.T), shape)])

    shape, blocks = distances.shape, distances.data.to_delayed()
    corners = [np.cumsum([0, *sizes]) for sizes in distances.chunks or ()]
    tasks = [
        dask.delayed(nearest)(block, tuple(each[i] for each, i in zip(corners, at, strict=True)))
        for at, block in np.ndenumerate(blocks)
    ]
    values, places = np.hstack(dask.compute(*tasks))
    return np.asarray(places[np.lexsort((places, values))[:count]], int)


# One patient's t_E and θ, at each heart rate.


RATE = "heart_rate"
BURDEN = {"long_name": "PVCs over all beats", "units": "1"}
_NEAR_ENOUGH = 0.025
"""A rate has no cell if its θ/t_S, or its delay over t_S, is farther than this from the axis."""
_SECONDS = {"units": "s", "at_least": 0, "at_most": 30}


def by_heart_rate(
    cube: xr.Dataset, te: float, theta: float, conduction: float | None
) -> xr.Dataset:
    times = {"te": te, "theta": theta} | ({} if conduction is None else {"conduction": conduction})
    for name, value in times.items():
        bounds: dict[str, Any] = _SECONDS | ({"above": 0} if name == "te" else {})
        times[name] = one_value(Parameter(name, name, **bounds), value)
    if {"te_ts", "theta_ts", "conduction_ts", "ts", *times} & {*variables.sampled_parameters(cube)}:
        variables.refuse_samples(cube, "a line of heart rates")
    if "te_ts" in cube.dims:
        line = _through_the_map(cube, times)
    elif "ts" in cube.dims:
        line = select(cube, times)
        line = line.assign_coords({RATE: 60 / line["ts"]}).swap_dims(ts=RATE)
    else:
        raise InputError("this needs an axis te_ts or ts, along which the heart rate changes")
    line[RATE].attrs = {"long_name": "sinus rate", "units": "1/min"}
    line = line.assign(burden=burden(line).drop_attrs(deep=False).assign_attrs(BURDEN))
    return line.sortby(RATE).assign_attrs(times)


def _through_the_map(cube: xr.Dataset, times: Mapping[str, float]) -> xr.Dataset:
    """Pick a cell for each t_E/t_S, which is one rate and makes each time another share of t_S."""
    ts = times["te"] / cube["te_ts"].values
    places, has_cell = {"te_ts": np.arange(len(ts))}, np.ones(len(ts), bool)
    for name in [name for name in times if name != "te"]:
        ratio, wanted = f"{name}_ts", times[name] / ts
        values = cube[ratio].values.reshape(-1) if ratio in cube.coords else np.zeros(1)
        order = np.argsort(values)
        nearest = order[np.searchsorted((values[order][1:] + values[order][:-1]) / 2, wanted)]
        has_cell &= (np.abs(values[nearest] - wanted) <= _NEAR_ENOUGH + 1e-12) & (wanted < 1)
        if not has_cell.any():
            raise InputError(
                f"{name}: at the cube's rates, {times[name]:g} s makes {ratio} run from "
                f"{wanted.min():.3g} to {wanted.max():.3g}, and the cube has no value within "
                f"{_NEAR_ENOUGH:g} of it. Sweep {ratio} over that range"
            )
        if ratio in cube.dims:
            places[ratio] = nearest

    used = np.flatnonzero(has_cell)
    inside = slice(used[0], used[-1] + 1)
    line = cube.isel({name: xr.Variable(RATE, each[inside]) for name, each in places.items()})
    line = line.assign_coords({RATE: 60 / ts[inside]})
    return line if has_cell[inside].all() else line.where(xr.Variable(RATE, has_cell[inside]))


def burden(cube: xr.Dataset) -> xr.DataArray:
    """Compute the PVCs' share of all beats. One that blocks no sinus beat adds to their number."""
    fraction, probability = (variables.variable(cube, n) for n in ("ectopic_fraction", "nib_prob"))
    is_map = "te_ts" in cube.coords and variables.LABEL not in cube["te_ts"].attrs
    if is_map and not np.any(cube.coords.get("conduction_ts", 0)):
        return fraction
    if variables.config_of(cube).get("interpolated") == "skip":
        raise InputError("a burden needs every sinus beat, but the cube has `interpolated: skip`")
    beyond = variables.variable(cube, "nib_overflow") * (cube["nib"].max() + 1)
    mean_nib = (probability * cube["nib"]).sum("nib", skipna=False) + beyond
    return (1 / (1 + mean_nib)).clip(fraction / (1 + fraction), fraction)
