"""Finds one cell of a cube in its sweep, and tells of the cells that the model has refused."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from parasweep.cubes.spec import Spec, spec_of
from parasweep.cubes.variables import SAMPLE, VALID, coordinate, count_invalid
from parasweep.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def index_of(spec: Spec, cell: xr.Dataset) -> dict[str, int]:
    """Find the index of one cell along each dimension of its whole sweep."""
    index = {}
    for name in spec.dims:
        if not len(places := np.flatnonzero(spec.values[name] == coordinate(cell, name).values)):
            raise InputError(f"the values of {name} must be those that the cube was swept with")
        index[name] = int(places[0])
    return index


def sample_of(spec: Spec, cell: xr.Dataset) -> dict[str, Any]:
    """Read the values of one cell's sampled parameters from its coordinates."""
    return {name: coordinate(cell, name).values.item() for name in spec.sampled}


def why_invalid(cell: xr.Dataset) -> str | None:
    """Ask the model why it has refused a cell, if the model is known here."""
    with suppress(InputError):
        if spec := spec_of(cell):
            return spec.refusal(tuple(index_of(spec, cell).values()), sample_of(spec, cell))
    return None


def invalid_note(cube: xr.Dataset) -> str | None:
    """Count the cells that the model has refused, and give its reason for one of them."""
    valid = cube[VALID]
    if not (count := count_invalid(cube)):
        return None
    cell = cube[[VALID]]
    for name in valid.dims:  # One dimension at a time, so that no large cube is held at once.
        others = [each for each in cell[VALID].dims if each != name]
        cell = cell.isel({name: int(cell[VALID].all(others).to_numpy().argmin())})
    reason = why_invalid(cell)
    return (
        f"{count:,} of {valid.size:,} cells ({100 * count / valid.size:.3g} %) are combinations "
        "that the model cannot take. They have no values, and `valid` is false there."
        + f" In sample {int(cell[SAMPLE])}, {reason}."
        * bool(reason)
    )
