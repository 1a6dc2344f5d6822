"""`parasweep discard`. It never touches a published cube."""

import json
from argparse import Namespace
from pathlib import Path

from parasweep.cli.cube_options import add_cube_options, chosen_cubes, chosen_project, place_of
from parasweep.config.project import CUBE
from parasweep.cubes.places import Place
from parasweep.cubes.progress import byte_size

add_arguments = add_cube_options


def run(options: Namespace) -> None:
    if options.cubes:
        places = list(map(place_of, chosen_cubes(options)))
    else:  # Also the work of sweeps that have since left the config.
        results = Path(chosen_project(options).results)
        places = [Place.at(folder / CUBE) for folder in sorted(results.glob("*/"))]
    freed = {str(place.cube): place.discard_work() for place in places if place.work_root.exists()}
    if options.json:
        print(json.dumps([{"cube": cube, "bytes": size} for cube, size in freed.items()], indent=2))
        return
    lines = [
        f"{cube}: discarded {byte_size(size)} of unfinished work" for cube, size in freed.items()
    ]
    print("\n".join(lines) or "There is no unfinished work.")
