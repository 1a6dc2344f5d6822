"""An analysis in words and in files, and one table for a cohort of them."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from parasweep._io.files import replacing, write_json, write_text
from parasweep._io.text import not_a_formula
from parasweep.core.beats import BeatSeries
from parasweep.errors import tell
from parasweep.records.analysis import MEASURES, Analysis, analyze
from parasweep.records.readers.marks import describe_counts


def describe(summary: Mapping[str, Any]) -> str:
    rows = {}
    for key, (long_name, unit) in MEASURES.items():
        if (value := summary[key]) is not None:
            number = f"{value:,.0f}" if isinstance(value, int) or value >= 1000 else f"{value:.4g}"
            rows[long_name] = number if unit == "1" else f"{number} {unit}"
        if key == "intervals":
            rows["of which NIB 0 to 5"] = " ".join(map(str, summary["nib_0_to_5"]))
        if key == "tb_iei" and summary["pattern"]:
            rows["Takayanagi's pattern"] = summary["pattern"]
    width = max(map(len, rows))
    lines = [summary["source"], *(f"  {name:<{width}}  {text}" for name, text in rows.items())]

    left_out = {name: amount for name, amount in summary["left_out"].items() if amount}
    if left_out:
        lines.append("Left out")
        for name, amount in left_out.items():
            text = describe_counts(amount) if isinstance(amount, dict) else f"{amount:,}"
            lines.append(f"  {name}: {text}")

    by_reason = defaultdict(list)
    for key, reason in summary["undefined"].items():
        by_reason[reason].append(key)
    if by_reason:
        lines.append("Undefined")
        lines += [f"  {', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]
    return "\n".join(lines)


def warning(summary: Mapping[str, Any]) -> str | None:
    """What a user should hear of even when the summary goes to a file."""
    if not summary["unknown_labels"]:
        return None
    fate = "counted as other beats" if summary["format"] == "table" else "left out"
    return (
        f"{summary['source']}: unknown labels were {fate}: "
        f"{describe_counts(summary['unknown_labels'])}. Say what they mean with the labels option"
    )


def warn_of_labels(summary: Mapping[str, Any]) -> None:
    if message := warning(summary):
        tell(f"parasweep: warning: {message}")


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
        writer.writerow(not_a_formula(row.get(column)) for column in COLUMNS)
    return text.getvalue()


def analyze_beats(
    beats: BeatSeries, interpolated: str, folder: Path | None, figures: bool = True
) -> dict[str, Any]:
    analysis = analyze(beats, interpolated)
    summary = analysis.summary()
    warn_of_labels(summary)
    if folder:
        write_record(analysis, folder, figures)
    return summary


def write_record(analysis: Analysis, folder: Path, figures: bool = True) -> None:
    """The summary is written last, so a folder that has one is whole."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").unlink(missing_ok=True)
    dataset = analysis.to_dataset()
    packed = {name: {"zlib": True} for name, values in dataset.items() if values.size > 1000}
    # Renaming works even while a notebook holds the last file open.
    with replacing(folder / "statistics.nc") as draft:
        dataset.to_netcdf(draft, engine="h5netcdf", encoding=packed)
    if figures:
        _draw(analysis, folder / "figures")
    elif any(folder.glob("figures/*")):
        _remove_figures(folder / "figures")
    write_json(folder / "summary.json", analysis.summary())


def _draw(analysis: Analysis, folder: Path) -> None:
    from parasweep.plotting.files import drawing_quickly, save  # Matplotlib is slow to import.
    from parasweep.records.figures import FIGURES

    with drawing_quickly():
        for stem, draw in FIGURES.items():
            save(draw(analysis, analysis.ectopy.beats.name), folder / stem)


def _remove_figures(folder: Path) -> None:
    """Those of an earlier run could pass for this one's."""
    from parasweep.plotting.files import FORMATS
    from parasweep.records.figures import FIGURES

    for stem, suffix in product(FIGURES, FORMATS):
        (folder / f"{stem}.{suffix}").unlink(missing_ok=True)


def write_failure(failure: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and no result of an earlier run."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    (folder / "statistics.nc").unlink(missing_ok=True)
    _remove_figures(folder / "figures")
    write_json(folder / "summary.json", failure)


def write_cohort(summaries: Sequence[Mapping[str, Any]], folder: Path, figure: bool = True) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "cohort.csv", cohort_csv(summaries))
    if figure:
        from parasweep.plotting.files import save
        from parasweep.records.figures import two_ratios_figure

        save(two_ratios_figure(summaries), folder / "two_ratios")
    else:
        for suffix in ("png", "pdf"):
            (folder / f"two_ratios.{suffix}").unlink(missing_ok=True)
