"""Reads beats from a MATLAB file: as ecg-kit or the WFDB Toolbox has them, or in named vectors."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from parasweep._io.numerals import NOT_TEXT
from parasweep._io.tables import Table, fold
from parasweep._io.workbooks import as_text
from parasweep.errors import InputError
from parasweep.records.readers.columns import TIMING_ROLES, is_known_name, role_of
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_BYTES, MAX_MARKS, ReadingOptions
from parasweep.records.readers.tables import read_table
from parasweep.records.readers.units import UnknownRateError

_HEADER_BYTES = 128
# The types of an element, and the classes of an array, in format 5.
_ARRAY, _COMPRESSED, _DATA_TYPES = 14, 15, {*range(1, 8), 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE, _HOLDING_ARRAYS = 5, 17, {1, 2, 3, 16, 17}
_RATE_NAMES = ("fs", "freq", "sfreq", "samplingrate", "sampling_rate", "sample_rate")
_TOO_LARGE = f"the file unpacks to more than the limit of {MAX_BYTES:,} bytes"

_CLASSES = (b"string", b"table", b"timetable", b"categorical")
_VERSION_7_3 = (b"\0\2IM", b"\2\0MI")

Struct = Mapping[str, Any]


class _Object:
    """Stands for a string, a table or a categorical array, whose form only MATLAB knows."""


def read_matlab(data: bytes, options: ReadingOptions, header_fs: float | None) -> Marks:
    structs = [(name, _renamed(fields)) for name, fields in _structs("", _load(data))]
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
    (length,) = lengths
    for name, value in fields.items():  # Such as the rhythm, or the shapes.
        if name not in columns and length > 1 and _length(value) == length:
            columns[name] = _cells(value)
    # ecg-kit counts in samples what it calls time.
    is_ecg_kit = "anntyp" in columns and not options.units and not options.columns
    if is_ecg_kit and all(cell.isdigit() for cell in columns.get("time", ["none"])):
        columns["sample"] = columns.pop("time")
    table = Table(tuple(columns), list(columns.values()), range(1, length + 1), NOT_TEXT)
    try:
        return read_table(table, options)
    except UnknownRateError as error:
        error.labels = columns.get("anntyp") or columns.get("anntype", ())
        raise


def _renamed(fields: Struct) -> Struct:
    """Name the outputs of the WFDB Toolbox's `rdann` as a table's columns are named."""
    names = {fold(name): name for name in fields}
    ann = fields.get(names.get("ann", ""))
    if names.keys() & {"anntype", "type"} and getattr(ann, "dtype", np.dtype("O")).kind in "iuf":
        new = {names["ann"]: "sample", names.get("comments", ""): "aux"}
        return {new.get(name, name): value for name, value in fields.items()}
    return fields


def _length(value: Any) -> int:
    """Return the length of a vector, and 0 for anything else."""
    is_vector = isinstance(value, np.ndarray) and value.size == max(value.shape, default=0)
    return value.size if is_vector else len(value) if isinstance(value, str | list) else 0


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
    """Find the struct, or the file itself, that has both a timing and labels."""

    def has_beats(fields: Struct) -> bool:
        vectors = [k for k, value in fields.items() if not isinstance(value, Mapping | _Object)]
        roles = {role_of(name) for name in vectors}
        roles |= {role for role, name in options.columns.items() if name in vectors}
        return bool(roles & set(TIMING_ROLES) and roles & {"label", "annot"})

    found = [
        (name, {k: v for k, v in fields.items() if not isinstance(v, Mapping | _Object)})
        for name, fields in structs
        if has_beats(fields)
    ]
    if len(found) > 1 and "ann" not in dict(found):
        raise InputError(
            f"{' and '.join(name or 'the file' for name, _ in found)} each hold beats. Save one"
        )
    if not found and any(isinstance(v, _Object) for _, each in structs for v in each.values()):
        raise InputError(
            "the file holds a MATLAB string, table or categorical array, which only MATLAB can "
            "read. Save the labels as cellstr(label), or the table with writetable as CSV"
        )
    if not found:
        raise InputError(
            "found no beats with labels, so this may be a signal file. Save a struct ann with time "
            "and anntyp, or vectors named time (or sample, or rr) and label"
        )
    return dict(found).get("ann", found[0][1])


def _cells(value: Any) -> list[str]:
    """Turn a vector into text. Labels come as one string, as characters, or as a cell array."""
    if isinstance(value, str):
        return list(value)
    values = np.fromiter(value, object) if isinstance(value, list) else np.asarray(value)
    if values.size > MAX_MARKS or values.size > max(values.shape, default=1):
        raise InputError(
            f"expected vectors of up to {MAX_MARKS:,} beats, not a shape of {values.shape}"
        )
    if values.dtype.kind == "U" and values.size == 1:
        return list(values.item())
    cells = (np.ravel(np.asarray(each, object)) for each in values.ravel().tolist())
    return [as_text(cell[0]) if cell.size == 1 else "" for cell in cells]


def _load(data: bytes) -> Struct:
    try:
        with warnings.catch_warnings(action="ignore"):
            is_hdf5 = data[124:128] in _VERSION_7_3 or data.startswith(b"MATLAB 7.3")
            return _load_hdf5(data) if is_hdf5 else _load_level_5(data)
    except InputError:
        raise
    except Exception:  # Both libraries answer a damaged file with errors of every kind.
        raise InputError("this MATLAB file is truncated or damaged. Save it again") from None


def _load_level_5(data: bytes) -> Struct:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: plain(each) for name, each in value.items()}
        return _Object() if isinstance(value, MatlabOpaque) else value

    order, place, size = "<" if data[126:128] == b"IM" else ">", _HEADER_BYTES, 0
    while place + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, place)
        content, place = data[place + 8 : place + 8 + length], place + 8 + length
        if kind == _COMPRESSED:
            content = zlib.decompressobj().decompress(content, MAX_BYTES - size + 1)
        if (size := size + len(content)) > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        _check_array(memoryview(content)[8 * (kind == _COMPRESSED) :], order)
    variables: Struct = plain(loadmat(io.BytesIO(data), simplify_cells=True))
    return variables


def _check_array(array: memoryview, order: str) -> None:
    """Check an array's tags and size, which SciPy trusts. A wrong one would crash Python."""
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
    """Read MATLAB's format 7.3. Cell arrays are references, and characters are 16-bit numbers."""
    import h5py

    size = 0

    def value(node: Any) -> Any:
        nonlocal size
        if "MATLAB_object_decode" in node.attrs or node.attrs.get("MATLAB_class") in _CLASSES:
            return _Object()
        if node.attrs.get("MATLAB_empty"):  # Its data are its dimensions.
            return ""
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
