"""A paper's first table: each variable, described in each group and compared between them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype, is_scalar
from scipy import stats

from parasweep._io.tables import fold, words_of
from parasweep.cohorts.columns import MAIN_STATISTICS, OWN_COLUMNS, as_level, in_order, in_words
from parasweep.cohorts.comparisons import Comparison, compare_counts, compare_numbers
from parasweep.errors import InputError, warn

ALL = "(all)"
"""The name of the group of all included records."""
MOST_GROUPS = 12
MOST_LEVELS = 12
COLUMNS = (
    *("variable", "description", "level", "group", "n", "missing", "count", "percent"),
    *("median", "q1", "q3", "test", "p", "p_adjusted", "effect", "effect_size", "tests_made"),
)
_DEFINED_BY_EACH_OTHER = ({"pattern", "tb_pei"},)

Groups = dict[str, pd.DataFrame]
"""The included records of each group, in the order in which the groups are shown."""


def groups_of(included: pd.DataFrame, group_by: str | None) -> Groups:
    """Split the records by their value in one column. One that has none is in no group."""
    if not group_by:
        return {}
    values = included[group_by].dropna()
    levels = _levels(values)
    if len(levels) > MOST_GROUPS:
        raise InputError(
            f"group_by: the column {group_by!r} has {len(levels):,} different values, and the "
            f"limit is {MOST_GROUPS} groups. Add a covariate that sorts the records into classes"
        )
    if ALL in levels:
        raise InputError(f"group_by: {ALL} stands for all records. Give that group another name")
    _check_spelling(group_by, levels)
    names = values.astype(object).map(as_level)
    return {level: included.loc[names.index[names == level]] for level in levels}


def default_variables(included: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Choose the covariates and the main statistics, and say why any covariate is left out."""
    chosen, notes = [], []
    for column in (each for each in included if each not in OWN_COLUMNS):
        if reason := _why_not_described(included[column]):
            notes.append(f"The covariate {column} is not described, since {reason}.")
        else:
            chosen.append(column)
    statistics = (each for each in MAIN_STATISTICS if each in included)
    return [*chosen, *(each for each in statistics if included[each].notna().any())], notes


def _why_not_described(column: pd.Series) -> str | None:
    values = column.dropna()
    if not all(map(is_scalar, values)):
        return "it holds several values for a record"
    if not (distinct := values.nunique()):
        return "no included record has a value"
    if "id" in words_of(str(column.name)) and distinct > 2:
        return "it is an identifier"
    if _is_categorical(values) and (distinct > MOST_LEVELS or 3 < distinct == len(values)):
        return f"it is not a number, and has {distinct:,} different values"
    return None


def describe(
    included: pd.DataFrame, groups: Groups, group_by: str | None, variables: Sequence[str]
) -> pd.DataFrame:
    """Make the table in long form, with a row for each variable, level and group."""
    everyone = {ALL: included} | groups
    sizes = [
        {"variable": "records", "description": "records", "group": name, "n": len(group)}
        for name, group in everyone.items()
    ]
    rows: list[dict[str, Any]] = []
    comparisons = {}
    for variable in (each for each in variables if each != group_by):
        values = {name: group[variable] for name, group in everyone.items()}
        is_categorical = _is_categorical(included[variable].dropna())
        described, comparison = (_counts if is_categorical else _quartiles)(values)
        rows += [{"variable": variable, "description": in_words(variable)} | r for r in described]
        if comparison and {variable, group_by} not in _DEFINED_BY_EACH_OTHER:
            comparisons[variable] = comparison
    adjusted = stats.false_discovery_control([each.p for each in comparisons.values()])
    tests = {
        variable: comparison._asdict() | {"p_adjusted": p}
        for (variable, comparison), p in zip(comparisons.items(), adjusted, strict=True)
    }
    tested = [row | tests.get(row["variable"], {}) for row in rows]
    table = pd.DataFrame([*sizes, *tested], columns=list(COLUMNS)).assign(tests_made=len(tests))
    return table.astype({"missing": "Int64", "count": "Int64"})


def _is_categorical(values: pd.Series) -> bool:
    """Tell whether values are classes. A covariate of 0 and 1, or of 1 and 2, is taken for one."""
    if values.name == "murakawa_type" or is_bool_dtype(values) or not is_numeric_dtype(values):
        return len(values) > 0
    distinct = set(values.unique())
    is_code = distinct <= {0, 1} or distinct <= {1, 2}
    return is_code and len(values) > 0 and values.name not in OWN_COLUMNS


def _levels(values: pd.Series) -> list[str]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return list(map(as_level, values.cat.remove_unused_categories().cat.categories))
    return in_order(values.tolist())


def _check_spelling(column: object, levels: Sequence[str]) -> None:
    spellings = Counter(map(fold, levels))
    if alike := [repr(level) for level in levels if spellings[fold(level)] > 1]:
        warn(f"{column}: {' and '.join(alike)} are counted apart. Is one of them a slip?")


def _sizes(values: pd.Series) -> dict[str, int]:
    return {"n": int(values.count()), "missing": int(values.isna().sum())}


Described = tuple[Iterator[dict[str, Any]], Comparison | None]


def _quartiles(groups: dict[str, pd.Series]) -> Described:
    known = {name: values.dropna().to_numpy(float) for name, values in groups.items()}

    def row(name: str) -> dict[str, Any]:
        found = np.quantile(known[name], [0.5, 0.25, 0.75]) if len(known[name]) else [np.nan] * 3
        tidy = (float(f"{value:.14g}") for value in found)
        quartiles = dict(zip(("median", "q1", "q3"), tidy, strict=True))
        return {"group": name} | _sizes(groups[name]) | quartiles

    compared = {name: values for name, values in known.items() if name != ALL}
    return map(row, groups), compare_numbers(compared)


def _counts(groups: dict[str, pd.Series]) -> Described:
    everyone = groups[ALL].dropna()
    levels = _levels(everyone)
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"variables: the column {everyone.name!r} is not a number, and has {len(levels):,} "
            f"different values. The limit is {MOST_LEVELS}"
        )
    _check_spelling(everyone.name, levels)
    tallies = {name: Counter(map(as_level, values.dropna())) for name, values in groups.items()}
    counts = pd.DataFrame(
        {name: [t[each] for each in levels] for name, t in tallies.items()}, levels
    )

    def row(level: str, name: str) -> dict[str, Any]:
        count, sizes = tallies[name][level], _sizes(groups[name])
        percent = 100 * count / sizes["n"] if sizes["n"] else np.nan
        return {"level": level, "group": name, "count": count, "percent": percent} | sizes

    rows = (row(level, name) for level in levels for name in groups)
    return rows, compare_counts(counts.drop(columns=ALL))
