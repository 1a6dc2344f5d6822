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
from parasweep.cubes import schema
from parasweep.cubes.overview import Cells, Overview, read_cells
from parasweep.cubes.shards import ShardReader
from parasweep.cubes.spec import Index
from parasweep.cubes.stored import StoredCube, read_cube
from parasweep.errors import InputError


def open_sampled(path: Path, overview: Overview | None) -> tuple[xr.Dataset, StoredCube]:
    """Open a sound cube with the variables of its model, from its overview where that has them."""
    stored = read_cube(path)
    if not stored or not (spec := stored.spec) or any(stored.faults()):
        raise InputError(f"there is no sound cube at {path}. Run again")
    layout, entries = stored.layout, stored.manifest.shards
    read = partial(overview.read_cells, entries) if overview else read_cells
    variables = {}
    for each in spec.variables:
        reader = ShardReader.of(path, layout, each, {})
        if reader.file(0) in entries[0].files:  # An older revision may lack it.
            reader.expect(stored.entries())
            dims, shape = schema.variable_dims(spec, each), (*spec.shape, *each.cell_shape)
            lazy = lazy_variable(
                dims, shape, each.dtype, partial(_read, partial(read, reader), len(spec.dims))
            )
            lazy.attrs = schema.variable_attrs(each)
            lazy.encoding = {"preferred_chunks": dict(zip(spec.dims, layout.block, strict=True))}
            variables[each.name] = lazy
    return xr.Dataset(variables, schema.coordinates(spec), stored.attrs), stored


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
