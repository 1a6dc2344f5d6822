"""`cohort.csv`: one table of many records, with a row for each."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from parasweep._io.files import write_text
from parasweep._io.text import not_a_formula
from parasweep.records.statistics import MIN_INTERVALS
from parasweep.records.summary import DECIMALS, MEASURES

_NIB_COLUMNS = tuple(f"nib_{nib}" for nib in range(6))
_HOLTER_COLUMNS = (
    *("burden", "pvcs_per_hour", "couplets", "runs", "longest_run", "commonest_nib", "snib"),
    *("heart_rate_class", "heart_rate_correlation", "heart_rate_p", "xx_xr_slope_windowed"),
)
_COUNT_COLUMNS = {
    "n_hours": "heart_rate_class",
    "n_sinus_cycles": "ectopic_fraction",
    "n_coupled_pvcs": "coupling_mean_s",
    "n_xx_xr_windows": "xx_xr_slope_windowed",
    "n_xx_xr_intervals": "xx_xr_slope",
    "n_murakawa_dots": "murakawa_type",
    "n_period_intervals": "period_s",
    "n_bigeminy": "bigeminy_pei_s",
    "n_trigeminy": "trigeminy_pei_s",
    "n_ecl_intervals": "ecl_s",
}
_INCLUSION_COLUMNS = (
    *("heart_rate_bpm", "pvcs_per_day", "repetitive_share", "other_shapes_share"),
    *("other_beats_share", "paced_beats", "fibrillation_time_s", "period_found"),
)
COLUMNS = (
    *("name", "source", "error", "interpolated", "pattern"),
    *(
        key
        for key in MEASURES
        if key not in (*_HOLTER_COLUMNS, "heart_rate_bpm", "repetitive_share")
    ),
    *_NIB_COLUMNS,
    *("unknown_labels", "gaps", "broken_intervals"),
    *_HOLTER_COLUMNS,
    *("marks", "non_sinus_time_s", "unreadable_time_s", "warnings"),
    *_COUNT_COLUMNS,
    *_INCLUSION_COLUMNS,
)
"""New ones go last, since programs may take a column by its place."""


def row_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a record's summary into its row, in which all that is undefined is None.

    The summary of a record that is out of reach may be an earlier release's, and lack some keys.
    """
    row = dict(summary)
    if "error" not in summary:
        row |= summary["left_out"] | dict(zip(_NIB_COLUMNS, summary["nib_0_to_5"], strict=True))
        row["unknown_labels"] = sum(summary["unknown_labels"].values())
        row["warnings"] = "; ".join(summary.get("warnings", ()))
        row |= {name: summary.get("counts", {}).get(key) for name, key in _COUNT_COLUMNS.items()}
        row |= _for_inclusion(row)
    return {column: row.get(column) for column in COLUMNS}


def _for_inclusion(row: Mapping[str, Any]) -> dict[str, Any]:
    """Derive the columns by which the published studies chose and counted their records."""
    found: dict[str, Any] = {}
    if row.get("pvcs_per_hour") is not None:
        found["pvcs_per_day"] = 24 * row["pvcs_per_hour"]
    if shapes := row.get("shapes"):
        found["other_shapes_share"] = 1 - max(each["share"] for each in shapes.values())
    if beats := row["sinus"] + row["ventricular"] + row["other"]:
        found["other_beats_share"] = (row["other"] - row.get("pvcs_of_other_shapes", 0)) / beats
    if row.get("marks") == "use":
        times = row.get("rhythm_time_s", {}).items()
        atrial = (seconds for name, seconds in times if name.startswith("atrial fibrillation"))
        found["fibrillation_time_s"] = sum(atrial, 0.0)
    found = {column: round(value, DECIMALS) for column, value in found.items()}
    if (row["n_period_intervals"] or 0) >= MIN_INTERVALS:
        found["period_found"] = "no" if row["period_s"] is None else "yes"
    return found


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Write rows as CSV, with an empty cell for None, and no text that a spreadsheet would run."""
    text, columns = io.StringIO(), list(rows[0])
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(not_a_formula, columns))
    writer.writerows((not_a_formula(row.get(column)) for column in columns) for row in rows)
    return text.getvalue()


def write_table(rows: Sequence[Mapping[str, Any]], folder: Path, figure: bool = True) -> None:
    """Write the table of one or more rows, and the two-ratios plot of them all."""
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "cohort.csv", as_csv(rows))
    if figure:
        from parasweep.plotting.files import save
        from parasweep.records.figures import two_ratios_figure

        save(two_ratios_figure(rows), folder / "two_ratios")
    else:
        for suffix in ("png", "pdf"):
            (folder / f"two_ratios.{suffix}").unlink(missing_ok=True)
