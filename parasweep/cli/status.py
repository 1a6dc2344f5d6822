"""`parasweep status`."""

import json
from argparse import Namespace
from dataclasses import asdict

from parasweep.cli.cube_options import add_cube_options, chosen_cubes
from parasweep.cubes.progress import duration
from parasweep.cubes.status import Status, status_at, status_of
from parasweep.cubes.work import Work

add_arguments = add_cube_options


def run(options: Namespace) -> None:
    statuses = [
        status_of(cube) if isinstance(cube, Work) else status_at(cube)
        for cube in chosen_cubes(options)
    ]
    if options.json:
        print(json.dumps([asdict(status) for status in statuses], indent=2))
    else:
        print("\n".join(map(_account, statuses)) or "The config has no sweep.")


def _account(status: Status) -> str:
    lines = [
        f"{status.cube}: {status.state}",
        f"{status.cells_done:,} of {status.cells:,} cells done; "
        f"{len(status.missing_shards):,} of {status.shards:,} shards missing",
    ]
    if status.missing_shards:
        pace = status.seconds_left
        at_pace = f", or {duration(pace)} at this run's pace" if pace else ""
        lines.append(f"about {duration(status.cpu_seconds_left)} of CPU time left{at_pace}")
    if status.older_cube:
        lines.append("the cube that is there comes from another config or version")
    return "\n  ".join(lines)
