"""The files that an analysis leaves, for `parasweep analyze` and the workflow alike."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from parasweep.figures.records.gallery import record_figures
from parasweep.figures.records.takayanagi import two_ratios_figure
from parasweep.figures.style import save
from parasweep.records.analysis import Analysis
from parasweep.records.cohort import cohort_csv


def write_record(analysis: Analysis, folder: Path) -> None:
    """The summary is written last, so a folder that has one is whole."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").unlink(missing_ok=True)
    dataset = analysis.to_dataset()
    packed = {name: {"zlib": True} for name, values in dataset.items() if values.size > 1000}
    # Renaming works even while a notebook holds the last file open.
    partial = folder / "statistics.nc.partial"
    dataset.to_netcdf(partial, engine="h5netcdf", encoding=packed)
    partial.replace(folder / "statistics.nc")
    for stem, figure in record_figures(analysis):
        save(figure, folder / "figures" / stem)
    _write_summary(analysis.summary(), folder)


def write_failure(failure: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and no Dataset of an earlier run that could pass for this one's."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    (folder / "statistics.nc").unlink(missing_ok=True)
    _write_summary(failure, folder)


def write_cohort(summaries: Sequence[Mapping[str, Any]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "cohort.csv").write_text(cohort_csv(summaries), "utf-8", errors="replace")
    save(two_ratios_figure(summaries), folder / "two_ratios")


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    (folder / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
