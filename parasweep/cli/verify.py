"""`parasweep verify`. The exit status is 1 if a cube has a fault."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from parasweep.cli.cube_options import add_cube_options, chosen_cubes, place_of
from parasweep.cubes.verifying import Verdict, verify_cube
from parasweep.errors import InputError

_FAULTS_SHOWN = 10


def add_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser)
    parser.add_argument("--sample", type=int, default=100, help="cells to recompute (100)")
    parser.add_argument("--seed", type=int, default=0, help="chooses the cells (0)")


def run(options: Namespace) -> int:
    if options.sample < 0 or options.seed < 0:
        raise InputError("--sample and --seed must be at least 0")
    places = map(place_of, chosen_cubes(options))
    verdicts = [verify_cube(place, options.sample, options.seed) for place in places]
    if options.json:
        print(
            json.dumps([asdict(each) | {"sound": not each.faults} for each in verdicts], indent=2)
        )
    else:
        print("\n".join(map(_account, verdicts)) or "The config has no sweep.")
    return int(any(verdict.faults for verdict in verdicts))


def _account(verdict: Verdict) -> str:
    if not verdict.faults:
        differing = verdict.recomputed - verdict.identical
        return (
            f"{verdict.cube}: sound\n  {verdict.files:,} files match their checksums; "
            f"{verdict.identical:,} of {verdict.recomputed:,} recomputed cells are identical"
        ) + "\n  the others come from another CPU or version, and agree" * (differing > 0)
    lines = [f"{verdict.cube}: FAULTY", *verdict.faults[:_FAULTS_SHOWN]]
    if len(verdict.faults) > _FAULTS_SHOWN:
        lines.append(f"and {len(verdict.faults) - _FAULTS_SHOWN:,} more")
    lines.append("Delete any file named here, and run the sweep again to compute what is missing.")
    return "\n  ".join(lines)
