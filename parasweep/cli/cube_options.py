"""How `status`, `verify` and `discard` are told which cubes to look at."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from parasweep.config.project import CUBE, Project, load_project
from parasweep.config.yaml_text import parse_yaml
from parasweep.cubes.build import Build
from parasweep.cubes.store import Location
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


def chosen_cubes(options: Namespace) -> list[Build | Location]:
    """A path says only where to look. A sweep also says what should be there."""
    if options.cubes and all(map(_location_named, options.cubes)):
        return [found for name in options.cubes if (found := _location_named(name))]
    project = chosen_project(options)
    return [_location_named(name) or _build(project, name) for name in options.cubes] or [
        project.build(name) for name in project.sweeps
    ]


def location_of(cube: Build | Location) -> Location:
    return cube.location if isinstance(cube, Build) else cube


def _location_named(name: str) -> Location | None:
    for location in (Location.at(name), Location.at(Path(name, CUBE))):
        if location.cube.name and location.holds_anything():
            return location
    return Location.at(name) if "/" in name or name.endswith(".zarr") else None


def _build(project: Project, name: str) -> Build:
    if name not in project.sweeps:
        raise unknown("sweep", name, project.sweeps)
    return project.build(name)
