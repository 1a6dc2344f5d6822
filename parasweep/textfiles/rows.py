"""From text to rows of cells, whatever the delimiter."""

import csv
import re
from collections.abc import Iterator

from parasweep.errors import InputError
from parasweep.textfiles.numerals import looks_numeric

SPACES = " "
MAX_COLUMNS = 500

Row = tuple[int, tuple[str, ...]]
"""A line number, and the cells of that line without the empty ones at its end."""

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SPACED_DECIMAL_COMMA = re.compile(r'[^,]*\d,\d+ +[^,\s].*|[^,"]+ +[-−]?\d+,\d+')
_SEPARATOR_BESIDE_LETTER = re.compile(r"[A-Za-z][,;]\S|[,;][A-Za-z]")


def split_rows(text: str) -> tuple[str, Iterator[Row]]:
    """The delimiter, and the rows that are not blank."""
    lines = text.split("\n")
    if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _find_delimiter(lines)
    return delimiter, _split(lines, delimiter)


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
