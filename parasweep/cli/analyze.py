"""`parasweep analyze`: the statistics of one record, or of several and their cohort."""

import argparse
import json
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from parasweep.cli.record_options import (
    FILE_HELP,
    add_interpolated_option,
    add_reading_options,
    reading_options,
)
from parasweep.errors import InputError
from parasweep.models.beats import BeatSeries
from parasweep.records import analyze, read_beats
from parasweep.records.cohort import failure
from parasweep.records.options import PHYSIONET
from parasweep.records.report import describe, warning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=FILE_HELP)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write the figures, the Dataset and the summary here; for several files, "
        "a folder for each and the cohort's table and plot",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add_interpolated_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    options = reading_options(args)
    if len(args.files) > 1:
        return _run_cohort(args, options)
    summary = analyze_source(args.files[0], None, options, args.interpolated, args.out)
    print(json.dumps(summary, indent=2, allow_nan=False) if args.json else describe(summary))
    if not args.json:
        print(f"Wrote {args.out}" if args.out else "Add --out DIR for the figures and the Dataset.")
    return 0


def analyze_source(
    source: str, name: str | None, options: dict[str, Any], interpolated: str, folder: Path | None
) -> dict[str, Any]:
    """Read and summarise one record, and write its results if there is a folder for them."""
    beats = read_beats(source, **options)
    return analyze_beats(replace(beats, name=name or beats.name), interpolated, folder)


def analyze_beats(beats: BeatSeries, interpolated: str, folder: Path | None) -> dict[str, Any]:
    analysis = analyze(beats, interpolated)
    summary = analysis.summary()
    if message := warning(summary):
        print(f"parasweep: warning: {message}", file=sys.stderr)
    if folder:
        from parasweep.cli.record_outputs import write_record  # Matplotlib is slow to import.

        write_record(analysis, folder)
    return summary


def _run_cohort(args: argparse.Namespace, options: dict[str, Any]) -> int:
    summaries = []
    for name, source in _distinct_names(args.files).items():
        folder = args.out / name if args.out else None
        try:
            summaries.append(analyze_source(source, name, options, args.interpolated, folder))
        except InputError as error:
            print(f"parasweep: error: {error}", file=sys.stderr)
            summaries.append(failure(name, source, error))
        else:
            if not args.json:
                print(describe(summaries[-1]), end="\n\n", flush=True)
    if args.out:
        from parasweep.cli.record_outputs import write_cohort

        write_cohort(summaries, args.out)
    if args.json:
        print(json.dumps(summaries, indent=2, allow_nan=False))
    return 2 if any("error" in summary for summary in summaries) else 0


def _distinct_names(sources: list[str]) -> dict[str, str]:
    """A folder name for each source: its stem, numbered where stems repeat."""
    named: dict[str, str] = {}
    taken: set[str] = set()
    for source in sources:
        name = stem = re.sub(r"[^\w-]", "_", Path(source.removeprefix(PHYSIONET)).stem) or "record"
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}-{copy}"
        taken.add(name.casefold())
        named[name] = source
    return named
