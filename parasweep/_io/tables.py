"""The one reader of delimited tables, as people and spreadsheets save them.

It finds the delimiter, the header and the data. `numerals` reads the numbers in its cells.
"""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, starmap, zip_longest
from statistics import median_high
from typing import Any

from parasweep._io.numerals import NOT_TEXT, is_missing, looks_numeric, plain_numerals, without_unit
from parasweep.errors import InputError, unknown, warn

# From text to rows of cells.


SPACES = " "
MAX_COLUMNS = 500

Row = tuple[int, tuple[str, ...]]
"""A row is a line number, and the cells of that line without the empty ones at its end."""

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SPACED_DECIMAL_COMMA = re.compile(r'[^,]*\d,\d+ +[^,\s].*|[^,"]+ [-−]?\d+,\d+')
_SEPARATOR_BESIDE_LETTER = re.compile(r"[A-Za-z][,;]\S|[,;][A-Za-z]")


def split_rows(text: str, key: str = "") -> tuple[str, Iterator[Row]]:
    """Find the delimiter, and return it with the rows that are not blank."""
    lines = text.split("\n")
    if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter_beside(key, lines) or _find_delimiter(lines)
    return delimiter, _split(lines, delimiter)


def _delimiter_beside(key: str, lines: list[str]) -> str | None:
    """Find the delimiter that sets the name `key` apart in a header."""
    for delimiter in "\t;|," if key else "":
        for line in lines[:MAX_TITLE_ROWS]:
            cells = [fold(cell).strip('"') for cell in line.split(delimiter)]
            if key in cells and (len(cells) > 1 or delimiter == ","):
                return delimiter
    return None


def _find_delimiter(lines: list[str]) -> str:
    """Find the delimiter that cuts a number out of the most lines."""
    sample = [line.strip() for line in lines[:: len(lines) // 200 + 1] if line.strip()]

    def lines_with_numbers(delimiter: str) -> int:
        count = 0
        for line in sample:
            if delimiter == "," and _SPACED_DECIMAL_COMMA.fullmatch(line):
                continue
            if delimiter == SPACES and _SEPARATOR_BESIDE_LETTER.search(line):
                continue
            cells = [cell.strip(' \t"') for cell in line.split(delimiter)]
            count += len(cells) > 1 and any(
                looks_numeric(cell) and not cell.endswith(",") for cell in cells
            )
        return count

    counts = {
        delimiter: lines_with_numbers(delimiter) for delimiter in ("\t", ";", "|", ",", SPACES)
    }
    most = max(counts.values())
    if most == 0:
        return next((mark for mark in "\t;," if any(mark in line for line in sample)), ",")
    # Decimal commas and padding cut as well as the true delimiter, so the order decides.
    return next(delimiter for delimiter, count in counts.items() if 2 * count > most)


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == SPACES:
        lines = [" ".join(line.split()) for line in lines]
        lines = [line if line[:1].isdigit() else _join_names(line) for line in lines]
    # A quotation mark alone in its cell is a label, not the start of a quotation.
    lone_quote = re.compile(rf'(?<![^{re.escape(delimiter)}])"(?![^{re.escape(delimiter)}])')
    reader = csv.reader(
        (
            lone_quote.sub('""""', line) + "\n" if line.count('"') == 1 else line + "\n"
            for line in lines
        ),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    number = 1
    try:
        for raw in reader:
            cells = list(map(str.strip, raw))
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > number:
                _check_quotation(lines, number, reader.line_num, delimiter)
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"line {number} has more than the limit of {MAX_COLUMNS} columns")
            if cells:
                yield number, tuple(cells)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {number}: a cell is too long, or a quotation is not closed"
        ) from None


def _join_names(line: str) -> str:
    """Keep "# time" and "rr (ms)" in one cell where spaces separate cells."""
    return re.sub(r"(?<=^#) |(?<=[A-Za-z]) (?=[(\[][A-Za-z]+[)\]])", "", line)


def _check_quotation(lines: list[str], first: int, last: int, delimiter: str) -> None:
    """Refuse a cell of several lines that has swallowed rows of data."""
    inner = lines[first:last]
    unclosed = sum(line.count('"') for line in lines[first - 1 : last]) % 2
    if unclosed or any(
        delimiter in line and looks_numeric(line.split(delimiter)[0]) for line in inner
    ):
        raise InputError(f"line {first}: a quotation mark is not closed. Close or delete it")


# From rows to named columns.


MAX_TITLE_ROWS = 200
_BATCH = 100

_COMMENT = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?]|#{3,}$)")  # Spreadsheets' error values are data.
_RULE = re.compile(r"[-=_:+ ]{2,}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|m?s|m?sec|(?:milli)?seconds|min|minutes|h|hours|samples|-|", re.IGNORECASE
)


