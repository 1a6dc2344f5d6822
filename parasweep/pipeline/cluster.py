"""How a sweep's shards are dealt out to jobs, what each asks of a cluster, and who is queued."""

import heapq
import math
import os
import re
import shutil
import subprocess
import time
from itertools import count
from pathlib import Path

from parasweep._io.files import read_json, write_json
from parasweep.cubes.build import Build
from parasweep.cubes.reuse import BLOCKS_HELD
from parasweep.cubes.spec import Spec
from parasweep.cubes.status import estimate, seconds_left
from parasweep.errors import InputError, tell
from parasweep.pipeline.config import Execution
from parasweep.pipeline.plan import START_UP_MB, Part

_USUAL_THREADS = 4  # Fits in the gaps of any cluster, and shares one start-up.
_SECONDS_WORTH_A_LOCAL_JOB = 3
_MOST_JOBS = 2000  # Beyond this, Snakemake's scheduler is slower than longer jobs.

_COPIES_OF_A_BLOCK = 4 + BLOCKS_HELD
_NUMBERS_TO_MATCH = 32
_SECONDS_TO_RESAMPLE = 3e-4  # One sample, for all Sobol indices of a figure, on a slow node.
_START_UP_SECONDS = 180
_SAFETY = 8  # Cells with no cycle, on a CPU with narrow vectors, against the estimate.
_CHECKED_BYTES_PER_SECOND = 50e6


