"""What the page was started on: a study, a cube or nothing. It reads no other file."""

import json
from collections.abc import Mapping, Sequence
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from parasweep._io.urls import scheme_of
from parasweep.core.model import Columns, Dimension, Model, Settings, Variable
from parasweep.core.parameters import Array, Parameter, is_span
from parasweep.core.prc import FAMILIES, NAMED_CURVES, Curve
from parasweep.core.prc_input import RESAMPLE, resolve_curves
from parasweep.cubes import schema
from parasweep.cubes.finding import Found, find_cube, is_zip_or_netcdf
from parasweep.cubes.reader import open_without_dask
from parasweep.cubes.spec import Version, spec_of
from parasweep.cubes.store import Location
from parasweep.cubes.variables import config_of, parameters_of, sampled_parameters, within_cell
from parasweep.errors import InputError, warn
from parasweep.models.registry import BUILT_IN, model_named
from parasweep.pipeline.config import CUBE, DEFAULT_CONFIG, Sweep, load_project
from parasweep.plotting.view import FigureSettings
from parasweep.records.entries import Record
from parasweep.records.readers.options import PHYSIONET

Definition = Mapping[str, Any]
"""A curve is defined here as a sweep resolves it."""


@dataclass(frozen=True, eq=False)
class Source:
    """A source is a cube, or a sweep that has none yet and only says where the map starts."""

    name: str
    cube: xr.Dataset
    """The cube has no variables if none is stored yet."""
    figures: FigureSettings = field(default_factory=FigureSettings)

    @cached_property
    def model(self) -> Model[Any]:
        with suppress(InputError):
            return model_named(self.cube.attrs["model"])
        return _AbsentModel(self.cube)

    @cached_property
    def settings(self) -> dict[str, Any]:
        config = config_of(self.cube)
        return {key: config[key] for key in self.model.settings.model_fields if key in config}

    @cached_property
    def curves(self) -> dict[str, Definition]:
        """Define the cube's curves, in which an axis stands as its list or range."""
        definitions = json.loads(self.cube.attrs.get("prc_definitions", "{}"))
        return {name: definitions[name] for name in self.values("prc") if name in definitions}

    def values(self, name: str) -> list[Any]:
        return self.cube[name].to_numpy().reshape(-1).tolist() if name in self.cube.coords else []

    def is_swept(self, name: str) -> bool:
        return self.cube.sizes.get(name, 0) > 1


class _AbsentModel(Model[Settings]):
    """This stands in for a model that is not installed, so that its cells can be shown."""

    def __init__(self, cube: xr.Dataset) -> None:
        self._cube, self.name, self.takes_prc = cube, cube.attrs["model"], "prc" in cube.coords
        self.revision, self.fingerprint = Version.of_attrs(cube.attrs)
        of_curves = {"prc", RESAMPLE.name} | {p.name for each in FAMILIES.values() for p in each}
        names = [n for n in parameters_of(cube) if not (self.takes_prc and n in of_curves)]
        self.parameters = tuple(map(self._parameter, names))

    def _parameter(self, name: str) -> Parameter:
        values, attrs = self._cube[name].to_numpy().reshape(-1), self._cube[name].attrs
        return Parameter(
            name,
            attrs.get("long_name", name),
            units=attrs.get("units", "1"),
            integer=values.dtype.kind == "i",
            choices=() if values.dtype.kind in "fiu" else tuple(values.tolist()),
        )

    def variables(self, settings: Settings) -> tuple[Variable, ...]:
        return variables_of(self._cube)

    def evaluate(self, cells: Columns, curve: Curve | None, settings: Settings) -> dict[str, Array]:
        raise InputError(f"the model {self.name} is not installed")


def variables_of(cube: xr.Dataset) -> tuple[Variable, ...]:
    def declared(name: str, array: xr.DataArray) -> Variable:
        along = [Dimension(dim, dim, array.sizes[dim]) for dim in within_cell(cube) & {*array.dims}]
        return Variable(name, array.attrs.get("long_name", name), along=next(iter(along), None))

    return tuple(declared(str(name), array) for name, array in cube.data_vars.items())


