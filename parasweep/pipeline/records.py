"""The records of a study: whether their files can be reached, and the jobs that read them.

A file that is there but makes no sense is a result, and its reason is stored. A file or a server
that cannot be reached is not: earlier results stay as they are, and the next run tries again.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parasweep._io.files import write_text
from parasweep.config.records import Record
from parasweep.errors import InputError, complain
from parasweep.pipeline.made_from import Task, read_note
from parasweep.pipeline.plan import START_UP_MB
from parasweep.records.options import PHYSIONET

if TYPE_CHECKING:
    from parasweep.config.project import Project
    from parasweep.models.beats import BeatSeries

_NOTE = ".made_from.json"


@dataclass(frozen=True)
class RecordJob:
    """A job for each record, and the one that gathers their summaries."""

    rule: str
    folder: str
    summary: str
    modules: tuple[str, ...]
    """Those whose code, with all that they import, makes the results."""
    table_rule: str
    tables: tuple[str, ...]
    table_modules: tuple[str, ...]

    def applies_to(self, record: Record) -> bool:
        return self is ANALYSIS or record.fit


ANALYSIS = RecordJob(
    rule="analyze_record",
    folder="records",
    summary="summary.json",
    modules=("parasweep.cli.analyze",),
    table_rule="tabulate_cohort",
    tables=("cohort.csv", "two_ratios.png", "two_ratios.pdf"),
    table_modules=("parasweep.cli.record_outputs",),
)
FIT = RecordJob(
    rule="fit_record",
    folder="fits",
    summary="fit.json",
    modules=("parasweep.cli.fit", "parasweep.models.circle.model"),
    table_rule="list_verdicts",
    tables=("verdicts.txt",),
    table_modules=(__name__,),
)


class RecordSources:
    """Finds the files of each record, in the process that the user started.

    That one downloads them too, since a cluster's nodes often have no network.
    """

    def __init__(self, project: Project, download: bool) -> None:
        self._project, self._download = project, download
        self._downloads = Path(project.results, ANALYSIS.folder, ".physionet")
        self._files: dict[str, list[Path]] = {}
        self._no_network: str | None = None
        self.problems: dict[str, str] = {}
        """A line for each record that cannot be reached."""

    def task(self, kind: RecordJob, name: str, code: str) -> Task:
        """Its settings have the key `problem` if it cannot be done now."""
        record, folder = (
            self._project.records[name],
            f"{self._project.results}/{kind.folder}/{name}",
        )
        entry = record.model_dump(mode="json", exclude={"fit"}, exclude_defaults=True)
        task = Task(
            note=Path(folder, _NOTE),
            outputs=[f"{folder}/{kind.summary}", f"{folder}/figures"],
            settings={"record": entry},
            code=code,
        )
        summary = read_note(Path(task.outputs[0]))
        has_results = bool(summary) and "error" not in summary
        try:
            task.sources = self._files_of(name)
            for file in task.sources:
                file.open("rb").close()
            if has_results and not record.path.startswith(PHYSIONET):
                _check_none_is_gone(task, record)
        except (InputError, OSError) as error:
            task.sources, task.settings["problem"] = [], f"{record.path}: {error}"
            self.problems[name] = f"record {name}: {record.path}: {error}. " + (
                "Its earlier results are kept" if has_results else "The next run tries again"
            )
        return task

    def _files_of(self, name: str) -> list[Path]:
        from parasweep.records.readers import physionet
        from parasweep.records.readers.source import source_files

        record = self._project.records[name]
        if name in self._files:
            return self._files[name]
        path: str | Path | None = record.path
        if record.path.startswith(PHYSIONET):
            wanted = physionet.RecordName.parse(record.path, record.annotator)
            path = physionet.downloaded(wanted, self._downloads)
            if not path and self._download:
                path = self._fetch(wanted)
        annotator = None if record.path.startswith(PHYSIONET) else record.annotator
        self._files[name] = source_files(str(path), annotator) if path else []
        return self._files[name]

    def _fetch(self, wanted: Any) -> Path:
        from parasweep.records.readers import physionet

        if self._no_network:  # Each record would wait for the same time-outs.
            raise InputError(self._no_network)
        try:
            return physionet.download(wanted, self._downloads)
        except physionet.NoConnectionError:
            self._no_network = "not downloaded, since PhysioNet did not answer for another record"
            raise

    def memory_mb(self, name: str) -> int:
        """A beat takes 2 bytes or more in its file, and the number of beats is limited."""
        size = 0 if name in self.problems else sum(f.stat().st_size for f in self._files[name])
        return START_UP_MB + min(size // 10_000, 3000)

    def table_task(self, kind: RecordJob, tasks: dict[str, Task], code: str) -> Task:
        """A record that cannot be reached has its last summary, if that is of the same entry."""
        folder, missing = Path(self._project.results, kind.folder), {}
        for name, task in tasks.items():
            if "problem" in task.settings and not _still_holds(task):
                missing[name] = [task.settings["record"]["path"], task.settings["problem"]]
        return Task(
            note=folder / _NOTE,
            outputs=[f"{self._project.results}/{kind.folder}/{table}" for table in kind.tables],
            settings={"records": list(tasks), "missing": missing},
            code=code,
            sources=[Path(task.outputs[0]) for name, task in tasks.items() if name not in missing],
        )


def _check_none_is_gone(task: Task, record: Record) -> None:
    """Without a note, as in a study of the first release, only the beats' own file is known."""
    note, names = read_note(task.note), [file.name for file in task.sources]
    if not names:
        raise InputError("no such file")
    if note.get("settings") == task.settings:
        for name, _ in note["sources"]:
            if name not in names:
                raise InputError(f"{name} is gone")


def _still_holds(task: Task) -> bool:
    note, summary = read_note(task.note), read_note(Path(task.outputs[0]))
    entry = task.settings["record"]
    if note:
        return bool(summary) and note["settings"]["record"] == entry
    return bool(summary) and summary.get("source", entry["path"]) == entry["path"]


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
