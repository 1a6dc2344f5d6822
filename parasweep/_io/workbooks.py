"""Finds the table in an Excel workbook, or in a file that may be either a workbook or text."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

from parasweep._io.tables import MAX_COLUMNS, Row, Table, parse_table, table_of_rows
from parasweep._io.text import decode, read_bytes
from parasweep.errors import InputError, located

MAGIC = b"PK\x03\x04"
MAX_CELLS = 20_000_000

_DAMAGED = "this workbook is truncated, damaged or locked by a password. Save it again"

T = TypeVar("T")


def read_table_file(
    path: Path,
    max_bytes: int,
    is_column_name: Callable[[str], bool],
    read: Callable[[Table], T],
    what: str,
    key: str = "",
) -> T:
    """Apply `read` to the table in a text file or a workbook. Errors name the file."""
    with located(path):
        data = read_bytes(path, max_bytes)
        if data.startswith(MAGIC):
            return read_sheet(data, 10 * max_bytes, is_column_name, read, what, key)[0]
        return read(parse_table(decode(data), is_column_name, key))


def read_sheet(
    data: bytes,
    max_bytes: int,
    is_column_name: Callable[[str], bool],
    read: Callable[[Table], T],
    what: str,
    key: str = "",
) -> tuple[T, int | None]:
    """Apply `read` to the one sheet that it accepts, which holds `what`.

    The sheet's number is returned too if there are others. Its name may be a patient's.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    _check_size(data, max_bytes)
    found, heights, refusals = {}, [], {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for number in range(1, len(workbook.sheet_names) + 1):
            sheet = workbook.get_sheet_by_index(number - 1)
            if sheet.start is None:
                continue
            try:
                with located(f"sheet {number}"):
                    found[number] = read(table := _table(sheet, is_column_name, key))
                heights.append(len(table.lines))
            except InputError as error:
                refusals[sheet.height] = error
    except CalamineError:
        raise InputError(_DAMAGED) from None
    # A mistake in the sheet of data must not let a small table of totals stand in for it.
    if refusals and all(height < max(refusals) // 2 for height in heights):
        raise refusals[max(refusals)]
    if len(found) > 1:
        raise InputError(
            f"sheets {' and '.join(map(str, found))} each hold {what}. Save each in its own file"
        )
    if not found:
        raise InputError("the workbook is empty")
    ((number, result),) = found.items()
    return result, number if refusals else None


def as_text(value: object) -> str:
    """Write a number or a label as a CSV file would hold it."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def _table(sheet: Any, is_column_name: Callable[[str], bool], key: str) -> Table:
    if sheet.width > 1:
        return table_of_rows(_rows(sheet), is_column_name, key=key)
    # Excel puts each line in one cell if it expected another separator.
    lines = (as_text(row[0]).replace("\n", " ") for row in sheet.iter_rows())
    return parse_table("\n".join(lines), is_column_name, key)


def _rows(sheet: Any) -> Iterator[Row]:
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_moment(cell) if isinstance(cell, date) else as_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, tuple(cells)


def _moment(cell: date) -> str:
    """Write a date or a time. Excel dates a time that passed midnight to its own first days."""
    moment = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
    return str(moment.time() if moment.year <= 1904 else moment)


def _check_size(data: bytes, max_bytes: int) -> None:
    """Refuse a workbook that is too large. A stray cell far away counts for all before it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "this is a ZIP archive, or a document that is no .xlsx workbook. Unpack it, "
                    "or save it as .xlsx or CSV"
                )
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise InputError(
                    f"the workbook unpacks to more than the limit of {max_bytes:,} bytes"
                )
            for member in archive.infolist():
                with archive.open(member) as file:
                    content = file.read(member.file_size + 1)  # Fails if the size was untrue.
                if member.filename.startswith("xl/worksheets/"):
                    _check_cells(content)
    except InputError:
        raise
    except Exception:  # zipfile answers a damaged archive with errors of every kind.
        raise InputError(_DAMAGED) from None


def _check_cells(sheet: bytes) -> None:
    letters = set(re.findall(rb' r="([A-Z]+)\d+"[^/>]*>', sheet))  # Not the empty, styled ones.
    last = max(letters, key=lambda name: (len(name), name), default=b"")
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(last[:4][::-1]))
    rows = max(map(int, re.findall(rb'row r="(\d{1,10})', sheet)), default=0)
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"a sheet reaches over {rows:,} rows and {columns:,} columns, and the limits are "
            f"{MAX_COLUMNS} columns and {MAX_CELLS:,} cells. Save only the columns that are needed"
        )
