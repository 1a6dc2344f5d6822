"""A study's config: its sections, and the way from the files to checked sweeps and records."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from parasweep._io.files import read_json
from parasweep._io.settings import Text, as_list, from_here, read_config, validate
from parasweep._io.urls import local_path
from parasweep.cohorts.settings import CohortSettings
from parasweep.core.parameters import check_names, number
from parasweep.core.prc_input import resolve_curves
from parasweep.cubes.build import Build
from parasweep.cubes.reuse import Neighbours, samples_at
from parasweep.cubes.spec import Spec, resolve_sweep
from parasweep.cubes.store import HOW_TO_UPLOAD, Location
from parasweep.errors import InputError, located, warn
from parasweep.models.registry import load_model_file
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.made_from import NOTE
from parasweep.pipeline.plan import PLACEHOLDER
from parasweep.plotting.view import FigureSettings, choose_view, plan_figures
from parasweep.records.entries import Record, Records, resolve_records

Count = Annotated[int, BeforeValidator(number), Field(ge=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Execution(_Section):
    """How the work is shared out. Nothing here changes a bit of a cube."""

    threads: Count | None = Field(
        None, description="Threads of each job: by default 4, or half the cores if that is fewer."
    )
    jobs: Count | None = Field(
        None, description="Jobs for each sweep. By default they follow from the work."
    )
    job_seconds: Count = Field(
        300, description="The run time to aim for in each batch job, where `jobs` is not given."
    )
    block_cells: Count | None = Field(
        None,
        description="The most cells in a block, which is a Zarr chunk: by default up to 9,000. "
        "A change stores a finished cube again, from the cells that it has.",
    )
    scheduler: Text | None = Field(None, description="Address of a Dask scheduler to compute on.")
    scheduler_file: Text | None = Field(
        None, description="The file that a Dask scheduler wrote, in place of its address."
    )

    @model_validator(mode="after")
    def _one_scheduler(self) -> "Execution":
        if self.scheduler and self.scheduler_file:
            raise ValueError("give scheduler or scheduler_file, not both")
        return self

    @property
    def on_dask_cluster(self) -> bool:
        return bool(self.scheduler or self.scheduler_file)


class Config(_Section):
    results: Text = Field("results", description="The output folder.")
    models: Annotated[list[Text], BeforeValidator(as_list)] = Field(
        [], description="Python files that define your own models."
    )
    prcs: dict[str, dict[str, Any]] = Field({}, description="Your own curves, by name.")
    sweeps: dict[str, dict[str, Any]] = Field({}, description="The sweeps, by name.")
    figures: FigureSettings = Field(FigureSettings(), description="What the maps show.")
    execution: Execution = Field(Execution(), description="How the work is shared out.")
    records: Records = Field({}, description="Recordings to analyse or fit, by name.")
    cohort: CohortSettings | None = Field(
        None, description="Which of the records a study includes, and how it compares them."
    )

    def as_yaml(self) -> str:
        given = self.model_dump(mode="json", exclude_unset=True)
        return yaml.safe_dump(given, sort_keys=False, default_flow_style=None, allow_unicode=True)

    @field_validator("prcs", "sweeps", "figures", "execution", "records", "cohort", mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("results")
    @classmethod
    def _no_wildcards(cls, folder: str) -> str:
        if PLACEHOLDER.search(folder) or set(folder) & set("\n\0") or folder != folder.strip():
            raise ValueError(
                f"Snakemake cannot use {folder!r} as a folder: leave out braces, <names>, line "
                "breaks and spaces at either end"
            )
        return folder


# From config files to a checked project.


DEFAULT_CONFIG = Path("config/config.yaml")
CUBE = "cube.zarr"
_RESERVED_FOLDERS = ("benchmarks", "fits", "logs", "paper", "records")
_LISTS_OF_WORK = ("sweeps", "records")


@dataclass(frozen=True)
class Sweep:
    name: str
    folder: Path
    spec: Spec
    location: Location
    figure_settings: FigureSettings
    figures: dict[str, list[str]]
    """These are the names of the files that each figure job writes."""
    model_file: str | None


@dataclass(frozen=True)
class Project:
    config: Config
    results: str
    sweeps: dict[str, Sweep]
    records: dict[str, Record]

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(sweep_folders(self.results))

    def _nearby(self, spec: Spec) -> Iterator[Path]:
        """Yield the folders that hold cells of a sweep. A finished study never reads them all."""
        yield from self._neighbours.of(spec)

    def build(self, name: str, afresh: bool = False) -> Build:
        """Look at how far a sweep's cube has come on disk."""
        sweep, block_cells = self.sweeps[name], self.config.execution.block_cells
        nearby = self._nearby(sweep.spec)
        return Build(
            sweep.location, sweep.spec, nearby=nearby, block_cells=block_cells, afresh=afresh
        )


