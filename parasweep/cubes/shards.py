"""Computes one shard and writes its files, in Zarr's sharding format.

Zarr's own writer would hold a whole shard in memory, skip the flush to disk and give no checksum.
This one streams a block at a time, so memory does not grow with the grid.
"""

import hashlib
import struct
import time
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import google_crc32c
import numpy as np
from numcodecs.zstd import Zstd

from parasweep.cubes.blocks import evaluate_box
from parasweep.cubes.durable import Stamp, new_file
from parasweep.cubes.layout import Index, Layout, box_shape
from parasweep.cubes.manifest import Receipt
from parasweep.cubes.schema import missing_value
from parasweep.cubes.spec import Spec
from parasweep.models.base import Array, Variable
from parasweep.models.jit import cpu_name

COMPRESSION = {"level": 1, "checksum": True}
_NO_CHUNK = 2**64 - 1


def shard_file(variable: Variable, index: Index) -> str:
    return f"{variable.name}/" + ".".join(["c", *map(str, index), *"0" * len(variable.cell_shape)])


def write_shard(spec: Spec, layout: Layout, shard: int, store: Path, drafts: Path) -> Receipt:
    start = time.thread_time()
    names = {v: shard_file(v, layout.shard_index(shard)) for v in spec.variables}
    with ExitStack() as files:
        writers = {
            variable: _Writer(files.enter_context(new_file(store / name, drafts)))
            for variable, name in names.items()
        }
        for box in layout.blocks_of(shard):
            block = evaluate_box(spec, box) if all(box_shape(box)) else None
            for variable, writer in writers.items():
                writer.add(_padded(block[variable.name], variable, layout.block) if block else None)
        stamps = {names[v]: writer.finish(bool(spec.dims)) for v, writer in writers.items()}
    return Receipt(stamps, time.thread_time() - start, cpu_name())


def _padded(values: Array, variable: Variable, block: Index) -> Array:
    """Zarr stores a chunk at the grid's edge in full."""
    stored = np.dtype(variable.dtype).newbyteorder("<")
    if values.shape[: len(block)] == block:
        return np.ascontiguousarray(values, stored)
    chunk = np.full((*block, *variable.cell_shape), missing_value(variable), stored)
    chunk[tuple(map(slice, values.shape))] = values
    return chunk


class _Writer:
    """The chunks, then the offset and length of each, then the CRC of those."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self._index = bytearray()

    def add(self, chunk: Array | None) -> None:
        if chunk is None:
            self._index += struct.pack("<QQ", _NO_CHUNK, _NO_CHUNK)
            return
        compressed = Zstd(**COMPRESSION).encode(chunk)
        self._index += struct.pack("<QQ", self._file.tell(), len(compressed))
        self._write(compressed)

    def finish(self, indexed: bool) -> Stamp:
        """A cube with no axis has plain chunks, as Zarr cannot shard a scalar."""
        if indexed:
            index = bytes(self._index)
            self._write(index + struct.pack("<I", google_crc32c.value(index)))
        return Stamp(self._file.tell(), self._digest.hexdigest())

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._digest.update(data)
