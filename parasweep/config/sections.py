"""The sections of a config."""

from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from parasweep.config.figures import FigureSettings
from parasweep.config.records import Records, Text
from parasweep.cubes.axes import number

Count = Annotated[int, BeforeValidator(number), Field(ge=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Execution(_Section):
    """How the work is shared out. Nothing here changes a bit of a cube."""

    threads: Count | None = Field(None, description="Threads of each job.")
    jobs: Count | None = Field(None, description="Jobs for each sweep.")
    job_seconds: Count = Field(300, description="The run time to aim for in each job.")
    block_cells: Count | None = Field(None, description="The most cells in a block.")
    scheduler: Text | None = Field(None, description="Address of a Dask scheduler to compute on.")
    scheduler_file: Text | None = Field(None, description="Or the file that it wrote.")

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
    prcs: dict[str, dict[str, Any]] = Field({}, description="Your own curves, by name.")
    sweeps: dict[str, dict[str, Any]] = Field({}, description="The sweeps, by name.")
    figures: FigureSettings = Field(FigureSettings(), description="What the maps show.")
    execution: Execution = Field(Execution(), description="How the work is shared out.")
    records: Records = Field({}, description="Recordings to analyse, by name.")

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
