"""Which cells have a label, an N:M cycle or some NIB values. A missing cell has none of them."""

import operator
import re
from collections.abc import Iterable
from functools import reduce
from numbers import Integral
from typing import Any

import xarray as xr

from parasweep.cubes.queries.variables import label_codes, variable
from parasweep.errors import InputError, unknown

Names = str | Iterable[str]
Cycle = str | tuple[int, int]
Nibs = int | Iterable[int]


def matching(
    cube: xr.Dataset,
    rhythm: Names | None = None,
    regime: Names | None = None,
    cycle: Cycle | None = None,
    nib: Nibs | None = None,
    exact: bool = False,
) -> xr.DataArray:
    masks = [
        has_label(cube, name, labels)
        for name, labels in (("rhythm", rhythm), ("regime", regime))
        if labels is not None
    ]
    if cycle is not None:
        masks.append(has_cycle(cube, cycle))
    if nib is not None:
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
    """Where all the values occur, and with `exact`, no other."""
    values = _listed(nibs)
    if not values or not all(isinstance(each, Integral) and int(each) >= 0 for each in values):
        raise InputError(f"nib: expected whole numbers from 0, such as [1, 4, 6], not {nibs!r}")
    values = sorted(set(values))
    if exact and len(values) <= cube.sizes.get("rank", 0):
        # The commonest values are then all of them. They are uncapped, and far less to read.
        occur = variable(cube, "nib_top").isin(values).sum("rank") == len(values)
    else:
        probability = variable(cube, "nib_prob")
        has = probability["nib"].to_numpy()
        if lacking := [each for each in values if each not in has]:
            raise InputError(
                f"nib: the cube has probabilities of NIB {has.min()} to {has.max()}, not of "
                f"{lacking[0]}. Sweep with a larger nib_max, or ask for up to three values with "
                "exact=True"
            )
        occur = (probability.sel(nib=values) > 0).all("nib")
    return occur & (variable(cube, "nib_distinct") == len(values)) if exact else occur


def _listed(given: Any) -> list[Any]:
    given = given.values.tolist() if isinstance(given, xr.DataArray) else given
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
