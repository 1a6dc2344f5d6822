"""Reads the sheet of an Excel workbook that holds the beats."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from parasweep._io.tables import MAX_COLUMNS, Row, parse_table, table_of_rows
from parasweep.errors import InputError, located
from parasweep.records.readers.frames import as_text
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_BYTES, MAX_CELLS, ReadingOptions
from parasweep.records.readers.tables import is_known_name, read_table

_DAMAGED = "this workbook is truncated, damaged or locked by a password. Save it again"


def read_workbook(data: bytes, options: ReadingOptions) -> Marks:
    """Sheets go by number, since their names may be patients'."""
    from python_calamine import CalamineError, CalamineWorkbook

    _check_size(data)
    found, refusals = {}, {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for number in range(1, len(workbook.sheet_names) + 1):
            sheet = workbook.get_sheet_by_index(number - 1)
            if sheet.start is None:
                continue
            try:
                with located(f"sheet {number}"):
                    found[number] = _read_sheet(sheet, options)
            except InputError as error:
                refusals[sheet.height] = error
    except CalamineError:
        raise InputError(_DAMAGED) from None
    # A mistake in the sheet of beats must not let a small table of totals stand in for it.
    if refusals and all(len(marks.time) < max(refusals) // 2 for marks in found.values()):
        raise refusals[max(refusals)]
    if len(found) > 1:
        raise InputError(
            f"sheets {' and '.join(map(str, found))} each hold beats. Save each in its own file"
        )
    if not found:
        raise InputError("the workbook is empty")
    ((number, marks),) = found.items()
    if refusals:
        marks.remarks.assumed.append(f"the beats are on sheet {number}")
    return marks


def _read_sheet(sheet: Any, options: ReadingOptions) -> Marks:
    def is_name(name: str) -> bool:
        return is_known_name(name, options.columns)

    if sheet.width > 1:
        return read_table(table_of_rows(_rows(sheet), is_name), options)
    # Excel puts each line in one cell if it expected another separator.
    lines = (as_text(row[0]).replace("\n", " ") for row in sheet.iter_rows())
    return read_table(parse_table("\n".join(lines), is_name), options)


def _rows(sheet: Any) -> Iterator[Row]:
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_moment(cell) if isinstance(cell, date) else as_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, tuple(cells)


def _moment(cell: date) -> str:
    """A time that passed midnight is dated to Excel's first days, and midnight has no time."""
    moment = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
    return str(moment.time() if moment.year <= 1904 else moment)


def _check_size(data: bytes) -> None:
    """A sheet is held as one rectangle, so a stray cell far away counts for all before it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "this is a ZIP archive, or a document that is no .xlsx workbook. Unpack it, "
                    "or save it as .xlsx or CSV"
                )
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(
                    f"the workbook unpacks to more than the limit of {MAX_BYTES:,} bytes"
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
            f"{MAX_COLUMNS} columns and {MAX_CELLS:,} cells. Save only the beats' times and labels"
        )
