"""Joins the records, their fits and their covariates in one DataFrame."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from parasweep._io.tables import fold
from parasweep.cohorts import covariates as covariate_tables
from parasweep.cohorts.columns import FIT_COLUMNS, OWN_COLUMNS, as_level, fit_row
from parasweep.cohorts.covariates import KEY, Columns
from parasweep.errors import InputError, located
from parasweep.records.statistics import MIN_INTERVALS
from parasweep.records.table import row_of


def joined_table(
    records: pd.DataFrame | Iterable[Any],
    fits: Iterable[Any],
    covariates: pd.DataFrame | str | PathLike[str] | None,
) -> pd.DataFrame:
    """Make a row for each record, from the arguments of `parasweep.cohort`."""
    table = _with_fits(_table_of(records), fits)
    return table if covariates is None else _with_covariates(table, covariates)


def as_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Turn a table into rows of plain values, with None for those that are missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _column(values: Sequence[Any]) -> pd.Series:
    """Make a column in which whole numbers stay whole, even if some are missing."""
    kinds = set(map(type, values))
    return pd.Series(values, dtype="Int64" if kinds == {int, type(None)} else None)


def _frame(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({column: _column([row[column] for row in rows]) for column in rows[0]})


def _summary_of(result: Any, what: str, key: str) -> Mapping[str, Any]:
    summary = result.summary() if hasattr(result, "summary") else result
    if not (isinstance(summary, Mapping) and summary.keys() & {key, "error"}):
        raise InputError(f"expected {what}, not {type(result).__name__}")
    return summary


def _table_of(records: pd.DataFrame | Iterable[Any]) -> pd.DataFrame:
    """Make a table whose first column, `name`, tells its rows apart."""
    if isinstance(records, pd.DataFrame):
        table = _named(records)
    else:
        what = "a DataFrame, or results of `analyze`"
        with located("records"):
            each = records if isinstance(records, Iterable) else [records]
            rows = [row_of(_summary_of(record, what, "nib_0_to_5")) for record in each]
        table = _frame(rows) if rows else pd.DataFrame()
    if table.empty:
        raise InputError("records: there are none")
    for name, count in Counter(table["name"]).items():
        if count > 1:
            raise InputError(f"records: {count} are named {name!r}. Give each a name of its own")
    return table


def _named(records: pd.DataFrame) -> pd.DataFrame:
    with located("records"):
        covariate_tables.with_distinct_names([(str(name), []) for name in records.columns])
    table = _without_blanks(records.rename(columns=str))
    if KEY in table:
        table = table.rename(columns=covariate_tables.without_clashes(table, {"name"}))
    if "period_s" in table and "period_found" not in table:
        is_told = table.get("n_period_intervals", MIN_INTERVALS) >= MIN_INTERVALS
        found = table["period_s"].notna().map({True: "yes", False: "no"})
        table["period_found"] = found.where((found == "yes") | is_told)
    key = next((name for name in (KEY, "name") if name in table), None)
    names = list(map(as_level, table.pop(key) if key else table.index))
    return pd.concat([pd.Series(names, name="name"), table.reset_index(drop=True)], axis="columns")


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    """Take empty text for a missing value, as it is in a file."""
    is_blank = table.map(lambda cell: isinstance(cell, str) and not cell.strip()).to_numpy(bool)
    return table.mask(is_blank).infer_objects()


def _with_fits(table: pd.DataFrame, fits: Iterable[Any]) -> pd.DataFrame:
    rows = {}
    with located("fits"):
        for each in fits:
            summary = _summary_of(each, "results of `fit`", "verdict")
            if (name := summary.get("record", summary)["name"]) in rows:
                raise InputError(f"several are of the record {name!r}")
            rows[name] = fit_row(summary)
        if strangers := sorted(rows.keys() - set(table["name"])):
            raise InputError(f"there is no record named {strangers[0]!r}")
    if not rows:
        return table
    unfitted = dict.fromkeys(FIT_COLUMNS)
    return table.assign(**_frame([rows.get(name, unfitted) for name in table["name"]]))


def _with_covariates(
    table: pd.DataFrame, covariates: pd.DataFrame | str | PathLike[str]
) -> pd.DataFrame:
    if isinstance(covariates, pd.DataFrame):
        with located("covariates"):
            columns, types = _columns_of(covariates), covariates.rename(columns=str).dtypes
    else:
        columns, types = covariate_tables.read_covariates(Path(covariates).expanduser()), {}
    files = as_rows(table.reindex(columns=["name", "source"]))
    sources = {row["name"]: row["source"] and str(row["source"]) for row in files}
    rows = covariate_tables.rows_of_records(columns, sources)
    added = {}
    for old, new in covariate_tables.without_clashes(columns, {*table, *OWN_COLUMNS}).items():
        added[new] = _column([columns[old][rows[n]] if n in rows else None for n in sources])
        if isinstance(types.get(old), pd.CategoricalDtype):  # It holds the order of the levels.
            added[new] = added[new].astype(types[old])
    return pd.concat([table, pd.DataFrame(added)], axis="columns")


def _columns_of(covariates: pd.DataFrame) -> Columns:
    if fold(str(covariates.index.name)) == KEY:
        covariates = covariates.reset_index(allow_duplicates=True)
    covariates = _without_blanks(covariates)
    plain = covariates.astype(object).where(covariates.notna(), None)
    columns = [(str(name), values.tolist()) for name, values in plain.items()]
    named = [(KEY if fold(name) == KEY else name, values) for name, values in columns]
    if KEY not in (found := covariate_tables.with_distinct_names(named)):
        raise InputError(f"no column is named {KEY!r}. There are: {', '.join(found) or 'none'}")
    return found
