"""What the rules and their jobs know of a study, as plain data.

The process that a user starts reads the config and the disk, and writes these under `.snakemake/`,
by the hash of the config. Jobs read nothing else, and neither does the Snakefile on a cluster's
nodes. So the config may be edited while they wait in a queue.
"""

import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from parasweep.pipeline.made_from import Task

START_UP_MB = 1200
"""What any job needs: Python, at worst a compilation, and on Slurm two Snakemakes around it."""
REPORT_LINKS = ".report"
"""The folder of links by which figures enter the report. Snakemake may delete it at any time."""
BRIEF = "PARASWEEP_BRIEF"
"""If this environment variable is set, jobs keep their routine remarks to themselves."""
PLACEHOLDER = re.compile(r"[{}]|<\w+>")
"""What Snakemake would fill in if it stood in a path."""
_SHARDS_IN_A_PASS = 32


class Plan(BaseModel):
    """The names from which the rules are made."""

    results: str
    state: str
    """The folder under `.snakemake/` that belongs to this results folder."""
    key: str
    """A hash of the whole config, and of the rules that it gives."""
    sweeps: dict[str, dict[str, list[str]]]
    """The file names of the figures, by sweep and curve."""
    drawings: dict[str, list[list[str]]]
    """The curves of each job that draws, by sweep."""
    records: list[str]
    fitted: list[str]
    cohort: list[str]
    """The file names of the first table and the figures across patients."""
    on_dask_cluster: bool

    @property
    def stamp(self) -> Path:
        return Path(self.state, "stamp")

    @property
    def jobs(self) -> Path:
        return Path(self.state, "jobs", self.key)


class Part(BaseModel):
    """One job's share of the shards of a cube."""

    shards: list[int] = []
    minutes: int = 5


class SweepPlan(BaseModel):
    """The work that is left on one cube, which all jobs of its sweep share."""

    cube: Path
    config: dict[str, Any]
    block_cells: int | None
    scheduler: tuple[str | None, str | None]
    """The address of a Dask scheduler, and the file that it wrote."""
    model_file: str | None
    """Where the model is defined, if that is a file of the user's."""
    figures: list[str]
    overview: list[list[int]] | None
    """The cells that its figures show, if they are few among many."""
    checkpoint: Path | None = None
    """Where the shards go, or None if there is nothing to compute."""
    nearby: list[Path] = []
    """The folders that hold some of its cells."""
    afresh: bool = False
    parts: dict[str, Part] = {}
    shares_shards: bool = False
    """Whether its jobs are local, so that each takes the next free one of all their shards."""

    def shards_for(self, part: str) -> list[int]:
        """List a job's shards. Shared ones come in passes, so that the pace tells the time left."""
        if not self.shares_shards:
            return self.parts[part].shards
        shards = [shard for each in self.parts.values() for shard in each.shards]
        passes = len(shards) // _SHARDS_IN_A_PASS + 1
        return sorted(shards, key=lambda shard: (shard % passes, shard))


class Job(Task):
    """A task, with its place in the workflow and what it asks of a machine."""

    is_stale: bool = False
    """Whether its outputs are missing, or were made from something else than there is now."""
    follows_own_rule: bool = False
    """Whether a rule of the user's makes one of the files that it depends on."""
    upstream: list[dict[str, str]] = Field([])
    """The wildcards of the jobs whose outputs it reads."""
    threads: int = 1
    mem_mb: int = START_UP_MB
    minutes: int = 10
    sweep: SweepPlan | None = None


def read_job(folder: Path, name: str) -> Job:
    """Read the job of a name such as draw_maps/atlas/B."""
    return Job.model_validate_json((folder / f"{name}.json").read_bytes())
