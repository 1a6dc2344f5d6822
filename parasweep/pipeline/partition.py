"""How a sweep's shards are dealt out to jobs, and what each job asks of a cluster."""

import heapq
import math

from parasweep.cubes.build import Build
from parasweep.cubes.reuse import BLOCKS_HELD
from parasweep.cubes.spec import Spec
from parasweep.cubes.status import estimate, seconds_left
from parasweep.pipeline.config import Execution
from parasweep.pipeline.plan import START_UP_MB, Part

_USUAL_THREADS = 4  # Fits in the gaps of any cluster, and shares one start-up.
_SECONDS_WORTH_A_LOCAL_JOB = 3
_MOST_JOBS = 2000  # Beyond this, Snakemake's scheduler is slower than longer jobs.

_COPIES_OF_A_BLOCK = 4 + BLOCKS_HELD
_START_UP_SECONDS = 180
_SAFETY = 8  # Cells with no cycle, on a CPU with narrow vectors, against the estimate.
_CHECKED_BYTES_PER_SECOND = 50e6


def threads_per_job(build: Build, execution: Execution, cores: int | None) -> int:
    """`cores` is None where jobs go to a batch system."""
    if execution.on_dask_cluster:
        return 1
    # On few cores, jobs of one thread do their imports side by side.
    usual = _USUAL_THREADS if cores is None else min(max(cores // 2, 1), _USUAL_THREADS)
    return min(execution.threads or usual, build.layout.shard_count, cores or _MOST_JOBS)


def plan_parts(build: Build, execution: Execution, cores: int | None) -> dict[str, Part]:
    """The shards that are left, by the name of their job.

    Each goes to the job that has least so far. Neighbours so go to different jobs, which spreads
    the dear regions that the estimate does not know of.
    """
    seconds, threads = seconds_left(build), threads_per_job(build, execution, cores)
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


def _count_jobs(seconds: float, execution: Execution, cores: int | None, threads: int) -> int:
    count = math.ceil(seconds / execution.job_seconds)
    if cores is not None:
        at_once, worthwhile = cores // threads, math.ceil(seconds / _SECONDS_WORTH_A_LOCAL_JOB)
        count = min(math.ceil(count / at_once) * at_once, max(worthwhile, count))
    return min(count, _MOST_JOBS)


def memory_mb(build: Build, threads: int) -> int:
    spec = build.spec
    block = math.prod(build.layout.block) * spec.bytes_per_cell
    per_thread = _COPIES_OF_A_BLOCK * block + spec.model.scratch_bytes(spec.axes, spec.settings)
    return START_UP_MB + math.ceil(threads * per_thread / 1e6)


def minutes_to_publish(build: Build) -> int:
    """It reads the whole cube, and may have to compute a shard again."""
    one_shard = math.prod(build.layout.shard) * build.spec.seconds_per_cell
    return _minutes(_SAFETY * one_shard + estimate(build).bytes / _CHECKED_BYTES_PER_SECOND)


def minutes_to_draw(spec: Spec) -> int:
    """Drawing unpacks what it reads."""
    unpacked = spec.cells * spec.bytes_per_cell
    return _minutes(120 + unpacked / 4 / _CHECKED_BYTES_PER_SECOND)


def _minutes(seconds: float) -> int:
    return math.ceil((_START_UP_SECONDS + seconds) / 60)
