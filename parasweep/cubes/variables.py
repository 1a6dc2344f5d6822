"""A cube's variables and labels by name, with errors that say what the cube does have."""

import json

import xarray as xr

from parasweep.errors import InputError, unknown

WITHIN_CELL = ("nib", "rank")
"""Dimensions of a variable that are no axes of the sweep."""
# A cell whose file is absent reads as this in an integer variable, and -1 is taken by nib_top.
_ABSENT = -2


def variable(cube: xr.Dataset, name: str) -> xr.DataArray:
    if name not in cube.data_vars:
        has = ", ".join(map(str, cube.data_vars)) or "no variables"
        raise InputError(f"this cube has no variable {name!r}. It has {has}")
    return cube[name]


def axes_of(cube: xr.Dataset | xr.DataArray) -> dict[str, int]:
    """The sweep's dimensions, with their sizes."""
    return {str(name): size for name, size in cube.sizes.items() if name not in WITHIN_CELL}


def parameters_of(cube: xr.Dataset) -> list[str]:
    """Swept and fixed, in the config's order. A store lists its coordinates in another."""
    place = {name: i for i, name in enumerate(json.loads(cube.attrs.get("config", "{}")))}
    names = [str(name) for name in cube.coords if name not in WITHIN_CELL]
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
