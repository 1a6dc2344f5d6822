"""Tells a record's format from its content, and hands it to that format's reader."""

import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from parasweep._io.tables import parse_table
from parasweep._io.text import decode, read_bytes, refuse_containers
from parasweep.errors import InputError
from parasweep.records.readers import ishne
from parasweep.records.readers.annotations import (
    header_beside,
    is_rdann,
    read_annotation_object,
    read_annotations,
    read_rdann,
)
from parasweep.records.readers.frames import parquet_table, table_of
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.matlab import read_matlab
from parasweep.records.readers.mib import is_mib, read_mib
from parasweep.records.readers.options import MAX_BYTES, MAX_MARKS, ReadingOptions
from parasweep.records.readers.paths import SIGNAL_SUFFIXES, TEXT_SUFFIXES, unpacked
from parasweep.records.readers.tables import is_known_name, read_table
from parasweep.records.readers.workbooks import read_workbook

_GZIP, _ZIP, _PARQUET = b"\x1f\x8b\x08", b"PK\x03\x04", b"PAR1"
_MATLAB = re.compile(rb"MATLAB \d\.\d MAT-file")
_A_SIGNAL = "this is a signal file. Give the file of beat annotations, such as RECORD.atr or .ann"


def read_file(path: Path, options: ReadingOptions) -> Marks:
    try:
        data = read_bytes(path, MAX_BYTES)
    except InputError as error:
        raise InputError(f"{error}{_hint(path)}") from None
    return read_content(data, path, options)


def read_object(given: Any, options: ReadingOptions) -> Marks:
    """An open file, a `wfdb.Annotation`, a DataFrame or arrays."""
    if "wfdb" in sys.modules and isinstance(given, sys.modules["wfdb"].Annotation):
        return read_annotation_object(given, options)
    if callable(getattr(given, "read", None)):
        name = getattr(given, "name", None)
        path = Path(name) if name and isinstance(name, str | Path) else None
        return read_content(_read_open_file(given), path, options)
    with _in_rows():
        return read_table(table_of(given), options)


def read_content(data: bytes, path: Path | None, options: ReadingOptions) -> Marks:
    """`path` leads to a WFDB header, and decides only what the content leaves open."""
    if data.startswith(_GZIP):
        data = _gunzip(data)
    if not data:
        raise InputError("the file is empty")
    if data.startswith(ishne.SIGNAL_MAGIC):
        raise InputError(_A_SIGNAL)
    if data.startswith(ishne.MAGIC):
        return ishne.read_ishne(data, options)
    with _in_rows():
        if data.startswith(_ZIP):
            return read_workbook(data, options)
        if data.startswith(_PARQUET):
            return read_table(parquet_table(data), options)
        if _MATLAB.match(data):
            return read_matlab(data, options, header_beside(path).fs)
    refuse_containers(data)
    text = _text_or_none(data, unpacked(path).suffix.lower() if path else "")
    if text is None:
        return read_annotations(data, header_beside(path), options)
    if text.count("\n") > MAX_MARKS:
        raise InputError(f"the file has more than the limit of {MAX_MARKS:,} lines")
    if is_mib(text):
        return read_mib(text, options)
    if not options.columns and is_rdann(text):
        return read_rdann(text, options.fs)
    return read_table(parse_table(text, lambda name: is_known_name(name, options.columns)), options)


@contextmanager
def _in_rows() -> Iterator[None]:
    """What is not text has rows where the table's reader speaks of lines."""
    try:
        yield
    except InputError as error:
        error.args = (re.sub(r"\bline\b", "row", str(error)),)
        raise


def _read_open_file(file: Any) -> bytes:
    parts, size = [], 0
    try:
        while part := file.read(1 << 24):  # A pipe gives less than it is asked for.
            parts.append(part.encode(errors="replace") if isinstance(part, str) else part)
            if (size := size + len(parts[-1])) > MAX_BYTES:
                raise InputError(f"the file is larger than the limit of {MAX_BYTES:,} bytes")
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            "it is not text in the encoding that it was opened with. Open it with 'rb'"
        ) from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {error}") from None
    if not parts:
        raise InputError("the file is empty, or was already read to its end")
    return b"".join(parts)


def _gunzip(data: bytes) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("this gzip archive is truncated or damaged") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file unpacks to more than the limit of {MAX_BYTES:,} bytes")
    if data[257:262] == b"ustar":
        raise InputError("this is a tar archive. Unpack it, and give its folder")
    return data


def _hint(path: Path) -> str:
    if path.is_dir():
        return ". Give one of its files, or give the folder to `parasweep analyze`"
    if path.exists() or not Path(f"{path.parent / path.stem}.hea").exists():
        return ""
    return f". The record has a header but no {path.suffix or '.atr'} file: give its annotator"


def _text_or_none(data: bytes, suffix: str) -> str | None:
    """Annotation files have any extension, so their content tells them from text."""
    try:
        text = decode(data)
    except InputError:
        if suffix in SIGNAL_SUFFIXES:
            raise InputError(_A_SIGNAL) from None
        if suffix in TEXT_SUFFIXES:
            raise
        return None
    # Regular beats can pass for UTF-16, but not for a table, which has digits.
    is_text = suffix in TEXT_SUFFIXES or any(digit in text[:100_000] for digit in "0123456789")
    return text if is_text else None
