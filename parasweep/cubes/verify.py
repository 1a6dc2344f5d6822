"""Checks a published cube through xarray, as a reader meets it, apart from the writer."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array
from parasweep.cubes import schema
from parasweep.cubes.manifest import this_origin
from parasweep.cubes.reader import why_no_cube
from parasweep.cubes.shards import shard_file
from parasweep.cubes.spec import Spec
from parasweep.cubes.store import Location
from parasweep.cubes.stored import StoredCube, attrs_in, read_cube
from parasweep.errors import InputError

# With another CPU or Numba, a cell with no cycle is another sample of the same statistics.
_TOLERANCE = 0.05
_SHARE_ALLOWED_OUTSIDE = 0.05


@dataclass
class Verification:
    cube: str
    files: int = 0
    recomputed: int = 0
    identical: int = 0
    """Of the recomputed cells. Only those from another CPU or version of Numba may differ."""
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What could not be checked."""


def verify_cube(location: Location, sample: int, seed: int) -> Verification:
    found, path = Verification(str(location.cube)), location.published()
    if not path:
        if not location.checkpoints():
            raise InputError(why_no_cube(location))
        found.faults.append("it is unfinished")
        return found
    stored = read_cube(path, scan=False)
    if stored is None:
        found.faults.append("it has no manifest, so nothing vouches for its files")
        return found
    manifest, spec = stored.manifest, stored.spec
    found.files = len(manifest.metadata) + sum(len(each.files) for each in manifest.shards)
    found.faults += stored.faults(checksum=True)
    found.faults += [
        f"its attribute {name} has been changed"
        for name, value in attrs_in(path / "zarr.json").items()
        if value != stored.attrs.get(name, value)
    ]
    if added := sorted({name.split("/")[0] for name in stored.added_files()}):
        found.notes.append(f"not checked, since parasweep did not write it: {', '.join(added)}")
    if found.faults or not manifest.shards:
        return found

    if spec is None:
        found.notes.append("no cell was recomputed, since its sweep or its model is unknown")
    elif stored.revision != spec.model.revision:
        found.notes.append(
            f"no cell was recomputed, since it is of revision {stored.revision} of its model, and "
            f"this parasweep has revision {spec.model.revision}"
        )
    elif stored.version != spec.version:
        found.notes.append("no cell was recomputed, since its model has been edited")
    else:
        try:
            cube = xr.open_zarr(path, chunks=None)
            found.faults += _misdescribed(spec, stored, cube)
            if not found.faults:
                _recompute(spec, stored, cube, np.random.default_rng(seed), sample, found)
        except (ValueError, KeyError, TypeError, RuntimeError) as error:
            found.faults.append(f"xarray cannot read it: {error}")
    return found


def _misdescribed(spec: Spec, stored: StoredCube, cube: xr.Dataset) -> list[str]:
    """Metadata may have been edited, so it is judged by what it says and not by its checksum."""
    listed = {name for entry in stored.manifest.shards for name in entry.files}
    faults, layout = [], stored.layout
    for variable in spec.variables:
        dims, found = schema.variable_dims(spec, variable), cube.variables[variable.name]
        attrs = schema.variable_attrs(variable)
        labels = all(
            found.attrs.get(key) == attrs.get(key) for key in ("flag_values", "flag_meanings")
        )
        if (found.dims, found.dtype) != (dims, variable.dtype) or not labels:
            faults.append(f"{variable.name}/zarr.json does not describe the model's variable")
        for shard in range(layout.shard_count):
            if (
                name := shard_file(variable.name, layout.shard_index(shard), len(dims))
            ) not in listed:
                faults.append(f"{name} is not in the manifest")
    return faults


def _recompute(
    spec: Spec,
    stored: StoredCube,
    cube: xr.Dataset,
    random: np.random.Generator,
    sample: int,
    found: Verification,
) -> None:
    here, outside = this_origin(), 0
    for flat in random.choice(spec.cells, min(sample, spec.cells), replace=False):
        index = tuple(map(int, np.unravel_index(flat, spec.shape)))
        box = tuple(slice(i, i + 1) for i in index)
        pairs = {
            name: (cube.variables[name][box].values, values)
            for name, values in spec.shaped(spec.evaluate(box), box).items()
        }
        differing = [name for name, pair in pairs.items() if not np.array_equal(*pair, True)]
        found.recomputed += 1
        found.identical += not differing
        origins = stored.manifest.shards[stored.layout.locate(index)[0]].origins
        if differing and all((each.cpu, each.numba) == (here.cpu, here.numba) for each in origins):
            cell = dict(zip(spec.dims, index, strict=True))
            found.faults.append(f"{differing[0]} at index {cell} is not what the model gives")
        outside += not all(_close(*pairs[name]) for name in differing)
    if outside > _SHARE_ALLOWED_OUTSIDE * found.recomputed and not found.faults:
        found.faults.append(
            f"{outside} of {found.recomputed} recomputed cells differ by more than sampling error"
        )


def _close(stored: Array, computed: Array) -> bool:
    """Labels and counts follow from the numbers, and may tip either way."""
    if computed.dtype.kind != "f":
        return True
    return bool(np.allclose(stored, computed, _TOLERANCE, _TOLERANCE, equal_nan=True))
