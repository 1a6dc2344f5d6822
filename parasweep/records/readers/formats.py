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

from parasweep._io import workbooks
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
from parasweep.records.readers.columns import is_known_name
from parasweep.records.readers.edf import read_edf
from parasweep.records.readers.frames import parquet_table, table_of
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.mars import read_mars
from parasweep.records.readers.matlab import read_matlab
from parasweep.records.readers.mib import is_mib, read_mib
from parasweep.records.readers.options import MAX_BYTES, MAX_MARKS, ReadingOptions
from parasweep.records.readers.paths import (
    EDF_HEADER,
    MARS_HEADER,
    SIGNAL_SUFFIXES,
    TEXT_SUFFIXES,
    annotators_of,
    header_path,
    unpacked,
)
from parasweep.records.readers.tables import read_table
from parasweep.records.readers.workbooks import read_workbook

_GZIP, _PARQUET = b"\x1f\x8b\x08", b"PAR1"
# The text of a header is free, but its version and byte order stand at byte 124.
_MATLAB = re.compile(
    rb"MATLAB \d\.\d MAT-file|[ -~]{4}.{120}(\0[\x01\x02]IM|[\x01\x02]\0MI)", re.DOTALL
)
_A_SIGNAL = "this is a signal file. Give the file of beat annotations, such as RECORD.atr or .ann"


def read_file(path: Path, options: ReadingOptions) -> Marks:
    if path.is_dir():
        raise InputError(
            "this is a folder, not a file. Give one of its files, or give the folder to "
            "`parasweep analyze`"
        )
    if not path.exists():
        _explain_header(path if path.suffix else path.with_suffix(".atr"))
    return read_content(read_bytes(path, MAX_BYTES), path, options)


def read_object(given: Any, options: ReadingOptions) -> Marks:
    """Read an open file, a `wfdb.Annotation`, a DataFrame or arrays."""
    if "wfdb" in sys.modules and isinstance(given, sys.modules["wfdb"].Annotation):
        return read_annotation_object(given, options)
    if callable(getattr(given, "read", None)):
        name = getattr(given, "name", None)
        path = Path(name) if name and isinstance(name, str | Path) else None
        return read_content(_read_open_file(given), path, options)
    with _in_rows():
        return read_table(table_of(given), options)


def read_content(data: bytes, path: Path | None, options: ReadingOptions) -> Marks:
    """Read a file's bytes. Its `path` leads to a WFDB header, and decides what they leave open."""
    if data.startswith(_GZIP):
        data = _gunzip(data)
    if not data:
        raise InputError("the file is empty")
    if data.startswith(ishne.SIGNAL_MAGIC):
        raise InputError(_A_SIGNAL)
    if data.startswith(ishne.MAGIC):
        return ishne.read_ishne(data, options)
    if EDF_HEADER.match(data):
        return read_edf(data)
    if MARS_HEADER.match(data):
        return read_mars(data, options)
    with _in_rows():
        if data.startswith(workbooks.MAGIC):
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
    if options.columns.keys() <= {"shape"} and is_rdann(text):
        return read_rdann(text, options)
    return read_table(parse_table(text, lambda name: is_known_name(name, options.columns)), options)


@contextmanager
def _in_rows() -> Iterator[None]:
    """Speak of rows in place of lines, in the errors of a table that is not text."""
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


def _explain_header(missing: Path) -> None:
    """Refuse a record that has a header, but not the annotations that were looked for."""
    if not (header := header_path(missing)).is_file():
        return
    if annotators := annotators_of(header):
        raise InputError(
            f"the record has a header but no {missing.suffix} file: give its annotator, which may "
            f"be {' or '.join(annotators[:5])}"
        )
    raise InputError(
        f"{header.name} is the header of a signal, and no file of beat annotations, such as "
        f"{missing.name}, lies beside it. parasweep reads labelled beats, and no ECG"
    )


def _text_or_none(data: bytes, suffix: str) -> str | None:
    """Decode text, or return None for an annotation file, which may have any extension."""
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
