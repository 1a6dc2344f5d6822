"""From config files to checked sweeps."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from parasweep.config.figures import FigureSettings
from parasweep.config.records import Record, resolve_records
from parasweep.config.sections import Config
from parasweep.config.yaml_text import parse_yaml
from parasweep.cubes.build import Build
from parasweep.cubes.curves import check_names, resolve_curves
from parasweep.cubes.spec import Spec, resolve_sweep
from parasweep.cubes.store import Location
from parasweep.errors import InputError, located
from parasweep.figures.maps.plan import plan_figures
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.plan import sweep_folders
from parasweep.textfiles.text import read_text
from parasweep.validation import validate

MAX_CONFIG_BYTES = 10**7
DEFAULT_CONFIG = Path("config/config.yaml")
CUBE = "cube.zarr"
_RESERVED_FOLDERS = ("benchmarks", "fits", "logs", "paper", "records")
_LISTS_OF_WORK = ("sweeps", "records")


@dataclass(frozen=True)
class Sweep:
    name: str
    spec: Spec
    location: Location
    figure_settings: FigureSettings
    figures: dict[str, list[str]]
    """The file names that each figure job writes."""


@dataclass(frozen=True)
class Project:
    config: Config
    results: str
    sweeps: dict[str, Sweep]
    records: dict[str, Record]

    def build(self, name: str, afresh: bool = False) -> Build:
        """Of a sweep's cube, as things stand on disk."""
        return Build(
            self.sweeps[name].location,
            self.sweeps[name].spec,
            nearby=sweep_folders(self.results),
            block_cells=self.config.execution.block_cells,
            afresh=afresh,
        )


def load_project(
    files: Sequence[str | PathLike[str]] = (), overrides: Mapping[str, Any] | None = None
) -> Project:
    """The project's default config, with the user's `files` and `overrides` laid over it."""
    default = DEFAULT_CONFIG if DEFAULT_CONFIG.exists() else TEMPLATE / DEFAULT_CONFIG
    own: dict[str, Any] = {}
    for layer in [*(read_config(Path(file)) for file in files), overrides or {}]:
        own = _merged(own, layer)
    base = read_config(default)
    replaces_work = any(section in own for section in _LISTS_OF_WORK)
    if replaces_work:
        base = {key: value for key, value in base.items() if key not in _LISTS_OF_WORK}
    # A curve is replaced whole: half of a table and half of a family make no curve.
    if isinstance(base.get("prcs"), dict) and isinstance(own.get("prcs"), dict):
        base["prcs"] = {
            name: each for name, each in base["prcs"].items() if name not in own["prcs"]
        }

    sources = [*([] if replaces_work else [default]), *files, *(["--config"] if overrides else [])]
    with located(" + ".join(map(_short, sources))):
        return _resolve(validate(Config, _merged(base, own)))


def read_config(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_CONFIG_BYTES)
    with located(_short(path)):
        data = parse_yaml(text)
        if not isinstance(data, dict):
            found = "the file is empty" if data is None else "this is no config"
            raise InputError(f"{found}: expected keys and values, such as `sweeps:`")
    return data


def _short(path: str | PathLike[str]) -> str:
    return os.fspath(path).removeprefix(f"{Path.cwd()}{os.sep}")


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def _resolve(config: Config) -> Project:
    results = str(Path(config.results).expanduser())
    if Path(results).exists() and not Path(results).is_dir():
        raise InputError(f"results: {results} is a file, not a folder")
    with located("prcs"):
        for name in config.prcs:
            resolve_curves(name, config.prcs)
    with located("sweeps"):
        check_names(config.sweeps, "sweep")
    records = resolve_records(config.records)
    sweeps = {}
    for name in config.sweeps:
        with located(f"sweeps.{name}"):
            sweeps[name] = _sweep(config, name, Path(results, name))
    return Project(config, results, sweeps, records)


def _sweep(config: Config, name: str, folder: Path) -> Sweep:
    if name.casefold() in _RESERVED_FOLDERS:
        raise InputError(f"the folder {name!r} holds other results. Choose another name")
    keys = dict(config.sweeps[name])
    own_figures = keys.pop("figures", None) or {}
    spec = resolve_sweep(keys, config.prcs)
    location = Location.at(folder / CUBE)
    with located("figures"):
        own = validate(FigureSettings, own_figures)
        settings = config.figures.model_copy(update=own.model_dump(exclude_unset=True))
        return Sweep(name, spec, location, settings, plan_figures(spec, settings))
