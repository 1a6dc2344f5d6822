"""Checks every file of a cube, and recomputes some of its cells as a reader meets them."""

import json
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from parasweep._io.files import read_json
from parasweep._io.netcdf import NetcdfFile
from parasweep._io.sources import DamagedFile, RefusedFile, SourcePath
from parasweep._io.zarr_metadata import ROOT, attrs_in
from parasweep.core.parameters import Array
from parasweep.cubes import schema
from parasweep.cubes.cells import index_of
from parasweep.cubes.finding import Found
from parasweep.cubes.manifest import LABELS, Origin, this_origin
from parasweep.cubes.reader import open_without_dask, published_at
from parasweep.cubes.spec import Index, Spec, Version, spec_of
from parasweep.cubes.store import Location
from parasweep.cubes.stored import read_cube
from parasweep.cubes.variables import axes_of

# With another CPU or Numba, a cell with no cycle is another sample of the same statistics.
_TOLERANCE = 0.05
_SHARE_ALLOWED_OUTSIDE = 0.05


@dataclass
class Verification:
    cube: str
    files: int = 0
    recomputed: int = 0
    identical: int = 0
    """So many recomputed cells have the same bits. Another CPU or Numba may give others."""
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """The notes tell what could not be checked."""


def verify_cube(where: Found, sample: int, seed: int) -> Verification:
    found, random = Verification(str(where)), np.random.default_rng(seed)
    try:
        if isinstance(where, NetcdfFile):
            _verify_export(where, random, sample, found)
        elif isinstance(where, Location) and where.checkpoints() and not where.published():
            found.faults.append("it is unfinished")
        else:
            _verify_store(where, random, sample, found)
    except DamagedFile as error:
        found.faults.append(str(error))
    return found


def _verify_export(
    file: NetcdfFile, random: np.random.Generator, sample: int, found: Verification
) -> None:
    cube = open_without_dask(file, partial=True)
    found.files = int(file.check())
    if not found.files:
        found.notes.append("it holds no checksums. Export it again for those")
    if not cube.attrs.get("complete"):
        found.faults.append("it is unfinished")
    elif spec := _same_sweep(spec_of(cube), Version.of_attrs(cube.attrs), found):
        _recompute(spec, cube, lambda index: (), random, sample, found)


def _verify_store(
    where: Location | SourcePath, random: np.random.Generator, sample: int, found: Verification
) -> None:
    folder = published_at(where)
    if not (stored := read_cube(folder, scan=False)):
        found.faults.append("it has no manifest, so nothing vouches for its files")
        return
    found.files = len(stored.manifest.files)
    found.faults += stored.faults(checksum=True)
    found.faults += [
        f"its attribute {name} has been changed"
        for name, value in attrs_in(folder / ROOT).items()
        if value != stored.attrs.get(name, value)
    ]
    if found.faults:
        return
    cube = open_without_dask(where)
    names = {name.split("/")[0] for name in (*stored.added_files(), *map(str, cube.variables))}
    if added := sorted(names - {name.split("/")[0] for name in stored.manifest.files}):
        found.notes.append(f"not checked, since parasweep did not write it: {', '.join(added)}")
    labels = json.loads(schema.text_labels(cube.drop_vars(added, errors="ignore").coords))
    with suppress(RefusedFile):  # A cube need not have this file.
        if (folder / LABELS).exists() and read_json(folder / LABELS) != labels:
            found.faults.append(f"{LABELS} differs from the coordinates")
    if stored.manifest.shards and (spec := _same_sweep(stored.spec, stored.version, found)):
        found.faults += _misdescribed(spec, cube[stored.variables])
        shards, layout = stored.manifest.shards, stored.layout
        if not found.faults:
            _recompute(
                spec, cube, lambda i: shards[layout.locate(i)[0]].origins, random, sample, found
            )


def _same_sweep(spec: Spec | None, version: Version, found: Verification) -> Spec | None:
    """Return the sweep if its cells would come out the same here, and otherwise note why not."""
    if spec is None:
        cause = "its sweep or its model is unknown"
    elif version.revision != spec.model.revision:
        cause = (
            f"it is of revision {version.revision} of its model, and this parasweep has revision "
            f"{spec.model.revision}"
        )
    elif version != spec.version:
        cause = "its model has been edited"
    else:
        return spec
    found.notes.append(f"no cell was recomputed, since {cause}")
    return None


def _misdescribed(spec: Spec, cube: xr.Dataset) -> Iterable[str]:
    """Judge the metadata by what it says, since it may have been edited."""
    for variable in spec.variables:
        found, attrs = cube.variables.get(variable.name), schema.variable_attrs(variable)
        if (
            found is None
            or (found.dims, found.dtype) != (schema.variable_dims(spec, variable), variable.dtype)
            or any(found.attrs.get(k) != attrs.get(k) for k in ("flag_values", "flag_meanings"))
        ):
            yield f"{variable.name}/{ROOT} does not describe the model's variable"


def _recompute(
    spec: Spec,
    cube: xr.Dataset,
    origins_of: Callable[[Index], Iterable[Origin]],
    random: np.random.Generator,
    sample: int,
    found: Verification,
) -> None:
    """Compare some cells with the model. They are found by coordinate, as in any selection."""
    own = [each for each in spec.variables if each.name in cube]
    if not (
        own
        and all(
            name in cube.coords and cube[name].isin(spec.values[name]).all() for name in spec.dims
        )
        and spec.sampled <= cube.coords.keys()
        and all(cube[each.name].dtype == each.dtype for each in own)
    ):
        found.notes.append("no cell was recomputed, since it is no plain selection of its sweep")
        return
    sizes, here, outside = axes_of(cube), this_origin(), 0
    cells = math.prod(sizes.values())
    for flat in random.choice(cells, min(sample, cells), replace=False):
        cell = cube.isel(dict(zip(sizes, np.unravel_index(flat, (*sizes.values(),)), strict=True)))
        place = index_of(spec, cell)
        index = tuple(place.values())
        points = {name: cell[name].to_numpy().reshape(1) for name in spec.sampled}
        computed, pairs = spec.evaluate(tuple(slice(i, i + 1) for i in index), None, points), {}
        for each in own:
            within = cell[each.along.name].to_numpy() - each.along.first if each.along else ()
            stored = cell[each.name].to_numpy()
            if origins_of(index) or not np.isnan(stored).all():  # An export may have been masked.
                pairs[each.name] = stored, computed[each.name][0][within]
        differing = [name for name, pair in pairs.items() if not np.array_equal(*pair, True)]
        found.recomputed += 1
        found.identical += not differing
        if differing and {(o.cpu, o.numba) for o in origins_of(index)} == {(here.cpu, here.numba)}:
            found.faults.append(f"{differing[0]} at index {place} is not what the model gives")
        outside += not all(_close(*pairs[name]) for name in differing)
    if outside > _SHARE_ALLOWED_OUTSIDE * found.recomputed and not found.faults:
        found.faults.append(
            f"{outside} of {found.recomputed} recomputed cells differ by more than sampling error"
        )


def _close(stored: Array, computed: Array) -> bool:
    """Compare numbers, and pass labels and counts, which may tip either way."""
    if computed.dtype.kind != "f":
        return True
    return bool(np.allclose(stored, computed, _TOLERANCE, _TOLERANCE, equal_nan=True))
