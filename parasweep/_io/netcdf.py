"""NetCDF files with a checksum for each chunk, so that damage is an error and never a value.

HDF5 checks neither its index of chunks nor its text. The checksums lie in a group of their own,
which xarray and other readers pass over, and so never copy into a file that they would not fit.
"""

import itertools
import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from parasweep._io.files import user_file
from parasweep._io.lazy import Array, Cells, gather, lazy_variable, take
from parasweep._io.sources import DamagedFile, identity_of
from parasweep.errors import InputError

_GROUP, _CHECKSUMS = "provenance", "crc32"
_CHUNK_BYTES = 2**22


def write_netcdf(dataset: xr.Dataset, path: Any) -> None:
    """Write compressed NetCDF-4, whole or not at all."""
    dataset = dataset.drop_encoding()
    for name, values in dataset.variables.items():
        if values.dtype.kind in "OT":  # HDF5 takes neither objects nor NumPy's variable-width text.
            text = np.array(values.to_numpy().tolist(), str)
            dataset[name] = xr.Variable(values.dims, text, values.attrs)
    encoding = {
        name: {"zlib": True, "complevel": 1, "chunksizes": _chunk_for(values.variable)}
        for name, values in dataset.data_vars.items()
        if values.ndim and values.size and values.dtype.kind != "U"
    }
    with user_file(path) as draft:
        writing = dataset.to_netcdf(draft, engine="h5netcdf", encoding=encoding, compute=False)
        writing.compute(scheduler="synchronous")  # HDF5 has one writer, whatever Client is active.
        with _open(draft) as written:
            checksums = dict(_descriptions(written))
            for name, values in written.variables.items():
                checksums |= {_label(name, box): _crc(values[box].data) for box in _chunks(values)}
        notes = xr.Dataset(attrs={_CHECKSUMS: json.dumps(checksums)})
        notes.to_netcdf(draft, mode="a", group=_GROUP, engine="h5netcdf")


def _chunk_for(values: xr.Variable) -> tuple[int, ...]:
    """Halve Dask's chunk until it is quick to read. Even edges go first, as they split cleanly."""
    chunk = list(values.data.chunksize if values.chunks else values.shape)
    while math.prod(chunk) * values.dtype.itemsize > _CHUNK_BYTES:
        axis = max(range(len(chunk)), key=lambda axis: (chunk[axis] % 2 == 0, chunk[axis]))
        chunk[axis] = math.ceil(chunk[axis] / 2)
    return tuple(chunk)


def _open(path: Path) -> xr.Dataset:
    """Open a file with the attributes as plain Python values, as Zarr gives them."""
    dataset = xr.open_dataset(path, engine="h5netcdf", cache=False)
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for each in holders:
        each.attrs = {key: np.asarray(value).tolist() for key, value in each.attrs.items()}
        if "flag_values" in each.attrs:  # NetCDF cannot tell a list of one from its item.
            each.attrs["flag_values"] = np.ravel(each.attrs["flag_values"]).tolist()
    return dataset


def _descriptions(dataset: xr.Dataset) -> Iterator[tuple[str, int]]:
    """Yield a checksum for each attribute, and for the shape and type of each variable."""
    for key, value in dataset.attrs.items():
        yield f"the attribute {key}", _crc(value)
    for name, values in dataset.variables.items():
        kind = values.dtype.name if values.dtype.kind in "biuf" else ""
        yield f"the variable {name}", _crc([values.dims, values.shape, kind, _edges(values)])
        for key, value in values.attrs.items():
            yield f"the attribute {key} of {name}", _crc(value)


def _edges(values: xr.Variable) -> list[int]:
    return [max(int(edge), 1) for edge in values.encoding.get("chunksizes") or values.shape]


def _chunks(values: xr.Variable) -> Iterator[tuple[slice, ...]]:
    pairs = zip(values.shape, _edges(values), strict=True)
    return itertools.product(*([slice(i, i + n) for i in range(0, size, n)] for size, n in pairs))


def _label(name: object, box: tuple[slice, ...]) -> str:
    return f"{name}{[edge.start for edge in box]}"


def _crc(value: Any) -> int:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "biuf":
            return zlib.crc32(np.ascontiguousarray(value, value.dtype.newbyteorder("<")).data)
        value = value.tolist()
    return zlib.crc32(json.dumps(value, default=str).encode())


def _name_if_it_leads_out(file: h5py.File, name: str, link: Any) -> str | None:
    if not isinstance(link, h5py.HardLink):
        return name
    item = file[name]
    return name if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external) else None


@dataclass(frozen=True)
class NetcdfFile:
    path: Path
    shown: str

    def __str__(self) -> str:
        return self.shown

    def checksums(self) -> dict[str, int]:
        """Read the checksums, of which a file that was written otherwise has none."""
        with self._explaining(), h5py.File(self.path, "r") as file:
            if name := file.visititems_links(partial(_name_if_it_leads_out, file)):
                raise InputError(f"{self} is refused, since {name!r} may lead to another file")
            text = file[_GROUP].attrs.get(_CHECKSUMS, "{}") if _GROUP in file else "{}"
            return dict(json.loads(text))

    def open(self) -> xr.Dataset:
        """Open it lazily, with the coordinates and attributes checked at once."""
        identity, checksums = identity_of(self.path), self.checksums()
        with self._explaining():
            dataset = _open(self.path)
            found = dict(_descriptions(dataset))
        for label, expected in checksums.items():
            if not label.endswith("]") and found.get(label) != expected:
                raise self._damage(f"{label} has been changed or lost")
        variables = {}
        for name, values in dataset.variables.items():
            own = checksums if f"the variable {name}" in checksums else {}
            edges = _edges(values)
            read = partial(gather, edges, partial(self._read, identity, own, name, values))
            variables[name] = lazy = lazy_variable(values.dims, values.shape, values.dtype, read)
            lazy.attrs = values.attrs
            preferred = dict(zip(values.dims, edges, strict=True))
            lazy.encoding = {"chunksizes": edges, "preferred_chunks": preferred}
        coords = {name: variables.pop(name).load() for name in dataset.coords}
        return xr.Dataset(variables, coords, dataset.attrs)

    def check(self) -> bool:
        """Read every chunk, and tell whether there were checksums to test them against."""
        for values in self.open().variables.values():
            for box in _chunks(values):
                values[box].load()
        return bool(self.checksums())

    def _read(
        self,
        identity: object,
        checksums: Mapping[str, int],
        name: object,
        values: xr.Variable,
        cells: Cells,
    ) -> Array:
        """Read some cells of one chunk."""
        pairs = zip(cells, _edges(values), strict=True)
        box = tuple(slice(first := int(each[0]) // n * n, first + n) for each, n in pairs)
        with self._explaining():
            try:
                chunk = np.asarray(values[box].data)
            finally:
                if identity_of(self.path) != identity:
                    raise InputError(f"{self} has been replaced or removed. Open it again")
        if checksums and checksums.get(_label(name, box)) != _crc(chunk):
            raise self._damage(f"the chunk {_label(name, box)} fails its checksum")
        return take(chunk, [each - edge.start for each, edge in zip(cells, box, strict=True)])

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (InputError, PermissionError):
            raise
        except Exception as error:  # Damage can make HDF5 raise nearly any kind.
            raise self._damage(f"HDF5 cannot read it ({error})") from None

    def _damage(self, cause: str) -> DamagedFile:
        return DamagedFile(f"{self} is damaged: {cause}. Get the file again")
