"""How a grid is cut up.

A block is computed in one go and stored as one Zarr chunk. A shard is a box of blocks: one Dask
task, and one file for each variable. Neither depends on the cores at hand, so work begun on a
cluster can be finished on a laptop.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from parasweep.core.parameters import Array
from parasweep.cubes.spec import Box, Index, Spec, box_shape

_BLOCK_CELLS = (64, 9000)  # Enough to fill the kernel's lanes; few enough to read one quickly.
_BLOCK_SECONDS = 0.25
_BLOCK_BYTES = 8 * 2**20
_MOST_PADDING = 0.15  # Of an axis.
_BLOCKS_IN_TILE, _TILE_CELLS = 8, 72_000
_MOST_BLOCKS_READ = 64
_SHARDS_WANTED = 48
_MOST_BLOCKS_IN_SHARD = 128
_SHARD_SECONDS = 60  # The most that a killed task loses.
FEWEST_FOR_OVERVIEW, _LEAST_SAVING = 4_000_000, 4


@dataclass(frozen=True)
class Layout:
    shape: Index
    block: Index
    """A block has so many cells along each dimension."""
    blocks_in_shard: Index

    @cached_property
    def shard(self) -> Index:
        """Count the cells along each dimension of a shard."""
        return tuple(a * b for a, b in zip(self.block, self.blocks_in_shard, strict=True))

    @cached_property
    def tile(self) -> Index:
        """Count the cells along each dimension of a Dask chunk, which all variables share."""
        return self._whole_blocks(min(_BLOCKS_IN_TILE, _TILE_CELLS // math.prod(self.block)))

    def read_at_once(self, bytes_per_cell: int) -> Index:
        """Return the edges of the box that one call of Zarr reads, since each call is slow."""
        room = _BLOCK_BYTES // max(bytes_per_cell * math.prod(self.block), 1)
        return self._whole_blocks(min(_MOST_BLOCKS_READ, room))

    def _whole_blocks(self, most: int) -> Index:
        blocks = _fit_box(_count_boxes(self.shape, self.block), max(most, 1), square=False)
        return tuple(a * b for a, b in zip(self.block, blocks, strict=True))

    @cached_property
    def shard_grid(self) -> Index:
        return _count_boxes(self.shape, self.shard)

    @cached_property
    def shard_count(self) -> int:
        return math.prod(self.shard_grid)

    @property
    def blocks_per_shard(self) -> int:
        return math.prod(self.blocks_in_shard)

    def shard_index(self, shard: int) -> Index:
        return _unravel(shard, self.shard_grid)

    def shard_box(self, shard: int) -> Box:
        return self._box(self.shard_index(shard), self.shard)

    def cells_in(self, shard: int) -> int:
        return math.prod(box_shape(self.shard_box(shard)))

    def locate(self, cell: Index) -> tuple[int, int]:
        """Find the shard that holds a cell, and the number of the cell's block within it."""
        shard = block = 0
        for i, edge, blocks, shards in zip(
            cell, self.block, self.blocks_in_shard, self.shard_grid, strict=True
        ):
            shard = shard * shards + i // edge // blocks
            block = block * blocks + i // edge % blocks
        return shard, block

    def blocks(self) -> Iterator[Box]:
        for index in itertools.product(*map(range, _count_boxes(self.shape, self.block))):
            yield self._box(index, self.block)

    def blocks_of(self, shard: int) -> Iterator[Box]:
        """List a shard's blocks in the order of its index. One beyond the grid's edge is empty."""
        return (self.block_box(shard, block) for block in range(self.blocks_per_shard))

    def block_box(self, shard: int, block: int) -> Box:
        within = _unravel(block, self.blocks_in_shard)
        parts = zip(self.shard_index(shard), self.blocks_in_shard, within, strict=True)
        return self._box(tuple(i * blocks + j for i, blocks, j in parts), self.block)

    def is_worth_an_overview(self, cells: Sequence[Array]) -> bool:
        """Tell whether the blocks that hold these cells hold many times more."""
        touched = math.prod(
            min(len(set(each // edge)) * edge, size)
            for each, edge, size in zip(cells, self.block, self.shape, strict=True)
        )
        return touched > max(FEWEST_FOR_OVERVIEW, _LEAST_SAVING * math.prod(map(len, cells)))

    def _box(self, index: Index, size: Index) -> Box:
        return tuple(
            slice(min(i * step, end), min((i + 1) * step, end))
            for i, step, end in zip(index, size, self.shape, strict=True)
        )


def plan_layout(spec: Spec, block_cells: int | None = None) -> Layout:
    if block_cells is None:
        fewest, most = _BLOCK_CELLS
        in_time = max(int(_BLOCK_SECONDS / spec.seconds_per_cell), fewest)
        block_cells = max(min(most, in_time, _BLOCK_BYTES // spec.bytes_per_cell), 1)
    block = _fit_box(spec.shape, block_cells, square=len(spec.dims) - len(spec.leading_dims) >= 2)

    block_grid = _count_boxes(spec.shape, block)
    blocks_in_shard = min(
        math.ceil(math.prod(block_grid) / _SHARDS_WANTED),
        _MOST_BLOCKS_IN_SHARD,
        int(_SHARD_SECONDS / (math.prod(block) * spec.seconds_per_cell)),
    )
    return Layout(spec.shape, block, _fit_box(block_grid, max(blocks_in_shard, 1), square=False))


def _fit_box(shape: Index, room: int, square: bool) -> Index:
    """Find a box of at most `room` cells that tiles `shape`, filled from the last dimension.

    A `square` one shares the room between the last two, so that a line along either is cheap.
    An edge does not depend on the length of its axis, so that a cube that has grown can copy its
    old blocks whole. Only an axis that this would pad too much is tiled evenly.
    """
    box: Index = ()
    for size in reversed(shape):
        allowed = room
        if square and not box:
            allowed = max(int(1.1 * math.sqrt(room)), room // shape[-2])
        edge = min(allowed, room, size)
        if (count := math.ceil(size / edge)) * edge > (1 + _MOST_PADDING) * size:
            edge = math.ceil(size / count)
        box, room = (edge, *box), room // edge
    return box


def _unravel(number: int, shape: Index) -> Index:
    index: Index = ()
    for size in reversed(shape):
        number, position = divmod(number, size)
        index = (position, *index)
    return index


def _count_boxes(shape: Index, box: Index) -> Index:
    return tuple(math.ceil(size / edge) for size, edge in zip(shape, box, strict=True))
