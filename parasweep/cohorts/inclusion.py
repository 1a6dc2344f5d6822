"""Which records a study includes, why each of the others is excluded, and the counts on the way."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from parasweep._io.numerals import looks_numeric
from parasweep._io.tables import fold
from parasweep.cohorts.columns import OWN_COLUMNS, as_level, in_order, in_words
from parasweep.cohorts.settings import Bounds
from parasweep.errors import InputError, located, warn

_COMPARISONS = {
    "at_least": (operator.ge, "≥"),
    "above": (operator.gt, ">"),
    "at_most": (operator.le, "≤"),
    "below": (operator.lt, "<"),
}
_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}


@dataclass(frozen=True)
class Criterion:
    words: str
    reasons: pd.Series
    """Why each record that fails it does so, by the record's row."""


def criteria_of(table: pd.DataFrame, include: Mapping[str, Bounds]) -> list[Criterion]:
    """Judge the records by each column's bounds. An unreadable record is judged by none."""
    found = []
    if "error" in table and len(errors := table["error"].dropna().astype(str)):
        found.append(Criterion("the file can be read", "could not be read: " + errors))
        table = table.drop(errors.index)
    for column, bounds in include.items():
        with located(f"include.{column}"):
            found.append(_criterion(column, table[column], bounds))
    return found


def earlier_criterion(table: pd.DataFrame) -> Criterion:
    """Take over the decisions of a table that has the column `included` already."""
    decisions = table["included"].map(_plain)
    if not decisions.isin(["0", "1"]).all():
        raise InputError("the column 'included' must be true or false in every row")
    excluded = table[decisions == "0"]
    reasons = excluded.get("reason", pd.Series(None, excluded.index, object))
    return Criterion("marked as included", reasons.astype(object).fillna("marked as excluded"))


def reasons_for(table: pd.DataFrame, criteria: list[Criterion]) -> list[str | None]:
    """Give each excluded record all of its reasons, and an included one None."""
    failures = [criterion.reasons.to_dict() for criterion in criteria]
    # A table that was decided earlier gives the reason of an unreadable record a second time.
    reasons = (dict.fromkeys(each[row] for each in failures if row in each) for row in table.index)
    return ["; ".join(each) or None for each in reasons]


def flow_of(table: pd.DataFrame, criteria: list[Criterion]) -> pd.DataFrame:
    """Count each excluded record once, at the first criterion that it fails."""
    steps, left = [("all records", 0, len(table))], table.index
    for criterion in criteria:
        before, left = len(left), left.difference(criterion.reasons.index)
        steps.append((criterion.words, before - len(left), len(left)))
    return pd.DataFrame(steps, columns=["criterion", "excluded", "remaining"])


def _criterion(column: str, values: pd.Series, bounds: Bounds) -> Criterion:
    known, words, reasons = values.dropna(), [], dict[int, str]()
    for demand, formula, is_met in _demands(column, known, bounds):
        words.append(formula)
        for row, value in known[~is_met].items():
            reasons.setdefault(row, f"{column} is {as_level(value)}, and must be {demand}")
    if not bounds.or_missing:
        reasons |= dict.fromkeys(values.index[values.isna()], f"{column} has no value")
    demands = " and ".join(words) or "is known"
    text = f"{in_words(column)} {demands}{', or unknown' * bounds.or_missing}"
    return Criterion(text, pd.Series(reasons, dtype=object))


def _demands(
    column: str, values: pd.Series, bounds: Bounds
) -> Iterator[tuple[str, str, pd.Series]]:
    """Yield each demand of the bounds in words and in signs, with the values that meet it."""
    for key, (compare, sign) in _COMPARISONS.items():
        if (limit := getattr(bounds, key)) is not None:
            words, is_met = key.replace("_", " "), compare(_numbers(values), limit)
            yield f"{words} {limit:,.12g}", f"{sign} {limit:,.12g}", is_met
    for listed, is_wanted in ((bounds.one_of, True), (bounds.none_of, False)):
        if listed:
            plain = values.astype(object).map(_plain)
            _check_occurrence(column, values, set(plain), listed)
            names = " or ".join(map(as_level, listed))
            is_listed = plain.isin(list(map(_plain, listed)))
            demand = names if is_wanted else f"other than {names}"
            yield demand, f"is {demand}", is_listed == is_wanted


def _numbers(values: pd.Series) -> pd.Series:
    if len(values) and (is_bool_dtype(values) or not is_numeric_dtype(values)):
        texts = values.astype(str)
        example = next((text for text in texts if not looks_numeric(text)), texts.iloc[0])
        raise InputError(
            f"the column holds text, such as {example[:40]!r}, which has no bounds. Correct the "
            "table, or list values under one_of or none_of"
        )
    return values.astype(float)


def _plain(value: Any) -> str:
    """Spell a value so that case does not count, and true, yes and 1 are the same."""
    text = fold(as_level(value))
    return _TRUTH.get(text, text)


def _check_occurrence(column: str, values: pd.Series, present: set[str], listed: list[Any]) -> None:
    """Warn of a value that no record has, since a slip in `none_of` would exclude nobody."""
    absent = [as_level(each) for each in listed if _plain(each) not in present]
    if absent and (column not in OWN_COLUMNS or not is_numeric_dtype(values)):
        levels = ", ".join(in_order(values.tolist())[:10]) or "none"
        warn(f"include.{column}: no record has {' or '.join(absent)}. The values are: {levels}")
