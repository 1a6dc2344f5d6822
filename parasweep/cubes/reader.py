"""`parasweep.open_cube`: a stored cube as a lazy Dataset that gives its own values or an error."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Self

import dask.array
import numpy as np
import xarray as xr

from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import MANIFEST, Manifest, Recipe, ShardEntry
from parasweep.cubes.reuse import sound_entries
from parasweep.cubes.shards import FileIdentity, ShardReader, identity_of
from parasweep.cubes.spec import Box, Index, box_shape
from parasweep.cubes.store import Checkpoint, Location
from parasweep.cubes.stored import StoredCube, attrs_in, check_format, is_ours, read_cube
from parasweep.errors import InputError

_FAULTS_SHOWN = 3


def open_cube(path: str | PathLike[str], *, partial: bool = False) -> xr.Dataset:
    """Open a cube lazily, after checking that none of its files is missing or cut short.

    If a run replaces the cube while it is open, reading gives the old values or an error, and
    never those of the new cube.

    Parameters
    ----------
    path : str or path
        The cube's folder.
    partial : bool
        Open the unfinished work on it, or what is left of a damaged one. Missing cells are then
        NaN in every variable, and false in the added variable `computed`.

    Returns
    -------
    xarray.Dataset
        The cube. Any selection of it can be saved with `to_zarr`.

    Examples
    --------
    >>> _ = parasweep.sweep(prc="pure", te_ts=[1.65, 3.3], theta_ts=0.4, store="cube.zarr")
    >>> sorted(parasweep.open_cube("cube.zarr").nib_top.sel(te_ts=1.65).values.tolist())
    [1, 2, 4]
    """
    location = Location.at(path)
    checkpoint = location.latest_checkpoint() if partial else None
    store = checkpoint.store if checkpoint else location.published()
    if not store:
        raise InputError(why_no_cube(location))
    guard = _Guard.of(store)
    try:
        cube = _open_checkpoint(checkpoint) if checkpoint else _open_published(store, partial)
    finally:
        guard.check()
    return _for_a_user(cube, guard)


def why_no_cube(location: Location) -> str:
    if location.checkpoints():
        return (
            f"{location.cube} is unfinished. Run the sweep again to finish it, or pass "
            "partial=True to see the cells that are done"
        )
    within = sorted(location.cube.glob("*.zarr")) + sorted(location.cube.glob("*/*.zarr"))
    hint = f". Did you mean {within[0]}?" if within else ""
    return f"there is no cube at {location.cube}{hint}"


def _open_checkpoint(checkpoint: Checkpoint) -> xr.Dataset:
    cube = _open_zarr(checkpoint.store)
    return _with_shards(cube, checkpoint.store, checkpoint.recipe, sound_entries(checkpoint), True)


def _open_published(store: Path, partial: bool) -> xr.Dataset:
    if not (stored := read_cube(store)):
        return _open_without_manifest(store, partial)
    faults = list(islice(stored.faults(), _FAULTS_SHOWN))
    if faults and not (partial and stored.manifest.shards and not any(stored.metadata_faults())):
        raise InputError(
            f"{store} is damaged: {'; '.join(faults)}. Run the sweep again to mend it"
            + ", or pass partial=True to see the rest" * (not any(stored.metadata_faults()))
        )
    if stored.lost_manifest:
        warnings.warn(
            f"{store} has lost its manifest, so all of it was read to check it. Run the sweep "
            "again to mend it",
            stacklevel=3,
        )
    cube = _open_zarr(store)
    cube.attrs |= stored.attrs
    entries = sound_entries(stored) if faults else stored.entries()
    return _with_shards(cube, store, stored.manifest, entries, bool(faults), stored)


def _open_without_manifest(store: Path, partial: bool) -> xr.Dataset:
    """A selection that xarray saved, unless it is one of ours that has lost too much."""
    attrs = attrs_in(store / "zarr.json")
    check_format(store, attrs)
    if "format_version" in attrs and not attrs.get("complete"):
        if not partial:
            raise InputError(f"{store} is unfinished. Pass partial=True to see what it holds")
    elif is_ours(store):
        raise InputError(
            f"{store} is damaged: it has lost its manifest, and cannot be checked without it. Run "
            "the sweep again to mend it"
        )
    elif "format_version" not in attrs:
        raise InputError(f"{store} is a Zarr store, but no cube: it has no format_version")
    return _open_zarr(store)


def _open_zarr(store: Path) -> xr.Dataset:
    """With its scalars read at once, while they are certain to be this cube's."""
    cube: xr.Dataset = xr.open_zarr(store)
    for name in cube.coords:
        if not cube.variables[name].ndim:
            cube.variables[name].load(scheduler=dask.get)
    return cube


