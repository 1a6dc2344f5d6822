"""`parasweep status`."""

import json
from argparse import Namespace
from dataclasses import asdict

from parasweep.cli.cube_options import add_cube_options, chosen_cubes
from parasweep.cubes.build import Build
from parasweep.cubes.status import Status, build_at, status_of
from parasweep.cubes.tasks import byte_size, duration

add_arguments = add_cube_options


def run(options: Namespace) -> None:
    builds = [cube if isinstance(cube, Build) else build_at(cube) for cube in chosen_cubes(options)]
    if options.json:
        print(json.dumps([asdict(status_of(build)) for build in builds], indent=2))
    else:
        reports = (_in_words(status_of(build), build) for build in builds)
        print("\n".join(reports) or "The config has no sweep.")


def _in_words(status: Status, build: Build) -> str:
    lines = [
        f"{status.cube}: {status.state}",
        f"{status.cells_done:,} of {status.cells:,} cells done; "
        f"{len(status.missing_shards):,} of {status.shards:,} shards missing",
    ]
    if status.cells_reusable:
        lines.append(f"{status.cells_reusable:,} more cells will be reused")
    if status.missing_shards:
        pace = status.seconds_left
        at_pace = f", or {duration(pace)} at this run's pace" if pace else ""
        lines.append(f"about {duration(status.cpu_seconds_left)} of CPU time left{at_pace}")
    if note := build.revision_note("run the sweep with --forceall, or with refresh=True"):
        lines.append(note)
    elif status.older_cube:
        lines.append("the cube that is there comes from another config")
    for what, kept in (("superseded cube", status.superseded), ("other work", status.other_work)):
        lines += [f"{what}: {each.path} ({byte_size(each.bytes)})" for each in kept]
    return "\n  ".join(lines)
