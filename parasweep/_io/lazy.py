"""Variables of xarray that read just the cells that are asked for, a box at a time."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Array = NDArray[Any]
Cells = Sequence[Array]
"""Rising indices along each dimension. Each combination of them is a cell."""
Read = Callable[[Cells], Array]


def lazy_variable(
    dims: Sequence[Hashable], shape: Sequence[int], dtype: Any, read: Read
) -> xr.Variable:
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Lazy(tuple(shape), dtype, read)))


class _Lazy(BackendArray):
    """This is an array as xarray's guide to backends has it."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Read) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._get))

    def _get(self, key: tuple[Any, ...]) -> Array:
        indices = [
            np.arange(*each.indices(size)) if isinstance(each, slice) else np.asarray(each)
            for size, each in zip(self.shape, key, strict=True)
        ]
        shape = [each.size for each in indices if each.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return self._read([each.reshape(-1) for each in indices]).reshape(shape)


def gather(edges: Sequence[int], read: Read, cells: Cells) -> Array:
    """Cut the grid into boxes of these edges, and call `read` on the cells within each."""
    runs = []
    for indices, edge in itertools.zip_longest(cells, edges):
        starts = np.unique(indices // edge, return_index=True)[1].tolist() if edge else [0]
        runs.append(list(map(slice, starts, [*starts[1:], None])))
    values = None
    for place in itertools.product(*runs):
        part = read([indices[run] for indices, run in zip(cells, place, strict=True)])
        if part.shape == (shape := tuple(map(len, cells))):
            return part
        values = np.empty(shape, part.dtype) if values is None else values
        values[place] = part
    assert values is not None
    return values


def take(values: Array, places: Cells) -> Array:
    """Select cells of an array, without a copy where they lie side by side."""
    for axis, indices in enumerate(places):
        # Its ends alone do not tell, as a cell may stand twice.
        if len(indices) == 1 or (np.diff(indices) == 1).all():
            values = values[(slice(None),) * axis + (slice(indices[0], indices[-1] + 1),)]
        else:
            values = values.take(indices, axis)
    return values


def by_boxes(edges: Sequence[int], read_box: Callable[[tuple[slice, ...]], Array]) -> Read:
    """Make a reader of any cells from one of boxes, since Zarr is slow at picking cells."""
    return partial(gather, edges, partial(_from_bounding_box, read_box))


def _from_bounding_box(read_box: Callable[[tuple[slice, ...]], Array], cells: Cells) -> Array:
    box = tuple(slice(int(each[0]), int(each[-1]) + 1) for each in cells)
    return take(np.asarray(read_box(box)), [each - each[0] for each in cells])