def _with_shards(
    cube: xr.Dataset,
    store: Path,
    plan: Manifest | Recipe,
    entries: Mapping[int, ShardEntry],
    partial: bool,
    stored: StoredCube | None = None,
) -> xr.Dataset:
    """The same Dataset, with the model's variables read by `ShardReader`."""
    names = list(map(str, cube.data_vars))
    if stored:  # Not those that a user has added.
        own = {file.split("/")[0] for entry in stored.manifest.shards[:1] for file in entry.files}
        names = [name for name in names if name in own]
    if not names:
        return cube
    rank = len(plan.block)
    dims, shape = cube[names[0]].dims[:rank], cube[names[0]].shape[:rank]
    layout = Layout(shape, plan.block, plan.blocks_in_shard)
    present = frozenset(entries) if partial else None

    for name in names:
        variable = cube.variables[name]
        reader = ShardReader(store, layout, name, variable.dtype, variable.shape[rank:], {})
        reader.expect(entries)
        blocks = _Blocks(layout, reader, present)
        cube[name] = (variable.dims, blocks.lazily(), variable.attrs)
    if partial:
        attrs = {"long_name": "the cell has been computed", "units": "1"}
        cube["computed"] = (dims, _Blocks(layout, None, present).lazily(), attrs)
        cube.attrs["complete"] = 0
    return cube


@dataclass(frozen=True, eq=False)
class _Blocks:
    """A variable, for Dask to read a block at a time. With no `reader`, which cells are there."""

    layout: Layout
    reader: ShardReader | None
    present: frozenset[int] | None
    """The shards that can be read, if some cannot. The variable is then a float."""

    @property
    def shape(self) -> Index:
        return (*self.layout.shape, *(self.reader.cell_shape if self.reader else ()))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        if not self.reader:
            return np.dtype(bool)
        return self.reader.dtype if self.present is None else np.dtype(float)

    def lazily(self) -> Any:
        if not self.layout.shape:
            return self.read(tuple(slice(0, size) for size in self.shape))
        chunks = (*self.layout.block, *self.shape[len(self.layout.block) :])
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, getitem=_Blocks.read, meta=meta)

    def read(self, box: Box) -> Array:
        shard, block = self.layout.locate(tuple(e.start for e in box[: len(self.layout.block)]))
        is_there = self.present is None or shard in self.present
        if not (self.reader and is_there):
            return np.full(box_shape(box), np.nan if self.reader else is_there)
        padded = self.reader.read(shard, block)
        return np.array(padded[tuple(map(slice, box_shape(box)))], self.dtype)


@dataclass(frozen=True)
class _Guard:
    """Tells that a path still leads to the cube that was opened there."""

    store: Path
    witness: Path
    """A file that each new cube has anew, and that adding a variable leaves alone."""
    identity: FileIdentity | None

    @classmethod
    def of(cls, store: Path) -> Self:
        arrays = sorted(store.glob("*/zarr.json"))
        witness = store / MANIFEST if (store / MANIFEST).exists() or not arrays else arrays[0]
        return cls(store, witness, _identity(witness))

    def check(self, values: Any = None) -> Any:
        if _identity(self.witness) != self.identity:
            raise InputError(f"{self.store} has been replaced or removed. Open the cube again")
        return values


def _identity(file: Path) -> FileIdentity | None:
    with suppress(OSError):
        return identity_of(file.stat())
    return None


def _for_a_user(cube: xr.Dataset, guard: _Guard) -> xr.Dataset:
    """Guard what Zarr itself reads, and leave out the encoding, which fits no selection."""
    variables = {}
    for name, variable in cube.variables.items():
        data = variable.data
        if variable.encoding and isinstance(data, dask.array.Array):
            data = data.map_blocks(guard.check, meta=np.empty((0,) * data.ndim, data.dtype))
        kind = xr.Variable if name in cube.coords else _EvenlyChunked
        variables[name] = kind(variable.dims, data, variable.attrs)
    guard.check()
    coords = {name: variables.pop(name) for name in cube.coords}
    return xr.Dataset(variables, coords, cube.attrs)


class _EvenlyChunked(xr.Variable):
    """A variable whose selections `to_zarr` can write.

    Zarr's chunks are all of one size, but a slice of a Dask array starts with a short one.
    """

    __slots__ = ()

    def __getitem__(self, key: Any) -> Self:
        part = super().__getitem__(key)
        uneven = {
            axis: max(sizes)
            for axis, sizes in enumerate(part.chunks or ())
            if sizes[0] < max(sizes) or len(set(sizes[:-1])) > 1
        }
        return part.copy(False, part.data.rechunk(uneven, method="tasks")) if uneven else part

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle of loaded values must open without parasweep."""
        return xr.Variable, (self.dims, self.data, self.attrs, self.encoding)
