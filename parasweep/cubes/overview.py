"""Reads single cells from all over a cube, as a figure does, at a cost that follows their number.

Every block of a large cube holds a few of a figure's cells. So the job that writes a shard also
sets those cells aside. Each such file is named by a hash of the shard and of the choice of cells,
so it cannot go stale, and one that is missing or damaged is made again from the shard.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numcodecs.zstd import Zstd

from parasweep._io.files import replacing
from parasweep.core.model import Variable
from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import ShardEntry
from parasweep.cubes.shards import ShardReader, compress
from parasweep.cubes.spec import Index

Cells = Sequence[Array]
"""Rising indices along each dimension. Each combination of them is a cell."""

FEWEST_CELLS = 4_000_000
_LEAST_SAVING = 4


def _by_box(cells: Cells, edges: Index) -> Iterator[tuple[Index, tuple[slice, ...], Cells]]:
    """For each box that holds some of `cells`: its first cell, their place among all, and they."""
    runs = []
    for indices, edge in zip(cells, edges, strict=True):
        boxes, starts = np.unique(indices // edge, return_index=True)
        places = map(slice, starts, [*starts[1:], None])
        runs.append([(int(b) * edge, p, indices[p]) for b, p in zip(boxes, places, strict=True)])
    for combination in itertools.product(*runs):
        yield (
            tuple(each[0] for each in combination),
            tuple(each[1] for each in combination),
            [each[2] for each in combination],
        )


def _gather(
    reader: ShardReader, cells: Cells, edges: Index, read: Callable[[Index, Cells], Array]
) -> Array:
    values = np.empty((*map(len, cells), *reader.cell_shape), reader.dtype)
    for corner, place, some in _by_box(cells, edges):
        values[place] = read(corner, some)
    return values


def _take(values: Array, places: Cells) -> Array:
    for axis, indices in enumerate(places):
        if (np.diff(indices) == 1).all():  # Not by its ends, as a cell may stand twice.
            values = values[(slice(None),) * axis + (slice(indices[0], indices[-1] + 1),)]
        else:
            values = values.take(indices, axis)
    return values


def read_cells(reader: ShardReader, cells: Cells) -> Array:
    """From the blocks of the cube itself."""

    def from_block(corner: Index, some: Cells) -> Array:
        block = reader.read(*reader.layout.locate(corner))
        return _take(block, [each - first for each, first in zip(some, corner, strict=True)])

    return _gather(reader, cells, reader.layout.block, from_block)


def is_worth_an_overview(layout: Layout, cells: Cells) -> bool:
    """Whether the blocks that hold these cells hold many times more."""
    touched = math.prod(
        min(len(np.unique(each // edge)) * edge, size)
        for each, edge, size in zip(cells, layout.block, layout.shape, strict=True)
    )
    return touched > max(FEWEST_CELLS, _LEAST_SAVING * math.prod(map(len, cells)))


@dataclass(frozen=True)
class Overview:
    """A copy of some cells of a cube, in one file for each shard."""

    folder: Path
    cells: tuple[Index, ...]

    def _cells_in(self, layout: Layout, shard: int) -> Cells:
        pairs = zip(map(np.array, self.cells), layout.shard_box(shard), strict=True)
        return [each[(each >= box.start) & (each < box.stop)] for each, box in pairs]

    def file(self, layout: Layout, shard: int, entry: ShardEntry) -> Path | None:
        """None for a shard that holds none of the cells."""
        cells = [each.tolist() for each in self._cells_in(layout, shard)]
        digest = hashlib.sha256(json.dumps([cells, entry.files], sort_keys=True).encode())
        return self.folder / f"{digest.hexdigest()[:32]}.zip" if all(cells) else None

    def add(
        self,
        store: Path,
        layout: Layout,
        variables: Sequence[Variable],
        shard: int,
        entry: ShardEntry,
    ) -> None:
        """Set the cells of one shard aside, unless that is done."""
        file = self.file(layout, shard, entry)
        if not file or _is_sound(file):
            return
        self.folder.mkdir(exist_ok=True)
        cells = self._cells_in(layout, shard)
        with replacing(file) as draft, zipfile.ZipFile(draft, "w") as archive:
            for each in variables:
                reader = ShardReader.of(store, layout, each, {})
                if reader.file(shard) in entry.files:  # An older revision may lack it.
                    reader.expect({shard: entry})
                    archive.writestr(each.name, compress(read_cells(reader, cells)))

    def keep_only(self, files: set[Path | None]) -> None:
        for file in set(self.folder.glob("*.zip")) - files:
            file.unlink(missing_ok=True)

    def read_cells(self, entries: Sequence[ShardEntry], reader: ShardReader, cells: Cells) -> Array:
        """As the function of this name, but from the overview wherever that has the cells."""
        return _gather(reader, cells, reader.layout.shard, partial(self._read, entries, reader))

    def _read(
        self, entries: Sequence[ShardEntry], reader: ShardReader, corner: Index, cells: Cells
    ) -> Array:
        shard, _ = reader.layout.locate(corner)
        kept, file = (
            self._cells_in(reader.layout, shard),
            self.file(reader.layout, shard, entries[shard]),
        )
        if file and all(np.isin(*pair).all() for pair in zip(cells, kept, strict=True)):
            with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
                values = np.frombuffer(Zstd().decode(archive.read(reader.name)), reader.dtype)
                shape = (*map(len, kept), *reader.cell_shape)
                return _take(values.reshape(shape), list(map(np.searchsorted, kept, cells)))
        return read_cells(reader, cells)


def _is_sound(file: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return archive.testzip() is None
    return False
