"""The one reader of delimited tables, which finds the delimiter, the header and the data."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, starmap, zip_longest
from statistics import median_high

from parasweep.errors import InputError
from parasweep.textfiles.numerals import looks_numeric, plain_numerals
from parasweep.textfiles.rows import SPACES, Row, split_rows

MAX_TITLE_ROWS = 200
_BATCH = 100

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
    delimiter, rows = split_rows(text)
    top = list(islice(rows, 2 * MAX_TITLE_ROWS))
    if not top:
        raise InputError("the file is empty")
    names, start = _find_header(top, is_column_name)
    header, first = names, start
    if names and first < len(top) and all(map(_UNIT.fullmatch, top[first][1])):
        header = tuple(starmap(_with_unit, zip_longest(names, top[first][1], fillvalue="")))
        first += 1
    if first < len(top) and all(map(_RULE.fullmatch, filter(None, top[first][1]))):
        first += 1
    columns, lines, skipped = _gather_columns(chain(top[first:], rows), names)
    return Table(header, columns, lines, delimiter, skipped + first - (header is not None))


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


def _gather_columns(
    rows: Iterator[Row], header: tuple[str, ...] | None
) -> tuple[list[list[str]], list[int], int]:
    """The columns, the lines of their rows, and the number of rows that held no data."""
    columns: list[list[str]] = [[] for _ in header or ()]
    lines: list[int] = []
    seen = 0
    # A million rows kept at once would cost more in garbage collection than in parsing.
    while batch := list(islice(rows, _BATCH)):
        seen += len(batch)
        batch = [row for row in batch if not _COMMENT.match(row[1][0]) and row[1] != header]
        parts = list(zip_longest(*(cells for _, cells in batch), fillvalue=""))
        if header and len(parts) > len(header):
            raise _too_wide(next(row for row in batch if len(row[1]) > len(header)), len(header))
        columns += [[""] * len(lines) for _ in parts[len(columns) :]]
        for column, part in zip_longest(columns, parts, fillvalue=[""] * len(batch)):
            column.extend(part)
        lines += [line for line, _ in batch]
    while lines and _is_prose([column[-1] for column in columns]):
        lines.pop()
        for column in columns:
            column.pop()
    return columns, lines, seen - len(lines)


def _is_prose(cells: list[str]) -> bool:
    return " " in cells[0] and cells[0][0].isalpha() and not any(cells[1:])


def _too_wide(row: Row, width: int) -> InputError:
    return InputError(
        f"line {row[0]} has {len(row[1])} cells but the header names {width}. Name every "
        "column, and separate with semicolons if the numbers have decimal commas"
    )
