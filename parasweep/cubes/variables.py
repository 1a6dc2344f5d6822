"""A cube's variables and labels by name, with errors that say what the cube does have."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from parasweep.errors import InputError, unknown

if TYPE_CHECKING:
    import xarray as xr

NIB_DIMS = ("nib", "rank")
WITHIN_CELL = "within_cell"
"""This attribute marks any other dimension that is no axis of the sweep."""
SAMPLE, VALID = "sample", "valid"
SAMPLING, SAMPLED = "sampling_method", "sampled_parameters"
"""These attributes of the coordinate `sample` stay with any selection of a sampled cube."""
LABEL = "sample_label"
"""This attribute marks a column of a table of samples that is no parameter."""
# A cell whose file is absent reads as this in an integer variable, and -1 is taken by nib_top.
_ABSENT = -2


def variable(cube: xr.Dataset, name: str) -> xr.DataArray:
    if name not in cube.data_vars:
        has = ", ".join(map(str, cube.data_vars)) or "no variables"
        raise InputError(f"this cube has no variable {name!r}. It has {has}")
    return cube[name]


def within_cell(cube: xr.Dataset | xr.DataArray) -> set[str]:
    """Name the dimensions of variables that are no axes of the sweep."""
    marked = (
        str(name) for name, each in cube.coords.variables.items() if WITHIN_CELL in each.attrs
    )
    return {*NIB_DIMS, *marked}


def axes_of(cube: xr.Dataset | xr.DataArray) -> dict[str, int]:
    """Return the sweep's dimensions, with their sizes."""
    within = within_cell(cube)
    return {str(name): size for name, size in cube.sizes.items() if name not in within}


def config_of(cube: xr.Dataset) -> dict[str, Any]:
    """Return the sweep's keys, or none if the cube has lost its attributes."""
    return dict(json.loads(cube.attrs.get("config", "{}")))


def parameters_of(cube: xr.Dataset) -> list[str]:
    """List the coordinates that tell of a cell, in the config's order and not in the store's."""
    place = {name: i for i, name in enumerate(config_of(cube))}
    within = within_cell(cube)
    names = [str(name) for name in cube.coords if name not in within]
    return sorted(names, key=lambda name: place.get(name, len(place)))


def sampled_parameters(cube: xr.Dataset | xr.DataArray) -> list[str]:
    """Name the parameters that were sampled, of which a grid has none."""
    return str(cube[SAMPLE].attrs.get(SAMPLED, "")).split() if SAMPLE in cube.coords else []


def has_samples(cube: xr.Dataset | xr.DataArray) -> bool:
    """Tell whether samples are a dimension still. A user's model may have a parameter `sample`."""
    return SAMPLE in cube.dims and bool(sampled_parameters(cube))


def refuse_samples(cube: xr.Dataset, what: str, instead: str = "") -> None:
    """Refuse a cube whose samples would be taken for the neighbouring cells of an axis."""
    if has_samples(cube) and cube.sizes[SAMPLE] != 1:
        others = [name for name in axes_of(cube) if name not in (SAMPLE, "prc", "resample")]
        ways = [instead, "choose one `sample`" if others else "sweep lists or ranges"]
        mend = ", or ".join(filter(None, ways))
        raise InputError(
            f"{what} needs a grid, but this cube has scattered samples of "
            f"{', '.join(sampled_parameters(cube))}. {mend[0].upper()}{mend[1:]}"
        )


def coordinate(cube: xr.Dataset, name: str) -> xr.Variable:
    if name not in cube.coords:
        raise InputError(f"the cube must keep its coordinate {name}: select without drop=True")
    return cube[name].variable.to_base_variable()


def axis(cube: xr.Dataset, name: str) -> xr.DataArray:
    if name in sampled_parameters(cube):
        raise InputError(f"{name} is sampled, so it is no axis. For that, give it a list or range")
    if name not in axes_of(cube):
        raise unknown("axis", name, axes_of(cube))
    return cube[name]


def is_known(values: xr.DataArray) -> xr.DataArray:
    """Tell where a label or a count has a value, which it lacks in a missing or invalid cell."""
    return values > _ABSENT


def marks_invalid(cube: xr.Dataset) -> bool:
    """Tell whether the cube has our variable `valid`. A grid may have a user's of that name."""
    return VALID in cube and bool(sampled_parameters(cube))


def is_valid(cube: xr.Dataset) -> xr.DataArray | bool:
    """Tell where the model has not refused a cell. A cell that is still to come may be valid."""
    return cube[VALID] != 0 if marks_invalid(cube) else True


def count_invalid(cube: xr.Dataset) -> int:
    return int(np.sum(np.logical_not(is_valid(cube))))


def label_codes(cube: xr.Dataset, name: str) -> dict[str, int]:
    """Return the code of each label of a variable such as `rhythm`."""
    attrs = variable(cube, name).attrs
    if "flag_meanings" not in attrs:
        has = ", ".join(labelled_variables(cube)) or "none"
        raise InputError(f"{name} has no labels. Variables with labels: {has}")
    return dict(zip(attrs["flag_meanings"].split(), map(int, attrs["flag_values"]), strict=True))


def labelled_variables(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube.data_vars if "flag_meanings" in cube[name].attrs]