def sweep_folders(results: str) -> list[Path]:
    """List where cells may be reused from. Sweeps that have left the config count too."""
    return sorted(Path(results).absolute().glob("*/"))


class Snakefile(NamedTuple):
    """A user's Snakefile adds this to the config. Its own rules may have keys of their own."""

    files: Mapping[Path, Mapping[str, Any]] = {}
    """Each file of a `configfile:` line stands here with what Snakemake has read in it."""
    sections: Mapping[str, Any] = {}
    """The Snakefile has set these in Python, or has given them to a module."""
    is_module: bool = False


def load_project(
    files: Sequence[str | PathLike[str]] = (),
    overrides: Mapping[str, Any] | None = None,
    snakefile: Snakefile | None = None,
) -> Project:
    with reading_config(files, overrides, snakefile) as config:
        return _resolve(config)


@contextmanager
def reading_config(
    files: Sequence[str | PathLike[str]],
    overrides: Mapping[str, Any] | None = None,
    snakefile: Snakefile | None = None,
) -> Iterator[Config]:
    """Lay a Snakefile's config, then the user's `files` and `overrides`, over the default."""
    named, sections, is_module = snakefile or Snakefile()
    # Beside a module, config/config.yaml belongs to another workflow.
    is_project = DEFAULT_CONFIG.exists() and not is_module
    default = DEFAULT_CONFIG if is_project else TEMPLATE / DEFAULT_CONFIG
    ours = [file for file, keys in named.items() if _our_keys(keys)]
    files = [*(file for file in ours if not file.samefile(default)), *files]
    own = merged(*(read_config(Path(file)) for file in files), overrides or {}) | dict(sections)
    base = read_config(default)
    replaces_work = any(section in own for section in _LISTS_OF_WORK)
    if replaces_work:
        base = {key: value for key, value in base.items() if key not in (*_LISTS_OF_WORK, "cohort")}
    # A curve is replaced whole: half of a table and half of a family make no curve.
    if isinstance(base.get("prcs"), dict) and isinstance(own.get("prcs"), dict):
        base["prcs"] = {
            name: each for name, each in base["prcs"].items() if name not in own["prcs"]
        }

    layers = [*named.values(), sections]
    theirs = {str(key) for keys in layers for key in keys.keys() - _our_keys(keys)}
    for key in sorted(theirs - Config.model_fields.keys()):
        if near := get_close_matches(key, Config.model_fields, n=1, cutoff=0.8):
            warn(f"the config's key {key!r} is left to your own rules. Did you mean {near[0]!r}?")
    config = {key: value for key, value in merged(base, own).items() if str(key) not in theirs}
    sources = [*[default] * (not replaces_work), *files, *["--config"] * bool(overrides)]
    sources += ["the Snakefile's config"] * bool(sections.keys() - theirs)
    with located(" + ".join(map(from_here, sources))):
        yield validate(Config, config)


