"""How far a cube has come."""

import math
from dataclasses import dataclass
from typing import Literal

from parasweep.cubes.layout import box_shape
from parasweep.cubes.manifest import Manifest, Receipt
from parasweep.cubes.places import RECIPE, Place
from parasweep.cubes.work import Work, WorkFolder, published_work
from parasweep.errors import InputError

State = Literal["finished", "running", "unfinished", "damaged", "not started"]


@dataclass(frozen=True)
class Status:
    cube: str
    state: State
    cells: int
    cells_done: int
    shards: int
    missing_shards: list[int]
    cpu_seconds_left: float
    seconds_left: float | None
    """At the pace of the run that is at work, if there is one."""
    older_cube: bool
    """The published cube comes from another spec or kernel, and stays until this one is whole."""


def status_of(work: Work) -> Status:
    """Of the cube that a config asks for."""
    return _status(work, work.folder, work.published())


def status_at(place: Place) -> Status:
    """Of whatever lies at a path: its latest unfinished work, or else the published cube."""
    if folders := place.work_folders():
        work = Work.found_in(folders[0])
        return _status(work, WorkFolder(folders[0]), work.published())
    if not place.holds_cube():
        raise InputError(f"there is no cube and no unfinished work at {place.cube}")
    work, manifest = published_work(place)
    return _status(work, work.folder, manifest)


def _status(work: Work, folder: WorkFolder, manifest: Manifest | None) -> Status:
    place, shards = work.place, range(work.layout.shard_count)
    done: dict[int, Receipt] = {}
    for shard in shards:
        if manifest and manifest.shards[shard].holds(place.cube, checksum=False):
            done[shard] = manifest.shards[shard]
        elif receipt := folder.intact(shard):
            done[shard] = receipt
    cells = {shard: math.prod(box_shape(work.layout.shard_box(shard))) for shard in done}
    cells_done = sum(cells.values())
    cells_left = work.spec.cells - cells_done
    measured = sum(receipt.seconds for receipt in done.values())
    seconds_per_cell = measured / cells_done if done else work.spec.seconds_per_cell

    state: State = "unfinished" if folder.path.exists() else "not started"
    if folder.path.exists() and place.is_running():
        state = "running"
    elif manifest:
        state = "damaged" if any(manifest.faults(place.cube, checksum=False)) else "finished"
    pace = _cells_per_second(folder, cells) if state == "running" else None
    return Status(
        cube=str(place.cube),
        state=state,
        cells=work.spec.cells,
        cells_done=cells_done,
        shards=len(shards),
        missing_shards=[shard for shard in shards if shard not in done],
        cpu_seconds_left=cells_left * seconds_per_cell,
        seconds_left=cells_left / pace if pace else None,
        older_cube=place.holds_cube() and manifest is None,
    )


def _cells_per_second(folder: WorkFolder, cells: dict[int, int]) -> float | None:
    """From the first receipt of this run to the last, so that no wait in a queue counts."""
    try:
        start = (folder.path / RECIPE).stat().st_mtime
        ends = sorted(((folder.receipts / str(i)).stat().st_mtime, cells[i]) for i in cells)
    except FileNotFoundError:  # It has just been published.
        return None
    ends = [(time, count) for time, count in ends if time > start]
    if len(ends) < 2 or ends[-1][0] == ends[0][0]:
        return None
    return sum(count for _, count in ends[1:]) / (ends[-1][0] - ends[0][0])
