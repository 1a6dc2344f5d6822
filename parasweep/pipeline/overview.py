"""Reads single cells from all over a cube, as a figure does, at a cost that follows their number.

Every block of a large cube holds a few of a figure's cells. So the job that writes a shard also
sets those cells aside. Each such file is named by a hash of the shard and of the choice of cells,
so it cannot go stale, and one that is missing or damaged is made again from the shard.
"""

import hashlib
import json
import math
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from parasweep._io.files import replacing
from parasweep._io.lazy import Cells, by_boxes, gather, lazy_variable, take
from parasweep._io.zarr_store import CheckedStore
from parasweep.core.model import Variable
from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import MALFORMED, MANIFEST, ShardEntry
from parasweep.cubes.shards import compress, unpack
from parasweep.cubes.spec import Index
from parasweep.cubes.store import Checkpoint
from parasweep.cubes.stored import StoredCube


@dataclass(frozen=True)
class Overview:
    """A copy of some cells of a cube, in one file for each shard."""

    folder: Path
    cells: tuple[Index, ...]

    def _cells_in(self, layout: Layout, shard: int) -> Cells:
        pairs = zip(map(np.array, self.cells), layout.shard_box(shard), strict=True)
        return [each[(each >= box.start) & (each < box.stop)] for each, box in pairs]

    def file(self, layout: Layout, shard: int, entry: ShardEntry) -> Path | None:
        """Name the file of a shard, or return None if the shard holds none of the cells."""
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
        checked = CheckedStore(store, entry.files, MANIFEST)
        arrays = dict(checked.group().arrays())
        with replacing(file) as draft, zipfile.ZipFile(draft, "w") as archive:
            for each in variables:
                if each.name in arrays:  # An older revision may lack it.
                    array = arrays[each.name]
                    edges = layout.read_at_once(array.nbytes // math.prod(layout.shape))
                    read = by_boxes(edges, partial(checked.read, each.name, array))
                    values = read([*cells, *map(np.arange, each.cell_shape)])
                    archive.writestr(each.name, compress(np.ascontiguousarray(values, each.dtype)))

    def add_finished(self, checkpoint: Checkpoint, shard: int, entry: ShardEntry) -> None:
        """Set aside the cells of a shard that was just written. If that fails, drawing does it."""
        with suppress(*MALFORMED):
            self.add(checkpoint.store, checkpoint.layout, checkpoint.spec.variables, shard, entry)

    def keep_only(self, files: set[Path | None]) -> None:
        for file in set(self.folder.glob("*.zip")) - files:
            file.unlink(missing_ok=True)

    def laid_over(self, cube: xr.Dataset, stored: StoredCube) -> xr.Dataset:
        """Return the same cube, which is read from the overview wherever that has the cells."""
        assert stored.spec is not None
        variables, layout = {}, stored.layout
        for each in (each for each in stored.spec.variables if each.name in cube):
            whole = cube.variables[each.name]
            read = partial(self._read, layout, stored.manifest.shards, each, whole)
            variables[each.name] = lazy = lazy_variable(
                whole.dims, whole.shape, whole.dtype, partial(gather, layout.shard, read)
            )
            lazy.attrs, lazy.encoding = whole.attrs, whole.encoding
        return cube.assign(variables)

    def _read(
        self,
        layout: Layout,
        entries: Sequence[ShardEntry],
        variable: Variable,
        whole: xr.Variable,
        wanted: Cells,
    ) -> Array:
        cells, within = wanted[: len(layout.shape)], wanted[len(layout.shape) :]
        shard, _ = layout.locate(tuple(int(each[0]) for each in cells))
        kept, file = self._cells_in(layout, shard), self.file(layout, shard, entries[shard])
        if file and all(np.isin(*pair).all() for pair in zip(cells, kept, strict=True)):
            with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
                values = unpack(archive.read(variable.name), variable)
                values = values.reshape(*map(len, kept), *variable.cell_shape)
                return take(values, [*map(np.searchsorted, kept, cells), *within])
        return whole[tuple(wanted)].to_numpy()


def _is_sound(file: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return archive.testzip() is None
    return False
