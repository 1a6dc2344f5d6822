"""The names, coordinates and attributes of a cube, the same in memory and on disk."""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from parasweep.cubes.spec import Spec
from parasweep.errors import InputError
from parasweep.models.base import Array, Variable

FORMAT_VERSION = 1

Labelled = tuple[tuple[str, ...], Array, dict[str, Any]]
"""Dimensions, values and attributes, as xarray takes them."""


def coordinates(spec: Spec) -> dict[str, Labelled]:
    coords: dict[str, Labelled] = {}
    for name, parameter in spec.parameters.items():
        values = spec.values[name]
        attrs = {"long_name": parameter.long_name, "units": parameter.units}
        coords[name] = ((name,) * values.ndim, values, attrs)
    for variable in spec.variables:
        if along := variable.along:
            values = np.arange(along.first, along.first + along.size)
            coords[along.name] = (
                (along.name,),
                values,
                {"long_name": along.long_name, "units": "1"},
            )
    return coords


def variable_dims(spec: Spec, variable: Variable) -> tuple[str, ...]:
    return (*spec.dims, variable.along.name) if variable.along else spec.dims


def variable_attrs(variable: Variable) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": variable.long_name, "units": variable.units}
    if variable.labels:
        attrs["flag_values"] = list(range(len(variable.labels)))
        attrs["flag_meanings"] = " ".join(variable.labels)
    return attrs


def missing_value(variable: Variable) -> float | int | bool:
    """What a cell reads as if its file is absent: never a label, a count or a probability."""
    return {"f": np.nan, "i": -2}.get(np.dtype(variable.dtype).kind, False)


def cube_attrs(spec: Spec, complete: bool = True) -> dict[str, Any]:
    """Nested values are JSON text and flags are integers, so that NetCDF can hold them too."""
    return {
        "format_version": FORMAT_VERSION,
        "complete": int(complete),
        "model": spec.model.name,
        "config": json.dumps(spec.config),
        "prc_definitions": json.dumps(spec.curves),
        "versions": _versions(),
    }


def read_attrs(cube: Path) -> dict[str, Any]:
    """The attributes of a cube whose format this release can read."""
    try:
        attrs: dict[str, Any] = json.loads((cube / "zarr.json").read_bytes())["attributes"]
    except (FileNotFoundError, ValueError, KeyError):
        raise InputError(
            f"{cube} is damaged: zarr.json cannot be read. Run the sweep again to mend it"
        ) from None
    stored = attrs.get("format_version")
    if not isinstance(stored, int):
        raise InputError(f"{cube} is a Zarr store, but no cube: it has no format_version")
    if stored > FORMAT_VERSION:
        raise InputError(
            f"{cube} has format version {stored}, and this parasweep reads up to "
            f"{FORMAT_VERSION}. Upgrade parasweep"
        )
    return attrs


@cache
def _versions() -> str:
    packages = ("parasweep", "numba", "llvmlite", "numpy", "xarray", "zarr")
    return json.dumps({name: version(name) for name in packages})
