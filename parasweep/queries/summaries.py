"""A cube in sum: shares of labels, tongues, and one cell in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array
from parasweep.cubes import variables
from parasweep.errors import InputError
from parasweep.queries.selection import Cycle, has_cycle, has_label, select

MISSING = "missing"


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
    """Of the cells that have a value, the share with each label. NaN where none has."""
    codes = variables.label_codes(cube, name)
    if over is None:
        over = [each for each in variables.axes_of(cube) if each != "prc"]
    dims = [variables.axis(cube, each).name for each in ([over] if isinstance(over, str) else over)]
    wanted = xr.DataArray(list(codes.values()), coords={name: list(codes)}, dims=name)
    counts = (cube[name].rename(None) == wanted).sum(dims)
    known = counts.sum(name)
    shares = (counts / known.where(known > 0)).rename("share").drop_attrs(deep=False)
    return shares.assign_attrs(long_name=f"share of the cells with each {name}", units="1")


def tongue(cube: xr.Dataset, cycle: Cycle, along: str) -> xr.Dataset:
    inside = has_cycle(cube, cycle) & has_label(cube, "regime", "entrained")
    along = "tau" if along == "te_ts" and "tau" in cube.dims and along not in cube.coords else along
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
    """Each cell reaches halfway to its neighbours, and no further than the ends of the axis."""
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
    if MISSING in labels.values():
        yield "result", "none: the cell has not been computed, or was masked"
        return
    told = {*labels, "computed", "obeys_rules", "nib_overflow", "nib_distinct"}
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
