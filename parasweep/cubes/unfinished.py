"""A cube that lacks some shards, as a Dataset in which their cells are plainly missing."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr

from parasweep.cubes.layout import Layout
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
    reader = _Reader(store, layout, receipts)

    for name, variable in cube.data_vars.items():
        read = partial(reader.values, zarr.open_array(store / str(name), mode="r"))
        cube[name] = (variable.dims, _lazily(read, variable.chunks, float), variable.attrs)
    computed = _lazily(reader.computed, (grid.chunks or ())[: len(block)], bool)
    cube["computed"] = (dims, computed, {"long_name": "the cell has been computed", "units": "1"})
    return cube.assign_attrs(complete=0)


def _lazily(read: Callable[..., Array], chunks: Any, dtype: type) -> Any:
    def block(block_info: Any) -> Array:
        return read(tuple(slice(*edges) for edges in block_info[None]["array-location"]))

    if not chunks:
        return read(())
    return dask.array.map_blocks(block, chunks=chunks, dtype=dtype, meta=np.array((), dtype))


class _Reader:
    """Never touches the files of a missing shard, which may be cut short."""

    def __init__(self, store: Path, layout: Layout, receipts: dict[Any, Receipt | None]) -> None:
        self._store, self._shard, self._receipts = store, layout.shard, receipts

    def _receipt(self, box: tuple[slice, ...]) -> Receipt | None:
        index = tuple(edge.start // size for edge, size in zip(box, self._shard, strict=False))
        return self._receipts[index]

    def computed(self, box: tuple[slice, ...]) -> Array:
        return np.full([edge.stop - edge.start for edge in box], self._receipt(box) is not None)

    def values(self, array: Any, box: tuple[slice, ...]) -> Array:
        if (receipt := self._receipt(box)) is None:
            return np.full([edge.stop - edge.start for edge in box], np.nan)
        values = np.asarray(array[box], float)
        if not receipt.holds(self._store, checksum=False):
            raise InputError(f"{self._store} has been published or discarded. Open the cube again")
        return values
