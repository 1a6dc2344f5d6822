"""A cube that lacks some shards, as a Dataset in which their cells are plainly missing."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr

from parasweep.cubes.layout import Index, Layout
from parasweep.cubes.manifest import Manifest, Receipt
from parasweep.cubes.places import RECIPE
from parasweep.cubes.work import WorkFolder
from parasweep.errors import InputError
from parasweep.models.base import Array

Sound = Callable[[int], Receipt | None]


def open_work(path: Path) -> xr.Dataset:
    recipe, folder = json.loads((path / RECIPE).read_bytes()), WorkFolder(path)
    return _masked(folder.store, recipe["block"], recipe["blocks_in_shard"], folder.intact)


def open_damaged(cube: Path, manifest: Manifest) -> xr.Dataset:
    if not Receipt(manifest.metadata, 0, "").holds(cube, checksum=False):
        raise InputError(f"{cube} has lost coordinates or metadata. Run the sweep again to mend it")

    def sound(shard: int) -> Receipt | None:
        return manifest.shards[shard] if manifest.shards[shard].holds(cube, False) else None

    return _masked(cube, manifest.block, manifest.blocks_in_shard, sound)


def _masked(store: Path, block: list[int], blocks_in_shard: list[int], sound: Sound) -> xr.Dataset:
    cube: xr.Dataset = xr.open_zarr(store)
    grid = min(cube.data_vars.values(), key=lambda variable: variable.ndim)
    dims, shape = grid.dims[: len(block)], grid.shape[: len(block)]
    layout = Layout(shape, tuple(block), tuple(blocks_in_shard))
    receipts = {layout.shard_index(shard): sound(shard) for shard in range(layout.shard_count)}
    computed = _Shards(store, layout, receipts, None)

    for name, variable in cube.data_vars.items():
        shards = replace(computed, array=zarr.open_array(store / str(name), mode="r"))
        cube[name] = (variable.dims, shards.lazily(variable.chunks), variable.attrs)
    attrs = {"long_name": "the cell has been computed", "units": "1"}
    cube["computed"] = (dims, computed.lazily((grid.chunks or ())[: len(block)]), attrs)
    return cube.assign_attrs(complete=0)


@dataclass(frozen=True)
class _Shards:
    """An array for Dask that never touches the files of a missing shard, which may be cut short.

    Without an `array` to read, it tells which cells are there.
    """

    store: Path
    layout: Layout
    receipts: dict[Index, Receipt | None]
    array: Any

    @property
    def shape(self) -> Index:
        return self.layout.shape if self.array is None else self.array.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.array is None else float)

    def lazily(self, chunks: Any) -> Any:
        if not chunks:
            return self[()]
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, fancy=False, meta=meta)

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        """Dask asks for no more than a block, which lies in one shard."""
        corner = (edge.start or 0 if isinstance(edge, slice) else edge for edge in key)
        index = tuple(i // size for i, size in zip(corner, self.layout.shard, strict=False))
        receipt = self.receipts.get(index)
        if self.array is None or receipt is None:
            filler = receipt is not None if self.array is None else np.nan
            return np.array(np.broadcast_to(filler, self.shape)[key])
        values = np.asarray(self.array[key], float)
        if not receipt.holds(self.store, checksum=False):
            raise InputError(f"{self.store} has been published or discarded. Open the cube again")
        return values
