"""Reads the blocks of a published cube, as `shards` wrote them.

Zarr's reader passes through an event loop several times for each block, which takes longer than
unpacking it. It would also give fill values for a file that went after the cube was opened.
"""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import google_crc32c
import numpy as np
import xarray as xr
from numcodecs.zstd import Zstd

from parasweep.cubes.layout import Box, Index, box_shape
from parasweep.errors import InputError
from parasweep.models.base import Array

_ENTRY_BYTES, _CRC_BYTES = 16, 4


def read_directly(cube: xr.Dataset, store: Path) -> xr.Dataset:
    """The same lazy Dataset, with each sharded variable read straight from its files."""
    for name, variable in cube.data_vars.items():
        if shard := variable.encoding.get("shards"):
            block = variable.encoding["chunks"]
            meta = np.empty(variable.ndim * (0,), variable.dtype)
            files = _Files(store / str(name), variable.shape, variable.dtype, block, shard)
            variable.data = dask.array.from_array(
                files, block, name=False, getitem=_Files.read_block, meta=meta
            )
    return cube


@dataclass(frozen=True)
class _Files:
    """Those of one variable."""

    folder: Path
    shape: Index
    dtype: np.dtype[Any]
    block: Index
    shard: Index

    def read_block(self, box: Box) -> Array:
        shard, in_shard = np.divmod([edge.start for edge in box], self.shard)
        position, corner = np.divmod(in_shard, self.block)
        path = self.folder / ".".join(["c", *map(str, shard)])
        try:
            unpacked = Zstd().decode(self._chunk(path, tuple(position)))
            padded = np.frombuffer(unpacked, self.dtype.newbyteorder("<")).reshape(self.block)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"cannot read {path} ({error}). If the cube has been replaced, open it again. "
                "Otherwise run `parasweep verify`"
            ) from None
        return padded[tuple(map(slice, corner, corner + box_shape(box)))].astype(self.dtype)

    def _chunk(self, path: Path, position: Index) -> bytes:
        blocks = np.floor_divide(self.shard, self.block).tolist()
        with path.open("rb") as file:
            file.seek(-math.prod(blocks) * _ENTRY_BYTES - _CRC_BYTES, os.SEEK_END)
            index, crc = file.read(math.prod(blocks) * _ENTRY_BYTES), file.read()
            if google_crc32c.value(index) != int.from_bytes(crc, "little"):
                raise ValueError("its index fails its checksum")
            offset, length = np.frombuffer(index, "<u8").reshape(*blocks, 2)[position].tolist()
            file.seek(offset)
            return file.read(length)
