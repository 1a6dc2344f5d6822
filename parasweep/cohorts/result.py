"""`parasweep.cohort`: from many records and their covariates to a first table and figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from parasweep._io.files import write_text
from parasweep._io.settings import validate
from parasweep._io.tables import fold
from parasweep.cohorts import covariates as covariate_tables
from parasweep.cohorts.columns import (
    DECISION_COLUMNS,
    FIT_COLUMNS,
    OWN_COLUMNS,
    as_level,
    fit_row,
    in_words,
    with_exact_names,
)
from parasweep.cohorts.covariates import KEY, Columns
from parasweep.cohorts.first_table import default_variables, describe, groups_of
from parasweep.cohorts.inclusion import criteria_of, earlier_criterion, flow_of, reasons_for
from parasweep.cohorts.markdown import as_markdown
from parasweep.cohorts.settings import FIGURES, FIGURES_OF_FITS, FIRST_TABLES, CohortSettings
from parasweep.errors import InputError, collecting_warnings, located, unknown, warn
from parasweep.records.table import as_csv, row_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cohort(
    records: pd.DataFrame | Iterable[Any],
    *,
    covariates: pd.DataFrame | str | PathLike[str] | None = None,
    include: Mapping[str, Any] | None = None,
    group_by: str | None = None,
    variables: Sequence[str] | None = None,
    fits: Iterable[Any] = (),
) -> Cohort:
    """Choose the records of a study, and compare its groups.

    Parameters
    ----------
    records : DataFrame, or iterable of Analysis
        A table with a row for each record, such as `cohort.csv`, whose column `record` or `name`,
        or else its index, names them. Or the results of `analyze`, or their summaries.
    covariates : DataFrame, str or path, optional
        A table or workbook with a column `record`, which gives each record's name or its file's.
    include : dict, optional
        For any column, its bounds `at_least`, `above`, `at_most` and `below`, or the values that
        it must be `one_of` or `none_of`. A record with no value is excluded, unless `or_missing`
        is true. By default a column `included` decides, if the table has one.
    group_by : str, optional
        The column whose values are the groups, of which there may be up to 12.
    variables : sequence of str, optional
        The columns that the first table describes: by default the covariates and the main
        statistics.
    fits : iterable of Fit, optional
        The results of `fit`, or their summaries, for any of the records.

    Returns
    -------
    Cohort

    Warns
    -----
    InputWarning
        For names among the covariates that match no record or occur twice, and for other doubts.

    Examples
    --------
    >>> import pandas as pd
    >>> records = pd.DataFrame(
    ...     {"ventricular": [40, 310, 520, 170, 980], "drug": ["A", "A", "A", "B", "B"]}
    ... )
    >>> study = parasweep.cohort(records, include={"ventricular": {"at_least": 100}})
    >>> study
    <Cohort: 4 of 5 records included>
    >>> study.table["reason"][0]
    'ventricular is 40, and must be at least 100'
    """
    given = {"include": _as_data(include), "group_by": group_by, "variables": _as_data(variables)}
    settings = validate(CohortSettings, given)
    with collecting_warnings() as doubts:
        table = _with_fits(_table_of(records), fits)
        if covariates is not None:
            table = _with_covariates(table, covariates)
        result = Cohort(table, settings, keeps_decisions=include is None, doubts=doubts)
    for doubt in doubts:
        warn(doubt)
    return result


class Cohort:
    """The records of a study, with the table and the figures of those that it includes.

    Attributes
    ----------
    table : DataFrame
        Every record, with its covariates, whether it is `included`, and the `reason` if not.
    flow : DataFrame
        For each `criterion`, the records that it is the first to have `excluded`, and those
        `remaining`.
    first_table : DataFrame
        A row for each `variable`, `level` and `group`, with the test of that variable.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        settings: CohortSettings,
        keeps_decisions: bool,
        doubts: Sequence[str],
    ) -> None:
        undecided = table.drop(columns=list(DECISION_COLUMNS), errors="ignore")
        settings = with_exact_names(settings, undecided.columns)
        criteria = criteria_of(undecided, settings.include)
        if keeps_decisions and "included" in table:
            criteria.append(earlier_criterion(table))
        reasons = pd.Series(reasons_for(table, criteria), table.index, object)
        self.table: pd.DataFrame = undecided.assign(included=reasons.isna(), reason=reasons)
        self.flow: pd.DataFrame = flow_of(table, criteria)

        self._included, self._group_by = undecided[reasons.isna()], settings.group_by
        self._groups = groups_of(self._included, settings.group_by)
        variables, notes = settings.variables, list[str]()
        if not variables:
            variables, notes = default_variables(self._included.drop(columns=self._group_by or []))
        self.first_table: pd.DataFrame = describe(
            self._included, self._groups, settings.group_by, variables
        )
        if self._included.empty:
            warn("no record is included")
        self._notes = [*self._counts_in_words(), *notes, *(f"Warning: {d}." for d in doubts)]

    def __repr__(self) -> str:
        groups = f", in {len(self._groups)} groups" * (len(self._groups) > 1)
        return f"<Cohort: {len(self._included):,} of {len(self.table):,} records included{groups}>"

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def _counts_in_words(self) -> list[str]:
        steps = zip(self.flow["criterion"][1:], self.flow["excluded"][1:], strict=True)
        criteria = "; ".join(f"{criterion} ({excluded:,})" for criterion, excluded in steps)
        notes = [f"Of {len(self.table):,} records, {len(self._included):,} are included."]
        if criteria:
            notes[0] += f" The criteria, with the records that each excluded in turn: {criteria}."
        ungrouped = len(self._included) - sum(map(len, self._groups.values()))
        if self._group_by and ungrouped:
            notes.append(
                f"Included records with no value of {self._group_by}, which count under All and "
                f"in no test: {ungrouped:,}."
            )
        return notes

    def markdown(self) -> str:
        """Lay out the first table as a paper does, with its notes, in Markdown."""
        by = f", by {in_words(self._group_by)}" if self._group_by else ""
        return as_markdown(self.first_table, f"The included records{by}", self._notes)

    def figure(self, kind: str = "inclusion") -> Figure:
        """Draw one of the figures across the included records.

        Parameters
        ----------
        kind : {"inclusion", "two_ratios", "murakawa", "burden", "mechanisms", "zone_map"}
            The flow of inclusion, Takayanagi's two ratios by pattern, Murakawa's types against a
            period being found, or the burden against the heart rate. The last two need fits: the
            verdicts and t_E, and the patients on the zone map.
        """
        from parasweep.cohorts import figures  # Matplotlib is slow to import.
        from parasweep.records.figures import two_ratios_figure

        grouped = (self._included, self._groups, self._group_by)
        match kind:
            case "inclusion":
                return figures.inclusion_figure(self.flow, self._groups)
            case "two_ratios":
                return two_ratios_figure(as_rows(self._included))
            case "murakawa":
                return figures.murakawa_figure(self._included)
            case "burden":
                return figures.burden_figure(*grouped)
            case "mechanisms":
                return figures.mechanisms_figure(*grouped)
            case "zone_map":
                return figures.zone_map_figure(*grouped)
        raise unknown("figure", kind, (*FIGURES, *FIGURES_OF_FITS))

    def plot(self) -> Figure:
        """Show the flow of inclusion in a window or a notebook."""
        from parasweep.cohorts.figures import inclusion_figure
        from parasweep.plotting.style import open_figure

        return inclusion_figure(self.flow, self._groups, open_figure())

    def write(self, folder: str | PathLike[str]) -> None:
        """Write `cohort.csv`, the first table as CSV and Markdown, and the figures as PNG and PDF.

        Parameters
        ----------
        folder : str or path
            It is made if need be. Files of the same names are replaced.
        """
        write_results(self, path := Path(folder).expanduser())
        write_text(path / "cohort.csv", as_csv(as_rows(self.table), list(self.table)))


