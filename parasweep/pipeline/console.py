"""What a run tells its user: how far it has come, and in the end what it has made."""

import time
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from parasweep.cubes.build import Build
from parasweep.cubes.tasks import Progress, duration
from parasweep.errors import tell
from parasweep.pipeline.made_from import Task
from parasweep.pipeline.plan import Plan

_MOST_LINES = 8
_STAGES = {
    "draw_maps": "figures",
    "analyze_record": "records",
    "fit_record": "fits",
    "reproduce_section": "papers",
}


class Stage(NamedTuple):
    name: str
    total: int
    count_done: Callable[[], int]


def stages_of(builds: Mapping[str, Build], due: Mapping[str, Task]) -> list[Stage]:
    """Each counts files, which works the same for threads, batch jobs and Dask workers."""
    stages = [
        Stage(name, build.layout.shard_count, _counter_of_shards(build))
        for name, build in builds.items()
    ]
    for rule, name in _STAGES.items():
        tasks = [task for job, task in due.items() if job.startswith(f"{rule}/")]
        if files := [file for task in tasks for file in _last_written(task)]:
            stages.append(Stage(name, len(files), _counter_of_changes(files)))
    return stages


def _counter_of_shards(build: Build) -> Callable[[], int]:
    def count() -> int:
        with suppress(OSError):  # The checkpoint is gone once the cube is published.
            return len(list(build.checkpoint.entry_folder.iterdir()))
        return 0

    return count


def _last_written(task: Task) -> list[Path]:
    first = Path(task.outputs[0])
    if not first.suffix:
        return [first / "contents.json"]
    return [Path(file) for file in task.outputs if file.endswith(".pdf")] or [first]


def _counter_of_changes(files: list[Path]) -> Callable[[], int]:
    def stamp(file: Path) -> int | None:
        with suppress(OSError):
            return file.stat().st_mtime_ns
        return None

    before = {file: (stamp(file), None) for file in files}
    return lambda: sum(stamp(file) not in unchanged for file, unchanged in before.items())


def watch(stages: list[Stage], pause: float) -> None:
    bars = [Progress(stage.name, stage.total, stage.count_done()) for stage in stages]
    while True:
        time.sleep(pause)
        for stage, bar in zip(stages, bars, strict=True):
            if bar.done < stage.total and (new := stage.count_done() - bar.done) > 0:
                bar.advance(new)


# The last lines.


class Result(NamedTuple):
    path: str
    what: str
    is_new: bool
    to_open: str | None = None


def tell_results(
    plan: Plan, cells: Mapping[str, int], ran: set[str] | None, seconds: float
) -> None:
    """`cells` has the sweeps that were asked for. `ran` has our jobs that ran, if any job did."""
    results = [*_of_sweeps(plan, cells, ran or ()), *_of_records_and_papers(plan, ran or ())]
    results = [each for each in results if Path(each.path).exists()]
    new = [each for each in results if each.is_new]
    shown = new or results
    done = f"Done in {duration(seconds)}.{' This run made:' * bool(new)}"
    lines = ["Everything is up to date." if ran is None else done]
    width = max((len(each.path) for each in shown[:_MOST_LINES]), default=0)
    lines += [f"  {each.path:<{width}}  {each.what}" for each in shown[:_MOST_LINES]]
    if len(shown) > _MOST_LINES:
        lines.append(f"  and {len(shown) - _MOST_LINES} more in {plan.results}")
    files = (each.to_open for each in shown if each.to_open and Path(each.to_open).exists())
    if first := next(files, None):
        lines.append(f"Open first: {first}")
    elif cube := next((each.path for each in shown if each.path.endswith(".zarr")), None):
        lines.append(f"Open first, in Python: parasweep.open_cube({cube!r})")
    tell("\n".join(lines))


def _of_sweeps(plan: Plan, cells: Mapping[str, int], ran: Container[str]) -> Iterator[Result]:
    for name, count in cells.items():
        folder = f"{plan.results}/{name}"
        what = f"a cube of {_count(count, 'cell')}"
        yield Result(f"{folder}/cube.zarr", what, f"publish_cube/{name}" in ran)
        jobs = _jobs(plan, f"draw_maps/{name}")
        drawn = [job for job in jobs if job in ran]
        figures = {
            job.rpartition("/")[2]: [
                file for file in plan.tasks[job].outputs if not file.endswith(".pdf")
            ]
            for job in drawn or jobs
        }
        if figures:
            # Curve B is that of the paper's own map, and `pure` shows no modulation.
            curve = min(figures, key=lambda curve: (curve != "B", curve == "pure"))
            count = sum(file.endswith(".png") for files in figures.values() for file in files)
            what = (
                f"{_count(count, 'figure')}, as PNG and PDF" if count else "a note on its one cell"
            )
            yield Result(f"{folder}/figures", what, bool(drawn), figures[curve][0])


def _of_records_and_papers(plan: Plan, ran: Container[str]) -> Iterator[Result]:
    for rule, table_rule, folder, words, noun in (
        ("analyze_record", "tabulate_cohort", "records", "statistics of", "record"),
        ("fit_record", "list_verdicts", "fits", "fits to", "record"),
        ("reproduce_section", "tabulate_claims", "paper", "figures and values of", "section"),
    ):
        if jobs := [job for job in _jobs(plan, rule) if "problem" not in plan.tasks[job].settings]:
            new = [job for job in jobs if job in ran]
            first = plan.tasks.get(table_rule, plan.tasks[jobs[0]]).outputs[0]
            what = f"{words} {_count(len(new or jobs), noun)}"
            yield Result(f"{plan.results}/{folder}", what, bool(new), first)


def _jobs(plan: Plan, prefix: str) -> list[str]:
    return [job for job in plan.tasks if job.startswith(f"{prefix}/")]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
