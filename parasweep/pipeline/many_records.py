"""Plans the jobs that take many records at once: shared analyses, the tables and the cohort.

Without its figures, a record takes less time to analyse than Python takes to start. So where there
are many such records, they share jobs. Each still has its own note, and is redone only if stale.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from parasweep._io.files import read_json
from parasweep.errors import collecting_warnings, located, tell
from parasweep.pipeline.config import Project
from parasweep.pipeline.jobs import kept_summary, summary_copy
from parasweep.pipeline.made_from import NOTE, Task
from parasweep.pipeline.plan import START_UP_MB, Job, Plan
from parasweep.pipeline.record_sources import ANALYSIS, FIT, RecordJob
from parasweep.pipeline.snakemake_api import Invocation

FEWEST_TO_SHARE = 32
_PARTS, _RECORDS_IN_A_PART = 8, 100


class ManyRecords:
    """Plans these jobs from the jobs of single records, which `job_of` gives by their names."""

    def __init__(
        self,
        project: Project,
        plan: Plan,
        run: Invocation,
        code_of: Callable[..., str],
        job_of: Callable[[str], Job | None],
    ) -> None:
        self._project, self._plan, self._run = project, plan, run
        self._code_of, self._job_of = code_of, job_of

    @cached_property
    def _part_of(self) -> dict[str, str]:
        """Share records out by their names, so that a new one moves no other to another part."""
        names = [name for name, record in self._project.records.items() if not record.figures]
        if len(names) < FEWEST_TO_SHARE:
            return {}
        parts = _PARTS * math.ceil(len(names) / (_PARTS * _RECORDS_IN_A_PART))
        return {name: f"{zlib.crc32(name.encode()) % parts + 1}-of-{parts}" for name in names}

    @cached_property
    def _members(self) -> dict[str, list[str]]:
        members = defaultdict(list)
        for name, part in self._part_of.items():
            members[part].append(name)
        return dict(members)

    def with_part(self, name: str, job: Job | None) -> Job | None:
        """Let a record's own job wait for the one that it shares, since both write its folder."""
        is_shared = job and not job.follows_own_rule and "problem" not in job.settings
        if job and is_shared and name in self._part_of:
            job.upstream = [{"part": self._part_of[name]}]
            job.is_stale |= not summary_copy(job).exists()
        return job

    def _jobs(self, kind: RecordJob, names: list[str]) -> dict[str, Job]:
        return {name: job for name in names if (job := self._job_of(f"{kind.rule}/{name}"))}

    def shared_analysis(self, part: str) -> Job | None:
        """Plan the job that analyses those records of a part which are stale, or asked for anew."""
        jobs = self._jobs(ANALYSIS, self._members.get(part, []))
        if not (jobs := {name: job for name, job in jobs.items() if job.upstream}):
            return None
        token, is_forced = Path(self._plan.state, "records", part), self._run.is_forced
        due = [
            name
            for name, job in jobs.items()
            if job.is_stale or is_forced(job.outputs[0]) or is_forced(str(token))
        ]
        if not due and not token.exists():  # A copy of a study may have come without its tokens.
            token.parent.mkdir(exist_ok=True)
            token.touch()
        return Job(
            note=token,
            outputs=[str(token)],
            settings={"records": due},
            is_stale=bool(due),
            mem_mb=max(job.mem_mb for job in jobs.values()),
            minutes=20 + len(due),
        )

    def table(self, kind: RecordJob) -> Job:
        """Plan a table, in which a record that is out of reach keeps its last summary."""
        folder = f"{self._plan.results}/{kind.folder}"
        names = self._plan.records if kind is ANALYSIS else self._plan.fitted
        jobs = self._jobs(kind, names)
        table = Job(
            note=Path(folder, NOTE),
            outputs=[f"{folder}/{table}" for table in kind.tables],
            settings={"records": names, "missing": {}},
            code=self._code_of(*kind.table_modules),
            is_stale=any(job.is_stale for job in jobs.values()),
            follows_own_rule=any(job.follows_own_rule for job in jobs.values()),
        )
        for name, job in jobs.items():
            _take_summary(table, name, job)
        for part in sorted({each["part"] for job in jobs.values() for each in job.upstream}):
            shared = self._job_of(f"analyze_records/{part}")
            table.upstream.append({"part": part})
            table.is_stale |= bool(shared and shared.is_stale)
        if kind is ANALYSIS and self._project.config.cohort:
            self._add_cohort(table)
        is_made_later = table.follows_own_rule and not all(map(Path.exists, table.sources))
        table.is_stale = table.is_stale or not table.is_up_to_date(by_sources=not is_made_later)
        for name in read_json(table.note).get("settings", {}).get("records", ()):
            if name not in jobs and kind is ANALYSIS:
                tell(f"Record {name} is no longer in the study. Its folder stays as it is.")
        return table

    def _add_cohort(self, table: Job) -> None:
        """Have the job of `cohort.csv` read the fits and the covariates, and compare the groups."""
        # They bring the statistics with them, which a run with no cohort need not wait for.
        from parasweep.cohorts.columns import FIT_COLUMNS, OWN_COLUMNS, with_exact_names
        from parasweep.cohorts.covariates import read_covariates, without_clashes
        from parasweep.records.table import COLUMNS

        settings = self._project.config.cohort
        assert settings
        table.outputs += [f"{self._plan.results}/cohort/{file}" for file in self._plan.cohort]
        table.settings["cohort"] = settings.model_dump(mode="json", exclude_defaults=True)
        table.code = self._code_of(*ANALYSIS.table_modules, "parasweep.cohorts.result")
        table.mem_mb = START_UP_MB + 300 + len(self._plan.records) // 20
        if self._plan.fitted and (fits := self._job_of(FIT.table_rule)):
            table.settings["fits"] = fits.settings
            table.sources += fits.sources
            table.is_stale |= any(
                job.is_stale for job in self._jobs(FIT, self._plan.fitted).values()
            )
        columns = [*COLUMNS, *FIT_COLUMNS * bool(self._plan.fitted)]
        if settings.covariates:
            file = Path(settings.covariates).expanduser()
            table.settings["covariates"] = str(file)
            table.sources.append(file)
            if self._run.is_made(str(file)):
                table.follows_own_rule = True
                return
            # The job tells its doubts. Mistakes are told now, before any record is analysed.
            with collecting_warnings(), located("cohort.covariates"):
                columns += without_clashes(read_covariates(file), OWN_COLUMNS).values()
        with located("cohort"):
            with_exact_names(settings, columns)


def _take_summary(table: Job, name: str, job: Job) -> None:
    if "problem" in job.settings:
        # A run with nothing to do could not end by saying that a record is out of reach.
        table.is_stale = True
        if _still_holds(job):
            table.sources.append(kept_summary(job))
        else:
            entry = [job.settings["record"]["path"], job.settings["problem"]]
            table.settings["missing"][name] = entry
            return
    else:
        table.sources.append(summary_copy(job) if job.upstream else Path(job.outputs[0]))
    if table.sources[-1] != summary_copy(job):
        table.upstream.append({"record": name})


def _still_holds(task: Task) -> bool:
    note, summary = read_json(task.note), read_json(kept_summary(task))
    entry = task.settings["record"]
    if note:
        return bool(summary) and note["settings"]["record"] == entry
    return bool(summary) and summary.get("source", entry["path"]) == entry["path"]
