"""What Snakemake's main process does around the jobs: lock, prepare, report progress, tidy up."""

import atexit
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from parasweep.cubes.estimates import check_disk
from parasweep.cubes.progress import Progress
from parasweep.cubes.work import Work
from parasweep.errors import InputError
from parasweep.locks import locked
from parasweep.pipeline.wiring import Wiring, one_message

_SECONDS_BETWEEN_LOOKS = {"local": 1, "cluster": 20}
_BUILDING_RULES = ("compute_shards", "publish_cube")
_LOGS_OF_JOBS = ("logs", "benchmarks")


def supervise(wiring: Wiring) -> None:
    """Call once the jobs are known, and before the first one starts."""
    workflow, results = wiring.workflow, Path(wiring.project.results)
    if not workflow.is_main_process or workflow.touch:
        return
    if wiring.cores is not None:  # --cores 32 on a laptop must not start 32 jobs.
        workflow.register_resource("_cores", wiring.cores)

    jobs = [job for job in workflow.dag.needrun_jobs() if job.name in _BUILDING_RULES]
    works = {job.wildcards.sweep: wiring.work(job.wildcards) for job in jobs}
    forced = {job.wildcards.sweep for job in jobs if _recomputes(workflow, job)}
    held = ExitStack()
    atexit.register(held.close)
    with one_message():
        _claim(results, held)
        check_disk(works.values())
        for name, work in works.items():
            held.enter_context(work.place.claimed())
            work.prepare(afresh=name in forced)
            _forget_other_jobs(wiring, name)

    pause = _SECONDS_BETWEEN_LOOKS["cluster" if wiring.cores is None else "local"]
    threading.Thread(target=_watch, args=(works, pause), daemon=True).start()


def remove_outdated_figures(wiring: Wiring) -> None:
    """A figure of a curve that the cube no longer has would mislead. Users' own files stay."""
    for name, sweep in wiring.sweeps.items():
        folder = Path(wiring.project.results, name, "figures")
        if wiring.workflow.is_main_process and folder.is_dir() and Path(wiring.seal(name)).exists():
            listing = folder / ".drawn"
            planned = {file for files in sweep.figures.values() for file in files}
            drawn = set(listing.read_text().split()) if listing.exists() else set()
            for file in folder.iterdir():
                if file.name in drawn - planned:
                    file.unlink()
            listing.write_text("\n".join(sorted(planned)))


def _recomputes(workflow: Any, job: Any) -> bool:
    return bool(job.name == "compute_shards" and workflow.dag.reason(job).forced)


def _claim(results: Path, held: ExitStack) -> None:
    """In place of Snakemake's own lock, which outlives a killed run and must be broken by hand."""
    try:
        held.enter_context(locked(results / ".lock", patience=0))
    except TimeoutError:
        raise InputError(
            f"another run is at work in {results}. Wait for it or stop it, or give this run "
            "another `results` folder"
        ) from None


def _forget_other_jobs(wiring: Wiring, sweep: str) -> None:
    """Their tokens, logs and timings would pile up with every change of the spec."""
    results, work = Path(wiring.project.results), wiring.sweeps[sweep].work
    current = {*wiring.parts(sweep), work.key}
    for token in work.place.tokens.glob("*"):
        if token.name not in current:
            token.unlink()
    for kind in _LOGS_OF_JOBS:
        for rule in _BUILDING_RULES:
            for file in (results / kind / rule / sweep).glob("*"):
                if file.stem not in current:
                    file.unlink()


def _watch(works: dict[str, Work], pause: float) -> None:
    """Count receipts, which works the same for threads, batch jobs and Dask workers."""
    progress = {
        name: Progress(name, work.layout.shard_count, _receipts(work))
        for name, work in works.items()
    }
    while True:
        time.sleep(pause)
        for name, work in works.items():
            if (new := _receipts(work) - progress[name].done) > 0:
                progress[name].advance(new)


def _receipts(work: Work) -> int:
    with suppress(OSError):  # The work is gone once it is published.
        return len(list(work.folder.receipts.iterdir()))
    return 0
