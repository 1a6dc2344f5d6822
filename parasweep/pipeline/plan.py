"""The plan of one run of the workflow: all that its jobs need to know, as plain data.

The process that a user starts reads the config and the disk, and writes the plan. Jobs read only
the plan, and so does the Snakefile on a cluster's nodes. So the config may be edited while they
wait in a queue.
"""

import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from parasweep.pipeline import snakemake_api
from parasweep.pipeline.made_from import Task

PLAN_KEY = "parasweep_plan"
"""Where the plan stands in the config file that jobs are given."""

START_UP_MB = 1200
"""Of any job: Python, at worst a compilation, and on Slurm two Snakemake processes around it."""

_MB_TO_DRAW = 400
_SHARDS_IN_A_PASS = 32


class Part(BaseModel):
    """One job's share of the shards of a cube."""

    shards: list[int] = []
    minutes: int = 5


class SweepPlan(BaseModel):
    cube: Path
    figures: dict[str, list[str]]
    """The file names of each curve's figures."""
    model_file: str | None = None
    """Where the model is defined, if that is a file of the user's."""
    checkpoint: Path | None = None
    """None if there is nothing to compute."""
    afresh: bool = False
    parts: dict[str, Part] = {}
    threads: int = 1
    mem_mb: int = START_UP_MB
    minutes_to_publish: int = 5
    shares_shards: bool = False
    """Its jobs are local, and each takes the next free one of all their shards."""
    overview: list[list[int]] | None = None
    """The cells that its figures show, if they are few among many."""

    def part(self, name: str) -> Part:
        """A job of an earlier run, which Snakemake may choose to run again, has nothing to do."""
        return self.parts.get(name, Part())

    def shards_for(self, name: str) -> list[int]:
        """Shared ones come in passes over the cube, so that the pace so far tells the time left."""
        if not self.shares_shards or name not in self.parts:
            return self.part(name).shards
        shards = [shard for part in self.parts.values() for shard in part.shards]
        passes = len(shards) // _SHARDS_IN_A_PASS + 1
        return sorted(shards, key=lambda shard: (shard % passes, shard))


class Drawing(BaseModel):
    """One job's share of the figures of a sweep."""

    sweep: str
    name: str
    curves: list[str]
    threads: int = 1
    minutes: int = 5

    @property
    def rule(self) -> str:
        return f"draw_maps+{self.sweep}+{self.name}"


class RecordPlan(BaseModel):
    fit: bool
    mem_mb: int = START_UP_MB


class Plan(BaseModel):
    file: Path
    results: str
    scheduler: str | None
    scheduler_file: str | None
    sweeps: dict[str, SweepPlan]
    records: dict[str, RecordPlan]
    drawings: dict[str, Drawing] = {}
    """By the name of their rule."""
    tasks: dict[str, Task] = {}
    """By rule and name, such as draw_maps/atlas/B."""
    brief: bool = False
    """Jobs keep their routine remarks to themselves."""
    slurm_run: str | None = None
    """The name that this run's jobs have in Slurm's queue."""

    # The resources of the sweeps' rules. Each retry asks for more.

    def threads(self, wildcards: Any) -> int:
        return self.sweeps[wildcards.sweep].threads

    def memory(self, wildcards: Any, attempt: int) -> int:
        return attempt * self.sweeps[wildcards.sweep].mem_mb

    def minutes_to_compute(self, wildcards: Any, attempt: int) -> int:
        return attempt * self.sweeps[wildcards.sweep].part(wildcards.part).minutes

    def minutes_to_publish(self, wildcards: Any, attempt: int) -> int:
        return attempt * self.sweeps[wildcards.sweep].minutes_to_publish

    def threads_to_draw(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self.drawings[rule].threads

    def memory_to_draw(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: (
            attempt * (START_UP_MB + _MB_TO_DRAW * (threads - 1))
        )


def sweep_folders(results: str) -> list[Path]:
    """Where cells may be reused from. Those of sweeps that have left the config count too."""
    return sorted(Path(results).absolute().glob("*/"))


class Run:
    """What the Snakefile knows of the run. On a node, that is the plan and no more."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def command(self, module: str) -> str:
        """That has a module run one of its jobs from this plan."""
        return shlex.join([sys.executable, "-m", module, str(self.plan.file.absolute())])

    def inputs_of(self, rule: str, *names: str) -> Callable[[Any], list[str]]:
        """The input function of a rule, whose job is named by `names` and by its wildcards."""
        return lambda wildcards: self._inputs(rule, *names, *wildcards)

    def _inputs(self, rule: str, *names: str) -> list[str]:
        return []  # A job is submitted only once its inputs are there.


def run_of(workflow: Any, paper_sections: Iterable[str]) -> Run:
    snakemake_api.keep_outputs_of_parasweep()
    if PLAN_KEY in workflow.config:
        return Run(Plan.model_validate(workflow.config[PLAN_KEY]))
    from parasweep.pipeline.driver import Driver  # It imports all of the numerics.

    return Driver(workflow, paper_sections)
