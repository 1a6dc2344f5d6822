"""Writes and reads the files of a shard, in Zarr's sharding format.

A file holds the compressed blocks of one variable, then the offset and length of each, then the
CRC of those.

Zarr's own writer would hold a whole shard in memory, skip the flush to disk and give no checksum.
Its reader misses the half second that a line across the atlas may take, where this one meets it:
`python -m benchmarks.queries` times both. It also gives fill values for a file that has gone, and
the values of whichever file now has the name. This one gives the cube's own values, or an error.
"""

import hashlib
import os
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO, Self

import google_crc32c
import numpy as np
from numcodecs.zstd import Zstd

from parasweep._io.files import replacing
from parasweep._locks import check_locks_in
from parasweep.core.model import Variable
from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import Checksum, ShardEntry
from parasweep.cubes.schema import COMPRESSION, missing_value
from parasweep.cubes.spec import Box, Index, Spec, box_shape
from parasweep.errors import InputError

_NO_BLOCK = 2**64 - 1
_ENTRY_BYTES, _CRC_BYTES = 16, 4

FileIdentity = tuple[int, int, int]


class ShardError(InputError):
    """A shard's file is not the one that was written."""


def shard_file(variable: str, index: Index, ndim: int) -> str:
    """Return a shard's path within the cube. `ndim` counts the dimensions within a cell too."""
    return f"{variable}/" + ".".join(["c", *map(str, index), *"0" * (ndim - len(index))])


def identity_of(stat: os.stat_result) -> FileIdentity:
    """Return what changes when a file is replaced or written to, and is the same on all nodes."""
    return stat.st_ino, stat.st_size, stat.st_mtime_ns


def write_shard(
    spec: Spec,
    layout: Layout,
    shard: int,
    block_at: Callable[[Box], Mapping[str, bytes]],
    store: Path,
    drafts: Path,
) -> dict[str, Checksum]:
    """Stream a block at a time, so that memory does not grow with the grid."""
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
    """Zarr stores a block at the grid's edge in full."""
    stored = np.dtype(variable.dtype).newbyteorder("<")
    if values.shape[: len(block)] == block:
        return compress(np.ascontiguousarray(values, stored))
    padded = np.full((*block, *variable.cell_shape), missing_value(variable), stored)
    padded[tuple(map(slice, values.shape))] = values
    return compress(padded)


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


@dataclass(frozen=True, eq=False)
class ShardReader:
    """Reads the blocks of one variable."""

    store: Path
    layout: Layout
    name: str
    dtype: np.dtype[Any]
    cell_shape: Index
    checksums: dict[str, Checksum]
    trusted: dict[str, FileIdentity] = field(default_factory=dict)
    """The files that need no checksum, for as long as they stay these very files."""

    @classmethod
    def of(
        cls, store: Path, layout: Layout, variable: Variable, checksums: dict[str, Checksum]
    ) -> Self:
        dtype = np.dtype(variable.dtype)
        return cls(store, layout, variable.name, dtype, variable.cell_shape, checksums)

    def file(self, shard: int) -> str:
        index = self.layout.shard_index(shard)
        return shard_file(self.name, index, len(index) + len(self.cell_shape))

    def expect(self, entries: Mapping[int, ShardEntry]) -> None:
        """Take the files of these shards, as they are now, for the ones that were written."""
        for shard, entry in entries.items():
            name = self.file(shard)
            self.checksums[name] = entry.files[name]
            with suppress(OSError):
                self.trusted[name] = identity_of((self.store / name).stat())

    def read(self, shard: int, block: int) -> Array:
        """Read a block with its padding, as a read-only array."""
        packed = self.read_packed(shard, block)
        with self._explaining(shard):
            values = np.frombuffer(Zstd().decode(packed), self.dtype.newbyteorder("<"))
            return values.reshape((*self.layout.block, *self.cell_shape))

    def read_packed(self, shard: int, block: int) -> bytes:
        name = self.file(shard)
        with self._explaining(shard), (self.store / name).open("rb") as file:
            self._check(name, file)
            return self._find(file, block)

    @contextmanager
    def _explaining(self, shard: int) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, RuntimeError) as error:
            raise ShardError(
                f"cannot read {self.store / self.file(shard)} "
                f"({getattr(error, 'strerror', None) or error}). If a run has replaced the cube, "
                "open it again. Otherwise run `parasweep verify`"
            ) from None

    def _check(self, name: str, file: BufferedReader) -> None:
        identity = identity_of(os.fstat(file.fileno()))
        if self.trusted.get(name) != identity:
            if Checksum.read_from(file) != self.checksums.get(name):
                raise ValueError("it is not the file that the cube was stored with")
            self.trusted[name] = identity

    def _find(self, file: BinaryIO, block: int) -> bytes:
        if not self.layout.shape:
            file.seek(0)
            return file.read()
        index_bytes = self.layout.blocks_per_shard * _ENTRY_BYTES
        file.seek(-index_bytes - _CRC_BYTES, os.SEEK_END)
        index, crc = file.read(index_bytes), file.read()
        if google_crc32c.value(index) != int.from_bytes(crc, "little"):
            raise ValueError("its index fails its checksum")
        offset, length = struct.unpack_from("<QQ", index, block * _ENTRY_BYTES)
        if offset == _NO_BLOCK:
            raise ValueError("it lacks a block")
        file.seek(offset)
        return file.read(length)
