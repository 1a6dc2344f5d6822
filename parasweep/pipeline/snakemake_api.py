"""Every use of Snakemake's private interface. The tests of the workflow fail if it moves."""

import logging
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, chdir, redirect_stderr
from dataclasses import dataclass
from functools import cache, partial
from io import StringIO
from pathlib import Path
from typing import Any, ClassVar

import wrapt

from parasweep.errors import InputError, complain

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


@cache
def read_configs_as_parasweep_does() -> None:
    """Snakemake reads only UTF-8, and answers a mistake in the YAML with a traceback.

    It reads `--configfile` before the Snakefile, so the profile calls this. Projects hold a copy of
    that profile: keep the name.
    """

    def load(method: Any, module: Any, args: Any, kwargs: Any) -> Any:
        from parasweep._io.settings import with_plain_spaces
        from parasweep._io.text import read_text
        from parasweep.pipeline.config import MAX_CONFIG_BYTES, read_config

        file = Path(args[0])
        if not file.is_file() or file.stat().st_size > MAX_CONFIG_BYTES:
            return method(*args, **kwargs)  # It may be a file of the user's own rules.
        try:
            text = with_plain_spaces(read_text(file, MAX_CONFIG_BYTES))
            try:
                config = _load_configfile(StringIO(text))
            except Exception:
                read_config(file)
                raise
            return config if isinstance(config, dict) else read_config(file)
        except InputError as error:
            raise SystemExit(complain(error)) from None

    from snakemake.common.configfile import _load_configfile

    for module in ("snakemake.common.configfile", "snakemake.settings.types"):
        wrapt.wrap_function_wrapper(module, "load_configfile", load)


@dataclass(frozen=True)
class Mode:
    """How Snakemake was asked to run the jobs."""

    is_real: bool
    """Neither a dry run nor `--touch`."""
    submits: bool
    """Jobs go to a batch system, or would."""
    cores: int | None
    outlives_run: bool
    """Jobs are left in the queue on purpose, by `--immediate-submit`."""


def around_execution(
    workflow: Any, context: Callable[[Mode], AbstractContextManager[None]]
) -> None:
    """Enter `context` before the jobs are chosen, and leave it after the last has ended.

    The hooks `onstart` and `onsuccess` come after the choice, and a user's own would replace ours.
    """
    execute = workflow.execute

    def execute_within(executor_plugin: Any, **settings: Any) -> Any:
        with context(_mode(workflow, executor_plugin)):
            outcome = execute(executor_plugin=executor_plugin, **settings)
        _cancel_scheduler_timers()
        return outcome

    workflow.execute = execute_within


def _cancel_scheduler_timers() -> None:
    """They wake a scheduler that has ended, and would keep the process for another second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "JobScheduler." in repr(thread.function):
            thread.cancel()


def before_first_job(workflow: Any, action: Callable[[], None]) -> None:
    """It is not called if there is nothing to do."""

    def schedule(method: Any, scheduler: Any, args: Any, kwargs: Any) -> Any:
        if scheduler.workflow is workflow:
            action()
        return method(*args, **kwargs)

    module = "snakemake.scheduling.job_scheduler"
    wrapt.wrap_function_wrapper(module, "JobScheduler.schedule", schedule)


def _mode(workflow: Any, executor: Any) -> Mode:
    kind = executor.common_settings
    is_real, submits = not (kind.dryrun_exec or kind.touch_exec), not kind.local_exec
    if not is_real:
        submits, cores = _as_typed(workflow)
        workflow.global_resources["_cores"] = cores
    immediate = workflow.remote_execution_settings.immediate_submit
    return Mode(is_real, submits, workflow._cores, immediate)


def _as_typed(workflow: Any) -> tuple[bool, int | None]:
    """A dry run forgets its executor and assumes one core, so it would show other resources."""
    if "snakemake" not in sys.argv[0]:
        return False, workflow._cores
    from snakemake.cli import ExecutorPluginRegistry, parse_args

    with chdir(workflow.rundir), redirect_stderr(StringIO()):  # It names the profile again.
        _, options = parse_args(sys.argv[1:])
    executor = ExecutorPluginRegistry().get_plugin(options.executor or "local").common_settings
    if executor.non_local_exec:
        return True, options.cores
    return False, options.cores or options.jobs or 1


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


def is_forced(workflow: Any, rule: str, outputs: Iterable[str] = ()) -> bool:
    """By `--forceall`, `--forcerun` or `--force`."""
    dag = workflow.dag
    return any(each.name == rule for each in dag.forcerules) or not dag.forcefiles.isdisjoint(
        outputs
    )


def ancient(path: str) -> str:
    """An input whose time triggers nothing."""
    from snakemake.io import ancient

    return ancient(path)


def last_inputs(workflow: Any, rule: str, output: str) -> list[str]:
    """Of the job that last made `output`, as far as `.snakemake/` tells."""
    from snakemake.io import IOFile

    return list(workflow.persistence.input(IOFile(output, rule=workflow.get_rule(rule))) or ())


def spare(workflow: Any, outputs: Iterable[str], inputs: Iterable[str]) -> list[str]:
    """The inputs to give the job of these outputs, so that they cannot make it run.

    Their times do not count, nor that they are others than last time. One that is missing would
    count all the same, and is left out.
    """
    _spared_outputs(workflow.persistence).update(outputs)
    return [ancient(path) for path in inputs if Path(path).exists()]


@cache
def _spared_outputs(persistence: Any) -> set[str]:
    outputs, input_changed = set[str](), persistence._input_changed
    persistence._input_changed = lambda job, file=None: (
        outputs.isdisjoint(job.output) and input_changed(job, file)
    )
    return outputs


def sweeps_in_jobs_of(workflow: Any, rules: Iterable[str]) -> set[str]:
    return {job.wildcards.sweep for job in workflow.dag.needrun_jobs() if job.name in rules}


def limit_cores(workflow: Any, cores: int) -> None:
    workflow.register_resource("_cores", cores)


def slurm_run(workflow: Any) -> str | None:
    """The name that the Slurm executor gives to all jobs of this run."""
    return getattr(workflow.scheduler._executor, "run_uuid", None)


class RoutineMessages:
    """Holds back all that Snakemake prints but warnings and errors. Its log file has everything.

    Until the workflow is read, it is not known whether they are what the user asked for.
    """

    active: ClassVar["RoutineMessages | None"] = None

    def __init__(self) -> None:
        self._held: list[Callable[[], None]] | None = []
        self._dropping = False
        RoutineMessages.active = self
        wrapt.wrap_function_wrapper("snakemake.logging", "ColorizingTextHandler.emit", self._emit)
        wrapt.wrap_function_wrapper("snakemake.cli", "parse_args", self._parse)

    def _emit(self, emit: Any, handler: Any, args: Any, kwargs: Any) -> None:
        if args[0].levelno >= logging.WARNING or self._held is None:
            emit(*args)
        elif not self._dropping:
            self._held.append(partial(emit, *args))

    def _parse(self, parse: Any, module: Any, args: Any, kwargs: Any) -> Any:
        try:
            with redirect_stderr(said := StringIO()):  # It names the profile.
                return parse(*args, **kwargs)
        except BaseException:
            print(said.getvalue(), end="", file=sys.stderr)
            raise

    def drop(self) -> None:
        self._held, self._dropping = [], True

    def show(self) -> None:
        held, self._held = self._held or [], None
        for emit in held:
            emit()
