"""How `status`, `verify` and `discard` are told which cubes to look at."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from parasweep.config.project import CUBE, Project, load_project
from parasweep.config.yaml_text import parse_yaml
from parasweep.cubes.places import Place
from parasweep.cubes.work import Work
from parasweep.errors import InputError, located, unknown


def add_cube_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "cubes",
        nargs="*",
        metavar="CUBE",
        help="a cube's path or a sweep's name; by default, all sweeps of the config",
    )
    parser.add_argument(
        "--configfile", action="append", default=[], metavar="FILE", help="as given to the run"
    )
    parser.add_argument(
        "--config", nargs="+", default=[], metavar="KEY=VALUE", help="as given to the run"
    )
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def chosen_project(options: Namespace) -> Project:
    overrides = {}
    for setting in options.config:
        key, equals, value = setting.partition("=")
        with located("--config"):
            if not equals:
                raise InputError(f"expected KEY=VALUE, not {setting!r}")
            overrides[key] = parse_yaml(value)
    return load_project(options.configfile, overrides)


def chosen_cubes(options: Namespace) -> list[Work | Place]:
    """A path says only where to look. A sweep also says what should be there."""
    if options.cubes and all(map(_place_named, options.cubes)):
        return [place for name in options.cubes if (place := _place_named(name))]
    project = chosen_project(options)
    return [_place_named(name) or _work(project, name) for name in options.cubes] or [
        sweep.work for sweep in project.sweeps.values()
    ]


def place_of(cube: Work | Place) -> Place:
    return cube.place if isinstance(cube, Work) else cube


def _place_named(name: str) -> Place | None:
    for place in (Place.at(name), Place.at(Path(name, CUBE))):
        if place.holds_cube() or (place.cube.name and place.work_root.exists()):
            return place
    return Place.at(name) if "/" in name or name.endswith(".zarr") else None


def _work(project: Project, name: str) -> Work:
    if name not in project.sweeps:
        raise unknown("sweep", name, project.sweeps)
    return project.sweeps[name].work
