"""What the workflow's fit rules run. A refused record is a result, not a failed job."""

import argparse
import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

from parasweep.cli import exit_status
from parasweep.cli.fit import fit_beats, write_summary
from parasweep.config.records import Record
from parasweep.errors import InputError
from parasweep.records import read_beats
from parasweep.records.cohort import failure
from parasweep.records.intervals import measure_ectopy


def fit_record(args: argparse.Namespace) -> None:
    from parasweep.fitting.episodes import episodes_of
    from parasweep.fitting.report import describe

    record, folder = Record.model_validate_json(args.record), args.folder
    try:
        beats = replace(read_beats(record.path, **record.reading_options()), name=folder.name)
        episodes_of(measure_ectopy(beats))  # Later errors, such as a full disk, fail the job.
    except InputError as error:
        print(f"parasweep: error: {error}", file=sys.stderr)
        # An earlier run's scores could pass for this one's.
        shutil.rmtree(folder / "scores", ignore_errors=True)
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        write_summary(failure(folder.name, record.path, error), folder)
    else:
        print(describe(fit_beats(beats, record.interpolated, args.threads, folder)))


def list_verdicts(args: argparse.Namespace) -> None:
    """A line for each record, since no user would look for a refusal in its log."""
    lines = []
    for path in args.summaries:
        summary = json.loads(path.read_bytes())
        if "error" in summary:
            lines.append(f"{path.parent.name}: not fitted ({summary['error']})\n")
        else:
            lines.append(f"{path.parent.name}: {summary['verdict']} ({summary['reason']})\n")
    args.output.write_text("".join(lines), "utf-8", errors="replace")
    print("".join(lines), end="")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    jobs = parser.add_subparsers(required=True)
    one = jobs.add_parser("fit")
    one.add_argument("threads", type=int)
    one.add_argument("folder", type=Path)
    one.add_argument("record", help="an entry of the config's records, as JSON")
    one.set_defaults(job=fit_record)
    verdicts = jobs.add_parser("list")
    verdicts.add_argument("output", type=Path)
    verdicts.add_argument("summaries", type=Path, nargs="+")
    verdicts.set_defaults(job=list_verdicts)
    args = parser.parse_args()
    return exit_status(lambda: args.job(args))


if __name__ == "__main__":
    sys.exit(main())
