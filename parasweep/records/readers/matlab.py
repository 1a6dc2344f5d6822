"""Reads beats from a MATLAB file: ecg-kit's struct `ann`, or any vectors named as columns are."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from parasweep._io.tables import NOT_TEXT, Table, fold
from parasweep.errors import InputError
from parasweep.records.readers.frames import as_text
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_BYTES, MAX_MARKS, ReadingOptions
from parasweep.records.readers.tables import TIMING_ROLES, is_known_name, read_table, role_of
from parasweep.records.readers.units import UnknownRateError

_HEADER_BYTES = 128
# The types of an element, and the classes of an array, in format 5.
_ARRAY, _COMPRESSED, _DATA_TYPES = 14, 15, {*range(1, 8), 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE, _HOLDING_ARRAYS = 5, 17, {1, 2, 3, 16, 17}
_RATE_NAMES = ("fs", "freq", "sfreq", "samplingrate", "sampling_rate", "sample_rate")
_TOO_LARGE = f"the file unpacks to more than the limit of {MAX_BYTES:,} bytes"

Struct = Mapping[str, Any]


def read_matlab(data: bytes, options: ReadingOptions, header_fs: float | None) -> Marks:
    structs = list(_structs("", _load(data)))
    rates = {
        float(np.ravel(value)[0])
        for _, fields in structs
        for name, value in fields.items()
        if fold(name) in _RATE_NAMES and _is_rate(value)
    }
    options = replace(options, fs=options.rate(rates.pop() if len(rates) == 1 else header_fs))
    fields = _beats_among(structs, options)
    columns = {
        name: _cells(value)
        for name, value in fields.items()
        if is_known_name(name, options.columns)
    }
    if len(lengths := {len(cells) for cells in columns.values()}) > 1:
        columns = {name: cells for name, cells in columns.items() if len(cells) > 1}
        if len(lengths := {len(cells) for cells in columns.values()}) > 1:
            raise InputError(
                f"{', '.join(columns)} differ in length. Give each a value for each beat"
            )
    # ecg-kit and the WFDB toolbox count in samples what they call time.
    is_ecg_kit = "anntyp" in columns and not options.units and not options.columns
    if is_ecg_kit and all(cell.isdigit() for cell in columns.get("time", ["none"])):
        columns["sample"] = columns.pop("time")
    table = Table(tuple(columns), list(columns.values()), range(1, lengths.pop() + 1), NOT_TEXT)
    try:
        return read_table(table, options)
    except UnknownRateError as error:
        error.labels = columns.get("anntyp", ())
        raise


def _is_rate(value: Any) -> bool:
    is_number = (
        isinstance(value, int | float | np.ndarray) and np.asarray(value).dtype.kind in "iuf"
    )
    return is_number and np.size(value) == 1 and 0 < np.ravel(value)[0] < np.inf


def _structs(name: str, fields: Struct) -> Iterator[tuple[str, Struct]]:
    yield name, fields
    for inner, value in fields.items():
        if isinstance(value, Mapping):
            yield from _structs(inner, value)


def _beats_among(structs: list[tuple[str, Struct]], options: ReadingOptions) -> Struct:
    """The struct, or the file itself, that has both a timing and labels."""

    def has_beats(fields: Struct) -> bool:
        vectors = [name for name, value in fields.items() if not isinstance(value, Mapping)]
        roles = {role_of(name) for name in vectors}
        roles |= {role for role, name in options.columns.items() if name in vectors}
        return bool(roles & set(TIMING_ROLES) and roles & {"label", "annot"})

    found = [
        (name, {k: v for k, v in fields.items() if not isinstance(v, Mapping)})
        for name, fields in structs
        if has_beats(fields)
    ]
    if len(found) > 1 and "ann" not in dict(found):
        raise InputError(
            f"{' and '.join(name or 'the file' for name, _ in found)} each hold beats. Save one"
        )
    if not found:
        raise InputError(
            "found no beats with labels, so this may be a signal file. Save a struct ann with time "
            "and anntyp, or vectors named time (or sample, or rr) and label"
        )
    return dict(found).get("ann", found[0][1])


def _cells(value: Any) -> list[str]:
    """Labels come as one string, as a column of characters, or as a cell array."""
    if isinstance(value, str):
        return list(value)
    values = np.asarray(value, object if isinstance(value, list) else None)
    if values.size > MAX_MARKS or values.size > max(values.shape, default=1):
        raise InputError(
            f"expected vectors of up to {MAX_MARKS:,} beats, not a shape of {values.shape}"
        )
    if values.dtype.kind == "U" and values.size == 1:
        return list(values.item())
    return [as_text(each) if np.ndim(each) == 0 else "" for each in values.ravel().tolist()]


def _load(data: bytes) -> Struct:
    try:
        with warnings.catch_warnings(action="ignore"):
            return _load_hdf5(data) if data.startswith(b"MATLAB 7.3") else _load_level_5(data)
    except InputError:
        raise
    except Exception:  # Both libraries answer a damaged file with errors of every kind.
        raise InputError("this MATLAB file is truncated or damaged. Save it again") from None


def _load_level_5(data: bytes) -> Struct:
    from scipy.io import loadmat

    order, place, size = "<" if data[126:128] == b"IM" else ">", _HEADER_BYTES, 0
    while place + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, place)
        content, place = data[place + 8 : place + 8 + length], place + 8 + length
        if kind == _COMPRESSED:
            content = zlib.decompressobj().decompress(content, MAX_BYTES - size + 1)
        if (size := size + len(content)) > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        _check_array(memoryview(content)[8 * (kind == _COMPRESSED) :], order)
    variables: Struct = loadmat(io.BytesIO(data), simplify_cells=True)
    return variables


def _check_array(array: memoryview, order: str) -> None:
    """SciPy trusts an array's tags and size, and a wrong one would crash the interpreter."""
    parts = list(_elements(array, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, plain = flags & 0xFF, sum(tag in _DATA_TYPES for tag, _ in parts)
    inner = [content for tag, content in parts[plain:] if tag == _ARRAY]
    is_whole = plain + len(inner) == len(parts) and len(parts[0][1]) == 8
    if kind != _OPAQUE:
        size = math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist())
        is_whole &= kind == _SPARSE or size <= len(array)
    if kind not in _HOLDING_ARRAYS:
        is_complex = bool(flags & 0x800)
        is_whole &= not inner and plain == 4 + 2 * (kind == _SPARSE) + is_complex
    if not is_whole:
        raise ValueError("damaged")
    for each in inner:
        _check_array(each, order)


def _elements(array: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(array):
        tag, length = struct.unpack_from(f"{order}II", array, place)
        # Up to four bytes stand within their tag.
        start, length = (place + 4, tag >> 16) if tag >> 16 else (place + 8, length)
        if start + length > len(array):
            raise ValueError("truncated")
        yield tag & 0xFFFF, array[start : start + length]
        place = max(place + 8, (start + length + 7) // 8 * 8)


def _load_hdf5(data: bytes) -> Struct:
    """MATLAB's format 7.3. Cell arrays are references, and characters are 16-bit numbers."""
    import h5py

    size = 0

    def value(node: Any) -> Any:
        nonlocal size
        if isinstance(node, h5py.Group):
            names = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
            return {name: value(node[name]) for name in names if not name.startswith("#")}
        if (size := size + node.nbytes) > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        array, kind = node[()], node.attrs.get("MATLAB_class")
        if kind == b"cell":
            return [value(node.file[reference]) for reference in array.ravel()]
        if kind == b"char" and array.size == max(array.shape):
            return array.astype("<u2").tobytes().decode("utf-16-le")
        if kind == b"char":
            return [row.astype("<u2").tobytes().decode("utf-16-le") for row in array.T]
        return array

    with h5py.File(io.BytesIO(data)) as file:
        variables: Struct = value(file)
    return variables
