"""Reads a table with a sample in each row. A column is a parameter, or else a label of the rows."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from parasweep._io.numerals import is_missing, plain_numerals, without_unit
from parasweep._io.tables import MAX_COLUMNS, Table, check_distinct, fold, typed_column
from parasweep._io.workbooks import read_table_file
from parasweep.core.parameters import Array, Parameter, is_list, number, one_value
from parasweep.errors import InputError, counted, located, warn

MAX_ROWS = 100_000
MAX_BYTES = 30_000_000
_LONGEST_NAME = 64
_WITH_UNIT = re.compile(r"(.*?) *(?:[(\[](.*)[)\]]| (m?s|m?sec|seconds))")
_SAME_UNITS = {"sec": "s", "seconds": "s", "-": "1", "": "1"}


@dataclass(frozen=True)
class SampleTable:
    header: list[str]
    columns: Sequence[Sequence[Any]]
    text: Table | None = None
    """A file's table is kept as it was read, since its cells are all text and have lines."""
    path: Path | None = None

    def reading(self) -> AbstractContextManager[None]:
        """Name the table's file in any error."""
        return located(self.path or "table")

    def row_name(self, row: int) -> str:
        return f"row {row + 1}" + (f" (line {self.text.lines[row]})" if self.text else "")

    def find(self, parameter: Parameter) -> int | None:
        """Find the column of a parameter, whose name may be followed by its own unit."""
        found = [i for i, name in enumerate(self.header) if _names(name, parameter)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {parameter.name!r}. Keep one")
        return found[0] if found else None

    def values(self, parameter: Parameter, is_text: bool = False) -> Array:
        """Read and check the column of a parameter. An error names the row."""
        index = self.find(parameter)
        assert index is not None
        cells = self.columns[index]
        if is_text or parameter.choices:
            values = np.array(["" if cell is None else str(cell) for cell in cells], object)
            if not parameter.choices:
                return values
        else:
            cells = self._numerals(parameter, cells) if self.text else cells
            values = _as_numbers(cells)
        if not _is_valid(parameter, values):
            for row, cell in enumerate(values if parameter.choices else cells):
                with located(self.row_name(row)):
                    _check_cell(parameter, cell)
        return values.astype(np.int64) if parameter.integer else values

    def _numerals(self, parameter: Parameter, cells: Sequence[str]) -> list[str]:
        assert self.text
        bare, unit = without_unit(cells)
        cells = bare if _SAME_UNITS.get(unit, unit) == parameter.units else cells
        try:
            return plain_numerals(cells, self.text.lines, self.text.delimiter, parameter.integer)
        except InputError as error:
            line = re.match(r"line (\d+): ", str(error))
            row = f"{self.row_name(self.text.lines.index(int(line[1])))}: " if line else ""
            cause = str(error)[line.end() if line else 0 :]
            raise InputError(f"{row}{parameter.name}: {cause}") from None

    def labels(
        self, parameters: Sequence[Parameter], settings: Collection[str], taken: Collection[str]
    ) -> dict[str, list[Any]]:
        """Read the columns of no parameter, under names that a cube can hold and has not `taken`.

        A column that may be meant for one of the sweep's `parameters` or `settings` is refused.
        """
        used = {parameter.name: self.find(parameter) for parameter in parameters}
        absent = [name for name, index in used.items() if index is None]
        own = [self.header[index] for index in used.values() if index is not None]
        self.check_spelling([*absent, *settings], [*own, *settings, *taken])
        labels: dict[str, list[Any]] = {}
        for index, name in enumerate(self.header):
            if index in used.values() or not (name or self._holds_names(index)):
                continue
            if name in settings:
                raise InputError(
                    f"the column {name!r} names a key that holds for a whole sweep. Give it in "
                    "the sweep, and rename or delete the column"
                )
            wanted = name or ("name" if index == 0 else f"column_{index + 1}")
            labels[_free_name(wanted, [*taken, *used, *labels])] = self._label(index)
        return labels

    def check_spelling(self, names: Collection[str], others: Collection[str]) -> None:
        """Refuse a column that is nearly named for one of `names`, and is none of the `others`."""
        for name in self.header:
            if name not in others and (meant := _near_miss(name, names)):
                raise InputError(
                    f"the header row has {name!r}, which is no parameter. Did you mean {meant!r}? "
                    "If it only labels the rows, give it another name"
                )

    def _holds_names(self, index: int) -> bool:
        """Tell an unnamed column that says something from an empty one, and from row numbers."""
        cells = [str(cell) for cell in self.columns[index] if cell not in (None, "")]
        return bool(cells) and cells not in ([*map(str, range(n, n + len(cells)))] for n in (0, 1))

    def _label(self, index: int) -> list[Any]:
        cells = self.columns[index]
        return _as_label(typed_column(self.text, index, "samples") if self.text else cells, cells)


def _as_label(values: Sequence[Any], cells: Sequence[Any]) -> list[Any]:
    """Keep a column of numbers, with None for a missing one. Any other is its `cells` as text."""
    known = [value for value in values if value is not None]
    kinds = set(map(type, known))
    is_exact = kinds <= {int, float} and all(abs(value) <= 2**53 for value in known)
    if known and (is_exact or (kinds == {bool} and len(known) == len(values))):
        return list(values)
    return ["" if cell is None else str(cell) for cell in cells]


def _as_numbers(cells: Sequence[Any]) -> Array:
    """Convert cells to floats, with NaN for all that `number` would refuse."""
    if set(map(type, cells)) <= {float}:
        return np.array(cells) + 0.0

    def or_nan(cell: Any) -> float:
        try:
            return number(cell)
        except InputError:
            return math.nan

    return np.array(list(map(or_nan, cells)))


def _is_valid(parameter: Parameter, values: Array) -> bool:
    try:
        parameter.check(values)
    except InputError:
        return False
    if parameter.choices:
        return True
    is_whole = (values == np.round(values)) & (np.abs(values) <= 2**53)
    return bool((is_whole if parameter.integer else np.isfinite(values)).all())


def _check_cell(parameter: Parameter, cell: Any) -> None:
    if parameter.choices:
        with located(parameter.name):
            parameter.check(np.array([cell], object))
    else:
        one_value(parameter, cell)


# The names of columns.


def _name_and_unit(header: str) -> tuple[str, str]:
    parts = _WITH_UNIT.fullmatch(header := header.lstrip("# ")[: 2 * _LONGEST_NAME])
    name, unit = (parts[1], parts[2] or parts[3] or "") if parts else (header, "")
    return name, _SAME_UNITS.get(unit, unit) if parts else ""


def _names(header: str, parameter: Parameter) -> bool:
    return _name_and_unit(header) in ((parameter.name, ""), (parameter.name, parameter.units))


def _near_miss(header: str, names: Iterable[str]) -> str | None:
    """Find the name that a header would be but for its case, signs, unit or a slip of the pen."""

    def letters(text: str) -> str:
        spelt = fold(text).replace("θ", "theta").replace("φ", "phi").replace("σ", "sigma")
        return re.sub(r"[\W_]", "", spelt.replace("τ", "tau"))

    header = header[: 2 * _LONGEST_NAME]
    by_letters = {letters(name): name for name in names}
    for written in dict.fromkeys(map(letters, (header, _name_and_unit(header)[0]))):
        close = get_close_matches(written, [each for each in by_letters if len(each) > 3], 1, 0.75)
        for each in (written, f"{written}ts", *close):  # A time may stand for its ratio to t_S.
            if written and each in by_letters:
                return by_letters[each]
    return None


def _free_name(header: str, taken: Collection[str]) -> str:
    """Name a label's coordinate. It names a folder too, on disks that may ignore case."""
    name = re.sub(r"\W+", "_", header).strip("_")[:_LONGEST_NAME] or "column"
    folded, free = {each.casefold() for each in taken}, name
    while free.casefold() in folded:
        free = f"table_{free}"
    if free != name:
        warn(f"samples: the cube has a {name!r} already, so the table's column is {free!r}")
    return free


# The forms in which a table is given.


def read_samples(given: Any, names: Collection[str]) -> SampleTable:
    """Take a file, a DataFrame, a dict of columns or a list of rows. `names` may be its columns."""
    if isinstance(given, str | PathLike):
        path = Path(given).expanduser()
        is_known = partial(_is_known, names)
        text = read_table_file(path, MAX_BYTES, is_known, partial(_checked, is_known), "samples")
        return SampleTable(list(text.header or ()), text.columns, text, path)
    with located("table"):
        header, columns = _columns_of(given)
        _check_shape(header, columns)
        return SampleTable(header, [_plain(column) for column in columns])


def _is_known(names: Collection[str], header: str) -> bool:
    return _near_miss(header, names) is not None


def _checked(is_known: Any, table: Table) -> Table:
    if not any(map(is_known, table.header or ())):
        has = ", ".join(repr(name[:30]) for name in (table.header or ())[:8])
        raise InputError(
            "no column is named for a parameter. "
            + (f"The header has {has}" if has else "Add a header row")
        )
    if commented := table.commented_rows:
        doubt = (
            f"a # at the start makes a comment of {counted(len(commented), 'row')}, first on line "
            f"{commented[0]}. If it belongs to a name, put another column first"
        )
        if not table.lines:
            raise InputError(doubt)
        warn(f"samples: {doubt}")
    _check_shape(table.header or (), table.columns)
    return table


def _columns_of(given: Any) -> tuple[list[str], list[Any]]:
    if hasattr(given, "reset_index") and hasattr(given, "columns"):
        levels = enumerate(given.index.names)
        pairs = [("" if n is None else n, given.index.get_level_values(i)) for i, n in levels]
        pairs += list(given.items())
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    elif is_list(given) and all(isinstance(row, Mapping) for row in given):
        keys = dict.fromkeys(key for row in given for key in row)
        pairs = [(key, [row.get(key) for row in given]) for key in keys]
    else:
        raise InputError(
            f"expected a path, a DataFrame, a list for each column or a dict for each row, not "
            f"{given!r:.60}"
        )
    for name, column in pairs:
        if not is_list(column) and getattr(column, "ndim", 0) != 1:
            raise InputError(f"{name}: expected a list with a value for each row")
    return [str(name).strip() for name, _ in pairs], [column for _, column in pairs]


def _check_shape(header: Sequence[str], columns: Sequence[Sequence[Any]]) -> None:
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        raise InputError(f"the columns have from {min(lengths):,} to {max(lengths):,} rows")
    if not (rows := max(lengths, default=0)):
        raise InputError("it has no rows")
    if rows > MAX_ROWS or len(header) > MAX_COLUMNS:
        raise InputError(
            f"it has {rows:,} rows and {len(header):,} columns, and the limits are {MAX_ROWS:,} "
            f"and {MAX_COLUMNS}"
        )
    check_distinct(filter(None, header))


def _plain(column: Any) -> list[Any]:
    """Convert a column to Python's own values, with None for each way to be missing."""

    def plain(cell: Any) -> Any:
        cell = cell.item() if isinstance(cell, np.number | np.bool_ | np.str_) else cell
        if isinstance(cell, str | int):
            return cell
        return None if cell is None or is_missing(str(cell)) else cell

    cells = column.tolist() if hasattr(column, "iloc") else list(column)
    if set(map(type, cells)) == {float} and not np.isnan(cells).any():
        return cells
    return list(map(plain, cells))
