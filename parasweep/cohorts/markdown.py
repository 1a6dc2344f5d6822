"""The first table as a paper prints it: a column for each group, and notes below."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from parasweep.cohorts.comparisons import RESAMPLES
from parasweep.cohorts.first_table import ALL

_MARKUP = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])|^[-+#]|(?<=\w):(?=//)")
_TEST_COLUMNS = ("Test", "P", "Adjusted P", "Effect size")


def as_markdown(table: pd.DataFrame, title: str, notes: Sequence[str]) -> str:
    """Lay out the long form of the first table. The user's text is escaped, and so stays text."""
    sizes = table.iloc[: table["group"].nunique()]
    tests = int(table["tests_made"].iloc[0])
    groups = (f"{'All' if r.group == ALL else r.group} (n = {r.n:,})" for r in sizes.itertuples())
    header = ["Variable", *map(_escaped, groups), *_TEST_COLUMNS * bool(tests)]
    rows = [header, ["---"] * len(header)]
    for _, variable in table.iloc[len(sizes) :].groupby("variable", sort=False):
        rows += (row + [""] * (len(header) - len(row)) for row in _rows(variable))
    lines = [f"| {' | '.join(row)} |" for row in rows]
    remarks = [f"- {_escaped(note)}" for note in (*_legend(table, tests), *notes)]
    return "\n".join([f"# {_escaped(title)}", "", *lines, "", *remarks, ""])


def _rows(variable: pd.DataFrame) -> Iterator[list[str]]:
    first = variable.iloc[0]
    name, test = _escaped(first["description"]), _test(first)
    if pd.isna(first["level"]):
        yield [name, *map(_median, variable.itertuples()), *test]
        return
    levels = variable.groupby("level", sort=False)
    yield [name, *(_known(row).strip("; ") for row in next(iter(levels))[1].itertuples()), *test]
    for level, cells in levels:
        shares = zip(cells["count"], cells["percent"], strict=True)
        counts = ("–" if math.isnan(share) else f"{n:,} ({share:.0f} %)" for n, share in shares)
        yield [f"&emsp;{_escaped(str(level))}", *counts]


def _known(row: Any) -> str:
    return f"; n = {row.n:,}" if row.missing else ""


def _median(row: Any) -> str:
    if not row.n:
        return "–"
    return f"{_number(row.median)} ({_number(row.q1)} to {_number(row.q3)}){_known(row)}"


def _number(value: float) -> str:
    """Write three significant digits, and all that stand before the point."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    is_whole = abs(value) >= 100 or value == round(value)
    return (f"{value + 0.0:,.0f}" if is_whole else f"{value:#.3g}".rstrip(".")).replace("-", "−")


def _test(row: pd.Series) -> list[str]:
    if pd.isna(row["test"]):
        return []
    effect = f"{_escaped(row['effect'])}: {_number(round(row['effect_size'], 3))}"
    return [row["test"], _p_value(row["p"]), _p_value(row["p_adjusted"]), effect]


def _p_value(p: float) -> str:
    return r"\< 0.001" if p < 0.001 else f"{p:.3f}"


def _legend(table: pd.DataFrame, tests: int) -> Iterator[str]:
    yield (
        "Numbers are given as median (first to third quartile), and classes as count (per cent "
        "of the records that have a value). Where some records have none, n counts those that do."
    )
    if not tests:
        yield "No tests were made."
        return
    made = "1 test was made" if tests == 1 else f"{tests} tests were made"
    yield (
        f"{made}, one for each variable that has a P value. Tests are two-sided, and take the "
        "records as independent. Adjusted P values hold the false discovery rate over all of them "
        "(Benjamini and Hochberg)."
    )
    if table["test"].str.contains("Monte Carlo").any():
        yield f"Monte Carlo P values rest on {RESAMPLES:,} random tables with the same margins."


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
