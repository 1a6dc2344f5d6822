"""What the process that a user starts does around Snakemake's jobs: plan, lock, report, tidy up.

Which of our jobs must run is decided here, from the results folder alone, in the rules' input
functions. A job that is due is forced. One that is not gets inputs that can trigger nothing.
Nothing on disk changes unless the run is a real one.
"""

import hashlib
import json
import secrets
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT

from parasweep._io.files import read_json, write_text
from parasweep._locks import is_locked, locked
from parasweep.cubes.build import Build
from parasweep.cubes.overview import FEWEST_CELLS, is_worth_an_overview
from parasweep.cubes.spec import Spec
from parasweep.cubes.status import check_disk, estimate
from parasweep.cubes.stored import SWEEP_FILE
from parasweep.errors import InputError, complain, plain_warnings, tell
from parasweep.pipeline import cluster, console, snakemake_api
from parasweep.pipeline.config import load_project
from parasweep.pipeline.jobs import sweep_yaml
from parasweep.pipeline.made_from import Task, code_of
from parasweep.pipeline.plan import PLAN_KEY, Drawing, Plan, RecordPlan, Run, SweepPlan
from parasweep.pipeline.record_sources import ANALYSIS, FIT, RecordJob, RecordSources
from parasweep.pipeline.snakemake_api import Mode
from parasweep.plotting.view import FigureSettings, choose_view

_SECONDS_BETWEEN_LOOKS = {"local": 1, "cluster": 20}
_MOST_CURVES = 24  # In one job that draws.
_KERNELS = ("parasweep.models.circle.model", "parasweep.models.heart.model")


@contextmanager
def one_message() -> Iterator[None]:
    """Snakemake would wrap a user's mistake in a traceback."""
    try:
        with plain_warnings():
            yield
    except (InputError, OSError) as error:
        sys.exit(complain(error))


