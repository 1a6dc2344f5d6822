"""What the rules for records and fits run. A refused record is a result, not a failed job."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parasweep._io.files import write_text
from parasweep.config.records import Record
from parasweep.errors import InputError, complain
from parasweep.pipeline.made_from import Task
from parasweep.records.options import PHYSIONET

if TYPE_CHECKING:
    from parasweep.models.beats import BeatSeries


def _read(task: Task, name: str) -> tuple[Record, BeatSeries]:
    """Raises InputError for what is wrong in the files, and OSError if they are out of reach."""
    from parasweep.records import read_beats

    record = Record.model_validate(task.settings["record"])
    path, options = record.path, record.reading_options()
    if path.startswith(PHYSIONET):
        path, options = str(task.sources[0]), options | {"annotator": None}
    try:
        beats = read_beats(path, **options)
    except InputError:
        task.made_from()  # Reads them all.
        raise
    return record, replace(beats, name=name, attrs={**beats.attrs, "source": record.path})


def _failure(task: Task, name: str, error: InputError) -> dict[str, Any]:
    from parasweep.records.cohort import failure

    complain(error)
    return failure(name, task.settings["record"]["path"], error)


def analyze_record(task: Task, name: str) -> None:
    from parasweep.cli.analyze import analyze_beats
    from parasweep.cli.record_outputs import write_failure
    from parasweep.records.report import describe

    try:
        record, beats = _read(task, name)
        print(describe(analyze_beats(beats, record.interpolated, task.note.parent)))
    except InputError as error:
        write_failure(_failure(task, name, error), task.note.parent)


def fit_record(task: Task, name: str, threads: int) -> None:
    from parasweep.cli.fit import fit_beats, write_refusal
    from parasweep.fitting.episodes import episodes_of
    from parasweep.fitting.report import describe
    from parasweep.records.intervals import measure_ectopy

    try:
        record, beats = _read(task, name)
        episodes_of(measure_ectopy(beats))  # Later errors, such as a full disk, fail the job.
    except InputError as error:
        write_refusal(_failure(task, name, error), task.note.parent)
    else:
        print(describe(fit_beats(beats, record.interpolated, threads, task.note.parent)))


def _summaries(task: Task) -> dict[str, dict[str, Any]]:
    found = {path.parent.name: json.loads(path.read_bytes()) for path in task.sources}
    for name, (source, error) in task.settings["missing"].items():
        found[name] = {"name": name, "source": source, "error": error}
    return {name: found[name] for name in task.settings["records"]}


def tabulate_cohort(task: Task) -> None:
    """Also tell what went wrong with each record, which no user would look for in its log."""
    from parasweep.cli.record_outputs import write_cohort
    from parasweep.records.report import warning

    summaries = list(_summaries(task).values())
    write_cohort(summaries, task.note.parent)
    for summary in summaries:
        if "error" in summary:
            print(f"Record {summary['name']} could not be read: {summary['error']}")
        elif message := warning(summary):
            print(f"Record {summary['name']}: {message}")
    print(f"Analysed {sum('error' not in s for s in summaries)} of {len(summaries)} records.")


def list_verdicts(task: Task) -> None:
    """A line for each record, since no user would look for a refusal in its log."""
    text = "".join(
        f"{name}: not fitted ({summary['error']})\n"
        if "error" in summary
        else f"{name}: {summary['verdict']} ({summary['reason']})\n"
        for name, summary in _summaries(task).items()
    )
    write_text(Path(task.outputs[0]), text)
    print(text, end="")
