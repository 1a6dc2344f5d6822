"""One cell, in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from parasweep.cubes.queries.labels import MISSING, label_names
from parasweep.cubes.queries.points import select
from parasweep.cubes.queries.variables import axes_of, labelled_variables, parameters_of
from parasweep.errors import InputError

_MOST_NIBS = 8


class Account(str):
    """Text that a prompt or a notebook shows as it reads, with no quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


def describe_cell(cube: xr.Dataset, point: Mapping[str, Any]) -> Account:
    cell = select(cube, point)
    if left := [name for name, size in axes_of(cell).items() if size != 1]:
        raise InputError(f"an account is of one cell: give a value of {', '.join(left)}")
    cell = cell.squeeze(list(axes_of(cell))).compute()
    parameters = ", ".join(f"{name} {cell[name].item()}" for name in parameters_of(cell))
    rows = [("parameters", parameters), *_findings(cell)]
    width = max(len(name) for name, _ in rows)
    return Account("\n".join(f"{name:<{width}}  {text}" for name, text in rows))


def _findings(cell: xr.Dataset) -> Iterator[tuple[str, str]]:
    labels = {name: label_names(cell, name).item() for name in sorted(labelled_variables(cell))}
    if MISSING in labels.values():
        yield "result", "none: the cell has not been computed, or was masked"
        return
    told = {*labels, "computed", "obeys_rules", "nib_overflow", "nib_distinct"}
    if {"cycle_sinus", "cycle_ectopic", "regime"} <= set(cell) and cell["cycle_sinus"] > 0:
        labels["regime"] += f", {int(cell['cycle_sinus'])}:{int(cell['cycle_ectopic'])}"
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
    triplet = "; a pure-parasystole triplet" if cell.get("obeys_rules", False) else ""
    return (", ".join(parts) or "none") + triplet


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _measure(cell: xr.Dataset, name: str) -> str:
    value, units = float(cell[name]), cell[name].attrs.get("units", "1")
    if math.isnan(value):
        return "undefined"
    error = float(cell.get(f"{name}_stderr", 0))
    text = f"{value:.4g} ± {error:.2g}" if error > 0 else f"{value:.4g}"
    return text if units == "1" else f"{text} {units}"
