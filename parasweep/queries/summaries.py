"""A cube in sum: shares of labels, tongues, and one cell in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array
from parasweep.cubes import variables
from parasweep.cubes.sampling import group_size
from parasweep.cubes.variables import SAMPLE, VALID, is_valid
from parasweep.errors import InputError
from parasweep.queries.selection import Cycle, has_cycle, has_label, select

MISSING = "missing"
_Z = 1.959964  # A normal distribution has 95 % within so many standard deviations.


def label_names(cube: xr.Dataset, name: str) -> xr.DataArray:
    codes = variables.label_codes(cube, name)
    table = np.full(max(codes.values()) + 2, MISSING, object)
    table[list(codes.values())] = list(codes)

    def look_up(values: Array) -> Array:
        return np.asarray(table[np.where(values >= 0, values, -1).astype(int)], object)

    names: xr.DataArray = xr.apply_ufunc(
        look_up, cube[name], dask="parallelized", output_dtypes=[object]
    )
    return names.drop_attrs(deep=False).assign_attrs(
        long_name=cube[name].attrs.get("long_name", name)
    )


def label_shares(cube: xr.Dataset, name: str, over: str | Sequence[str] | None) -> xr.DataArray:
    """Find each label's share of the cells that have a value, or NaN where none has one."""
    codes = variables.label_codes(cube, name)
    if over is None:
        over = [each for each in variables.axes_of(cube) if each != "prc"]
    dims = [variables.axis(cube, each).name for each in ([over] if isinstance(over, str) else over)]
    wanted = xr.DataArray(list(codes.values()), coords={name: list(codes)}, dims=name)
    matches = cube[name].rename(None) == wanted
    counts = matches.sum(dims)
    known = counts.sum(name)
    shares = (counts / known.where(known > 0)).rename("share").drop_attrs(deep=False)
    if variables.has_samples(cube) and SAMPLE in dims:
        by_sample = matches.sum([each for each in dims if each != SAMPLE], dtype=np.int32)
        shares = shares.assign_coords(_errors(cube, by_sample, shares, name))
    return shares.assign_attrs(long_name=f"share of the cells with each {name}", units="1")


