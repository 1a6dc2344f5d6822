"""`parasweep.cohort`: from many records and their covariates to a first table and figures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from parasweep._io.files import write_text
from parasweep._io.settings import validate
from parasweep._io.urls import local_path
from parasweep.cohorts.columns import DECISION_COLUMNS, in_words, with_exact_names
from parasweep.cohorts.first_table import default_variables, describe, groups_of
from parasweep.cohorts.inclusion import criteria_of, earlier_criterion, flow_of, reasons_for
from parasweep.cohorts.markdown import as_markdown
from parasweep.cohorts.settings import FIGURES, FIGURES_OF_FITS, FIRST_TABLES, CohortSettings
from parasweep.cohorts.table import as_rows, joined_table
from parasweep.errors import collecting_warnings, unknown, warn
from parasweep.records.table import as_csv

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
        table = joined_table(records, fits, covariates)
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
        write_results(self, path := local_path(folder))
        write_text(path / "cohort.csv", as_csv(as_rows(self.table)))


def write_results(study: Cohort, folder: Path) -> None:
    """Write the first table and the figures, and remove those of fits that are gone."""
    from parasweep.plotting.files import FORMATS, save

    folder.mkdir(parents=True, exist_ok=True)
    texts = (as_csv(as_rows(study.first_table)), study.markdown())
    for name, text in zip(FIRST_TABLES, texts, strict=True):
        write_text(folder / name, text)
    for kind in (*FIGURES, *FIGURES_OF_FITS):
        if kind in FIGURES or "verdict" in study.table:
            save(study.figure(kind), folder / kind)
        else:
            for suffix in FORMATS:
                (folder / f"{kind}.{suffix}").unlink(missing_ok=True)


def _as_data(value: Any) -> Any:
    """Turn NumPy's and pandas' values, and sets, into those that a config would hold."""
    if isinstance(value, Mapping):
        return {key: _as_data(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return list(map(_as_data, sorted(value, key=str) if isinstance(value, set) else value))
    return value.tolist() if hasattr(value, "tolist") else value