class Driver(Run):
    def __init__(self, workflow: Any, paper_sections: Iterable[str]) -> None:
        self.workflow, self._sections = workflow, list(paper_sections)
        with one_message():
            self.project = project = load_project(*snakemake_api.config_given(workflow))
        self.results, execution = Path(project.results), project.config.execution
        plan = Plan(
            file=self.results / ".runs" / f"{secrets.token_hex(8)}.json",
            results=project.results,
            scheduler=execution.scheduler,
            scheduler_file=execution.scheduler_file,
            sweeps={
                name: SweepPlan(
                    cube=sweep.location.cube,
                    figures=sweep.figures,
                    model_file=sweep.model_file,
                )
                for name, sweep in project.sweeps.items()
            },
            records={name: RecordPlan(fit=each.fit) for name, each in project.records.items()},
        )
        super().__init__(plan)
        for name in project.sweeps:
            plan.drawings |= {each.rule: each for each in self._drawings(name)}
        workflow.config["as_yaml"] = project.config.as_yaml()  # For the report.

        self.mode: Mode | None = None
        """None for a report, a graph or a list of the jobs."""
        self._builds: dict[str, Build] = {}
        self._answers: dict[tuple[str, ...], list[str]] = {}
        self._due: set[str] = set()
        self._ran: set[str] | None = None
        """The jobs of ours that a real run has started. None if it started no job at all."""
        self._held = ExitStack()
        snakemake_api.around_execution(workflow, self._executing)
        snakemake_api.before_first_job(workflow, self._start)

    @property
    def _is_real(self) -> bool:
        return self.mode is not None and self.mode.is_real

    @property
    def _cores(self) -> int | None:
        """Those that local jobs can really use, or None where jobs go to a batch system."""
        if self.mode and self.mode.submits:
            return None
        return min((self.mode and self.mode.cores) or CPU_COUNT, CPU_COUNT)

    @cached_property
    def _records(self) -> RecordSources:
        return RecordSources(self.project, download=self._is_real)

    # The course of a run.

    @contextmanager
    def _executing(self, mode: Mode) -> Iterator[None]:
        self.mode, start = mode, time.monotonic()
        if routine := snakemake_api.RoutineMessages.active:
            self.plan.brief = mode.is_real
            (routine.drop if mode.is_real else routine.show)()
        with one_message():
            self._wait_for_earlier_jobs()
        with self._held:
            try:
                yield
            finally:
                for problem in self._records.problems.values():
                    tell(f"parasweep: {'error' if self._is_real else 'warning'}: {problem}")
            if self.plan.file.exists() and not mode.outlives_run:
                self._remove_outdated_figures()
                self.plan.file.unlink()
                with suppress(OSError):
                    self.plan.file.parent.rmdir()
        if self._is_real and not mode.outlives_run:
            cells = {name: build.spec.cells for name, build in self._builds.items()}
            console.tell_results(self.plan, cells, self._ran, time.monotonic() - start)
        if self._records.problems and self._is_real:
            sys.exit(2)

    def _earlier_plans(self) -> list[Path]:
        return sorted(self.plan.file.parent.glob("*.json"))

    def _wait_for_earlier_jobs(self) -> None:
        if is_locked(self.results / ".lock"):
            return  # Their run is alive, and this one will be refused.
        plans = (read_json(file).get(PLAN_KEY, {}) for file in self._earlier_plans())
        try:
            cluster.wait_for(
                [run for plan in plans if (run := plan.get("slurm_run"))], self._is_real
            )
        except InputError as error:
            raise InputError(
                f"an earlier run may have left jobs in Slurm's queue, but {error}. Try again, or "
                f"if it left none, delete {self.plan.file.parent}"
            ) from None

    def _start(self) -> None:
        if not self._is_real:
            return
        if self._cores is not None:  # --cores 32 on a laptop must not start 32 jobs.
            snakemake_api.limit_cores(self.workflow, self._cores)
        due = snakemake_api.sweeps_in_jobs_of(self.workflow, ("compute_shards", "publish_cube"))
        builds = {name: self._build(name) for name in self.plan.sweeps if name in due}
        with one_message():
            self._claim_results()
            check_disk(builds.values())
            for name, build in builds.items():
                self._prepare(name, build)
            self._write_plan()

        pause = _SECONDS_BETWEEN_LOOKS["cluster" if self._cores is None else "local"]
        computed = {name: build for name, build in builds.items() if not build.result}
        stages = console.stages_of(computed, {job: self.plan.tasks[job] for job in self._due})
        threading.Thread(target=console.watch, args=(stages, pause), daemon=True).start()
        self._ran = {*self._due, *(f"publish_cube/{name}" for name in builds)}

    def _claim_results(self) -> None:
        """In place of Snakemake's lock, which outlives a killed run and must be broken by hand."""
        try:
            self._held.enter_context(locked(self.results / ".lock", patience=0))
        except TimeoutError:
            raise InputError(
                f"another run is at work in {self.results}. Wait for it or stop it, or give this "
                "run another `results` folder"
            ) from None

    def _prepare(self, name: str, build: Build) -> None:
        if build.is_finished():
            return
        self._held.enter_context(build.location.claimed())
        if line := build.prepare():
            tell(f"{name}: {line}")
        sweep = self.plan.sweeps[name]
        sweep.checkpoint = None if build.result else build.checkpoint.path
        # The tokens, logs and timings of earlier jobs would pile up with every change.
        for token in (build.location.work / "tokens").glob("*"):
            token.unlink()
        for kind in ("logs", "benchmarks") if sweep.parts else ():
            for file in (self.results / kind / "compute_shards" / name).glob("*-of-*"):
                file.unlink()

    def _write_plan(self) -> None:
        for file in self._earlier_plans():
            file.unlink()
        self.plan.slurm_run = snakemake_api.slurm_run(self.workflow)
        config = snakemake_api.config_as_read(self.workflow)
        config[PLAN_KEY] = self.plan.model_dump(mode="json")
        self.plan.file.parent.mkdir(exist_ok=True)
        write_text(self.plan.file, json.dumps(config, default=str))
        snakemake_api.give_jobs_the_config(self.workflow, self.plan.file)

    def _remove_outdated_figures(self) -> None:
        """Those of curves that a cube no longer has would mislead. Users' own files stay."""
        for name in self._builds:
            folder, figures = self.results / name / "figures", self.plan.sweeps[name].figures
            if folder.is_dir():
                listing = folder / ".drawn"
                planned = {file for job in figures for file in [*figures[job], _note_of_maps(job)]}
                drawn = set(listing.read_text().split()) if listing.exists() else set()
                for file in folder.iterdir():
                    if file.name in drawn - planned:
                        file.unlink()
                write_text(listing, "\n".join(sorted(planned)))

    # Which jobs are due.

    def _inputs(self, rule: str, *names: str) -> list[str]:
        planners: dict[str, Callable[..., list[str]]] = {
            "publish_cube": self._plan_cube,
            "draw_maps": self._plan_maps,
            ANALYSIS.rule: lambda name: self._plan_record(ANALYSIS, name),
            FIT.rule: lambda name: self._plan_record(FIT, name),
            ANALYSIS.table_rule: lambda: self._plan_table(ANALYSIS),
            FIT.table_rule: lambda: self._plan_table(FIT),
            "reproduce_section": self._plan_section,
            "tabulate_claims": self._plan_claims,
            "all": self._paper_for_a_report,
        }
        if (rule, *names) not in self._answers:
            with one_message():
                self._answers[rule, *names] = planners[rule](*names)
        return self._answers[rule, *names]

    def _decide(
        self, job: str, task: Task, inputs: list[str], due: bool = False, rule: str = ""
    ) -> list[str]:
        """Plan a task, and force its job if its outputs are stale or missing."""
        self.plan.tasks[job] = task
        forced = snakemake_api.is_forced(self.workflow, rule or job.split("/")[0], task.outputs)
        if not (due or forced) and task.is_up_to_date():
            return snakemake_api.spare(self.workflow, task.outputs, inputs)
        self._due.add(job)
        snakemake_api.force(self.workflow, task.outputs)
        return inputs

    def _build(self, name: str) -> Build:
        if name not in self._builds:
            afresh = snakemake_api.is_forced(self.workflow, "compute_shards")
            build = self.project.build(name, afresh)
            if self._is_real and not build.location.is_running():
                build.repair()
            settings = self.project.sweeps[name].figure_settings
            self.plan.sweeps[name].overview = _overview(build, settings)
            self._builds[name] = build
        return self._builds[name]

    def _sweep_file(self, name: str) -> str:
        return f"{self.plan.results}/{name}/{SWEEP_FILE}"

    def _plan_cube(self, name: str) -> list[str]:
        """The inputs of `publish_cube`: a token from each compute job."""
        build, sweep, output = self._build(name), self.plan.sweeps[name], self._sweep_file(name)
        execution = self.project.config.execution
        tokens = f"{self.plan.results}/{name}/.cube.zarr.work/tokens/"
        if note := build.revision_note(f"run with `--forceall {shlex.quote(output)}`"):
            tell(f"{name}: {note}")
        if build.is_finished() and build.result:
            with suppress(OSError):
                if Path(output).read_bytes() == sweep_yaml(name, sweep, build.result).encode():
                    # Other inputs would rerun the job, and a report needs these for its run times.
                    inputs = snakemake_api.last_inputs(self.workflow, "publish_cube", output)
                    return [snakemake_api.ancient(i) for i in inputs if i.startswith(tokens)]
        elif build.result:
            tell(f"{name}: its finished cube is there, and is put back in place.")
        else:
            sweep.afresh = build.afresh
            sweep.shares_shards = self._cores is not None and not execution.on_dask_cluster
            sweep.parts = cluster.plan_parts(build, execution, self._cores)
            sweep.threads = cluster.threads_per_job(build, execution, self._cores)
            sweep.mem_mb = cluster.memory_mb(build, sweep.threads)
            sweep.minutes_to_publish = cluster.minutes_to_publish(build)
            self._announce(name, build)
        inputs = [tokens + part for part in sweep.parts]
        snakemake_api.force(self.workflow, [output, *inputs])
        return inputs

    def _announce(self, name: str, build: Build) -> None:
        jobs, new = len(self.plan.sweeps[name].parts), sum(build.missing.values())
        line = f"{name}: {estimate(build)}, from {jobs:,} job{'s' * (jobs != 1)}"
        tell(f"{line}; {build.spec.cells - new:,} cells will be reused and {new:,} computed")
        if build.supersedes():
            tell(
                f"{name}: the cube that is there holds results that the new one will lack. It "
                "will be kept as superseded."
            )
        if not self._is_real:
            try:
                build.location.check_replaceable()
                check_disk([build])
            except InputError as error:
                tell(f"{name}: a real run would be refused: {error}")

    def _drawings(self, name: str) -> Iterator[Drawing]:
        """The curves that are due share jobs.

        Snakemake touches all outputs of a job that it runs, so any other curve has its own. So does
        one whose file was asked for.
        """
        sweep, due, groups = self.project.sweeps[name], [], []
        typed = set(sys.argv)  # Snakemake tells its targets only once the rules are made.
        for curve in sweep.figures:
            note = read_json(Path(self.results, name, "figures", _note_of_maps(curve)))
            task = self._maps_task(name, curve, note.get("settings", {}).get("revision"))
            is_spared = task.is_up_to_date() and typed.isdisjoint(["--forceall", "-F"])
            if is_spared or typed.intersection(task.outputs):
                groups.append([curve])
            else:
                due.append(curve)
        for curves in [
            *groups,
            *(due[i : i + _MOST_CURVES] for i in range(0, len(due), _MOST_CURVES)),
        ]:
            figures = sum(len(sweep.figures[curve]) for curve in curves) // 2
            yield Drawing(
                sweep=name,
                name="+to+".join(dict.fromkeys([curves[0], curves[-1]])),
                curves=curves,
                minutes=cluster.minutes_to_draw(sweep.spec, figures),
            )

    def _maps_task(self, name: str, curve: str, revision: int | None) -> Task:
        sweep, folder = self.project.sweeps[name], f"{self.plan.results}/{name}/figures"
        return Task(
            note=Path(folder, _note_of_maps(curve)),
            outputs=[f"{folder}/{file}" for file in sweep.figures[curve]],
            settings={
                "figures": sweep.figure_settings.model_dump(mode="json", exclude_unset=True),
                "cells": _cells_shown(sweep.spec, curve),
                "revision": revision,
            },
            code=code_of("parasweep.pipeline.figures"),
        )

    def _plan_maps(self, rule: str) -> list[str]:
        drawing = self.plan.drawings[rule]
        name, build = drawing.sweep, self._build(drawing.sweep)
        revision = build.result.revision if build.result else build.spec.model.revision
        tasks = {curve: self._maps_task(name, curve, revision) for curve in drawing.curves}
        figures = sum(len(task.outputs) for task in tasks.values()) // 2
        drawing.threads = cluster.threads_to_draw(
            max(figures, 1), len(self.plan.sweeps), self._cores
        )
        for curve, task in tasks.items():
            job, inputs = f"draw_maps/{name}/{curve}", [self._sweep_file(name)]
            inputs = self._decide(job, task, inputs, len(tasks) > 1, rule)
        return inputs

    def _plan_record(self, kind: RecordJob, name: str) -> list[str]:
        task = self._records.task(kind, name, code_of(*kind.modules))
        self.plan.records[name].mem_mb = self._records.memory_mb(name)
        if "problem" in task.settings:  # Asked for by name. Its job fails, and changes nothing.
            self.plan.tasks[f"{kind.rule}/{name}"] = task
            return []
        # Snakemake takes braces in an input's name for a wildcard.
        inputs = [str(file) for file in task.sources if "{" not in str(file)]
        return self._decide(f"{kind.rule}/{name}", task, inputs)

    def _plan_table(self, kind: RecordJob) -> list[str]:
        """Records that cannot be reached stay out of the graph, so that they stop no other."""
        names = [name for name in self.plan.records if kind.applies_to(self.project.records[name])]
        for name in names:
            self._inputs(kind.rule, name)
        tasks = {name: self.plan.tasks[f"{kind.rule}/{name}"] for name in names}
        table = self._records.table_task(kind, tasks, code_of(*kind.table_modules))
        inputs = [task.outputs[0] for task in tasks.values() if "problem" not in task.settings]
        for name in read_json(table.note).get("settings", {}).get("records", ()):
            if name not in self.plan.records and kind is ANALYSIS:
                tell(f"Record {name} is no longer in the study. Its folder stays as it is.")
        due = any(f"{kind.rule}/{name}" in self._due for name in names)
        return self._decide(kind.table_rule, table, inputs, due)

    def _plan_section(self, section: str) -> list[str]:
        folder = f"{self.plan.results}/paper/{section}"
        code = code_of(f"parasweep.paper.{section}", "parasweep.paper.report", *_KERNELS)
        task = Task(note=Path(folder, ".made_from.json"), outputs=[folder], settings={}, code=code)
        return self._decide(f"reproduce_section/{section}", task, [])

    def _plan_claims(self) -> list[str]:
        folder = f"{self.plan.results}/paper"
        for section in self._sections:
            self._inputs("reproduce_section", section)
        task = Task(
            note=Path(folder, ".made_from.json"),
            outputs=[f"{folder}/values.{suffix}" for suffix in ("html", "csv", "md")],
            settings={},
            code=code_of("parasweep.paper.report"),
            sources=[Path(folder, section, "contents.json") for section in self._sections],
        )
        due = any(f"reproduce_section/{section}" in self._due for section in self._sections)
        return self._decide("tabulate_claims", task, [f"{folder}/{s}" for s in self._sections], due)

    def _paper_for_a_report(self) -> list[str]:
        """A plain `--report` shows only the default target, so once made, the papers join it."""
        paths = [f"{self.plan.results}/paper/{name}" for name in ("values.html", *self._sections)]
        is_made = all(Path(path).exists() for path in paths)
        return paths[:1] if is_made and self.mode is None else []


def _note_of_maps(job: str) -> str:
    return f".made_from.{job}.json"


def _cells_shown(spec: Spec, job: str) -> str:
    """A hash of the part of the cube that a figure job draws. Other curves do not count."""
    digest = hashlib.sha256()
    for name, values in spec.values.items():
        if name != "prc":
            digest.update(json.dumps([name, values.tolist()]).encode())
    curves = {job: spec.curves[job]} if "prc" in spec.dims else spec.curves
    shown = [spec.model.name, curves, spec.settings.model_dump_json()]
    digest.update(json.dumps(shown, sort_keys=True).encode())
    digest.update(spec.version.fingerprint.encode())
    return digest.hexdigest()


def _overview(build: Build, settings: FigureSettings) -> list[list[int]] | None:
    if build.spec.cells <= FEWEST_CELLS:
        return None
    from parasweep.plotting.plane import cells_shown  # It imports xarray.

    cells = cells_shown(build.spec, choose_view(build.spec, settings))
    return [each.tolist() for each in cells] if is_worth_an_overview(build.layout, cells) else None
