"""Plans each job that Snakemake asks about, from the config and the results folder alone.

It tells what a job's outputs should be made from, whether they were, and what the job will need.
Snakemake decides what runs. A dry run changes nothing in the results folder.
"""

import atexit
import hashlib
import json
import os
import secrets
import shlex
import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from parasweep._locks import is_locked, locked
from parasweep.cohorts.settings import result_files
from parasweep.cubes.build import Build
from parasweep.cubes.layout import FEWEST_FOR_OVERVIEW
from parasweep.cubes.spec import Spec
from parasweep.cubes.status import check_disk, estimate
from parasweep.cubes.stored import SWEEP_FILE
from parasweep.cubes.variables import SAMPLE
from parasweep.errors import InputError, counted, tell
from parasweep.pipeline import cluster
from parasweep.pipeline.config import Project, Sweep
from parasweep.pipeline.jobs import save_points, show_in_report, sweep_yaml
from parasweep.pipeline.made_from import NOTE, code_of
from parasweep.pipeline.many_records import ManyRecords
from parasweep.pipeline.plan import REPORT_LINKS, START_UP_MB, Job, Part, Plan, SweepPlan
from parasweep.pipeline.record_sources import ANALYSIS, FIT, RecordSources
from parasweep.pipeline.snakemake_api import Invocation
from parasweep.plotting.view import HORIZONTAL, FigureSettings, cell_keys, choose_view, jobs_of

_KERNELS = ("parasweep.models.circle.model", "parasweep.models.heart.model")
_MOST_CURVES = 8  # In one job that draws.
_HELD = ExitStack()
"""This holds the locks of this process, which the modules of one workflow share."""
_claimed: dict[Path, Any] = {}
"""This tells which workflow has each results folder. Python may run several in turn."""
atexit.register(_HELD.close)


