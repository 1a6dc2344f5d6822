"""What the rules run: `python -m parasweep.pipeline.jobs PLAN RULE [NAME …] [--threads N]`.

Each job imports what it needs and no more, since its start-up is paid for many times.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from parasweep._io.files import write_text
from parasweep.cli import exit_status
from parasweep.errors import InputError
from parasweep.pipeline import record_jobs
from parasweep.pipeline.made_from import Task
from parasweep.pipeline.plan import PLAN_KEY, Plan, sweep_folders

if TYPE_CHECKING:
    from parasweep.cubes.stored import StoredCube


def compute_shards(plan: Plan, name: str, part: str, threads: int) -> None:
    from parasweep.cubes.build import Build
    from parasweep.cubes.tasks import connect

    start, sweep = time.monotonic(), plan.sweeps[name]
    if not sweep.checkpoint:
        return
    build = Build.resume(sweep.checkpoint, sweep_folders(plan.results), sweep.afresh)
    shards, results = sweep.part(part).shards, list[int | None]()
    missing = [shard for shard in shards if not build.checkpoint.has(shard, checksum=True)]
    remote = missing and (plan.scheduler or plan.scheduler_file)
    with connect(plan.scheduler, plan.scheduler_file) if remote else nullcontext() as client:
        build.compute(missing, threads, client, results.append)
    computed = [cells for cells in results if cells]
    print(
        f"Computed {len(computed)} shards in {time.monotonic() - start:.1f} s, copied "
        f"{results.count(0)} and kept {len(shards) - len(computed) - results.count(0)}. "
        f"{sum(computed):,} cells were new."
    )


def publish_cube(plan: Plan, name: str) -> None:
    from parasweep.cubes.build import Build
    from parasweep.cubes.stored import SWEEP_FILE, read_cube

    sweep = plan.sweeps[name]
    if sweep.checkpoint:
        cube = read_cube(sweep.cube, scan=False)
        # An earlier try at this job may have been cancelled at its very end.
        if sweep.checkpoint.exists() or not cube or cube.manifest.key != sweep.checkpoint.name:
            build = Build.resume(sweep.checkpoint, sweep_folders(plan.results), sweep.afresh)
            if line := build.publish(threads=1):
                print(f"{name}: {line}")
        print(f"Published {sweep.cube}.")
    if not (cube := read_cube(sweep.cube)):
        raise InputError(f"there is no cube at {sweep.cube}. Run again")
    write_text(Path(plan.results, name, SWEEP_FILE), sweep_yaml(name, cube))


def sweep_yaml(name: str, cube: StoredCube) -> str:
    """A config that gives this cube again, and needs no other file."""
    config = {"sweeps": {name: json.loads(cube.attrs["config"])}}
    return yaml.safe_dump(config, sort_keys=False, default_flow_style=None)


def draw_maps(task: Task, name: str, job: str) -> None:
    from parasweep.config.figures import FigureSettings
    from parasweep.cubes.reader import open_cube
    from parasweep.figures.maps.gallery import draw_figures

    folder, settings = task.note.parent, FigureSettings.model_validate(task.settings["figures"])
    draw_figures(open_cube(folder.with_name("cube.zarr")), settings, job, folder)


def reproduce_section(task: Task, section: str) -> None:
    from parasweep.paper.runner import reproduce

    reproduce(section, task.note.parent)


def tabulate_claims(task: Task) -> None:
    from parasweep.paper.tables import write_tables

    print(write_tables(task.note.parent))


_ON_CUBES: list[Callable[..., None]] = [compute_shards, publish_cube]
_TASKS: list[Callable[..., None]] = [
    *(draw_maps, reproduce_section, tabulate_claims),
    *(record_jobs.analyze_record, record_jobs.tabulate_cohort),
    *(record_jobs.fit_record, record_jobs.list_verdicts),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("words", nargs="+")
    parser.add_argument("--threads", type=int)
    options = vars(parser.parse_args())
    plan_file, rule, *names = options.pop("words")
    plan = Plan.model_validate(json.loads(Path(plan_file).read_bytes())[PLAN_KEY])
    job = next(each for each in [*_ON_CUBES, *_TASKS] if each.__name__ == rule)
    if job in _ON_CUBES:
        job(plan, *names, **options)
        return
    task = plan.tasks["/".join([rule, *names])]
    if "problem" in task.settings:
        raise InputError(task.settings["problem"])
    task.note.parent.mkdir(parents=True, exist_ok=True)
    with task.making():
        job(task, *names, **options)


if __name__ == "__main__":
    status = exit_status(main)
    sys.stdout.flush()
    os._exit(status)  # All files are closed, and taking the interpreter apart costs half a second.
