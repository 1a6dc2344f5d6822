"""How a sweep's shards are dealt out to jobs, and what each job asks of a cluster."""

import math
from dataclasses import dataclass

from parasweep.config.sections import Execution
from parasweep.cubes.estimates import estimate
from parasweep.cubes.work import Work

_USUAL_THREADS = 4  # Fits in the gaps of any cluster, and shares one start-up.
_SECONDS_WORTH_A_LOCAL_JOB = 3
_MOST_JOBS = 2000  # Beyond this, Snakemake's scheduler is slower than longer jobs.

_START_UP_MB = 900  # Python, and at worst a compilation.
_COPIES_OF_A_BLOCK = 4
_START_UP_SECONDS = 180
_SAFETY = 8  # Cells with no cycle, on a CPU with narrow vectors, against the estimate.
_CHECKED_BYTES_PER_SECOND = 50e6


@dataclass(frozen=True, order=True)
class Part:
    """One job's share: every `count`-th shard, so that dear regions are spread over the jobs."""

    key: str
    number: int
    count: int

    def __str__(self) -> str:
        return f"{self.key}.{self.number}-of-{self.count}"

    @classmethod
    def named(cls, name: str) -> "Part":
        key, share = name.split(".")
        return cls(key, *map(int, share.split("-of-")))

    def shards(self, work: Work) -> range:
        return range(self.number - 1, work.layout.shard_count, self.count)


def threads_per_job(work: Work, execution: Execution, cores: int | None) -> int:
    """`cores` is None where jobs go to a batch system."""
    if execution.on_dask_cluster:
        return 1
    # On few cores, jobs of one thread do their imports side by side.
    usual = _USUAL_THREADS if cores is None else min(max(cores // 2, 1), _USUAL_THREADS)
    return min(execution.threads or usual, work.layout.shard_count, cores or _MOST_JOBS)


def plan_parts(work: Work, execution: Execution, cores: int | None) -> list[Part]:
    threads = threads_per_job(work, execution, cores)
    seconds_in_one_job = estimate(work).cpu_seconds / threads
    count = math.ceil(seconds_in_one_job / execution.job_seconds)
    if cores is not None:
        at_once = cores // threads
        worthwhile = math.ceil(seconds_in_one_job / _SECONDS_WORTH_A_LOCAL_JOB)
        count = min(math.ceil(count / at_once) * at_once, max(worthwhile, count))
    count = min(count, _MOST_JOBS, math.ceil(work.layout.shard_count / threads))
    count = (
        1 if execution.on_dask_cluster else min(execution.jobs or count, work.layout.shard_count)
    )
    return [Part(work.key, number, count) for number in range(1, count + 1)]


def memory_mb(work: Work, threads: int) -> int:
    spec = work.spec
    block = math.prod(work.layout.block) * spec.bytes_per_cell
    per_thread = _COPIES_OF_A_BLOCK * block + spec.model.scratch_bytes(spec.axes, spec.settings)
    return _START_UP_MB + math.ceil(threads * per_thread / 1e6)


def minutes_to_compute(work: Work, part: Part, threads: int) -> int:
    rounds = math.ceil(len(part.shards(work)) / threads)
    seconds_per_shard = math.prod(work.layout.shard) * work.spec.seconds_per_cell
    return _minutes(_SAFETY * rounds * seconds_per_shard)


def minutes_to_publish(work: Work) -> int:
    one_shard = Part(work.key, 1, work.layout.shard_count)
    reading = estimate(work).bytes / _CHECKED_BYTES_PER_SECOND
    return minutes_to_compute(work, one_shard, 1) + math.ceil(reading / 60)


def minutes_to_draw(work: Work) -> int:
    """Drawing unpacks what it reads."""
    return _minutes(
        120 + work.spec.cells * work.spec.bytes_per_cell / 4 / _CHECKED_BYTES_PER_SECOND
    )


def _minutes(seconds: float) -> int:
    return math.ceil((_START_UP_SECONDS + seconds) / 60)
