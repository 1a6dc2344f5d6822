"""Reads the sheet of an Excel workbook that holds the beats."""

from functools import partial

from parasweep._io.workbooks import read_sheet
from parasweep.records.readers.columns import is_known_name
from parasweep.records.readers.marks import Marks
from parasweep.records.readers.options import MAX_BYTES, ReadingOptions
from parasweep.records.readers.tables import read_table


def read_workbook(data: bytes, options: ReadingOptions) -> Marks:
    is_name = partial(is_known_name, chosen=options.columns)
    marks, sheet = read_sheet(
        data, MAX_BYTES, is_name, partial(read_table, options=options), "beats"
    )
    if sheet:
        marks.remarks.assumed.append(f"the beats are on sheet {sheet}")
    return marks
