"""A study's config: its sections, and the way from the files to checked sweeps and records."""

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from parasweep._io.settings import as_list, parse_yaml, validate
from parasweep._io.text import read_text
from parasweep.core.parameters import check_names, number
from parasweep.core.prc_input import resolve_curves
from parasweep.cubes.build import Build
from parasweep.cubes.spec import Spec, resolve_sweep
from parasweep.cubes.store import Location
from parasweep.errors import InputError, located
from parasweep.models.registry import load_model_file
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.plan import sweep_folders
from parasweep.plotting.view import FigureSettings, plan_figures
from parasweep.records.readers.options import (
    PHYSIONET,
    WINDOW,
    ColumnRole,
    Interpolated,
    Meaning,
    Units,
    UseOfMarks,
    start_and_stop,
    window_length,
)
from parasweep.records.readers.paths import is_folder, records_in, unpacked

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")


def _as_text(value: Any) -> Any:
    """YAML reads record names and label codes such as 119 as numbers."""
    return str(value) if type(value) in (int, float) else value


Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Time = Annotated[float, Field(strict=True)] | str


class Record(BaseModel):
    """One recording, or with a folder or a pattern for `path`, many that are read alike."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    path: Text = Field(
        description="A file, a folder, a pattern such as holter/*.atr or physionet:DATABASE/RECORD."
    )
    annotator: Text | None = Field(
        None, description="WFDB annotator, where the path names a record: `atr` by default."
    )
    fs: float | None = Field(
        None, gt=1, description="Sampling rate in Hz, where the files give none."
    )
    units: Units | None = Field(None, description="Unit of a table's times or RR intervals.")
    columns: dict[ColumnRole, Annotated[int, Field(strict=True, ge=1)] | str] = Field(
        {},
        description="From `time`, `sample` or `rr`, and `label`, to a column's name or "
        "its number from 1.",
    )
    labels: dict[Text, Meaning] = Field(
        {},
        description="From the file's own codes to `sinus`, `ventricular`, `other`, "
        "`noise` or `ignore`.",
    )
    start: Time | None = Field(
        None, description="Start of the part to read: seconds, or H:MM:SS, into the record."
    )
    stop: Time | None = Field(None, description="End of that part, which it does not include.")
    marks: UseOfMarks = Field("use", description="Whether rhythm and noise marks are used.")
    rr_to_next: bool = Field(False, description="Each RR interval starts at the beat of its row.")
    window: Time = Field(
        WINDOW, description="Length of a window of the day, from 10 s: seconds, or H:MM:SS."
    )
    interpolated: Interpolated = Field(
        "count", description="Whether the sinus beat after an interpolated PVC counts in NIB."
    )
    figures: bool = Field(True, description="Draw its eight figures, which take most of the time.")
    fit: bool = Field(False, description="Also fit the models to this record.")

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if type(value) in (str, int) else value

    @model_validator(mode="after")
    def _valid_window(self) -> "Record":
        start_and_stop(self.start, self.stop)
        window_length(self.window)
        return self

    def reading_options(self) -> dict[str, Any]:
        """The keyword arguments of `read_beats`, as JSON values."""
        return self.model_dump(
            exclude={"path", "interpolated", "window", "figures", "fit"}, exclude_defaults=True
        )


def _safe_names(records: dict[str, Record]) -> dict[str, Record]:
    for name in records:
        if not _SAFE_NAME.fullmatch(name):
            raise ValueError(
                f"the record name {name!r} becomes a folder: use up to 100 letters, digits, "
                "_ and -, starting with a letter or digit"
            )
    return records


Records = Annotated[dict[Text, Record], AfterValidator(_safe_names)]


def resolve_records(records: Records | None) -> dict[str, Record]:
    """One `Record` for each recording, by the name of its folder of results."""
    resolved: dict[str, Record] = {}
    taken: dict[str, str] = {}
    for key, entry in (records or {}).items():
        with located(f"records.{key}"):
            for name, path in _expand(key, entry.path, entry.annotator):
                # Folders that differ only in case are one folder on macOS and Windows.
                if name.casefold() in taken:
                    raise InputError(
                        f"{path} and {taken[name.casefold()]} would share the name {name!r}. "
                        "List one of them under another name"
                    )
                taken[name.casefold()] = path
                resolved[name] = entry.model_copy(update={"path": path})
    return resolved


def _expand(key: str, path: str, annotator: str | None) -> list[tuple[str, str]]:
    """Names and paths. A file of a folder or a pattern is named KEY-STEM, even if alone."""
    if path.startswith(PHYSIONET):
        return [(key, path)]
    local = Path(path).expanduser()
    if is_folder(path, annotator):
        matches, depth = records_in(local, annotator)[0], len(local.parts)
    elif not set(path) & set("*?") or local.exists():
        return [(key, str(local))]
    else:
        matches = [Path(match) for match in sorted(glob.glob(str(local)))]  # noqa: PTH207
        depth = next(i for i, part in enumerate(local.parts) if set(part) & set("*?"))
    if not matches:
        raise InputError(f"no file matches {path!r} (relative paths start at {Path.cwd()})")
    stems = ("-".join(unpacked(match).with_suffix("").parts[depth:]) for match in matches)
    names = (f"{key}-" + re.sub(r"[^\w-]", "_", stem) for stem in stems)
    return list(zip(names, map(str, matches), strict=True))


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

    def as_yaml(self) -> str:
        given = self.model_dump(mode="json", exclude_unset=True)
        return yaml.safe_dump(given, sort_keys=False, default_flow_style=None, allow_unicode=True)

    @field_validator("prcs", "sweeps", "figures", "execution", "records", mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("results")
    @classmethod
    def _no_wildcards(cls, folder: str) -> str:
        if set(folder) & set("{}\n\0") or folder != folder.strip():
            raise ValueError(
                f"Snakemake cannot use {folder!r} as a folder: leave out braces, line breaks and "
                "spaces at either end"
            )
        return folder


# From config files to a checked project.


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
    model_file: str | None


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
    with reading_config(files, overrides) as config:
        return _resolve(config)


@contextmanager
def reading_config(
    files: Sequence[str | PathLike[str]], overrides: Mapping[str, Any] | None = None
) -> Iterator[Config]:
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
        yield validate(Config, _merged(base, own))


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
    sweeps, model_files = {}, load_models(config)
    for name in config.sweeps:
        with located(f"sweeps.{name}"):
            sweeps[name] = _sweep(config, name, Path(results, name), model_files)
    return Project(config, results, sweeps, records)


def load_models(config: Config) -> dict[str, str]:
    """Run the config's Python files. Gives the file of each model, by the model's name."""
    with located("models"):
        found = [(model.name, file) for file in config.models for model in load_model_file(file)]
        check_names((name for name, _ in found), "model")
    return dict(found)


def _sweep(config: Config, name: str, folder: Path, model_files: Mapping[str, str]) -> Sweep:
    if name.casefold() in _RESERVED_FOLDERS:
        raise InputError(f"the folder {name!r} holds other results. Choose another name")
    keys = dict(config.sweeps[name])
    own_figures = keys.pop("figures", None) or {}
    spec = resolve_sweep(keys, config.prcs)
    location = Location.at(folder / CUBE)
    with located("figures"):
        own = validate(FigureSettings, own_figures)
        settings = config.figures.model_copy(update=own.model_dump(exclude_unset=True))
        figures = plan_figures(spec, settings)
    return Sweep(name, spec, location, settings, figures, model_files.get(spec.model.name))
