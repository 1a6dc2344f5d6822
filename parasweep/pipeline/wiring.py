"""The file names and resources of the sweep rules.

Snakemake deletes a job's outputs before it runs and when it fails, so no cube and no shard is an
output. A compute job leaves an empty token. Publishing leaves a seal inside the cube, which is
named by the work's key: a new spec or kernel asks for a new seal, and a deleted cube has none.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT

from parasweep.config.project import CUBE, Project, load_project
from parasweep.cubes.estimates import check_disk, estimate, share_missing
from parasweep.cubes.manifest import PROVENANCE
from parasweep.cubes.places import TOKENS
from parasweep.cubes.work import Work
from parasweep.errors import InputError, complain
from parasweep.pipeline import partition
from parasweep.pipeline.partition import Part


@contextmanager
def one_message() -> Iterator[None]:
    """Snakemake would wrap a user's mistake in a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(complain(error))


class Wiring:
    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        with one_message():
            self.project: Project = load_project(
                workflow.overwrite_configfiles or (), workflow.config_settings.config
            )
        self.sweeps = self.project.sweeps
        self.token_pattern = f"{self.project.results}/{{sweep}}/.{CUBE}.work/{TOKENS}/{{part}}"
        self.seal_pattern = f"{self.project.results}/{{sweep}}/{CUBE}/{PROVENANCE}/{{key}}"
        self._parts: dict[str, list[str]] = {}
        if workflow.is_main_process:
            for name in self.sweeps:
                self._withdraw_false_claims(name)

    def work(self, wildcards: Any) -> Work:
        return self.sweeps[wildcards.sweep].work

    def seal(self, sweep: str) -> str:
        return self.seal_pattern.format(sweep=sweep, key=self.sweeps[sweep].work.key)

    @property
    def cores(self) -> int | None:
        """Those that local jobs can really use, or None where jobs go to a batch system."""
        workflow = self.workflow
        submits = workflow.remote_exec or not workflow.local_exec
        if submits or (workflow.dryrun and workflow.nodes is not None):
            return None
        return min(workflow._cores or CPU_COUNT, CPU_COUNT)

    def tokens(self, wildcards: Any) -> list[str]:
        """The inputs of `publish_cube`."""
        if not self.workflow.is_main_process:
            return []  # A node cannot know the plan, and publishing checks every shard itself.
        parts = self.parts(wildcards.sweep)
        return [self.token_pattern.format(sweep=wildcards.sweep, part=part) for part in parts]

    def parts(self, sweep: str) -> list[str]:
        """A finished cube keeps the jobs that built it, so other --cores rerun nothing."""
        if sweep not in self._parts:
            seal, work = Path(self.seal(sweep)), self.sweeps[sweep].work
            if seal.exists():
                self._parts[sweep] = seal.read_text().split()
            else:
                parts = partition.plan_parts(work, self.project.config.execution, self.cores)
                self._parts[sweep] = list(map(str, parts))
                self._announce(sweep)
        return self._parts[sweep]

    def _announce(self, sweep: str) -> None:
        work, jobs = self.sweeps[sweep].work, len(self._parts[sweep])
        done = 1 - share_missing(work)
        line = f"{sweep}: {estimate(work)}, from {jobs:,} job{'s' * (jobs > 1)}"
        print(line + f"; {done:.0%} is done" * (done > 0), file=sys.stderr)
        if self.workflow.dryrun:
            try:
                check_disk([work])
            except InputError as error:
                print(f"{sweep}: a real run would be refused: {error}", file=sys.stderr)

    def threads(self, wildcards: Any) -> int:
        execution = self.project.config.execution
        return partition.threads_per_job(self.work(wildcards), execution, self.cores)

    def memory(self, wildcards: Any, threads: int, attempt: int) -> int:
        return attempt * partition.memory_mb(self.work(wildcards), threads)

    def minutes_to_compute(self, wildcards: Any, threads: int, attempt: int) -> int:
        part = Part.named(wildcards.part)
        return attempt * partition.minutes_to_compute(self.work(wildcards), part, threads)

    def minutes_to_publish(self, wildcards: Any, attempt: int) -> int:
        return attempt * partition.minutes_to_publish(self.work(wildcards))

    def _withdraw_false_claims(self, sweep: str) -> None:
        """Remove the seal of a damaged cube, and the tokens of jobs whose shards are gone."""
        work = self.sweeps[sweep].work
        with suppress(OSError):
            if work.place.is_running():
                return
            if Path(self.seal(sweep)).exists() and not work.is_done():
                Path(self.seal(sweep)).unlink()
            for token in work.place.tokens.glob(f"{work.key}.*"):
                if work.missing(Part.named(token.name).shards(work)):
                    token.unlink()
