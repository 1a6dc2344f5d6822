"""A cube's variables and labels by name, with errors that say what the cube does have."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from parasweep.errors import InputError, unknown

if TYPE_CHECKING:
    import xarray as xr

NIB_DIMS = ("nib", "rank")
WITHIN_CELL = "within_cell"
"""The attribute that marks any other dimension that is no axis of the sweep."""
# A cell whose file is absent reads as this in an integer variable, and -1 is taken by nib_top.
_ABSENT = -2


def variable(cube: xr.Dataset, name: str) -> xr.DataArray:
    if name not in cube.data_vars:
        has = ", ".join(map(str, cube.data_vars)) or "no variables"
        raise InputError(f"this cube has no variable {name!r}. It has {has}")
    return cube[name]


def within_cell(cube: xr.Dataset | xr.DataArray) -> set[str]:
    """The dimensions of variables that are no axes of the sweep."""
    marked = (
        str(name) for name, each in cube.coords.variables.items() if WITHIN_CELL in each.attrs
    )
    return {*NIB_DIMS, *marked}


def axes_of(cube: xr.Dataset | xr.DataArray) -> dict[str, int]:
    """The sweep's dimensions, with their sizes."""
    within = within_cell(cube)
    return {str(name): size for name, size in cube.sizes.items() if name not in within}


def config_of(cube: xr.Dataset) -> dict[str, Any]:
    """The sweep's keys, or none if the cube has lost its attributes."""
    return dict(json.loads(cube.attrs.get("config", "{}")))


def parameters_of(cube: xr.Dataset) -> list[str]:
    """Swept and fixed, in the config's order. A store lists its coordinates in another."""
    place = {name: i for i, name in enumerate(config_of(cube))}
    within = within_cell(cube)
    names = [str(name) for name in cube.coords if name not in within]
    return sorted(names, key=lambda name: place.get(name, len(place)))


def axis(cube: xr.Dataset, name: str) -> xr.DataArray:
    if name not in axes_of(cube):
        raise unknown("axis", name, axes_of(cube))
    return cube[name]


def is_known(values: xr.DataArray) -> xr.DataArray:
    """Where a label or a count has a value: not in the missing cells of an unfinished cube."""
    return values > _ABSENT


def label_codes(cube: xr.Dataset, name: str) -> dict[str, int]:
    """The code of each label of a variable such as `rhythm`."""
    attrs = variable(cube, name).attrs
    if "flag_meanings" not in attrs:
        has = ", ".join(labelled_variables(cube)) or "none"
        raise InputError(f"{name} has no labels. Variables with labels: {has}")
    return dict(zip(attrs["flag_meanings"].split(), map(int, attrs["flag_values"]), strict=True))


def labelled_variables(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube.data_vars if "flag_meanings" in cube[name].attrs]