def _our_keys(config: Mapping[str, Any]) -> set[str]:
    """Find our sections in a Snakefile's config, whose own rules may have a `cohort` of theirs."""
    cohort = config.get("cohort")
    shares_a_key = isinstance(cohort, Mapping) and cohort.keys() & CohortSettings.model_fields
    is_theirs = not (cohort in (None, {}) or shares_a_key)
    return (config.keys() & Config.model_fields) - ({"cohort"} if is_theirs else set())


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Lay configs over each other, key by key."""
    found: dict[str, Any] = {}
    for key, value in (item for layer in layers for item in layer.items()):
        both = isinstance(value, Mapping) and isinstance(found.get(key), Mapping)
        found[key] = merged(found[key], value) if both else value
    return found


def _resolve(config: Config) -> Project:
    with located("results"):
        results = str(local_path(config.results, HOW_TO_UPLOAD))
    if Path(results).exists() and not Path(results).is_dir():
        raise InputError(f"results: {results} is a file, not a folder")
    with located("prcs"):
        for name in config.prcs:
            resolve_curves(name, config.prcs)
    with located("sweeps"):
        check_names(config.sweeps, "sweep")
    earlier = _earlier_records(Path(results)) if config.records else {}
    if config.cohort and config.cohort.model_fields_set and not config.records:
        raise InputError("cohort: there are no records. List them under `records`")
    covariates = config.cohort.covariates if config.cohort else None
    records = resolve_records(config.records, earlier, covariates)
    sweeps, model_files = {}, load_models(config)
    for name in config.sweeps:
        with located(f"sweeps.{name}"):
            sweeps[name] = _sweep(config, name, Path(results, name), model_files)
    return Project(config, results, sweeps, records)


def _earlier_records(results: Path) -> dict[str, str]:
    """Find the path of each record that has results, unless it has since left the study."""
    notes = [read_json(results / folder / NOTE) for folder in ("records", "fits")]
    listed = {name for note in notes for name in note.get("settings", {}).get("records", ())}
    paths = {}
    for folder in [*results.glob("records/[!.]*/"), *results.glob("fits/[!.]*/")]:
        entry = read_json(folder / NOTE).get("settings", {}).get("record", {})
        if path := entry.get("path") or read_json(folder / "summary.json").get("source"):
            paths[folder.name] = path
    return {name: path for name, path in paths.items() if name in listed or not listed}


def load_models(config: Config) -> dict[str, str]:
    """Run the config's Python files, and return the file of each model by the model's name."""
    with located("models"):
        found = [(model.name, file) for file in config.models for model in load_model_file(file)]
        check_names((name for name, _ in found), "model")
    return dict(found)


def _sweep(config: Config, name: str, folder: Path, model_files: Mapping[str, str]) -> Sweep:
    if name.casefold() in (*_RESERVED_FOLDERS, *["cohort"] * bool(config.cohort)):
        raise InputError(f"the folder {name!r} holds other results. Choose another name")
    keys = dict(config.sweeps[name])
    own_figures = keys.pop("figures", None) or {}
    location = Location.at(folder / CUBE)
    spec = resolve_sweep(keys, config.prcs, samples_at(location))
    with located("figures"):
        own = validate(FigureSettings, own_figures)
        if spec.samples and (own.axes or own.outlines):
            raise InputError("a sampled sweep has no maps, so it takes neither axes nor outlines")
        settings = config.figures.model_copy(update=own.model_dump(exclude_unset=True))
        figures = plan_figures(spec, settings)
        if settings.outlines:
            settings = _with_outlines(spec, settings, is_own=bool(own.outlines))
    return Sweep(name, folder, spec, location, settings, figures, model_files.get(spec.model.name))


def _with_outlines(spec: Spec, settings: FigureSettings, is_own: bool) -> FigureSettings:
    """Refuse outlines that a sweep cannot have, or drop them if they are meant for all sweeps."""
    from parasweep.orbits.space import check_outlines  # Other studies need not import xarray.

    try:
        with located("outlines"):
            check_outlines(spec, choose_view(spec, settings).axes)
    except InputError:
        if is_own:
            raise
        return settings.model_copy(update={"outlines": 0})
    return settings
