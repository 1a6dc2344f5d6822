"""What a sweep will cost, known before any of it is computed."""

import shutil
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from parasweep.cubes import schema
from parasweep.cubes.progress import byte_size, duration
from parasweep.cubes.work import Work
from parasweep.errors import InputError

_BYTES_PER_FILE = 2048  # Half a disk block is wasted, on average.
_FILES_OF_THE_ROOT = 4


@dataclass(frozen=True)
class Estimate:
    cells: int
    cpu_seconds: float
    bytes: int
    files: int

    def __str__(self) -> str:
        return (
            f"{self.cells:,} cells, about {duration(self.cpu_seconds)} of CPU time, "
            f"about {byte_size(self.bytes)} on disk in {self.files:,} files"
        )


def estimate(work: Work) -> Estimate:
    spec = work.spec
    files = len(spec.variables) * (work.layout.shard_count + 1)
    files += 2 * len(schema.coordinates(spec)) + _FILES_OF_THE_ROOT
    size = spec.cells * spec.model.stored_bytes_per_cell + files * _BYTES_PER_FILE
    return Estimate(spec.cells, spec.cells * spec.seconds_per_cell, size, files)


def check_disk(works: Iterable[Work]) -> None:
    """Refuse work whose missing shards do not fit beside what is there."""
    needs: dict[int, float] = defaultdict(float)
    for work in works:
        folder = _nearest_folder(work.place.cube)
        disk, free = folder.stat().st_dev, shutil.disk_usage(folder).free
        needs[disk] += estimate(work).bytes * share_missing(work)
        if needs[disk] > free:
            raise InputError(
                f"the grid is too large for the disk: {work.place.cube} and the cubes before it "
                f"need about {byte_size(needs[disk])} more, and {byte_size(free)} is free. Make "
                "an axis coarser, free some space, or put the results on another disk"
            )


def share_missing(work: Work) -> float:
    missing = work.missing()
    if manifest := work.published():
        cube = work.place.cube
        missing = [i for i in missing if not manifest.shards[i].holds(cube, checksum=False)]
    return len(missing) / work.layout.shard_count


def _nearest_folder(path: Path) -> Path:
    return next(folder for folder in path.parents if folder.exists())
