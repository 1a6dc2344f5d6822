"""An analysis in words and in files."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parasweep._io.files import replacing, write_json
from parasweep.core.beats import BeatSeries, Kind
from parasweep.errors import warn
from parasweep.records.analysis import Analysis, analyze
from parasweep.records.readers.marks import Marks, check_mapping, classify, describe_counts
from parasweep.records.summary import MEASURES

_MOST_SHAPES = 10


def describe(summary: Mapping[str, Any]) -> str:
    rows = {}
    for key, (long_name, unit) in MEASURES.items():
        if (value := summary[key]) is not None:
            number = f"{value:,.0f}" if isinstance(value, int) or value >= 1000 else f"{value:.4g}"
            count = f"  (n = {summary['counts'][key]:,})" if key in summary["counts"] else ""
            rows[long_name] = f"{number if unit == '1' else f'{number} {unit}':9}{count}".rstrip()
        if key == "intervals" and value is not None:
            rows["of which NIB 0 to 5"] = " ".join(map(str, summary["nib_0_to_5"]))
        if key == "heart_rate_p" and summary["heart_rate_class"]:
            rows["dependence of PVCs on the heart rate"] = summary["heart_rate_class"]
        if key == "tb_iei" and summary["pattern"]:
            rows["Takayanagi's pattern"] = summary["pattern"]
    width = max(map(len, rows))
    lines = [summary["source"], *(f"  {name:<{width}}  {text}" for name, text in rows.items())]

    left_out = {name: amount for name, amount in summary["left_out"].items() if amount}
    if left_out:
        lines.append("Left out")
        for name, amount in left_out.items():
            lines.append(f"  {name}: {_amount(name, amount)}")
    if shapes := summary["shapes"]:
        lines.append(f"Shapes of PVCs, {'one analysed' if summary['shape'] else 'pooled'}")
        for name, each in islice(shapes.items(), _MOST_SHAPES):
            chosen = ", analysed" * (name == summary["shape"])
            lines.append(f"  {name}: {each['pvcs']:,} ({each['share']:.1%}){chosen}")
        lines += [f"  and {len(shapes) - _MOST_SHAPES:,} more"] * (len(shapes) > _MOST_SHAPES)
    if summary["columns"]:
        lines += ["Columns", *(f"  {name}: {use}" for name, use in summary["columns"].items())]
    if summary["assumed"]:
        lines += ["Assumed", *(f"  {each}" for each in summary["assumed"])]

    by_reason = defaultdict(list)
    for key, reason in summary["undefined"].items():
        by_reason[reason].append(key)
    if by_reason:
        lines.append("Undefined")
        lines += [f"  {', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]
    return "\n".join(lines)


def _amount(name: str, amount: float | dict[str, Any]) -> str:
    if not isinstance(amount, dict):
        return f"{round(amount, 3):,}"
    if name.endswith("_s"):
        return ", ".join(f"{reason} {seconds:,.1f}" for reason, seconds in amount.items())
    return describe_counts(amount)


def untimed_summary(
    source: str, labels: Sequence[str], meanings: Mapping[Any, str]
) -> dict[str, Any]:
    """Count beats whose samples are of unknown length, and leave all times undefined."""
    marks = Marks("table", np.zeros(len(labels)), labels)
    kind = classify(marks, check_mapping(meanings)).kind
    reason = "the sampling rate is unknown. Give it with the fs option (--fs HZ)"
    warnings = [*marks.remarks.warnings, f"the beats are only counted, since {reason}"]
    for message in warnings:
        warn(f"{source}: {message}")
    known = {each.name.lower(): int(np.sum(kind == each)) for each in Kind if each < Kind.CONCEALED}
    summary = analyze(BeatSeries(np.empty(0), np.empty(0, np.int8), Path(source).stem)).summary()
    unknown = [
        k for k in (*MEASURES, *summary["undefined"], "nib_0_to_5", "nib_counts") if k not in known
    ]
    summary |= {"source": source, "format": "table", "fs": None, "warnings": warnings}
    return summary | known | dict.fromkeys(unknown) | {"undefined": dict.fromkeys(unknown, reason)}


def failure(name: str, source: str, error: Exception) -> dict[str, Any]:
    """Make what stands for the summary of a record that could not be read."""
    return {"name": name, "source": source, "error": str(error)}


def analyze_beats(
    beats: BeatSeries, interpolated: str, window: float | str, folder: Path | None, figures: bool
) -> dict[str, Any]:
    analysis = analyze(beats, interpolated, window=window)
    if folder:
        write_record(analysis, folder, figures)
    return analysis.summary()


def write_record(analysis: Analysis, folder: Path, figures: bool = True) -> None:
    """Write a record's results, with the summary last, so that a folder that has one is whole."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").unlink(missing_ok=True)
    dataset = analysis.to_dataset()
    encoding = {name: _encoding(values.to_numpy()) for name, values in dataset.variables.items()}
    # Renaming works even while a notebook holds the last file open.
    with replacing(folder / "statistics.nc") as draft:
        dataset.to_netcdf(draft, engine="h5netcdf", encoding=encoding)
    if figures:
        _draw(analysis, folder / "figures")
    elif any(folder.glob("figures/*")):
        _remove_figures(folder / "figures")
    write_json(folder / "summary.json", analysis.summary())


def _encoding(values: NDArray[Any]) -> dict[str, Any]:
    """Pack large arrays. A fill value takes time to write, so only those with a NaN get one."""
    is_whole = values.dtype.kind == "f" and not np.isnan(values).any()
    return ({"zlib": True} if values.size > 1000 else {}) | (
        {"_FillValue": None} if is_whole else {}
    )


def _draw(analysis: Analysis, folder: Path) -> None:
    from parasweep.plotting.files import save  # Matplotlib is slow to import.
    from parasweep.records.figures import FIGURES

    for stem, draw in FIGURES.items():
        save(draw(analysis, analysis.ectopy.beats.name), folder / stem)


def _remove_figures(folder: Path) -> None:
    """Remove an earlier run's figures, which could pass for this one's."""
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