@dataclass(frozen=True)
class Study:
    sources: Mapping[str, Source] = field(default_factory=dict)
    own_curves: Mapping[str, Definition] = field(default_factory=dict)
    records: Mapping[str, Record] = field(default_factory=dict)
    model_files: Mapping[str, str] = field(default_factory=dict)
    """Each of the user's models has its file here, under the model's name."""

    @cached_property
    def models(self) -> dict[str, Model[Any]]:
        named = {name: model_named(name) for name in (*BUILT_IN, *self.model_files)}
        return named | {each.model.name: each.model for each in self.sources.values()}

    def curves(self, source: Source | None) -> dict[str, Definition]:
        return {**NAMED_CURVES, **self.own_curves, **(source.curves if source else {})}


def open_study(
    given: str | PathLike[str] | xr.Dataset | None, configfiles: Sequence[str | PathLike[str]] = ()
) -> Study:
    files = [Path(file).expanduser().absolute() for file in configfiles]
    if isinstance(given, xr.Dataset):
        return _of_cube("given", given)
    if given is None:
        return _of_project(Path.cwd(), files) if files or DEFAULT_CONFIG.exists() else Study()
    if not isinstance(given, str | PathLike):
        raise InputError(f"expected a study's folder, a cube or its path, not {given!r:.60}")
    found: Found
    if scheme_of(given):
        found = find_cube(given)
    else:
        path = Path(given).expanduser().absolute()
        # A config can run code, so one that lies within a cube is never read.
        if (path / DEFAULT_CONFIG).exists() and not Location.at(path).published():
            return _of_project(path, files)
        if path.is_file() and path.suffix.lower() in (".yaml", ".yml"):
            return _of_project(Path.cwd(), [path, *files])
        path = path / CUBE if Location.at(path / CUBE).holds_anything() else path
        found = find_cube(path) if is_zip_or_netcdf(path) else Location.at(path)
    if isinstance(found, Location) and not found.published():
        if found.checkpoints():
            raise InputError(f"{found} is unfinished. Finish it, or explore its study")
        raise InputError(
            f"{given} is neither a cube nor a study, which has {DEFAULT_CONFIG}. "
            "Give no path to explore without either"
        )
    if files:  # They may name the cube's model.
        _of_project(Path.cwd(), files)
    shown = Path(str(found))
    return _of_cube(shown.parent.name if shown.name == CUBE else shown.stem, _open(found))


def _of_cube(name: str, cube: xr.Dataset) -> Study:
    if "model" not in cube.attrs or not cube.data_vars:
        raise InputError("this is no cube of parasweep's, or it has lost its attributes")
    if sampled_parameters(cube):
        raise InputError(
            "the explorer shows maps, which a sampled cube has not. Use plot_pairs or plot_samples"
        )
    return Study({name: Source(name, cube)})


def _open(found: Found) -> xr.Dataset:
    """Open the model's variables without Dask, whose graph of a large cube is slow to build."""
    cube = open_without_dask(found)
    spec = spec_of(cube)
    return cube[[each.name for each in spec.variables if each.name in cube]] if spec else cube


def _of_project(folder: Path, files: Sequence[Path]) -> Study:
    with chdir(folder):  # Where the config's relative paths start.
        project = load_project(files)
        config = project.config
        names = [n for n, each in config.prcs.items() if not any(map(is_span, each.values()))]
        curves = resolve_curves(names, config.prcs)[0] if names else None
    for name in (name for name, sweep in project.sweeps.items() if sweep.spec.samples):
        warn(f"the sweep {name} is left out, since its samples make no map")
    return Study(
        {name: _source(sweep) for name, sweep in project.sweeps.items() if not sweep.spec.samples},
        curves.definitions if curves else {},
        {
            name: record.model_copy(update={"path": str(folder / record.path)})
            for name, record in project.records.items()
            if not record.path.startswith(PHYSIONET)
        },
        {s.spec.model.name: s.model_file for s in project.sweeps.values() if s.model_file},
    )


def _source(sweep: Sweep) -> Source:
    if sweep.location.published():
        try:
            return Source(sweep.name, _open(sweep.location), sweep.figure_settings)
        except InputError as error:
            warn(f"the cells of {sweep.name} will be computed, since {error}")
    grid = xr.Dataset(coords=schema.coordinates(sweep.spec), attrs=schema.cube_attrs(sweep.spec))
    return Source(sweep.name, grid, sweep.figure_settings)
