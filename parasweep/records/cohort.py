"""One table for many records."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from parasweep.records.summary import MEASURES

_NIB_COLUMNS = tuple(f"nib_{nib}" for nib in range(6))
COLUMNS = (
    *("name", "source", "error", "interpolated", "pattern"),
    *MEASURES,
    *_NIB_COLUMNS,
    *("unknown_labels", "gaps", "broken_intervals"),
)


def failure(name: str, source: str, error: Exception) -> dict[str, Any]:
    """What stands for the summary of a record that could not be read."""
    return {"name": name, "source": source, "error": str(error)}


def cohort_csv(summaries: Iterable[Mapping[str, Any]]) -> str:
    """A row for each summary. What is undefined is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for summary in summaries:
        row = dict(summary)
        if "error" not in summary:
            row |= summary["left_out"] | dict(zip(_NIB_COLUMNS, summary["nib_0_to_5"], strict=True))
            row["unknown_labels"] = sum(summary["unknown_labels"].values())
        writer.writerow(_inert(row.get(column)) for column in COLUMNS)
    return text.getvalue()


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running a file's name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