def write_results(study: Cohort, folder: Path) -> None:
    """Write the first table and the figures, and remove those of fits that are gone."""
    from parasweep.plotting.files import FORMATS, save

    folder.mkdir(parents=True, exist_ok=True)
    texts = (as_csv(as_rows(study.first_table), list(study.first_table)), study.markdown())
    for name, text in zip(FIRST_TABLES, texts, strict=True):
        write_text(folder / name, text)
    for kind in (*FIGURES, *FIGURES_OF_FITS):
        if kind in FIGURES or "verdict" in study.table:
            save(study.figure(kind), folder / kind)
        else:
            for suffix in FORMATS:
                (folder / f"{kind}.{suffix}").unlink(missing_ok=True)


def as_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Turn a table into rows of plain values, with None for those that are missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _as_data(value: Any) -> Any:
    """Turn NumPy's and pandas' values, and sets, into those that a config would hold."""
    if isinstance(value, Mapping):
        return {key: _as_data(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return list(map(_as_data, sorted(value, key=str) if isinstance(value, set) else value))
    return value.tolist() if hasattr(value, "tolist") else value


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
    table = records.rename(columns=str).infer_objects()
    if KEY in table:
        table = table.rename(columns=covariate_tables.without_clashes(table, {"name"}))
    key = next((name for name in (KEY, "name") if name in table), None)
    names = list(map(as_level, table.pop(key) if key else table.index))
    return pd.concat([pd.Series(names, name="name"), table.reset_index(drop=True)], axis="columns")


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
    plain = covariates.astype(object).where(covariates.notna(), None)
    columns = [(str(name), values.tolist()) for name, values in plain.items()]
    named = [(KEY if fold(name) == KEY else name, values) for name, values in columns]
    if KEY not in (found := covariate_tables.with_distinct_names(named)):
        raise InputError(f"no column is named {KEY!r}. There are: {', '.join(found) or 'none'}")
    return found
