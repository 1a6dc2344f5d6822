"""The columns of a cohort's table: those that fits add, their names in words, and their levels."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from parasweep._io.tables import fold
from parasweep.cohorts.settings import CohortSettings
from parasweep.errors import located, unknown
from parasweep.records.statistics import PATTERNS
from parasweep.records.summary import DECIMALS, MEASURES
from parasweep.records.table import COLUMNS

FIT_COLUMNS = (
    *("verdict", "te_s", "best_model", "best_te_s", "best_te_ts", "best_theta_ts", "fit_error"),
)
DECISION_COLUMNS = ("included", "reason")
OWN_COLUMNS = (*COLUMNS, *FIT_COLUMNS, *DECISION_COLUMNS)
"""Any other column is a covariate."""

MAIN_STATISTICS = (
    *("duration_s", "heart_rate_bpm", "ventricular", "burden", "pvcs_per_hour", "repetitive_share"),
    *("sinus_interval_s", "coupling_mean_s", "coupling_sd_s", "heart_rate_class", "xx_xr_slope"),
    *("murakawa_type", "period_found", "period_s", "pattern", "tb_pei", "tb_iei", "ecl_s"),
    *("verdict", "te_s"),
)

_IN_WORDS = MEASURES | {
    "burden": ("PVC burden, as a share of all beats", "1"),
    "duration_s": ("length of the record", "s"),
    "pattern": ("Takayanagi's pattern", "1"),
    "heart_rate_class": ("dependence of PVCs on the heart rate", "1"),
    "period_found": ("a period is found", "1"),
    "pvcs_per_day": ("PVCs a day", "1"),
    "paced_beats": ("paced beats", "1"),
    "other_shapes_share": ("share of PVCs of other shapes", "1"),
    "other_beats_share": ("share of other beats", "1"),
    "fibrillation_time_s": ("time in atrial fibrillation", "s"),
    "n_period_intervals": ("intervals searched for a period", "1"),
    "verdict": ("verdict of the fit", "1"),
    "te_s": ("fitted period of the focus", "s"),
}


def fit_row(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Take a record's columns from the summary of its fit.

    A period means little unless its model is the verdict, so `te_s` is given only then.
    """
    row: dict[str, Any] = dict.fromkeys(FIT_COLUMNS)
    if "error" in summary:
        return row | {"fit_error": summary["error"]}
    best = summary["best"]
    row |= {"verdict": summary["verdict"], "best_model": best["model"]}
    if period := summary.get("period"):
        te, ts = period["value"], best["ts_reference"]
        found = {"best_te_s": te, "best_te_ts": te / ts, "best_theta_ts": best["refractory"] / ts}
        row |= {column: round(value, DECIMALS) for column, value in found.items()}
        row["te_s"] = row["best_te_s"] if summary["verdict"] == best["model"] else None
    return row


def in_words(column: str) -> str:
    """Name a column for a paper's reader, with its unit."""
    name, unit = _IN_WORDS.get(column, (column, "1"))
    return name if unit == "1" else f"{name} ({unit})"


def as_level(value: Any) -> str:
    """Write a value as the name of a group or a level, so that the type 1.0 is "1"."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def in_order(levels: Iterable[Any]) -> list[str]:
    """Sort the distinct levels as a reader would: 2 before 10, and patterns as in their paper."""
    distinct = set(levels)
    if distinct <= set(PATTERNS):
        return [pattern for pattern in PATTERNS if pattern in distinct]
    if not any(isinstance(level, str) for level in distinct):
        return list(map(as_level, sorted(distinct, key=lambda level: (type(level) is bool, level))))

    def numbers_by_size(level: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), level.casefold()), level

    return sorted(set(map(as_level, distinct)), key=numbers_by_size)


def with_exact_names(settings: CohortSettings, columns: Iterable[str]) -> CohortSettings:
    """Spell the columns that the settings name as the table does, or refuse one that it lacks."""
    known = list(columns)

    def exact(key: str, name: str) -> str:
        alike = [name] if name in known else [each for each in known if fold(each) == fold(name)]
        with located(key):
            if len(alike) != 1:
                raise unknown("column", name, known)
        return alike[0]

    names = {name: exact(key, name) for key, names in settings.columns().items() for name in names}
    return settings.model_copy(
        update={
            "include": {names[name]: bounds for name, bounds in settings.include.items()},
            "group_by": settings.group_by and names[settings.group_by],
            "variables": list(dict.fromkeys(names[name] for name in settings.variables)),
        }
    )