@dataclass(frozen=True)
class Table:
    """A table holds its cells as trimmed text, column by column."""

    header: tuple[str, ...] | None
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]
    """Each row stands on this line of the file."""
    delimiter: str = SPACES
    skipped_lines: int = 0
    """This counts the titles, comments and closing remarks."""
    commented_rows: Sequence[int] = ()
    """These lines were skipped as comments, though they have a cell for each column."""

    def filled_columns(self) -> list[int]:
        return [index for index, column in enumerate(self.columns) if any(column)]

    def name_of(self, column: int) -> str:
        """Name a column for a message."""
        name = self.header[column] if self.header else ""
        return f"column {name[:40]!r}" if name else f"column {column + 1}"

    def numerals(self, column: int, whole: bool | None = None) -> list[str]:
        """Respell a column's numbers so that `float` and `Decimal` read them."""
        return plain_numerals(self.columns[column], self.lines, self.delimiter, whole)


def fold(name: str) -> str:
    """Reduce a column's name so that case, spacing and typography do not count."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("−", "-").replace("–", "-")
    return " ".join(plain.lstrip("#").split())


def words_of(name: str) -> list[str]:
    """Split a column's name, such as "RRI_Time" or "isValid", into its words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200])
    return re.findall(r"[^\W_]+", fold(spaced))


def check_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} columns are named {name!r}. Rename or delete all but one")


def column_index(header: Sequence[str] | None, width: int, column: str | int) -> int:
    """Find the column that a user gives by name, or by its number from 1.

    A name in its exact case comes first, since t and T may be different columns.
    """
    if isinstance(column, str):
        for spelling in (lambda name: name.lstrip("#").strip(), fold):
            found = [i for i, name in enumerate(header or ()) if spelling(name) == spelling(column)]
            if len(found) > 1:
                raise InputError(f"several columns are named {column!r}. Choose one by its number")
            if found:
                return found[0]
    if not str(column).isdecimal():
        raise unknown("column", column, header or ())
    if not 1 <= int(column) <= width:
        raise InputError(f"there is no column {column}: they run from 1 to {width}")
    return int(column) - 1


def parse_table(text: str, is_column_name: Callable[[str], bool], key: str = "") -> Table:
    """Split `text` into columns. The header is the row with the most known column names.

    A table with a `key`, the column that names its rows, need hold no numbers.
    """
    delimiter, rows = split_rows(text, key)
    # Between commas, a row's name could also be the whole part of a number with a decimal comma.
    may_name_rows = delimiter != "," or bool(re.search(r'\d\.\d|\n"\d+",', text[:10_000]))
    return table_of_rows(rows, is_column_name, delimiter, may_name_rows, key)


def table_of_rows(
    rows: Iterator[Row],
    is_column_name: Callable[[str], bool],
    delimiter: str = NOT_TEXT,
    may_name_rows: bool = False,
    key: str = "",
) -> Table:
    """Find the header among rows of cells, and gather the columns below it."""
    top = list(islice(rows, 2 * MAX_TITLE_ROWS))
    if not top:
        raise InputError("the file is empty")
    names, start = _header_with(key, top) if key else _find_header(top, is_column_name)
    header, first = names, start
    if names and first < len(top) and all(map(_UNIT.fullmatch, top[first][1])):
        header = tuple(starmap(_with_unit, zip_longest(names, top[first][1], fillvalue="")))
        first += 1
    if first < len(top) and all(map(_RULE.fullmatch, filter(None, top[first][1]))):
        first += 1
    if may_name_rows and header and names and _has_row_names(top[first:], len(header)):
        header, names = ("", *header), ("", *names)
    columns, lines, skipped, commented = _gather_columns(chain(top[first:], rows), names)
    skipped += first - (header is not None)
    return Table(header, columns, lines, delimiter, skipped, commented)


def _find_header(
    rows: list[Row], is_column_name: Callable[[str], bool]
) -> tuple[tuple[str, ...] | None, int]:
    """Find the header, if there is one, and the first row after it and any titles."""
    top = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
    width = median_high(len(cells) for _, cells in rows[-MAX_TITLE_ROWS:])
    known = [
        0 if any(map(looks_numeric, cells)) else sum(map(is_column_name, cells)) for cells in top
    ]
    best = known.index(max(known))
    if known[best] > 1 or (known[best] and len(top[best]) >= width):
        return top[best], best + 1
    for index, cells in enumerate(top):
        is_data = any(map(looks_numeric, cells)) and not _COMMENT.match(cells[0])
        if is_data and (len(cells) == width or looks_numeric(cells[0])):
            above = top[index - 1] if index else ()
            is_header = len(above) == len(cells) and not any(map(looks_numeric, above))
            return (above if is_header else None), index
    raise InputError("found no rows of numbers")


