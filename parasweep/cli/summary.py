"""What `parasweep run` tells at the end: what it has made, and what to open first."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from parasweep.cubes.tasks import duration
from parasweep.errors import counted, tell
from parasweep.pipeline.planner import Planner

_MOST_LINES = 8
_OF_SWEEPS = {"cube": "cube.zarr", "draw_maps": "figures", "trace_outlines": "outlines"}
# For each other kind of job: the folder of its results, what they are, and the table of them all.
_COLLECTIONS = {
    "analyze_record": ("records", "statistics of", "record", "cohort.csv"),
    "fit_record": ("fits", "fits to", "record", "verdicts.txt"),
    "reproduce_section": ("paper", "figures and values of", "section", "values.html"),
}


def tell_results(planner: Planner, seconds: float | None) -> None:
    """List what is new, or else all that was asked for. With no `seconds`, no job has run."""
    asked, new = defaultdict(list), defaultdict(list)
    for name in planner.jobs:
        if (path := _result_of(planner, name)) and Path(path).exists():
            asked[path].append(name)
            if _has_run(planner, name):
                new[path].append(name)
    shown = {path: _describe(planner, path, names) for path, names in (new or asked).items()}
    lines = ["Everything is up to date."]
    if seconds is not None:
        lines = [f"Done in {duration(seconds)}.{' This run made:' * bool(new)}"]
    listed = list(shown)[:_MOST_LINES]
    lines += [f"  {path:<{max(map(len, listed))}}  {shown[path][0]}" for path in listed]
    if len(shown) > _MOST_LINES:
        lines.append(f"  and {len(shown) - _MOST_LINES} more in {planner.plan.results}")
    files = [file for _, file in shown.values() if file]
    if first := min(files, key=lambda file: not file.endswith("/first_table.md"), default=None):
        lines.append(f"Open first: {first}")
    elif cube := next((path for path in shown if path.endswith(".zarr")), None):
        lines.append(f"Open first, in Python: parasweep.open_cube({cube!r})")
    tell("\n".join(lines))


def _result_of(planner: Planner, name: str) -> str | None:
    kind, *words = name.split("/")
    if kind in _OF_SWEEPS and len(words) <= 2:  # Curves that share a job are listed singly too.
        return f"{planner.plan.results}/{words[0]}/{_OF_SWEEPS[kind]}"
    if kind == "tabulate_cohort" and planner.plan.cohort:
        return f"{planner.plan.results}/cohort"
    if kind in _COLLECTIONS and "problem" not in planner.jobs[name].settings:
        return f"{planner.plan.results}/{_COLLECTIONS[kind][0]}"
    return None


def _has_run(planner: Planner, name: str) -> bool:
    with suppress(OSError):
        planned = (planner.plan.jobs / f"{name}.json").stat().st_mtime
        return planner.jobs[name].note.stat().st_mtime >= planned
    return False


def _describe(planner: Planner, path: str, names: list[str]) -> tuple[str, str]:
    """Say what these jobs of one kind have made, and which file of it to open."""
    kind = names[0].split("/")[0]
    outputs = {name.split("/")[-1]: planner.jobs[name].outputs for name in names}
    # Curve B is that of the paper's own map, and `pure` shows no modulation.
    first = min(outputs, key=lambda each: (each != "B", each == "pure"))
    if kind == "cube":
        return f"a cube of {counted(planner.project.sweeps[first].spec.cells, 'cell')}", ""
    if kind == "draw_maps":
        count = sum(file.endswith(".png") for files in outputs.values() for file in files)
        what = f"{counted(count, 'figure')}, as PNG and PDF" if count else "a note on its one cell"
        return what, outputs[first][0]
    if kind == "trace_outlines":
        return f"the exact borders of the zones, in {counted(len(names), 'table')}", ""
    if kind == "tabulate_cohort":
        return "the first table and the figures across patients", f"{path}/first_table.md"
    _, words, noun, table = _COLLECTIONS[kind]
    file = f"{path}/{table if Path(path, table).exists() else first}"
    return f"{words} {counted(len(names), noun)}", file