class Planner:
    def __init__(self, run: Invocation, project: Project) -> None:
        self.run, self.project, self.workdir = run, project, Path.cwd()
        drawings = {name: _drawings(sweep, run.cores) for name, sweep in project.sweeps.items()}
        fitted = [name for name, record in project.records.items() if record.fit]
        has_cohort = project.records and project.config.cohort
        self.plan = Plan(
            results=project.results,
            state=f".snakemake/parasweep/{_hash(project.results)[:8]}",
            key=_hash([project.config.as_yaml(), list(project.records), drawings]),
            sweeps={name: sweep.figures for name, sweep in project.sweeps.items()},
            drawings=drawings,
            records=list(project.records),
            fitted=fitted,
            cohort=result_files(with_fits=bool(fitted)) if has_cohort else [],
            on_dask_cluster=project.config.execution.on_dask_cluster,
        )
        self._code = cache(code_of)
        self.jobs: dict[str, Job] = {}
        self._builds: dict[str, Build] = {}
        self._disk_needs: dict[int, float] = {}
        self.records = RecordSources(project, run, self._code)
        self._many = ManyRecords(project, self.plan, run, self._code, self.job)

    def job(self, name: str) -> Job | None:
        """Plan the job of a name such as draw_maps/atlas/B, unless the config has no such job."""
        if name in self.jobs:
            return self.jobs[name]
        kind, *words = name.split("/")
        planners: dict[str, Callable[..., Job | None]] = {
            "cube": self._cube,
            "draw_maps": self._maps,
            "trace_outlines": self._outlines,
            ANALYSIS.rule: lambda name: self._many.with_part(
                name, self.records.job(ANALYSIS, name)
            ),
            "analyze_records": self._many.shared_analysis,
            FIT.rule: lambda record: self.records.job(FIT, record),
            ANALYSIS.table_rule: lambda: self._many.table(ANALYSIS),
            FIT.table_rule: lambda: self._many.table(FIT),
            "reproduce_section": self._section,
            "tabulate_claims": self._claims,
        }
        self._claim_results()
        if not (job := planners[kind](*words)):
            return None
        if not self.jobs:
            self.plan.stamp.write_text(secrets.token_hex(8))  # Snakemake compares contents too.
        self.jobs[name] = job
        for output in job.outputs if job.is_stale else ():
            self._keep_older_than_stamp(Path(output))
        first, links = Path(job.outputs[0]), Path(job.outputs[-1])
        if self.run.is_report and links.name == REPORT_LINKS and first.exists():
            with suppress(OSError):  # Figures may have been made without their links.
                show_in_report(job)
        if self.run.is_real:
            file = self.plan.jobs / f"{name}.json"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(job.model_dump_json(), "utf-8")
        return job

    def _keep_older_than_stamp(self, output: Path) -> None:
        """Allow for an output from a machine with another clock, which may lie in the future."""
        with suppress(FileNotFoundError):
            made, now = output.stat().st_mtime, self.plan.stamp.stat().st_mtime
            file, time = (output, now - 2) if self.run.is_real else (self.plan.stamp, made + 2)
            if made >= now:
                os.utime(file, (time, time))

    def _claim_results(self) -> None:
        """Keep other runs out. Snakemake's own lock outlives a killed run, and needs `--unlock`."""
        results = Path(self.project.results).resolve()
        if _claimed.get(results) is self.run.workflow:
            return
        if results in _claimed:
            _HELD.close()
        _claimed[results] = self.run.workflow
        if not self.run.is_real:
            if not is_locked(results / ".lock"):
                cluster.wait_for_earlier_jobs(results, for_real=False)
            return
        try:
            _HELD.enter_context(locked(results / ".lock", patience=1))
        except TimeoutError as holder:
            raise InputError(
                f"another run is at work in {self.project.results} ({holder}). Wait for it or stop "
                "it, or give this run another `results` folder"
            ) from None
        except OSError:
            if not results.is_dir():  # In one that is read-only, no job can do harm.
                raise
            return
        cluster.wait_for_earlier_jobs(results, for_real=True)
        shutil.rmtree(self.plan.jobs.parent, ignore_errors=True)
        if self.run.workflow.executor_plugin.name == "slurm":
            note = cluster.note_submission(results, self.run.workflow.workdir_init)
            if not self.run.workflow.remote_execution_settings.immediate_submit:
                _HELD.callback(shutil.rmtree, note.parent, ignore_errors=True)

    def _cube(self, name: str) -> Job | None:
        """Plan the jobs that compute a cube, and the one that publishes it."""
        if not (sweep := self.project.sweeps.get(name)):
            return None
        output = Path(self.plan.results, name, SWEEP_FILE)
        tokens = Path(self.plan.state, "shards", name)
        afresh = self.run.is_forced(str(tokens / "any"))
        self._builds[name] = build = self.project.build(name, afresh)
        if self.run.is_real and not build.location.is_running():
            build.repair()
        if note := build.revision_note(f"run with `--forceall {shlex.quote(str(output))}`"):
            tell(f"{name}: {note}")
        execution = self.project.config.execution
        plan = SweepPlan(
            cube=build.location.cube,
            config=sweep.spec.config,
            block_cells=execution.block_cells,
            scheduler=(execution.scheduler, execution.scheduler_file),
            model_file=sweep.model_file,
            figures=[file for files in sweep.figures.values() for file in files],
            overview=_overview(build, sweep.figure_settings),
        )
        job = Job(
            note=output,
            outputs=[str(output)],
            settings={
                "sweep": plan.config | {"prc": _hash(sweep.spec.curves)} | _samples_of(sweep.spec)
            },
            sources=[Path(sweep.model_file).expanduser()] if sweep.model_file else [],
            is_stale=not _stands_for(output, name, plan, build),
            sweep=plan,
        )
        if not build.is_finished():
            self._plan_work(name, build, job, plan)
        if not job.is_stale:  # Other inputs than last time would make Snakemake publish again.
            plan.parts = {token.name: Part() for token in sorted(tokens.glob("*"))}
        elif self.run.is_real:
            shutil.rmtree(tokens, ignore_errors=True)
        job.upstream = [{"sweep": name, "part": part} for part in plan.parts]
        return job

    def _plan_work(self, name: str, build: Build, job: Job, plan: SweepPlan) -> None:
        execution, cores = self.project.config.execution, self.run.cores
        if build.result:
            tell(f"{name}: its finished cube is there, and is put back in place.")
        else:
            plan.checkpoint, plan.nearby = build.checkpoint.path, list(build.nearby)
            plan.afresh, plan.parts = build.afresh, cluster.plan_parts(build, execution, cores)
            plan.shares_shards = cores is not None and not execution.on_dask_cluster
            job.threads = cluster.threads_per_job(build, execution, cores)
            job.mem_mb = cluster.memory_mb(build, job.threads)
            job.minutes = cluster.minutes_to_publish(build)
            _announce(name, build, len(plan.parts))
        try:
            build.location.check_replaceable()
            check_disk(build, self._disk_needs)
        except InputError as error:
            if self.run.is_real:
                raise
            tell(f"{name}: a real run would be refused: {error}")
        if self.run.is_real:
            _HELD.enter_context(build.location.claimed())
            if (samples := build.spec.samples) and samples.design and not build.result:
                save_points(self.plan.jobs, name, samples.points)
            for kind in ("logs", "benchmarks") if plan.parts else ():  # They would pile up.
                for file in Path(self.plan.results, kind, "compute_shards", name).glob("*-of-*"):
                    file.unlink()

    def _maps(self, name: str, curve: str, *others: str) -> Job:
        if others:
            jobs = [
                job for each in (curve, *others) if (job := self.job(f"draw_maps/{name}/{each}"))
            ]
            whole = {"is_stale": True, "minutes": sum(job.minutes for job in jobs)}
            sources = [source for job in jobs for source in job.sources]
            return jobs[0].model_copy(update=whole | {"sources": sources})
        cube, sweep = self.job(f"cube/{name}"), self.project.sweeps[name]
        assert cube and cube.sweep
        build, folder = self._builds[name], f"{self.plan.results}/{name}/figures"
        job = Job(
            note=Path(folder, f".made_from.{curve}.json"),
            outputs=[f"{folder}/{file}" for file in sweep.figures[curve]],
            settings={
                "figures": sweep.figure_settings.model_dump(mode="json", exclude_unset=True),
                "cells": _cells_shown(sweep.spec, curve),
                "revision": build.result.revision if build.result else sweep.spec.model.revision,
            },
            code=self._code("parasweep.pipeline.figures"),
            upstream=[{"sweep": name}],
            threads=cluster.threads_to_draw(bool(cube.sweep.overview), self.run.cores),
            mem_mb=START_UP_MB + cluster.bytes_of_samples(sweep.spec) // 10**6,
            minutes=cluster.minutes_to_draw(sweep.spec, len(sweep.figures[curve]) // 2),
        )
        outlines = self.job(f"trace_outlines/{name}/{curve}")
        job.sources = [Path(outlines.outputs[0])] if outlines else []
        job.is_stale = (
            build.afresh or bool(outlines and outlines.is_stale) or not job.is_up_to_date()
        )
        return job

    def _outlines(self, name: str, curve: str) -> Job | None:
        """Plan the outlines of one curve. They depend on the ends of the axes, and on no cell."""
        sweep = self.project.sweeps.get(name)
        if not sweep or curve not in sweep.figures or not sweep.figure_settings.outlines:
            return None
        spec, view = sweep.spec, choose_view(sweep.spec, sweep.figure_settings)
        cell = view.held | {axis: int(spec.values[axis].argmin()) for axis in view.axes}
        cell["prc"] = jobs_of(spec).index(curve)
        axes = sorted(view.axes, key=lambda axis: axis not in HORIZONTAL)
        window = [[axis, [spec.values[axis].min(), spec.values[axis].max()]] for axis in axes]
        keys, period = cell_keys(spec, cell), sweep.figure_settings.outlines
        threads = cluster.processes_to_trace(len(sweep.figures), self.run.cores)
        folder = f"{self.plan.results}/{name}/outlines"
        job = Job(
            note=Path(folder, f".made_from.{curve}.json"),
            outputs=[f"{folder}/{curve}.csv"],
            settings={"cell": keys, "window": window, "max_period": period},
            code=self._code("parasweep.pipeline.outlines"),
            threads=threads,
            mem_mb=START_UP_MB + 400 * threads,
            minutes=cluster.minutes_to_trace(period, len(keys["prc"].get("fitted", [0])), threads),
        )
        job.is_stale = self.run.is_forced(job.outputs[0]) or not job.is_up_to_date()
        return job

    def _section(self, section: str) -> Job:
        folder = f"{self.plan.results}/paper/{section}"
        job = Job(
            note=Path(folder, NOTE),
            outputs=[f"{folder}/contents.json", f"{folder}/{REPORT_LINKS}"],
            code=self._code(f"parasweep.paper.{section}", "parasweep.paper.report", *_KERNELS),
            mem_mb=START_UP_MB + 500,
            minutes=20,
        )
        job.is_stale = self.run.is_forced(folder) or not job.is_up_to_date()
        return job

    def _claims(self, *sections: str) -> Job:
        folder = f"{self.plan.results}/paper"
        job = Job(
            note=Path(folder, NOTE),
            outputs=[f"{folder}/values.{suffix}" for suffix in ("html", "csv", "md")],
            code=self._code("parasweep.paper.report"),
            sources=[Path(folder, section, "contents.json") for section in sections],
            upstream=[{"section": section} for section in sections],
        )
        parts = filter(None, (self.job(f"reproduce_section/{each}") for each in sections))
        job.is_stale = any(each.is_stale for each in parts) or not job.is_up_to_date()
        return job


def _hash(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def _drawings(sweep: Sweep, cores: int | None) -> list[list[str]]:
    """Give each curve a job, but let new ones share a job's start-up where cores are few."""
    folder = sweep.folder / "figures"
    drawn = [curve for curve, files in sweep.figures.items() if (folder / files[0]).exists()]
    new = [curve for curve in sweep.figures if curve not in drawn]
    size = min(max(len(new) // cores, 1), _MOST_CURVES) if cores else 1
    return [[curve] for curve in drawn] + [new[i : i + size] for i in range(0, len(new), size)]


def _stands_for(file: Path, name: str, plan: SweepPlan, build: Build) -> bool:
    """Tell whether the cube is finished, and `file` is its config. An old one has no heading."""
    if build.is_finished() and build.result:
        text = sweep_yaml(name, plan, build.result)
        with suppress(OSError, ValueError):
            return file.read_text("utf-8") in (text, text.partition("\n")[2])
    return False


def _announce(name: str, build: Build, jobs: int) -> None:
    new = sum(build.missing.values())
    line = f"{name}: {estimate(build)}, from {counted(jobs, 'job')}"
    tell(f"{line}; {build.spec.cells - new:,} cells will be reused and {new:,} computed")
    if build.supersedes():
        tell(
            f"{name}: the cube that is there holds results that the new one will lack. It will be "
            "kept as superseded."
        )


def _cells_shown(spec: Spec, curve: str) -> str:
    """Hash the part of the cube that one curve's figures show. Other curves do not count."""
    apart = ("prc", *[SAMPLE] * bool(spec.samples))
    axes = [[name, values.tolist()] for name, values in spec.values.items() if name not in apart]
    curves = {curve: spec.curves[curve]} if "prc" in spec.dims else spec.curves
    model = [spec.model.name, spec.version.fingerprint, spec.settings.model_dump_json()]
    return _hash([axes, curves, model, *_samples_of(spec).values()])


def _samples_of(spec: Spec) -> dict[str, str]:
    """Give the checksum that stands for a sweep's samples, if it has any."""
    return {"samples": spec.samples.checksum} if spec.samples else {}


def _overview(build: Build, settings: FigureSettings) -> list[list[int]] | None:
    if build.spec.cells <= FEWEST_FOR_OVERVIEW or build.spec.samples:
        return None
    from parasweep.plotting.plane import cells_shown  # It imports xarray.

    cells = cells_shown(build.spec, choose_view(build.spec, settings))
    return [each.tolist() for each in cells] if build.layout.is_worth_an_overview(cells) else None