def threads_per_job(build: Build, execution: Execution, cores: int | None) -> int:
    """Choose the threads of a job that computes. `cores` is None on a batch system."""
    if execution.on_dask_cluster:
        return 1
    # On few cores, jobs of one thread do their imports side by side.
    usual = _USUAL_THREADS if cores is None else min(max(cores // 2, 1), _USUAL_THREADS)
    return min(execution.threads or usual, build.layout.shard_count, cores or _MOST_JOBS)


def plan_parts(build: Build, execution: Execution, cores: int | None) -> dict[str, Part]:
    """Deal out, to jobs by name, the shards that are left to write or to check.

    Local jobs each take the next free shard. A batch job must know its time limit, so there each
    shard goes to the job that has least so far. Neighbours so go to different jobs, which spreads
    the dear regions that the estimate does not know of.
    """
    seconds, threads = _seconds_for_shards(build), threads_per_job(build, execution, cores)
    if not seconds:
        return {}
    count = _count_jobs(sum(seconds.values()) / threads, execution, cores, threads)
    count = min(count, math.ceil(len(seconds) / threads))
    count = 1 if execution.on_dask_cluster else min(execution.jobs or count, len(seconds))

    loads: list[tuple[float, int, list[int]]] = [(0, job, []) for job in range(1, count + 1)]
    for shard in sorted(seconds, key=lambda shard: -seconds[shard]):
        load, job, shards = loads[0]
        shards.append(shard)
        heapq.heapreplace(loads, (load + seconds[shard], job, shards))
    return {
        f"{build.recipe.key}.{job}-of-{count}": Part(
            shards=shards, minutes=_minutes(_SAFETY * (load / threads + seconds[shards[0]]))
        )
        for load, job, shards in sorted(loads, key=lambda each: each[1])
    }


def _seconds_for_shards(build: Build) -> dict[int, float]:
    """Estimate each shard's time. A few that need only a checksum are left to `publish_cube`."""
    to_check = {
        shard: sum(file.size for file in entry.files.values()) / _CHECKED_BYTES_PER_SECOND
        for shard, (_, entry) in build.done.items()
    }
    is_much = sum(to_check.values()) > _SECONDS_WORTH_A_LOCAL_JOB
    return seconds_left(build) | (to_check if is_much else {})


def _count_jobs(seconds: float, execution: Execution, cores: int | None, threads: int) -> int:
    if cores is None:
        return min(math.ceil(seconds / execution.job_seconds), _MOST_JOBS)
    worthwhile = math.ceil(seconds / min(_SECONDS_WORTH_A_LOCAL_JOB, execution.job_seconds))
    return min(cores // threads, worthwhile)


def memory_mb(build: Build, threads: int) -> int:
    spec = build.spec
    block = math.prod(build.layout.block) * spec.bytes_per_cell
    per_thread = _COPIES_OF_A_BLOCK * block + spec.model.scratch_bytes(spec.typical, spec.settings)
    return START_UP_MB + math.ceil((threads * per_thread + bytes_of_samples(spec)) / 1e6)


def bytes_of_samples(spec: Spec) -> int:
    """Allow for a sweep's points, and for those of an older cube with which they are matched."""
    rows = math.prod(spec.shape[: len(spec.leading_dims)]) if spec.samples else 0
    return rows * 8 * (3 * len(spec.sampled) + _NUMBERS_TO_MATCH)


def minutes_to_publish(build: Build) -> int:
    """Allow for computing one shard again, and at worst for a checksum of them all."""
    one_shard = math.prod(build.layout.shard) * build.spec.seconds_per_cell
    return _minutes(_SAFETY * one_shard + estimate(build).bytes / _CHECKED_BYTES_PER_SECOND)


def threads_to_draw(has_overview: bool, cores: int | None) -> int:
    """Matplotlib uses one thread. More serve only to make a large cube's overview again."""
    if not has_overview:
        return 1
    return _USUAL_THREADS if cores is None else min(max(cores // 4, 1), _USUAL_THREADS)


def minutes_to_draw(spec: Spec, figures: int) -> int:
    """Allow for the worst case, in which the overview is lost and all cells are unpacked."""
    unpacked = spec.cells * spec.bytes_per_cell
    bootstrap = spec.samples.count * _SECONDS_TO_RESAMPLE if spec.samples else 0
    return _minutes(30 * figures + bootstrap + unpacked / 4 / _CHECKED_BYTES_PER_SECOND)


def processes_to_trace(curves: int, cores: int | None) -> int:
    """Share the cores among the jobs that trace the outlines of a sweep's curves."""
    return _USUAL_THREADS if cores is None else min(max(cores // curves, 1), 2 * _USUAL_THREADS)


def minutes_to_trace(max_period: int, resamples: int, processes: int) -> int:
    """Allow for a chaotic curve, whose zones grow in number by half with each period."""
    zones = 10 * 1.5**max_period
    return _minutes(_SAFETY * (zones * (0.2 + 0.05 * resamples) + 30) / processes)


def _minutes(seconds: float) -> int:
    return math.ceil((_START_UP_SECONDS + seconds) / 60)


# The jobs that a killed run has left in Slurm's queue, which a new run must not submit again.


_NOTES = ".runs"
_TRIES = 3
_MOST_SECONDS_BETWEEN_LOOKS = 30


def note_submission(results: Path, workdir: str) -> Path:
    """Leave word of where this run submits from, by which the next would know its jobs."""
    (note := results / _NOTES / "submitted.json").parent.mkdir(exist_ok=True)
    write_json(note, {"workdir": workdir})
    return note


def wait_for_earlier_jobs(results: Path, for_real: bool) -> None:
    """Let a killed run's jobs end. They follow their own plan, and all that they do is kept."""
    folder, told = results / _NOTES, 0
    notes = map(read_json, folder.glob("*.json"))
    workdirs = {
        Path(note.get("workdir", "")).resolve()
        for note in notes
        # A study may still hold a whole plan here, which names its Slurm run if it had one.
        if "workdir" in note or note.get("parasweep_plan", {}).get("slurm_run")
    }
    for look in count(1):
        jobs = _queued_jobs(workdirs, folder)
        if jobs and len(jobs) != told:
            told = len(jobs)
            tell(
                f"{'Waiting' if for_real else 'A real run would wait'} for {told:,} "
                f"job{'s' * (told > 1)} that an earlier run left in Slurm's queue. To stop "
                f"{'them' if told > 1 else 'it'} instead: "
                + "; ".join(f"scancel --name={name}" for name in sorted(set(jobs)))
            )
        if not for_real:
            return
        if not jobs:
            return shutil.rmtree(folder, ignore_errors=True)
        time.sleep(min(look, _MOST_SECONDS_BETWEEN_LOOKS))


def _queued_jobs(workdirs: set[Path], notes: Path) -> list[str]:
    """Name each job that Snakemake has submitted from these folders, and that has not ended."""
    if not workdirs or not shutil.which("squeue"):
        return []
    command = ["squeue", "--noheader", "--format=%i\t%j\t%Z\t%k"]
    for pause in range(_TRIES):
        time.sleep(pause)
        answer = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if answer.returncode == 0:
            rows = re.findall(r"(?m)^(\S+)\t(.*)\t(.*)\trule_", answer.stdout)
            ours = [row for row in rows if Path(os.path.realpath(row[2])) in workdirs]
            return [name for number, name, _ in ours if number != os.environ.get("SLURM_JOB_ID")]
    raise InputError(
        "an earlier run may have left jobs in Slurm's queue, but squeue does not answer "
        f"({answer.stderr.strip()}). Try again, or if it left none, delete {notes}"
    )
