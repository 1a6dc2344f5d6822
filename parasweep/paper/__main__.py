"""The jobs of `snakemake paper`."""

import argparse
import sys
from pathlib import Path

from parasweep.cli import exit_status
from parasweep.paper import SECTIONS
from parasweep.paper.runner import reproduce
from parasweep.paper.tables import write_tables


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m parasweep.paper", description=__doc__)
    jobs = parser.add_subparsers(dest="job", required=True)
    one = jobs.add_parser("reproduce", help="draw a section's plates and compute its claims")
    one.add_argument("section", choices=SECTIONS)
    one.add_argument("folder", type=Path, help="the section's own folder")
    every = jobs.add_parser("tabulate", help="gather all sections into tables and a gallery")
    every.add_argument("folder", type=Path, help="the folder that holds the sections' folders")
    args = parser.parse_args()
    if args.job == "reproduce":
        reproduce(args.section, args.folder)
    else:
        print(write_tables(args.folder))


if __name__ == "__main__":
    sys.exit(exit_status(main))
