"""A selection of a cube as a NetCDF file or a CSV table, written whole or not at all."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from parasweep._io.files import user_file
from parasweep._io.netcdf import write_netcdf
from parasweep._io.text import not_a_formula
from parasweep.cubes.variables import (
    VALID,
    axes_of,
    labelled_variables,
    marks_invalid,
    parameters_of,
    variable,
    within_cell,
)
from parasweep.errors import InputError
from parasweep.queries.summaries import label_names

MOST_ROWS = 10**7
_ROWS_AT_ONCE = 20_000

FilePath = str | os.PathLike[str]
Variables = str | Sequence[str] | None


def to_netcdf(cube: xr.Dataset, path: FilePath, variables: Variables) -> None:
    cube = _chosen(cube, variables).copy()
    for name in labelled_variables(cube):  # CF wants the flags in the type of their variable.
        flags = np.array(cube[name].attrs["flag_values"], cube[name].dtype)
        cube[name] = cube[name].assign_attrs(flag_values=flags)
    write_netcdf(cube, path)


def to_csv(
    cube: xr.Dataset, path: FilePath, variables: Variables, mask: xr.DataArray | None
) -> None:
    """Write a row for each cell, or for each that `mask` lets through."""
    cube = _chosen(cube, variables)
    sizes = axes_of(cube)
    if mask is not None:
        mask = xr.align(cube, mask, join="left", fill_value=False, copy=False)[1]
        if extra := set(mask.dims) - set(sizes):
            raise InputError(f"mask: it has the axis {extra.pop()}, which this selection lacks")
        mask = mask.broadcast_like(cube, exclude=within_cell(cube))
    rows = math.prod(sizes.values()) if mask is None else int(mask.sum())
    if rows > MOST_ROWS:
        raise InputError(
            f"the table would have {rows:,} rows, and the limit is {MOST_ROWS:,}. Select fewer "
            "cells, or use to_netcdf"
        )
    with user_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        for number, box in enumerate(_boxes(sizes)):
            kept = None if mask is None else mask.isel(box).transpose(*sizes).to_numpy().ravel()
            if kept is None or kept.any() or number == 0:
                table = _table(cube.isel(box).compute(), list(sizes))
                (table if kept is None else table[kept]).to_csv(
                    file, header=not number, index=False
                )


def _chosen(cube: xr.Dataset, variables: Variables) -> xr.Dataset:
    if variables is None:
        return cube
    names = [variables] if isinstance(variables, str) else list(variables)
    # An unfinished cube must not pass for a finished one, nor an invalid cell for a result.
    marks = ["computed", *[VALID] * marks_invalid(cube)]
    names += [mark for mark in marks if mark in cube and mark not in names]
    return cube[[variable(cube, name).name for name in names]]


def _boxes(sizes: dict[str, int]) -> Iterator[dict[str, slice]]:
    """Yield boxes of few enough cells, which one after another run through the grid in order."""
    room, slices = _ROWS_AT_ONCE, {}
    for name, size in reversed(sizes.items()):
        step = max(min(size, room), 1)
        slices[name] = [slice(start, start + step) for start in range(0, size or 1, step)]
        room //= size or 1
    for box in itertools.product(*(slices[name] for name in sizes)):
        yield dict(zip(sizes, box, strict=True))


def _table(part: xr.Dataset, dims: list[str]) -> pd.DataFrame:
    grid = {name: part.sizes[name] for name in dims}
    columns = {name: part[name] for name in parameters_of(part)}
    for name in map(str, part.data_vars):
        values = part[name]
        if "flag_meanings" in values.attrs:
            columns[name] = label_names(part, name)
        elif within := [dim for dim in values.dims if dim not in grid]:
            for place, label in enumerate(values[within[0]].to_numpy()):
                columns[f"{name}_{label}"] = values.isel({within[0]: place})
        else:
            columns[name] = values
    table = pd.DataFrame(
        {name: each.variable.set_dims(grid).to_numpy().ravel() for name, each in columns.items()}
    )
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(not_a_formula)
    return table.rename(columns=not_a_formula)
