"""The files that an analysis leaves, for `parasweep analyze` and the workflow alike."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from parasweep._io.files import replacing, write_text
from parasweep.figures.records.gallery import FIGURES
from parasweep.figures.records.takayanagi import two_ratios_figure
from parasweep.figures.style import FORMATS, save
from parasweep.records.analysis import Analysis
from parasweep.records.cohort import cohort_csv


def write_record(analysis: Analysis, folder: Path) -> None:
    """The summary is written last, so a folder that has one is whole."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").unlink(missing_ok=True)
    dataset = analysis.to_dataset()
    packed = {name: {"zlib": True} for name, values in dataset.items() if values.size > 1000}
    # Renaming works even while a notebook holds the last file open.
    with replacing(folder / "statistics.nc") as draft:
        dataset.to_netcdf(draft, engine="h5netcdf", encoding=packed)
    for stem, draw in FIGURES.items():
        save(draw(analysis, analysis.ectopy.beats.name), folder / "figures" / stem)
    _write_summary(analysis.summary(), folder)


def write_failure(failure: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and nothing of an earlier run that could pass for this one's."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    figures = (f"figures/{stem}.{suffix}" for stem in FIGURES for suffix in FORMATS)
    for name in ("statistics.nc", *figures):
        (folder / name).unlink(missing_ok=True)
    _write_summary(failure, folder)


def write_cohort(summaries: Sequence[Mapping[str, Any]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "cohort.csv", cohort_csv(summaries))
    save(two_ratios_figure(summaries), folder / "two_ratios")


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
