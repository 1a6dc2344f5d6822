"""`parasweep status`, `verify`, `info`, `pack` and `discard`: the commands on stored cubes."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parasweep._io.checksums import Checksum
from parasweep._io.files import as_json
from parasweep._io.settings import parse_yaml
from parasweep._io.urls import scheme_of
from parasweep.cli import add_configfile, add_json, add_output
from parasweep.cubes.build import Build
from parasweep.cubes.finding import Found, find_cube
from parasweep.cubes.status import Status, build_at, status_of
from parasweep.cubes.store import Location
from parasweep.cubes.tasks import byte_size, duration
from parasweep.cubes.variables import axes_of, parameters_of
from parasweep.errors import InputError, located, unknown
from parasweep.pipeline.config import (
    CUBE,
    Project,
    load_models,
    load_project,
    reading_config,
    sweep_folders,
)

# What reads values is imported on use, since `status` and `discard` need no Zarr.
if TYPE_CHECKING:
    from parasweep.cubes.verify import Verification

Cube = Build | Found


def add_cube_options(parser: ArgumentParser, count: int | str = "*") -> None:
    parser.add_argument(
        "cubes",
        nargs=count,
        metavar="CUBE",
        help="a cube's path or URL, or a sweep's name"
        + "; by default, all sweeps of the config" * (count == "*"),
    )
    add_configfile(parser, "as given to the run")
    parser.add_argument(
        "--config", nargs="+", default=[], metavar="KEY=VALUE", help="as given to the run"
    )
    add_json(parser, "the report")


def chosen_project(options: Namespace) -> Project:
    return load_project(options.configfile, _overrides(options))


def _overrides(options: Namespace) -> dict[str, Any]:
    overrides = {}
    for setting in options.config:
        key, equals, value = setting.partition("=")
        with located("--config"):
            if not equals:
                raise InputError(f"expected KEY=VALUE, not {setting!r}")
            overrides[key] = parse_yaml(value)
    return overrides


def chosen_cubes(options: Namespace) -> list[Cube]:
    """Find the cubes that were named. Unlike a path, a sweep also says what should be there."""
    named = [(name, _cube_named(name)) for name in options.cubes]
    if named and all(found for _, found in named):
        # A cube at a path needs no config, unless that is where its model is named.
        with (
            nullcontext() if options.configfile else suppress(InputError),
            reading_config(options.configfile, _overrides(options)) as config,
        ):
            load_models(config)
        return [found for _, found in named if found]
    project = chosen_project(options)
    return [found or _build(project, name) for name, found in named] or [
        project.build(name) for name in project.sweeps
    ]


def place_of(cube: Cube) -> Found:
    return cube.location if isinstance(cube, Build) else cube


def _in_study(cube: Cube) -> Location:
    if not isinstance(place := place_of(cube), Location):
        raise InputError(
            f"{place} is a copy, on which no run works. Try `parasweep info` or `verify`"
        )
    return place


def _cube_named(name: str) -> Found | None:
    if scheme_of(name) or ("." in name and Path(name).expanduser().is_file()):
        return find_cube(name)
    for location in (Location.at(name), Location.at(Path(name, CUBE))):
        if location.cube.name and location.holds_anything():
            return location
    return find_cube(name) if "/" in name or name.endswith((".zarr", ".zip", ".nc")) else None


def _build(project: Project, name: str) -> Build:
    if name not in project.sweeps:
        raise unknown("sweep", name, project.sweeps)
    return project.build(name)


add_status_arguments = add_cube_options


def run_status(options: Namespace) -> None:
    cubes = chosen_cubes(options)
    builds = [cube if isinstance(cube, Build) else build_at(_in_study(cube)) for cube in cubes]
    if options.json:
        print(as_json([asdict(status_of(build)) for build in builds]))
    else:
        reports = (_status_in_words(status_of(build), build) for build in builds)
        print("\n".join(reports) or "The config has no sweep.")


def _status_in_words(status: Status, build: Build) -> str:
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


_FAULTS_SHOWN, _SAMPLE = 10, 100
_FILES = {0: "the file can be read", 1: "the file matches its checksums"}


def add_verify_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser)
    parser.add_argument(
        "--sample", type=int, default=_SAMPLE, help=f"cells to recompute ({_SAMPLE})"
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the cells (0)")


def run_verify(options: Namespace) -> int:
    from parasweep.cubes.verify import verify_cube

    if options.sample < 0 or options.seed < 0:
        raise InputError("--sample and --seed must be at least 0")
    places = list(map(place_of, chosen_cubes(options)))
    verifications = [verify_cube(each, options.sample, options.seed) for each in places]
    if options.json:
        print(as_json([asdict(each) | {"sound": not each.faults} for each in verifications]))
    else:
        print(
            "\n".join(map(_verification_in_words, verifications, places))
            or "The config has no sweep."
        )
    return int(any(found.faults for found in verifications))


def _verification_in_words(found: Verification, place: Found | None = None) -> str:
    if not found.faults:
        differing = found.recomputed - found.identical
        cells = f"; {found.identical:,} of {found.recomputed:,} recomputed cells are identical"
        lines = [
            f"{found.cube}: sound",
            _FILES.get(found.files, f"{found.files:,} files match their checksums")
            + cells * bool(found.recomputed),
            *["the others come from another CPU or version, and agree"] * (differing > 0),
        ]
        return "\n  ".join([*lines, *found.notes])
    lines = [f"{found.cube}: FAULTY", *found.faults[:_FAULTS_SHOWN]]
    if len(found.faults) > _FAULTS_SHOWN:
        lines.append(f"and {len(found.faults) - _FAULTS_SHOWN:,} more")
    mend = "Delete any file named here, and run the sweep again to compute what is missing."
    return "\n  ".join([*lines, mend if isinstance(place, Location) else "Get a new copy of it."])


add_info_arguments = add_cube_options


def run_info(options: Namespace) -> None:
    cubes = [_contents(place_of(each)) for each in chosen_cubes(options)]
    if options.json:
        print(as_json(cubes))
        return
    for each in cubes:
        grid = " × ".join(f"{size:,} {name}" for name, size in each["axes"].items())
        print(
            f"{each['cube']}: model {each['model']}, {grid or 'one cell'}",
            f"  variables: {', '.join(each['variables'])}",
            f"\n{each['methods']}\n",
            sep="\n",
        )
    if not cubes:
        print("The config has no sweep.")


def _contents(place: Found) -> dict[str, Any]:
    from parasweep.cubes.reader import open_without_dask

    cube = open_without_dask(place)
    with located(place):
        methods = cube.parasweep.methods()
    sizes = axes_of(cube)
    return {
        "cube": str(place),
        "model": cube.attrs["model"],
        "format_version": cube.attrs["format_version"],
        "cells": math.prod(sizes.values()),
        "axes": {name: sizes[name] for name in parameters_of(cube) if name in sizes},
        "variables": list(cube.data_vars),
        "methods": methods,
    }


def add_pack_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser, count=1)
    add_output(parser, "FILE.zip", "the file to write or replace", required=True)


def run_pack(options: Namespace) -> None:
    from parasweep.queries.pack import pack_cube

    if options.output.suffix.lower() != ".zip":
        raise InputError(f"--output: end the name in .zip, unlike {options.output}")
    (cube,) = chosen_cubes(options)
    found = pack_cube(place_of(cube), options.output, _SAMPLE)
    size, sha256 = Checksum.of(options.output)
    if options.json:
        print(as_json([asdict(found) | {"bytes": size, "sha256": sha256}]))
    else:
        print(f"{_verification_in_words(found)}\n  {byte_size(size)}, with the SHA-256 {sha256}")


def add_discard_arguments(parser: ArgumentParser) -> None:
    add_cube_options(parser)
    parser.add_argument(
        "--superseded",
        action="store_true",
        help="also delete the cubes that a changed sweep replaced",
    )


def run_discard(options: Namespace) -> None:
    if options.cubes:
        locations = list(map(_in_study, chosen_cubes(options)))
    else:  # Also those of sweeps that have since left the config.
        folders = sweep_folders(chosen_project(options).results)
        locations = [Location.at(folder / CUBE) for folder in folders]
    freed = {str(each.cube): each.discard(options.superseded) for each in locations}
    freed = {cube: sizes for cube, sizes in freed.items() if any(sizes)}
    if options.json:
        rows = [{"cube": cube, "bytes": sum(sizes)} for cube, sizes in freed.items()]
        print(as_json(rows))
        return
    lines = [
        f"{cube}: discarded {byte_size(size)} of {what}"
        for cube, sizes in freed.items()
        for size, what in zip(sizes, ("unfinished work", "superseded cubes"), strict=True)
        if size
    ]
    nothing = "There is no unfinished work" + " and no superseded cube" * options.superseded
    print("\n".join(lines) or f"{nothing}.")
