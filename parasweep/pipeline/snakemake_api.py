"""Every use of Snakemake's private interface. The tests of the workflow fail if it moves."""

import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import wrapt

RULES_THAT_KEEP_OUTPUTS = {
    *("publish_cube", "analyze_record", "tabulate_cohort"),
    *("fit_record", "list_verdicts", "reproduce_section"),
}


@cache
def keep_outputs_of_parasweep() -> None:
    """Stop Snakemake from deleting these rules' outputs before a job runs and when it fails.

    That would lose good results to a disk that is away for a moment, and users' own files in a
    folder of figures. Its flag `update` is no help: a folder that has it is deleted all the same
    when a job fails on a cluster.
    """

    async def unless_kept(method: Any, job: Any, args: Any, kwargs: Any) -> None:
        if job.name not in RULES_THAT_KEEP_OUTPUTS:
            await method(*args, **kwargs)

    for method in ("remove_existing_output", "cleanup"):
        wrapt.wrap_function_wrapper("snakemake.jobs", f"Job.{method}", unless_kept)


@dataclass(frozen=True)
class Execution:
    """How Snakemake was asked to run the jobs."""

    is_real: bool
    """Neither a dry run nor `--touch`."""
    submits: bool
    """Jobs go to a batch system, or would."""
    cores: int | None
    outlives_run: bool
    """Jobs are left in the queue on purpose, by `--immediate-submit`."""


def around_execution(
    workflow: Any, context: Callable[[Execution], AbstractContextManager[None]]
) -> None:
    """Enter `context` before the jobs are chosen, and leave it after the last has ended.

    Snakemake's own hooks come after the choice, and are skipped when there is nothing to do.
    """

    def execute(method: Any, api: Any, args: Any, kwargs: Any) -> Any:
        if api.workflow_api._workflow is not workflow:
            return method(*args, **kwargs)
        with context(_execution(workflow, *args, **kwargs)):
            return method(*args, **kwargs)

    wrapt.wrap_function_wrapper("snakemake.api", "DAGApi.execute_workflow", execute)


def _execution(workflow: Any, executor: str = "local", *_: Any, **settings: Any) -> Execution:
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    is_real = (settings.get("pseudo_executor") or executor) not in ("dryrun", "touch")
    submits = not ExecutorPluginRegistry().get_plugin(executor).common_settings.local_exec
    if executor == "dryrun":  # Older releases do not tell which executor it stands in for.
        submits = workflow.nodes is not None
    cores_given = any(word.startswith(("-c", "--cores")) for word in sys.argv)
    if not is_real and workflow._cores == 1 and not cores_given:
        # A dry run assumes one core, and would show every job with one thread.
        workflow.global_resources["_cores"] = None if submits else workflow.nodes or 1
    remote = settings.get("remote_execution_settings")
    return Execution(is_real, submits, workflow._cores, bool(remote and remote.immediate_submit))


def config_given(workflow: Any) -> tuple[list[Path], dict[str, Any]]:
    """The user's `--configfile` and `--config`."""
    return list(workflow.overwrite_configfiles or ()), workflow.config_settings.config


def config_as_read(workflow: Any) -> dict[str, Any]:
    """Those two as Snakemake merged them, which the user's own rules may read."""
    return dict(workflow.config_settings.overwrite_config)


def give_jobs_the_config(workflow: Any, file: Path) -> None:
    """In place of the user's files, which Snakemake would read again on each node."""
    workflow.config_settings.configfiles = [file.absolute()]


def force(workflow: Any, outputs: Iterable[str]) -> None:
    """Have the job of these outputs run. Call it from that job's input function, or earlier."""
    workflow.dag.forcefiles.update(outputs)


def is_forced(workflow: Any, rule: str) -> bool:
    """By `--forceall` or `--forcerun`. Rules that differ only after a "+" count as one."""
    return any(each.name.partition("+")[0] == rule for each in workflow.dag.forcerules)


def ancient(path: str) -> str:
    """An input whose time triggers nothing."""
    from snakemake.io import ancient

    return ancient(path)


def last_inputs(workflow: Any, rule: str, output: str) -> list[str]:
    """Of the job that last made `output`, as far as `.snakemake/` tells."""
    from snakemake.io import IOFile

    return list(workflow.persistence.input(IOFile(output, rule=workflow.get_rule(rule))) or ())


def sweeps_in_jobs_of(workflow: Any, rules: Iterable[str]) -> set[str]:
    return {job.wildcards.sweep for job in workflow.dag.needrun_jobs() if job.name in rules}


def limit_cores(workflow: Any, cores: int) -> None:
    workflow.register_resource("_cores", cores)


def slurm_run(workflow: Any) -> str | None:
    """The name that the Slurm executor gives to all jobs of this run."""
    return getattr(workflow.scheduler._executor, "run_uuid", None)
