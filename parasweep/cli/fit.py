"""`parasweep fit`: which mechanism explains a record, with which parameters, and how surely."""

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parasweep._io.files import write_text
from parasweep.cli.record_options import (
    FILE_HELP,
    add_interpolated_option,
    add_reading_options,
    reading_options,
)
from parasweep.models.beats import BeatSeries
from parasweep.records import read_beats
from parasweep.records.report import warning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write the figure, score cubes and summary here"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--threads", type=int, metavar="N", help="default: one for each core")
    add_interpolated_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    beats = read_beats(args.file, **reading_options(args))
    summary = fit_beats(beats, args.interpolated, args.threads, args.out)
    if args.json:
        print(_as_json(summary), end="")
        return
    from parasweep.fitting.report import describe

    print(describe(summary))
    print(f"Wrote {args.out}" if args.out else "Add --out DIR for the figure and the score cubes.")


def fit_beats(
    beats: BeatSeries, interpolated: str, threads: int | None, folder: Path | None
) -> dict[str, Any]:
    """Fit a record, and write its results if there is a folder for them."""
    from parasweep.fitting import fit  # So that a mistake in the options is told at once.

    if message := warning(beats.attrs):
        print(f"parasweep: warning: {message}", file=sys.stderr)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)  # Fail before the work, not after it.
    result = fit(beats, interpolated=interpolated, threads=threads)
    summary = result.summary()
    if folder:
        from parasweep.cubes.build import save_cube
        from parasweep.figures.style import save

        # The summary is written last, so a folder that has one is whole.
        (folder / "fit.json").unlink(missing_ok=True)
        for name, cube in result.cubes.items():
            save_cube(cube, folder / "scores" / f"{name}.zarr")
        save(result.figure(), folder / "figures" / "fit")
        _write_summary(summary, folder)
    return summary


def write_refusal(refusal: Mapping[str, Any], folder: Path) -> None:
    """Leave the reason, and nothing of an earlier fit that could pass for this one's."""
    from parasweep.cubes.build import remove_saved_cube

    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for suffix in ("png", "pdf"):
        (folder / "figures" / f"fit.{suffix}").unlink(missing_ok=True)
    for cube in list((folder / "scores").glob("*.zarr")):
        remove_saved_cube(cube)
    _write_summary(refusal, folder)


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    write_text(folder / "fit.json", _as_json(summary))


def _as_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"
