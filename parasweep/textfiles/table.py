"""The one reader of delimited tables, which finds the delimiter, the header and the data."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap, zip_longest
from statistics import median_high

from parasweep.errors import InputError
from parasweep.textfiles.numerals import looks_numeric, plain_numerals

SPACES = " "
MAX_TITLE_ROWS = 200
MAX_COLUMNS = 500

Row = tuple[int, tuple[str, ...]]
"""A line number, and the cells of that line without the empty ones at its end."""

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SPACED_DECIMAL_COMMA = re.compile(r'[^,]*\d,\d+ +[^,\s].*|[^,"]+ +[-−]?\d+,\d+')
_SEPARATOR_BESIDE_LETTER = re.compile(r"[A-Za-z][,;]\S|[,;][A-Za-z]")
_COMMENT = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?]|#{3,}$)")  # Spreadsheets' error values are data.
_RULE = re.compile(r"[-=_:+ ]{2,}")
_UNIT = re.compile(r"[(\[].*[)\]]|m?s|m?sec|(?:milli)?seconds|samples|-|", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Cells as trimmed text, column by column."""

    header: tuple[str, ...] | None
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]
    """The line of the file on which each row stands."""
    delimiter: str = SPACES
    skipped_lines: int = 0
    """Titles, comments and closing remarks."""

    def filled_columns(self) -> list[int]:
        return [index for index, column in enumerate(self.columns) if any(column)]

    def numerals(self, column: int, whole: bool | None = None) -> list[str]:
        """A column's numbers, spelled so that `float` and `Decimal` read them."""
        return plain_numerals(self.columns[column], self.lines, self.delimiter, whole)


def fold(name: str) -> str:
    """A column's name without regard to case, spacing or typography."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("−", "-").replace("–", "-")
    return " ".join(plain.lstrip("#").split())


def parse_table(text: str, is_column_name: Callable[[str], bool]) -> Table:
    """Split `text` into columns. The header is the row with the most known column names."""
    lines = text.split("\n")
    if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _find_delimiter(lines)
    rows = list(_split(lines, delimiter))
    if not rows:
        raise InputError("the file is empty")
    header, start = _find_header(rows, is_column_name)
    body = [row for row in rows[start:] if not _COMMENT.match(row[1][0]) and row[1] != header]
    body = _without_remarks(body)
    if header is not None:
        if body and all(map(_UNIT.fullmatch, body[0][1])):
            units = body.pop(0)[1]
            header = tuple(starmap(_with_unit, zip_longest(header, units, fillvalue="")))
        _check_width(body, len(header))
    columns = list(zip_longest(*(cells for _, cells in body), fillvalue=""))
    columns += [("",) * len(body)] * (len(header or ()) - len(columns))
    skipped = len(rows) - len(body) - (header is not None)
    return Table(header, columns, [line for line, _ in body], delimiter, skipped)


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that cuts a number out of the most lines."""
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
            cells = [cell.strip() for cell in raw]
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


def _find_header(
    rows: list[Row], is_column_name: Callable[[str], bool]
) -> tuple[tuple[str, ...] | None, int]:
    """The header, if there is one, and the index of the first row after it and any titles."""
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


def _with_unit(name: str, unit: str) -> str:
    """Join a name and the unit in the row below it, unless that adds nothing."""
    words = set(re.findall(r"[^\W_]+", fold(unit))) - set(re.findall(r"[^\W_]+", fold(name)))
    return f"{name} {unit}".strip() if words else name


def _without_remarks(body: list[Row]) -> list[Row]:
    """Drop a rule under the header, and closing lines that are prose."""
    if body and all(map(_RULE.fullmatch, filter(None, body[0][1]))):
        body = body[1:]
    while body and len(cells := body[-1][1]) == 1 and " " in cells[0] and cells[0][0].isalpha():
        body.pop()
    return body


def _check_width(body: list[Row], width: int) -> None:
    for line, cells in body:
        if len(cells) > width:
            raise InputError(
                f"line {line} has {len(cells)} cells but the header names {width}. Name every "
                "column, and separate with semicolons if the numbers have decimal commas"
            )
