"""`parasweep verify`. The exit status is 1 if a cube has a fault."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from parasweep.cli.cube_options import add_cube_options, chosen_cubes, location_of
from parasweep.cubes.verify import Verdict, verify_cube
from parasweep.errors import InputError

_FAULTS_SHOWN = 10


def add_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser)
    parser.add_argument("--sample", type=int, default=100, help="cells to recompute (100)")
    parser.add_argument("--seed", type=int, default=0, help="chooses the cells (0)")


def run(options: Namespace) -> int:
    if options.sample < 0 or options.seed < 0:
        raise InputError("--sample and --seed must be at least 0")
    locations = map(location_of, chosen_cubes(options))
    verdicts = [verify_cube(each, options.sample, options.seed) for each in locations]
    if options.json:
        print(
            json.dumps([asdict(each) | {"sound": not each.faults} for each in verdicts], indent=2)
        )
    else:
        print("\n".join(map(_in_words, verdicts)) or "The config has no sweep.")
    return int(any(verdict.faults for verdict in verdicts))


def _in_words(verdict: Verdict) -> str:
    if not verdict.faults:
        differing = verdict.recomputed - verdict.identical
        cells = f"; {verdict.identical:,} of {verdict.recomputed:,} recomputed cells are identical"
        lines = [
            f"{verdict.cube}: sound",
            f"{verdict.files:,} files match their checksums" + cells * bool(verdict.recomputed),
            *["the others come from another CPU or version, and agree"] * (differing > 0),
        ]
        return "\n  ".join([*lines, *verdict.notes])
    lines = [f"{verdict.cube}: FAULTY", *verdict.faults[:_FAULTS_SHOWN]]
    if len(verdict.faults) > _FAULTS_SHOWN:
        lines.append(f"and {len(verdict.faults) - _FAULTS_SHOWN:,} more")
    lines.append("Delete any file named here, and run the sweep again to compute what is missing.")
    return "\n  ".join(lines)
