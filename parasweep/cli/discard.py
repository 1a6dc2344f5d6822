"""`parasweep discard`. It never touches a published cube."""

import json
from argparse import ArgumentParser, Namespace

from parasweep.cli.cube_options import add_cube_options, chosen_cubes, chosen_project, location_of
from parasweep.config.project import CUBE
from parasweep.cubes.store import Location
from parasweep.cubes.tasks import byte_size
from parasweep.pipeline.plan import sweep_folders


def add_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser)
    parser.add_argument(
        "--superseded",
        action="store_true",
        help="also delete the cubes that a changed sweep replaced",
    )


def run(options: Namespace) -> None:
    if options.cubes:
        locations = list(map(location_of, chosen_cubes(options)))
    else:  # Also those of sweeps that have since left the config.
        folders = sweep_folders(chosen_project(options).results)
        locations = [Location.at(folder / CUBE) for folder in folders]
    freed = {str(each.cube): each.discard(options.superseded) for each in locations}
    freed = {cube: sizes for cube, sizes in freed.items() if any(sizes)}
    if options.json:
        rows = [{"cube": cube, "bytes": sum(sizes)} for cube, sizes in freed.items()]
        print(json.dumps(rows, indent=2))
        return
    lines = [
        f"{cube}: discarded {byte_size(size)} of {what}"
        for cube, sizes in freed.items()
        for size, what in zip(sizes, ("unfinished work", "superseded cubes"), strict=True)
        if size
    ]
    nothing = "There is no unfinished work" + " and no superseded cube" * options.superseded
    print("\n".join(lines) or f"{nothing}.")
