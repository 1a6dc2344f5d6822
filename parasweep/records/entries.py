"""The `records` of a config: how each is read, and which files a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from parasweep._io.settings import Text
from parasweep.errors import InputError, located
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
from parasweep.records.readers.paths import records_in, source_files, unpacked

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")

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
        description="A column's name, or its number from 1, for any of `time`, `sample`, `rr`, "
        "`label`, `rhythm`, `quality`, `noise`, `lead` and `shape`. "
        "In a WFDB file, `shape` names a field: `subtype`, `num`, `chan` or `aux`.",
    )
    labels: dict[Text, Meaning] = Field(
        {},
        description="What the file's own codes mean: `sinus`, `ventricular`, `other`, "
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
    shape: Text | None = Field(
        None, description="The one shape of PVCs to use, or `commonest`. By default all are pooled."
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
        """Return the keyword arguments of `read_beats`, as JSON values."""
        others = {"path", "interpolated", "window", "shape", "figures", "fit"}
        return self.model_dump(exclude=others, exclude_defaults=True)


def _safe_names(records: dict[str, Record]) -> dict[str, Record]:
    for name in records:
        if not _SAFE_NAME.fullmatch(name):
            raise ValueError(
                f"the record name {name!r} becomes a folder: use up to 100 letters, digits, "
                "_ and -, starting with a letter or digit"
            )
    return records


Records = Annotated[dict[Text, Record], AfterValidator(_safe_names)]


def resolve_records(
    records: Records | None, earlier: Mapping[str, str] | None = None, covariates: str | None = None
) -> dict[str, Record]:
    """Give each recording a `Record`, by the name of its folder of results.

    `earlier` has the path of each record that the study had in its last run. Those stay whose
    folder no longer shows any record, as when a disk is not mounted. The file of `covariates` may
    lie among the records, and is none of them.
    """
    table = covariates and os.path.realpath(Path(covariates).expanduser())
    resolved: dict[str, Record] = {}
    taken: dict[str, str] = {}
    for key, entry in (records or {}).items():
        with located(f"records.{key}"):
            for name, path in _expand(key, entry.path, entry.annotator, earlier or {}):
                if table and name != key and os.path.realpath(path) == table:
                    continue
                # Folders that differ only in case are one folder on macOS and Windows.
                if name.casefold() in taken:
                    raise InputError(
                        f"{path} and {taken[name.casefold()]} would share the name {name!r}. "
                        "List one of them under another name"
                    )
                taken[name.casefold()] = path
                resolved[name] = entry.model_copy(update={"path": path})
    return resolved


def _expand(
    key: str, path: str, annotator: str | None, earlier: Mapping[str, str]
) -> list[tuple[str, str]]:
    """List an entry's names and paths. A file of a folder or pattern is KEY-STEM, even if alone."""
    if path.startswith(PHYSIONET):
        return [(key, path)]
    local = Path(path).expanduser()
    is_pattern = bool(set(path) & set("*?")) and not local.exists()
    if not is_pattern and source_files(path, annotator):
        return [(key, str(local))]
    known = [Path(file) for name, file in earlier.items() if name.startswith(f"{key}-")]
    if is_pattern:
        depth = next(i for i, part in enumerate(local.parts) if set(part) & set("*?"))
        known = [f for f in known if len(f.parts) == len(local.parts) and f.match(str(local))]
        matches = [Path(match) for match in glob.glob(str(local))]  # noqa: PTH207
    else:
        depth, known = len(local.parts), [file for file in known if file.parent == local]
        if not (known or local.is_dir()):
            return [(key, str(local))]
        try:
            matches = records_in(local, annotator)[0]
        except (InputError, OSError):
            if not known:
                raise
            matches = []
    present = {match.parent for match in matches}
    matches += [file for file in known if file.parent not in present or file.is_symlink()]
    if not matches:
        raise InputError(f"no file matches {path!r} (relative paths start at {Path.cwd()})")
    matches = sorted(set(matches), key=str)
    stems = ("-".join(unpacked(match).with_suffix("").parts[depth:]) for match in matches)
    names = (f"{key}-" + re.sub(r"[^\w-]", "_", stem) for stem in stems)
    return list(zip(names, map(str, matches), strict=True))
