"""What the workflow's record rules run. An unreadable record is a result, not a failed job."""

import argparse
import json
import sys
from pathlib import Path

from parasweep.cli import exit_status
from parasweep.cli.analyze import analyze_source
from parasweep.cli.record_outputs import write_cohort, write_failure
from parasweep.config.records import Record
from parasweep.errors import InputError
from parasweep.records.cohort import failure
from parasweep.records.report import describe, warning


def analyze_record(args: argparse.Namespace) -> None:
    record, name = Record.model_validate_json(args.record), args.folder.name
    try:
        summary = analyze_source(
            record.path, name, record.reading_options(), record.interpolated, args.folder
        )
    except InputError as error:
        print(f"parasweep: error: {error}", file=sys.stderr)
        write_failure(failure(name, record.path, error), args.folder)
    else:
        print(describe(summary))


def tabulate_cohort(args: argparse.Namespace) -> None:
    """Also tell what went wrong with each record, which no user would look for in its log."""
    summaries = [json.loads(path.read_bytes()) for path in args.summaries]
    write_cohort(summaries, args.folder)
    for summary in summaries:
        if "error" in summary:
            print(f"Record {summary['name']} could not be read: {summary['error']}")
        elif message := warning(summary):
            print(f"Record {summary['name']}: {message}")
    print(f"Analysed {sum('error' not in s for s in summaries)} of {len(summaries)} records.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    jobs = parser.add_subparsers(required=True)
    one = jobs.add_parser("analyze")
    one.add_argument("folder", type=Path)
    one.add_argument("record", help="an entry of the config's records, as JSON")
    one.set_defaults(job=analyze_record)
    cohort = jobs.add_parser("tabulate")
    cohort.add_argument("folder", type=Path)
    cohort.add_argument("summaries", type=Path, nargs="+")
    cohort.set_defaults(job=tabulate_cohort)
    args = parser.parse_args()
    return exit_status(lambda: args.job(args))


if __name__ == "__main__":
    sys.exit(main())