def _errors(
    cube: xr.Dataset, counts: xr.DataArray, shares: xr.DataArray, name: str
) -> dict[str, xr.Variable]:
    """Give each share a standard error, and Wilson's 95 % interval, which holds near 0 too.

    The cells of one sample are not independent, and nor are the points of one of Saltelli's base
    samples. So the error comes from how these groups differ, as in cluster sampling.
    """
    counts = counts.reset_coords(drop=True)
    method = cube[SAMPLE].attrs[variables.SAMPLING]
    group = group_size(method, len(variables.sampled_parameters(cube)))
    if group > 1 and cube.sizes[SAMPLE]:
        whole = np.arange((int(cube[SAMPLE].max()) // group + 1) * group)
        counts = counts.drop_duplicates(SAMPLE).reindex({SAMPLE: whole}, fill_value=0)
        counts = counts.drop_vars(SAMPLE).coarsen({SAMPLE: group}).reduce(np.sum)
    cells = counts.sum(name)
    groups = (cells > 0).sum(SAMPLE)
    groups = groups.where(groups > 1)
    scatter = ((counts - shares * cells) ** 2).sum(SAMPLE) * groups / (groups - 1)
    variance = scatter / cells.sum(SAMPLE, dtype=float).where(groups > 1) ** 2
    spread = shares * (1 - shares)
    # This is z² over the number of independent cells that would have the same variance.
    weight = _Z**2 * (variance / spread.where(spread > 0)).fillna(1 / groups)
    middle = (shares + weight / 2) / (1 + weight)
    half = (weight * spread + weight**2 / 4) ** 0.5 / (1 + weight)
    found = {
        "stderr": (variance**0.5, "standard error of the share"),
        "lower": ((middle - half).clip(0, shares), "lower end of the share's 95 % range"),
        "upper": ((middle + half).clip(shares, 1), "upper end of the share's 95 % range"),
    }
    return {
        key: xr.Variable(each.dims, each.data, {"long_name": words, "units": "1"})
        for key, (values, words) in found.items()
        for each in [values.transpose(*shares.dims)]
    }


def tongue(cube: xr.Dataset, cycle: Cycle, along: str) -> xr.Dataset:
    inside = has_cycle(cube, cycle) & has_label(cube, "regime", "entrained")
    along = "tau" if along == "te_ts" and "tau" in cube.dims and along not in cube.coords else along
    if along == SAMPLE or along in variables.sampled_parameters(cube):
        variables.refuse_samples(cube, f"a tongue along {along}", "use shares or sensitivity")
    coordinate = variables.axis(cube, along)
    if coordinate.dtype.kind not in "fiu" or coordinate.size < 2:
        raise InputError(
            f"along: a tongue needs an axis of two or more numbers, and {along} is not"
        )
    # A missing cell could be in the tongue, so nothing is known of a line that has one.
    whole = variables.is_known(cube["regime"]).all(along)
    places = coordinate.where(inside)
    lower, upper = places.fillna(np.inf).min(along), places.fillna(-np.inf).max(along)
    found = whole & np.isfinite(lower)
    results = {
        "lower": (lower.where(found), f"lowest {along} in the tongue"),
        "upper": (upper.where(found), f"highest {along} in the tongue"),
        "width": (
            (_cell_widths(coordinate) * inside).sum(along).where(whole),
            f"length of {along} that the tongue's cells cover",
        ),
    }
    units = coordinate.attrs.get("units", "1")
    return xr.Dataset(
        {
            name: values.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=units)
            for name, (values, long_name) in results.items()
        }
    )


def _cell_widths(coordinate: xr.DataArray) -> xr.DataArray:
    """Let each cell reach halfway to its neighbours, and no further than the axis does."""
    order = np.argsort(coordinate.to_numpy())
    rising = np.pad(coordinate.to_numpy()[order], 1, mode="edge")
    widths = np.empty(len(order))
    widths[order] = (rising[2:] - rising[:-2]) / 2
    return coordinate.copy(data=widths)


# One cell, in words.


_MOST_NIBS = 8


class Description(str):
    """Text that a prompt or a notebook shows as it reads, with no quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


def describe_cell(cube: xr.Dataset, point: Mapping[str, Any]) -> Description:
    cell = select(cube, point)
    if left := [name for name, size in variables.axes_of(cell).items() if size != 1]:
        raise InputError(f"a description is of one cell: give a value of {', '.join(left)}")
    cell = cell.squeeze(list(variables.axes_of(cell))).compute()
    parameters = ", ".join(f"{name} {cell[name].item()}" for name in variables.parameters_of(cell))
    rows = [("parameters", parameters), *findings(cell)]
    width = max(len(name) for name, _ in rows)
    return Description("\n".join(f"{name:<{width}}  {text}" for name, text in rows))


def findings(cell: xr.Dataset) -> Iterator[tuple[str, str]]:
    labels = {
        name: label_names(cell, name).item() for name in sorted(variables.labelled_variables(cell))
    }
    if not is_valid(cell):
        from parasweep.cubes.cells import why_invalid  # On use, as it imports Numba.

        yield "result", f"none: {why_invalid(cell) or 'the model cannot take this combination'}"
        return
    if MISSING in labels.values():
        yield "result", "none: the cell has not been computed, or was masked"
        return
    told = {*labels, "computed", "obeys_rules", "nib_overflow", "nib_distinct"}
    told |= {VALID} if variables.marks_invalid(cell) else set()
    if {"cycle_sinus", "cycle_ectopic", "regime"} <= set(cell) and cell["cycle_sinus"] > 0:
        labels["regime"] += f", {int(cell['cycle_sinus'])}:{int(cell['cycle_ectopic'])}"
        told.add("steps")
    if "regime" in labels:
        told |= {"cycle_sinus", "cycle_ectopic"}
    yield from ((name, label.replace("_", " ")) for name, label in labels.items())
    if "nib_prob" in cell:
        yield "NIB", _nibs(cell)
    for name in sorted(map(str, cell.data_vars)):
        if name not in told and cell[name].ndim == 0 and not name.endswith("_stderr"):
            yield name, _measure(cell, name)


def _nibs(cell: xr.Dataset) -> str:
    probability = cell["nib_prob"].to_series()
    occurring = probability[probability > 0]
    commonest = occurring.nlargest(_MOST_NIBS).sort_index()
    parts = [f"{nib} ({_percent(share)})" for nib, share in commonest.items()]
    if len(occurring) > len(commonest):
        rest = occurring.sum() - commonest.sum()
        parts.append(f"{len(occurring) - len(commonest)} more ({_percent(rest)})")
    if (overflow := float(cell.get("nib_overflow", 0))) > 0:
        cap = probability.index.max()
        beyond = sorted(int(nib) for nib in np.ravel(cell.get("nib_top", ())) if nib > cap)
        among = f", among them {' and '.join(map(str, beyond))}" if beyond else ""
        parts.append(f"above {cap} ({_percent(overflow)}{among})")
    error = float(cell.get("nib_stderr", 0))
    margin = f"; standard errors up to {100 * error:.2g} %" if error > 0 else ""
    triplet = "; a pure-parasystole triplet" if cell.get("obeys_rules", False) else ""
    return (", ".join(parts) or "none") + margin + triplet


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _measure(cell: xr.Dataset, name: str) -> str:
    value, units = float(cell[name]), cell[name].attrs.get("units", "1")
    if math.isnan(value):
        return "undefined"
    if cell[name].dtype.kind == "i":
        return f"{value:,.0f}" if units == "1" else f"{value:,.0f} {units}"
    error = float(cell.get(f"{name}_stderr", 0))
    text = f"{value:.4g} ± {error:.2g}" if error > 0 else f"{value:.4g}"
    return text if units == "1" else f"{text} {units}"
