"""A stored cube as a Dataset that reads just the cells that are asked for, with no Dask between."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from parasweep.core.parameters import Array
from parasweep.cubes.overview import Cells, Overview, read_cells
from parasweep.cubes.reader import open_cube
from parasweep.cubes.shards import ShardReader
from parasweep.cubes.spec import Index
from parasweep.cubes.stored import StoredCube, read_cube


def open_sampled(path: Path, overview: Overview | None) -> tuple[xr.Dataset, StoredCube]:
    cube, stored = open_cube(path), read_cube(path)
    assert stored is not None
    layout, entries = stored.layout, stored.manifest.shards
    rank = len(layout.shape)
    read = partial(overview.read_cells, entries) if overview else read_cells
    for name in {file.split("/")[0] for file in entries[0].files} if rank else ():
        old = cube.variables[name]
        reader = ShardReader(path, layout, name, old.dtype, old.shape[rank:], {})
        reader.expect(stored.entries())
        new = lazy_variable(
            old.dims, old.shape, old.dtype, partial(_read, partial(read, reader), rank)
        )
        new.attrs, new.encoding = (
            old.attrs,
            {"preferred_chunks": dict(zip(old.dims, layout.block, strict=False))},
        )
        cube[name] = new
    return cube, stored


def _read(read: Callable[[Cells], Array], rank: int, indices: Cells) -> Array:
    values = read(indices[:rank])
    for axis, within_cell in enumerate(indices[rank:], rank):
        if len(within_cell) < values.shape[axis]:
            values = values.take(within_cell, axis)
    return values


def lazy_variable(
    dims: Sequence[Hashable], shape: Index, dtype: Any, read: Callable[[Cells], Array]
) -> xr.Variable:
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Lazy(shape, dtype, read)))


class _Lazy(BackendArray):
    """Written as xarray's guide to backends has it."""

    def __init__(self, shape: Index, dtype: Any, read: Callable[[Cells], Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._get))

    def _get(self, key: tuple[Any, ...]) -> Array:
        indices = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        values = self._read([each.reshape(-1) for each in indices])
        return values.reshape([each.size for each in indices if each.ndim])
