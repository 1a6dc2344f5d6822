"""Writes the files of a shard, in Zarr's sharding format.

A file holds the compressed blocks of one variable, then the offset and length of each, then the
CRC of those. Zarr's own writer would hold a whole shard in memory, skip the flush to disk and give
no checksum. Nor can it copy a block from an older shard without unpacking it.
"""

import hashlib
import os
import struct
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import google_crc32c
import numpy as np
from numcodecs.zstd import Zstd

from parasweep._io.checksums import Checksum
from parasweep._io.files import replacing
from parasweep._locks import check_locks_in
from parasweep.core.model import Variable, missing_value
from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.schema import COMPRESSION
from parasweep.cubes.spec import Box, Index, Spec, box_shape

_NO_BLOCK = 2**64 - 1
_ENTRY_BYTES, _CRC_BYTES = 16, 4


def shard_file(variable: str, index: Index, ndim: int) -> str:
    """Return a shard's path within the cube. `ndim` counts the dimensions within a cell too."""
    return f"{variable}/" + ".".join(["c", *map(str, index), *"0" * (ndim - len(index))])


def write_shard(
    spec: Spec,
    layout: Layout,
    shard: int,
    block_at: Callable[[Box], Mapping[str, bytes]],
    store: Path,
    drafts: Path,
) -> dict[str, Checksum]:
    """Write a shard a block at a time, so that memory does not grow with the grid."""
    index = layout.shard_index(shard)
    names = {v: shard_file(v.name, index, len(index) + len(v.cell_shape)) for v in spec.variables}
    with ExitStack() as files:
        writers = {}
        for variable, name in names.items():
            draft = files.enter_context(replacing(store / name, drafts))
            writers[variable] = _Writer(files.enter_context(draft.open("xb")))
        for box in layout.blocks_of(shard):
            block = block_at(box) if all(box_shape(box)) else {}
            for variable, writer in writers.items():
                writer.add(block.get(variable.name))
        check_locks_in(drafts)
        return {names[v]: writer.finish(bool(spec.dims)) for v, writer in writers.items()}


def pack(values: Array, variable: Variable, block: Index) -> bytes:
    """Compress a block, which at the grid's edge is first padded to its full size."""
    stored = np.dtype(variable.dtype).newbyteorder("<")
    if values.shape[: len(block)] == block:
        return compress(np.ascontiguousarray(values, stored))
    padded = np.full((*block, *variable.cell_shape), missing_value(variable), stored)
    padded[tuple(map(slice, values.shape))] = values
    return compress(padded)


def unpack(packed: bytes, variable: Variable) -> Array:
    """Return the values that `pack` or `compress` was given, with a row for each cell."""
    values = np.frombuffer(Zstd().decode(packed), np.dtype(variable.dtype).newbyteorder("<"))
    return values.reshape(-1, *variable.cell_shape)


def compress(values: Array) -> bytes:
    return bytes(Zstd(**COMPRESSION).encode(values))


class _Writer:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self._index = bytearray()

    def add(self, packed: bytes | None) -> None:
        if packed is None:
            self._index += struct.pack("<QQ", _NO_BLOCK, _NO_BLOCK)
            return
        self._index += struct.pack("<QQ", self._file.tell(), len(packed))
        self._write(packed)

    def finish(self, indexed: bool) -> Checksum:
        """Write the index, unless the cube has no axis, since Zarr cannot shard a scalar."""
        if indexed:
            index = bytes(self._index)
            self._write(index + struct.pack("<I", google_crc32c.value(index)))
        return Checksum(self._file.tell(), self._digest.hexdigest())

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._digest.update(data)


def packed_block(file: Path, layout: Layout, block: int) -> bytes:
    """Take a block out of a shard's file, for a new shard. The caller vouches for the file."""
    with file.open("rb") as stream:
        if not layout.shape:
            return stream.read()
        stream.seek((block - layout.blocks_per_shard) * _ENTRY_BYTES - _CRC_BYTES, os.SEEK_END)
        offset, length = struct.unpack("<QQ", stream.read(_ENTRY_BYTES))
        stream.seek(offset)
        return stream.read(length)
