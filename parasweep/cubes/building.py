"""From prepared work to a published cube."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from parasweep.cubes.durable import Stamp, explaining_a_full_disk, flush, remove_tree
from parasweep.cubes.estimates import check_disk
from parasweep.cubes.manifest import MANIFEST, PROVENANCE, Manifest, Receipt
from parasweep.cubes.places import files_in
from parasweep.cubes.progress import Progress
from parasweep.cubes.tasks import run_tasks
from parasweep.cubes.work import Work, compute_shard, kernel_of
from parasweep.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

    from distributed import Client

_EMPTY_GROUP = '{"attributes": {}, "zarr_format": 3, "node_type": "group"}'


def build_cube(work: Work, threads: int | None, client: Client | None) -> None:
    """Do all that is left, in one process."""
    with work.place.claimed():
        if work.is_done():
            work.tidy()
            return
        check_disk([work])
        work.prepare()
        missing, total = work.missing(checksum=True), work.layout.shard_count
        progress = Progress("sweep", total, done=total - len(missing))
        compute_shards(work, missing, threads, client, lambda shard: progress.advance())
        publish(work, threads)


def compute_shards(
    work: Work,
    shards: Sequence[int],
    threads: int | None,
    client: Client | None = None,
    on_done: Callable[[int], None] = lambda shard: None,
) -> None:
    run_tasks(partial(compute_shard, work.folder.path), shards, on_done, threads, client)


def publish(work: Work, threads: int | None) -> None:
    """Check every shard, compute again any that has come to harm, and move the cube in."""
    folder = work.folder
    with explaining_a_full_disk(work.place.cube.parent), work.place.rearranging():
        if folder.store.exists() or not work.is_done():
            _seal(work, _sound_receipts(work, threads))
            work.place.move_in(folder.store)
        work.place.clear_work(keep=[])


def _sound_receipts(work: Work, threads: int | None) -> list[Receipt]:
    compute_shards(work, work.missing(checksum=True), threads)
    receipts = [work.folder.intact(shard) for shard in range(work.layout.shard_count)]
    if None in receipts:
        raise InputError(f"files vanish from {work.folder.store} as they are written. Run again")
    return [receipt for receipt in receipts if receipt]


def _seal(work: Work, receipts: list[Receipt]) -> None:
    """Mark the store complete and list its files.

    The metadata is written anew, as it may have come to harm too, and no receipt vouches for it.
    """
    from parasweep.cubes.skeleton import write_skeleton

    store, fresh = work.folder.store, work.folder.path / "skeleton"
    remove_tree(fresh)
    write_skeleton(fresh, work.spec, work.layout, complete=True)
    metadata = move_metadata(fresh, store)
    manifest = Manifest(
        work.key,
        kernel_of(work.spec.model),
        list(work.layout.block),
        list(work.layout.blocks_in_shard),
        metadata,
        receipts,
    )
    write_manifest(store, manifest)


def move_metadata(source: Path, store: Path) -> dict[str, Stamp]:
    """Move every file of `source` into `store`, and return their stamps."""
    stamps = {}
    for file in sorted(files_in(source)):
        name = file.relative_to(source).as_posix()
        stamps[name] = Stamp.of(file)
        flush(file)
        (store / name).parent.mkdir(parents=True, exist_ok=True)
        file.replace(store / name)
    shutil.rmtree(source)
    return stamps


def write_manifest(store: Path, manifest: Manifest) -> None:
    """In a group of its own, since Zarr warns of a stray file among arrays."""
    (store / PROVENANCE).mkdir(exist_ok=True)
    for name, text in ((f"{PROVENANCE}/zarr.json", _EMPTY_GROUP), (MANIFEST, manifest.to_text())):
        (store / name).write_text(text)
        flush(store / name)
    for folder in [*filter(lambda path: path.is_dir(), store.iterdir()), store]:
        flush(folder)
