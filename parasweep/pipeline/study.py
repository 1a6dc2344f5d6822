"""What the Snakefile imports: a study, and the inputs, params and resources of each of its jobs.

Snakemake judges by the times of files and by its notes in `.snakemake/`, which a copy of a study
often lacks. It sees neither into a cube nor into the code that a job imports. So each job has a
stamp among its inputs, a file that is newer than any stale output. While the results folder shows
a job to be up to date, the stamp and its other inputs are `ancient`, and their times do not count.
"""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake.io import ancient

from parasweep._io.caches import use_writable_caches
from parasweep._io.files import write_text
from parasweep.errors import InputError, complain, plain_warnings
from parasweep.pipeline.plan import PLACEHOLDER, Job, Plan, read_job
from parasweep.pipeline.snakemake_api import Invocation

if TYPE_CHECKING:
    from parasweep.pipeline.planner import Planner

STUDIES: list[Study] = []
"""The studies of this process. A module makes one for each `use rule` statement."""


@contextmanager
def _one_message() -> Iterator[None]:
    """End on a user's mistake with one line, which Snakemake would wrap in a traceback."""
    try:
        with plain_warnings():
            yield
    except (InputError, OSError) as error:
        sys.exit(complain(error))


class Study:
    """The study that a config describes. On a cluster's node it has a plan, and no planner."""

    def __init__(self, workflow: Any, config: Mapping[str, Any], module: str | None) -> None:
        earlier = [each for each in STUDIES if each.run.workflow is workflow]
        self.run: Invocation = Invocation(workflow)
        self.variable = f"PARASWEEP_PLAN_{len(earlier)}"
        self.planner: Planner | None = None
        if not workflow.is_main_process:
            self.plan = Plan.model_validate_json(Path(os.environ[self.variable]).read_bytes())
        else:
            use_writable_caches()
            from parasweep.pipeline.planner import Planner  # It imports all of the numerics.

            with _one_message():
                self.run.refuse_default_storage()
                self.planner = Planner(self.run, self.run.project(config, is_module=bool(module)))
                self.plan = self.planner.plan
                same = (each.planner for each in earlier if each.plan == self.plan)
                self.planner = next(same, self.planner)
                file = Path(self.plan.state, "plans", f"{self.plan.key}.json")
                file.parent.mkdir(parents=True, exist_ok=True)
                write_text(file, self.plan.model_dump_json())
                os.environ[self.variable] = str(file.absolute())
                self.run.freeze_config_files(file.parent)
        STUDIES.append(self)

    def jobs(self, kind: str, *names: str) -> Jobs:
        """Describe the jobs of a kind, told apart by names or wildcards such as {record}."""
        return Jobs(self, "/".join([kind, *names]))

    def config_as_yaml(self) -> str:
        return self.planner.project.config.as_yaml() if self.planner else ""

    def refuse_prefix(self, output: str) -> None:
        """Refuse a module's `prefix`, which would move the outputs and not what the jobs write."""
        with _one_message():
            if not output.startswith(f"{self.plan.results}/"):
                raise InputError("this module takes no prefix. Set `results` in its config")

    def fail_if_out_of_reach(self) -> None:
        """End a run that has done all that it could with status 2, if a record was out of reach."""
        if self.planner and self.run.is_real and (problems := self.planner.records.problems):
            first, *others = problems.values()
            more = f". Other records out of reach: {len(others):,}" * bool(others)
            sys.exit(complain(InputError(first + more)))


@dataclass(frozen=True)
class Jobs:
    """The functions that a rule gives to Snakemake, which calls them with a job's wildcards."""

    study: Study
    name: str

    def _name(self, wildcards: Any) -> str:
        return self.name.format(**dict(wildcards.items()))

    def _planned(self, wildcards: Any) -> Job | None:
        """Plan a job. A node plans none, since a job is submitted once its inputs are there."""
        with _one_message():
            return self.study.planner.job(self._name(wildcards)) if self.study.planner else None

    def _job(self, wildcards: Any) -> Job:
        return self._planned(wildcards) or read_job(self.study.plan.jobs, self._name(wildcards))

    def _unless_settled(self, job: Job, file: str) -> str:
        may_change = job.is_stale or job.follows_own_rule or self.study.run.is_forced(file)
        return file if may_change else ancient(file)

    def stamp(self, wildcards: Any) -> list[str]:
        """Give the input that is newer than the job's outputs whenever they are stale."""
        if not self.study.planner:
            return []
        if not (job := self._planned(wildcards)) or "problem" in job.settings:
            # No such file exists, so Snakemake leaves the job out and its outputs as they are.
            why = "out of reach" if job else "not in the config"
            return [f"({self._name(wildcards).partition('/')[2]} is {why})"]
        stamp = str(self.study.plan.stamp)
        return [stamp if job.is_stale else ancient(stamp)]

    def sources(self, wildcards: Any) -> list[str]:
        """List the user's files that the job reads. The stamp alone speaks for an odd name."""
        job = self._planned(wildcards)
        return self._as_inputs(job, job.sources) if job else []

    def source(self, key: str) -> Callable[[Any], list[str]]:
        """Make an input of the one file of the user's that a setting names, if there is one."""

        def files(wildcards: Any) -> list[str]:
            job = self._planned(wildcards)
            return self._as_inputs(job, [job.settings[key]]) if job and key in job.settings else []

        return files

    def _as_inputs(self, job: Job, files: Iterable[object]) -> list[str]:
        plain = (file for file in map(str, files) if not PLACEHOLDER.search(file))
        return [self._unless_settled(job, file) for file in plain]

    def reads(self, output: str) -> Callable[[Any], list[str]]:
        """Make an input of another rule's output, from each job of it that this one reads."""

        def files(wildcards: Any) -> list[str]:
            if not (job := self._planned(wildcards)):
                return []
            of_it = (each for each in job.upstream if all(f"{{{key}}}" in output for key in each))
            return [self._unless_settled(job, str(output).format(**each)) for each in of_it]

        return files

    def setting(self, key: str) -> Callable[[Any], Any]:
        return lambda wildcards: self._job(wildcards).settings[key]

    def code(self, wildcards: Any) -> str:
        return self._job(wildcards).code

    def command(self, *words: str, module: str = "pipeline.jobs") -> Callable[[Any, int], str]:
        """Start a module on this plan. A param that takes `threads` never triggers a rerun."""

        def line(wildcards: Any, threads: int) -> str:
            python = [sys.executable, "-m", f"parasweep.{module}"]
            option = f"--threads={max(threads // self.study.run.crowding, 1)}"
            return shlex.join([*python, option, str(self.study.plan.jobs.absolute()), *words])

        return line

    def threads(self, wildcards: Any) -> int:
        return self._job(wildcards).threads * self.study.run.crowding

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        return attempt * self._job(wildcards).mem_mb

    def minutes(self, wildcards: Any, attempt: int) -> int:
        job, part = self._job(wildcards), wildcards.get("part")
        return attempt * (job.sweep.parts[part] if job.sweep and part else job).minutes
