"""A table of covariates: what its cells hold, and which record each of its rows belongs to."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from parasweep._io.tables import Table, check_distinct, fold, typed_column
from parasweep._io.workbooks import read_table_file
from parasweep.cohorts.columns import as_level
from parasweep.errors import InputError, warn

KEY = "record"
MAX_BYTES = 20_000_000
_MOST_LISTED = 10

Columns = dict[str, list[Any]]
"""The values of each column, with None for those that are missing."""


def read_covariates(path: Path) -> Columns:
    """Read a text table or a workbook. The column `record` is text, whatever it looks like."""
    return read_table_file(path, MAX_BYTES, lambda name: False, _typed, "covariates", KEY)


def _typed(table: Table) -> Columns:
    assert table.header
    if not table.lines:
        raise InputError("the table has a header and no rows")
    found: list[tuple[str, list[Any]]] = []
    for index, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if fold(name) == KEY:
            found.append((KEY, [cell or None for cell in cells]))
        elif name:
            found.append((" ".join(name.split()), typed_column(table, index, "covariates")))
        elif any(cells) and index:  # pandas and R save their row numbers first, with no name.
            warn(f"covariates: column {index + 1} has no name, and is left out")
    return with_distinct_names(found)


def with_distinct_names(columns: Sequence[tuple[str, list[Any]]]) -> Columns:
    check_distinct(name for name, _ in columns)
    return dict(columns)


def without_clashes(names: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """Give each covariate its name in the cohort's table, which is its own unless that is taken."""
    new = {name: name for name in names if name != KEY}
    for name in [name for name in new if name in taken]:
        while new[name] in taken or new[name] in new:
            new[name] = f"covariate_{new[name]}"
        warn(f"covariates: there is a column {name!r} already, so this one is {new[name]!r}")
    return new


def rows_of_records(covariates: Columns, sources: Mapping[str, str | None]) -> dict[str, int]:
    """Find the row of each record that has one, and warn of every name that leaves a doubt.

    `sources` has the file of each record. A row may give the record's name or that file's.
    """
    given = ["" if name is None else as_level(name).strip() for name in covariates[KEY]]
    find = _finder(sources)
    rows, unmatched, ambiguous = defaultdict(list), [], []
    for row, name in enumerate(given):
        match find(name) if name else None:
            case [record]:
                rows[record].append(row)
            case []:
                unmatched.append(name)
            case [*records]:
                ambiguous.append(f"{name} ({' or '.join(records[:3])})")
    others = [values for name, values in covariates.items() if name != KEY]
    repeated = {
        record: any(len({values[row] for row in found}) > 1 for values in others)
        for record, found in rows.items()
        if len(found) > 1
    }
    if nameless := sum(not name for name in given):
        warn(f"covariates: rows that name no record are left out: {nameless:,}")
    _report("names that match no record", unmatched)
    _report("names that match several records, and are used for none", ambiguous)
    _report(
        "records that occur twice or more, with the same values",
        [record for record, differs in repeated.items() if not differs],
    )
    _report(
        "records that occur twice or more with different values, none of which is used",
        [record for record, differs in repeated.items() if differs],
    )
    _report("records that have no row", [name for name in sources if name not in rows])
    return {record: found[0] for record, found in rows.items() if not repeated.get(record)}


def _finder(sources: Mapping[str, str | None]) -> Callable[[str], list[str]]:
    """Make the search for the records that a name may mean, by the closest spelling that fits."""

    def as_number(name: str) -> str:
        # A spreadsheet turns 007 into 7, and pandas 7 into 7.0.
        digits = re.fullmatch(r"0*(\d+)(\.0)?", name)
        return digits[1] if digits else name

    def loosely(name: str) -> str:
        return fold(name).replace("\\", "/")

    names = [(name, name) for name in sources]
    files = [(alias, name) for name, source in sources.items() for alias in _names_of(source)]
    indexes = []
    for spell in (str, loosely, as_number):
        for pairs in (names, files):
            index = defaultdict(set)
            for alias, name in pairs:
                index[spell(alias)].add(name)
            indexes.append((spell, index))

    def find(name: str) -> list[str]:
        return sorted(next(filter(None, (index.get(spell(name)) for spell, index in indexes)), ()))

    return find


def _names_of(source: str | None) -> set[str]:
    if not source:
        return set()
    file = PurePosixPath(source.replace("\\", "/"))
    return {source, file.name, file.stem, PurePosixPath(file.name.removesuffix(".gz")).stem}


def _report(what: str, names: Sequence[str]) -> None:
    if names:
        listed = ", ".join(name[:60] for name in names[:_MOST_LISTED])
        more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
        warn(f"covariates: {what}: {listed}{more}")
