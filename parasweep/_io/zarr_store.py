"""Reads the arrays of a cube through Zarr, from a store that gives the right bytes or an error.

Left alone, Zarr takes a lost file for fill values, and reads whichever file now has the name.
"""

import asyncio
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import zarr
from cachetools import LRUCache
from numpy.typing import NDArray
from zarr.abc.store import ByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype

from parasweep._io.checksums import Checksum
from parasweep._io.sources import AnyPath, DamagedFile, SourcePath, identity_of
from parasweep._io.zarr_metadata import ROOT, arrays_in, attrs_in, check_harmless
from parasweep.errors import InputError

SMALL_FILE = 2**15
"""A file of up to so many bytes is read whole, so that its checksum is tested."""
_BYTES_HELD = 2**26
_HEAD_OF_MANIFEST = 64  # It holds the key of the sweep.


class CheckedStore(Store):
    """Wraps one of Zarr's stores for reading, and checks its files against their checksums.

    A part of a large file cannot be tested against the file's checksum. It is passed on while the
    file is the one that was opened, and Zarr tests the checksum of each block and index. This is no
    `WrapperStore`, which would hand any method that Zarr adds straight to the store within.
    """

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, folder: AnyPath, checksums: Mapping[str, Checksum], manifest: str) -> None:
        """Take the checksums by name, and the name of the file that lists them, if it exists."""
        super().__init__(read_only=True)
        self.folder, self._checksums, self._manifest = folder, checksums, manifest
        arrays = arrays_in(folder, checksums)
        for name, metadata in arrays.items():
            check_harmless(folder, name, metadata)
        # Zarr is shown this metadata alone, so it lists no folder and meets nothing unchecked.
        listing = {"kind": "inline", "must_understand": False, "metadata": arrays}
        root = {"zarr_format": 3, "node_type": "group", "attributes": attrs_in(folder / ROOT)}
        self._root = json.dumps(root | {"consolidated_metadata": listing}).encode()
        # Each new cube has this file anew, and adding a variable leaves it alone.
        has_manifest = (folder / manifest).exists() or not arrays
        self._witness = folder / (manifest if has_manifest else f"{min(arrays)}/{ROOT}")
        self._opened = identity_of(self._witness)
        on_disk = checksums if isinstance(folder, Path) else ()
        self._trusted = {name: identity_of(folder / name) for name in on_disk}
        self._doubted: set[str] = set()

    def group(self) -> zarr.Group:
        return zarr.open_consolidated(self, mode="r", zarr_format=3)

    def read(self, name: str, array: Any, box: tuple[slice, ...]) -> NDArray[Any]:
        """Read a box of one of this store's arrays, and name the file if that fails."""
        for _ in range(2):
            try:
                with _first_error():
                    return np.asarray(array[box])
            except InputError:
                raise
            except (RuntimeError, ValueError, MemoryError) as error:
                self._doubted.add(name)  # Its files are now read whole, and so tested.
                cause = str(error)
        raise self._damage(name, cause)

    def check_unchanged(self) -> None:
        if identity_of(self._witness) != self._opened:
            raise InputError(f"{self.folder} has been replaced or removed. Open the cube again")

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key == ROOT:
            data = self._root
        elif expected := self._checksums.get(key):
            async with self._turns[key]:  # So that two threads do not both fetch it whole.
                return prototype.buffer.from_bytes(await self._listed(key, expected, byte_range))
        else:  # A user has added it, and xarray writes no chunk that holds only fill values.
            found = await self._fetch(key, None)
            await asyncio.to_thread(self.check_unchanged)
            if found is None:
                return None
            data = found
        return prototype.buffer.from_bytes(data[_span(byte_range, len(data))])

    async def _listed(self, key: str, expected: Checksum, wanted: ByteRequest | None) -> bytes:
        span, data = _span(wanted, expected.size), None
        if key in self._held:
            return self._held[key][span]
        if wanted and self._is_read_in_parts(key, expected):
            if (index := (key, span.start)) in self._held:
                return self._held[index]
            data = await self._fetch(key, RangeByteRequest(span.start, span.stop))
            if data and len(data) == span.stop - span.start and await self._is_as_opened(key):
                if isinstance(wanted, SuffixByteRequest):
                    self._held[index] = data
                return data
        if data is None or len(data) != expected.size:  # A server may have ignored the range.
            data = await self._fetch(key, None)
        if data is None:
            raise self._damage(key, "it is missing")
        if fault := expected.fault_of(Checksum.of_bytes(data)):
            raise self._damage(key, f"it {fault}")
        if wanted:
            self._held[key] = data
        return data[span]

    def _is_read_in_parts(self, key: str, expected: Checksum) -> bool:
        """Tell whether ranges are worth it. To reach one in a zip file, Python reads up to it."""
        is_zipped = isinstance(self.folder, SourcePath) and self.folder.is_zipped
        is_doubted = key.partition("/")[0] in self._doubted
        return expected.size > SMALL_FILE and not is_zipped and not is_doubted

    async def _is_as_opened(self, key: str) -> bool:
        if isinstance(self.folder, Path):
            return identity_of(self.folder / key) == self._trusted[key]
        return await asyncio.to_thread(self._is_as_on_server, self.folder, key)

    def _is_as_on_server(self, folder: SourcePath, key: str) -> bool:
        """Trust a file that is first met if it has its size, and the cube is still this sweep."""
        with suppress(FileNotFoundError):
            found, manifest = (folder / key).stat(), folder / self._manifest
            if key in self._trusted:
                return found == self._trusted[key]
            head = manifest.read_range(0, _HEAD_OF_MANIFEST)[:_HEAD_OF_MANIFEST]
            is_same_sweep = manifest.read_bytes().startswith(head)  # That is the copy from opening.
            if is_same_sweep and found.st_size == self._checksums[key].size:
                self._trusted |= {key: found} if found.version else {}
                return True
        return False

    async def _fetch(self, key: str, wanted: ByteRequest | None) -> bytes | None:
        file = self.folder / key
        with suppress(FileNotFoundError):
            with nullcontext() if isinstance(file, Path) else file.explaining():
                name = key if isinstance(file, Path) else file.key_of(key)
                found = await self._inner.get(name, default_buffer_prototype(), wanted)
            return None if found is None else found.to_bytes()
        return None

    def _damage(self, name: str, cause: str) -> DamagedFile:
        return DamagedFile(
            f"cannot read {self.folder / name}: {cause}. If the cube has been replaced, open it "
            "again. Otherwise run `parasweep verify`"
        )

    @cached_property
    def _inner(self) -> Store:
        if isinstance(self.folder, Path):
            return zarr.storage.LocalStore(self.folder, read_only=True)
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        fs = AsyncFileSystemWrapper(self.folder.fs, asynchronous=True)
        return zarr.storage.FsspecStore(fs, read_only=True, path=self.folder.path)

    @cached_property
    def _held(self) -> LRUCache[object, bytes]:
        """Keep the files and indices that were read last, since one holds many blocks."""
        largest = max((each.size for each in self._checksums.values()), default=0)
        return LRUCache(max(_BYTES_HELD, 2 * largest), getsizeof=len)

    @cached_property
    def _turns(self) -> dict[str, asyncio.Lock]:
        return defaultdict(asyncio.Lock)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_inner", "_held", "_turns")}

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return str(self.folder)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, wanted) for key, wanted in key_ranges]

    def _unsupported(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("this store only gets files by their names")

    exists = set = delete = list = list_dir = list_prefix = _unsupported


@contextmanager
def _first_error() -> Iterator[None]:
    """Raise one error in place of the group in which newer releases of Zarr gather them."""
    try:
        yield
    except ExceptionGroup as group:
        error: Exception = group
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        raise error from None


def _span(wanted: ByteRequest | None, size: int) -> slice:
    if isinstance(wanted, RangeByteRequest):
        return slice(wanted.start, wanted.end)
    if isinstance(wanted, SuffixByteRequest):
        return slice(max(size - wanted.suffix, 0), size)
    return slice(wanted.offset if wanted else 0, size)
