"""The `records:` section: which recordings to analyse, and how to read each."""

import glob
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from parasweep.errors import InputError, located
from parasweep.records.options import (
    PHYSIONET,
    ColumnRole,
    Interpolated,
    Meaning,
    Units,
    window_seconds,
)

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")


def _as_text(value: Any) -> Any:
    """YAML reads record names and label codes such as 119 as numbers."""
    return str(value) if type(value) in (int, float) else value


Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Time = Annotated[float, Field(strict=True)] | str


class Record(BaseModel):
    """One recording, or with a pattern for `path`, many that are read alike."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    path: Text = Field(
        description="A file, a pattern such as holter/*.atr, or physionet:DATABASE/RECORD."
    )
    annotator: Text | None = Field(
        None, description="WFDB annotator, where the path names a record and not a file."
    )
    fs: float | None = Field(
        None, gt=1, description="Sampling rate in Hz, where the files give none."
    )
    units: Units | None = Field(None, description="Unit of a table's times or RR intervals.")
    columns: dict[ColumnRole, Annotated[int, Field(strict=True, ge=1)] | str] = Field(
        {}, description="A table's columns, by name or by number from 1."
    )
    labels: dict[Text, Meaning] = Field({}, description="What the file's own beat codes mean.")
    start: Time | None = Field(
        None, description="Start of the window: seconds, or H:MM:SS, into the record."
    )
    stop: Time | None = Field(None, description="End of the window, given as its start is.")
    interpolated: Interpolated = Field(
        "count", description="Whether the sinus beat after an interpolated PVC counts in NIB."
    )
    fit: bool = Field(False, description="Also fit the models to this record.")

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if type(value) in (str, int) else value

    @model_validator(mode="after")
    def _valid_window(self) -> "Record":
        window_seconds(self.start, self.stop)
        return self

    def reading_options(self) -> dict[str, Any]:
        """The keyword arguments of `read_beats`, as JSON values."""
        return self.model_dump(exclude={"path", "interpolated", "fit"}, exclude_defaults=True)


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
            for name, path in _expand(key, entry.path):
                # Folders that differ only in case are one folder on macOS and Windows.
                if name.casefold() in taken:
                    raise InputError(
                        f"{path} and {taken[name.casefold()]} would share the name {name!r}. "
                        "List one of them under another name"
                    )
                taken[name.casefold()] = path
                resolved[name] = entry.model_copy(update={"path": path})
    return resolved


def _expand(key: str, path: str) -> list[tuple[str, str]]:
    """Names and paths. A match of a pattern is named KEY-STEM, whatever else matches."""
    if path.startswith(PHYSIONET):
        return [(key, path)]
    local = Path(path).expanduser()
    if not set(path) & set("*?") or local.exists():
        return [(key, str(local))]
    matches = [Path(match) for match in sorted(glob.glob(str(local)))]  # noqa: PTH207
    if not matches:
        raise InputError(f"no file matches {path!r} (relative paths start at {Path.cwd()})")
    depth = next(i for i, part in enumerate(local.parts) if set(part) & set("*?"))
    stems = ("-".join(match.with_suffix("").parts[depth:]) for match in matches)
    names = (f"{key}-" + re.sub(r"[^\w-]", "_", stem) for stem in stems)
    return list(zip(names, map(str, matches), strict=True))
