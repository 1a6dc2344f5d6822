"""How far a cube has come, and what the rest will cost."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from parasweep._io.files import size_of
from parasweep.cubes import schema
from parasweep.cubes.build import Build
from parasweep.cubes.store import Checkpoint, Location
from parasweep.cubes.stored import read_cube
from parasweep.cubes.tasks import byte_size, duration
from parasweep.errors import InputError
from parasweep.models.registry import model_named

_BYTES_PER_FILE = 2048  # Half a disk block is wasted, on average.
_FILES_OF_THE_ROOT = 4
_SECONDS_TO_REUSE_A_BYTE = 3e-9  # To unpack it, move it and pack it again.

State = Literal["finished", "running", "unfinished", "damaged", "not started"]


@dataclass(frozen=True)
class Estimate:
    """An estimate has the size of a whole cube, and the CPU time that it still needs."""

    cells: int
    cpu_seconds: float
    bytes: int
    files: int

    def __str__(self) -> str:
        return (
            f"{self.cells:,} cells, about {duration(self.cpu_seconds)} of CPU time, "
            f"about {byte_size(self.bytes)} on disk in {self.files:,} files"
        )


def estimate(build: Build) -> Estimate:
    spec = build.spec
    files = len(spec.variables) * (build.layout.shard_count + 1)
    files += 2 * len(schema.coordinates(spec)) + _FILES_OF_THE_ROOT
    size = spec.cells * spec.model.stored_bytes_per_cell + files * _BYTES_PER_FILE
    size += 8 * len(spec.sampled) * spec.samples.count if spec.samples else 0
    return Estimate(spec.cells, sum(seconds_left(build).values()), size, files)


def seconds_left(build: Build, seconds_per_cell: float | None = None) -> dict[int, float]:
    """Estimate the CPU time of each shard that is still to be written."""
    to_compute = seconds_per_cell or build.spec.seconds_per_cell
    to_reuse = build.spec.bytes_per_cell * _SECONDS_TO_REUSE_A_BYTE
    return {
        shard: cells * to_compute + (build.layout.cells_in(shard) - cells) * to_reuse
        for shard, cells in ({} if build.result else build.missing).items()
    }


def check_disk(build: Build, needs: dict[int, float]) -> None:
    """Refuse work whose missing shards do not fit beside what is there.

    `needs` holds the bytes that earlier cubes of the run will take on each disk, and is updated.
    """
    cube = build.location.cube
    folder = next(folder for folder in cube.parents if folder.exists())
    disk, free = folder.stat().st_dev, shutil.disk_usage(folder).free
    missing = estimate(build).bytes * len(seconds_left(build)) / build.layout.shard_count
    needs[disk] = needs.get(disk, 0) + missing
    if needs[disk] > free:
        raise InputError(
            f"the grid is too large for the disk: {cube} and the cubes before it need about "
            f"{byte_size(needs[disk])} more, and {byte_size(free)} is free. Make an axis "
            "coarser, free some space, or put the results on another disk"
        )


@dataclass(frozen=True)
class Kept:
    """Superseded cubes, and unfinished work on other sweeps, are kept on the disk."""

    path: str
    bytes: int


@dataclass(frozen=True)
class Status:
    cube: str
    state: State
    cells: int
    cells_done: int
    cells_reusable: int
    """These cells are not done, but need only be copied."""
    shards: int
    missing_shards: list[int]
    cpu_seconds_left: float
    seconds_left: float | None
    """This is the time left at the pace of the run that is at work, if there is one."""
    older_cube: bool
    """The published cube is not this one, and stays until this one is whole."""
    revision: int | None
    """The published cube is of this revision of its model."""
    superseded: list[Kept]
    other_work: list[Kept]


def build_at(location: Location) -> Build:
    """Make the build of a path's latest unfinished work, or else of its published cube."""
    if checkpoint := location.latest_checkpoint():
        build = Build.of(checkpoint, [location.cube.parent])
        build.refresh = build.is_current(checkpoint)
        return build
    path = location.published()
    if not path:
        raise InputError(f"there is no cube and no unfinished work at {location.cube}")
    if not (cube := read_cube(path)) or not cube.spec:
        if cube and cube.manifest.shards and "model" in cube.attrs:
            try:
                model_named(cube.attrs["model"])
            except InputError as error:
                mend = "Install its package, or give the config that names its file as --configfile"
                raise InputError(f"{location.cube}: {error}. {mend}") from None
        raise InputError(f"{location.cube} was not stored by a sweep, or no longer tells by which")
    return Build(location, cube.spec)


def status_of(build: Build) -> Status:
    location, cube = build.location, build.published
    begun = [each for each in location.checkpoints() if _is_for(each, build)]
    finished = cube is not None and build.result is cube
    in_place = finished or bool(cube and build.has_grid(cube) and build.is_current(cube))
    layout = cube.layout if cube and finished else build.layout
    missing = {} if finished else build.missing
    cells_left = sum(map(layout.cells_in, missing))

    state: State = "unfinished" if begun else "not started"
    if begun and location.is_running():
        state = "running"
    elif cube and build.has_grid(cube) and (cube.lost_manifest or any(cube.faults())):
        state = "damaged"
    elif finished:
        state = "finished"
    left = sum(seconds_left(build, _measured_seconds_per_cell(build) if missing else None).values())
    pace = _shards_per_second(build.checkpoint) if state == "running" else None
    return Status(
        cube=str(location.cube),
        state=state,
        cells=build.spec.cells,
        cells_done=build.spec.cells - cells_left,
        cells_reusable=cells_left - (0 if build.result else sum(missing.values())),
        shards=layout.shard_count,
        missing_shards=list(missing),
        cpu_seconds_left=left,
        seconds_left=len(missing) / pace if pace else None,
        older_cube=location.published() is not None and not in_place,
        revision=cube.revision if cube else None,
        superseded=_kept(location.superseded()),
        other_work=_kept(each.path for each in location.checkpoints() if each not in begun),
    )


def _is_for(checkpoint: Checkpoint, build: Build) -> bool:
    with suppress(InputError):
        return build.has_grid(checkpoint)
    return False


def _kept(paths: Iterable[Path]) -> list[Kept]:
    return [Kept(str(path), size_of(path)) for path in paths]


def _measured_seconds_per_cell(build: Build) -> float | None:
    timed = {shard: entry for shard, (_, entry) in build.done.items() if entry.seconds}
    cells = sum(build.layout.cells_in(shard) - entry.reused for shard, entry in timed.items())
    return sum(entry.seconds for entry in timed.values()) / cells if cells else None


def _shards_per_second(checkpoint: Checkpoint) -> float | None:
    """Measure the pace from this run's first finished shard, so that no wait in a queue counts."""
    try:
        start = checkpoint.last_begun()
        times = (entry.stat().st_mtime for entry in checkpoint.entry_folder.iterdir())
        ends = sorted(time for time in times if time > start)
    except FileNotFoundError:  # It has just been published.
        return None
    return (len(ends) - 1) / (ends[-1] - ends[0]) if ends and ends[-1] > ends[0] else None