def _header_with(key: str, rows: list[Row]) -> tuple[tuple[str, ...] | None, int]:
    """Find the widest row that names the column `key`, and the first row after it."""
    top = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
    if not (naming := [cells for cells in top if key in map(fold, cells)]):
        found = ", ".join(repr(cell[:30]) for cell in max(top, key=len)[:8])
        raise InputError(f"no column is named {key!r}. The table starts with {found}")
    header = max(naming, key=len)
    return header, top.index(header) + 1


def _has_row_names(rows: list[Row], width: int) -> bool:
    """Tell whether the rows are numbered in a column that the header leaves out, as R does."""
    names = [cells[0] for _, cells in rows]
    if not names or not all(re.fullmatch(r"[0-9]{1,9}", name) for name in names):
        return False
    is_wider = median_high(len(cells) for _, cells in rows) == width + 1
    return is_wider and all(int(above) < int(below) for above, below in pairwise(names))


def _with_unit(name: str, unit: str) -> str:
    """Join a name and the unit in the row below it, unless that adds nothing."""
    words = set(re.findall(r"[^\W_]+", fold(unit))) - set(re.findall(r"[^\W_]+", fold(name)))
    return f"{name} {unit}".strip() if words else name


def _gather_columns(
    rows: Iterator[Row], header: tuple[str, ...] | None
) -> tuple[list[list[str]], list[int], int, list[int]]:
    """Return the columns, their lines, the count of rows with no data, and those commented out."""
    columns: list[list[str]] = [[] for _ in header or ()]
    lines: list[int] = []
    seen, commented = 0, list[int]()
    # A million rows kept at once would cost more in garbage collection than in parsing.
    while batch := list(islice(rows, _BATCH)):
        seen += len(batch)
        whole = batch
        batch = [row for row in whole if not _COMMENT.match(row[1][0]) and row[1] != header]
        if header and len(batch) < len(whole):
            full = (row for row in whole if len(row[1]) == len(header) > 1 and row[1] != header)
            commented += [line for line, cells in full if _COMMENT.match(cells[0])]
        parts = list(zip_longest(*(cells for _, cells in batch), fillvalue=""))
        if header and len(parts) > len(header):
            raise _too_wide(next(row for row in batch if len(row[1]) > len(header)), len(header))
        columns += [[""] * len(lines) for _ in parts[len(columns) :]]
        for column, part in zip_longest(columns, parts, fillvalue=[""] * len(batch)):
            column.extend(part)
        lines += [line for line, _ in batch]
    while lines and _is_closing([column[-1] for column in columns]):
        lines.pop()
        for column in columns:
            column.pop()
    return columns, lines, seen - len(lines), commented


def _is_closing(cells: list[str]) -> bool:
    """Tell whether a row is a line of prose, or a spreadsheet's row of totals."""
    is_prose = " " in cells[0] and cells[0][0].isalpha() and not any(cells[1:])
    return is_prose or cells[0].casefold().rstrip(":") in ("total", "sum", "mean", "average")


def _too_wide(row: Row, width: int) -> InputError:
    return InputError(
        f"line {row[0]} has {len(row[1])} cells but the header names {width}. Name every "
        "column, and separate with semicolons if the numbers have decimal commas"
    )


# From a column of cells to its values.


_CODE = re.compile(r"0\d+")
_DATE = re.compile(r"\d[-/:]\d|\d\.\d+\.\d")


def typed_column(table: Table, index: int, what: str) -> list[Any]:
    """Read a column as numbers if all its cells are, and else as text. `what` starts a warning."""
    cells = table.columns[index]
    filled = [row for row, cell in enumerate(cells) if not is_missing(cell) and cell != "."]
    given: Sequence[str] = [cells[row] for row in filled]
    if all(re.search(r"[ %°]", cell) for cell in given):  # Without the space, 2a is a class.
        given = without_unit(given)[0]
    if filled and not any(map(_CODE.fullmatch, given)):
        try:
            lines = [table.lines[row] for row in filled]
            numbers = map(_number, plain_numerals(given, lines, table.delimiter))
            by_row = dict(zip(filled, numbers, strict=True))
            return [by_row.get(row) for row in range(len(cells))]
        except InputError as error:
            numeric = sum(looks_numeric(cell) and not _DATE.search(cell) for cell in given)
            if 2 * numeric > len(given):
                cause = str(error).partition(". ")[0]
                warn(f"{what}: {table.name_of(index)} is read as text, because of {cause}")
    # Among words, "none" is a level like any other, as of a drug.
    kept = {*filled, *(row for row, cell in enumerate(cells) if cell.casefold() == "none")}
    return [cell if row in kept else None for row, cell in enumerate(cells)]


def _number(numeral: str) -> int | float | None:
    if re.fullmatch(r"[-+]?\d{1,18}", numeral):
        return int(numeral)
    return value if math.isfinite(value := float(numeral)) else None
