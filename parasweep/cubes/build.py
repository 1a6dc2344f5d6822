"""Brings the cube of a sweep to its place on disk, in three steps that a kill may interrupt.

`prepare` lays out a checkpoint. `compute` writes shards into it, in any number of processes.
`publish` checks them all and moves the cube in. No step deletes a cell that exists nowhere else.
"""

from __future__ import annotations

import secrets
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from parasweep._io.checksums import Checksum
from parasweep._io.files import (
    explaining_disk_errors,
    files_in,
    flush,
    link_or_copy,
    move,
    remove_tree,
    size_of,
    write_text,
)
from parasweep.cubes import reuse, schema
from parasweep.cubes.layout import Layout, plan_layout
from parasweep.cubes.manifest import LABELS, PROVENANCE, Manifest, Recipe, ShardEntry
from parasweep.cubes.matching import has_cells_of
from parasweep.cubes.spec import Spec
from parasweep.cubes.store import Checkpoint, Location
from parasweep.cubes.stored import StoredCube, add_attrs, is_ours, read_cube, write_provenance
from parasweep.cubes.tasks import byte_size, run_tasks
from parasweep.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

AfterShard = Callable[[Checkpoint, int, ShardEntry], None]


class Build:
    """The making of one cube. What it finds on disk, it remembers: look again with a new one.

    Parameters
    ----------
    nearby
        Folders whose cubes and checkpoints may hold some of the cells. It is read on first need.
    block_cells
        The user's wish. Without one, a cube that is there keeps its blocks.
    afresh
        Reuse nothing but the checkpoint of this very sweep.
    refresh
        Do not leave a cube of another revision as it is.
    """

    def __init__(
        self,
        location: Location,
        spec: Spec,
        *,
        nearby: Iterable[Path] = (),
        block_cells: int | None = None,
        afresh: bool = False,
        refresh: bool = False,
    ) -> None:
        self.location, self.spec, self._nearby = location, spec, nearby
        self.block_cells, self.afresh, self.refresh = block_cells, afresh, refresh

    @classmethod
    def of(cls, checkpoint: Checkpoint, nearby: Sequence[Path] = (), afresh: bool = False) -> Build:
        """Make the build that a checkpoint was begun for."""
        build = cls(Location.of(checkpoint), checkpoint.spec, nearby=nearby, afresh=afresh)
        build.layout = checkpoint.layout
        return build

    @classmethod
    def resume(cls, folder: Path, nearby: Sequence[Path], afresh: bool) -> Build:
        """Carry on the checkpoint in `folder`, if this installation has the same model."""
        build = cls.of(Checkpoint(folder), nearby, afresh)
        check_same_model(build, folder)
        return build

    @cached_property
    def nearby(self) -> tuple[Path, ...]:
        return tuple(self._nearby)

    @cached_property
    def published(self) -> StoredCube | None:
        path = self.location.published()
        return read_cube(path, self.spec) if path else None

    @cached_property
    def layout(self) -> Layout:
        planned, cube = plan_layout(self.spec, self.block_cells), self.published
        if cube and self.has_grid(cube) and self._suits(cube.layout):
            return cube.layout  # A later release may estimate the cost, and so plan, otherwise.
        return planned

    def _suits(self, layout: Layout) -> bool:
        return (
            not self.block_cells or layout.block == plan_layout(self.spec, self.block_cells).block
        )

    def has_grid(self, source: reuse.Source) -> bool:
        return source.spec is not None and self.spec.has_grid_of(source.spec)

    def is_current(self, source: reuse.Source) -> bool:
        return source.version == self.spec.version

    @cached_property
    def recipe(self) -> Recipe:
        kernel = str(self.spec.version)
        return Recipe(self.spec.config, self.layout.block, self.layout.blocks_in_shard, kernel)

    @cached_property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.location.work / self.recipe.key)

    @cached_property
    def result(self) -> StoredCube | None:
        """Find the finished cube of this sweep, which is published or was superseded by a slip."""
        if self.afresh:
            return None
        if self.published and self._is_result(self.published):
            return self.published
        cubes = [each for each in self._own_sources if isinstance(each, StoredCube)]
        for cube in sorted(filter(self._is_result, cubes), key=lambda each: -each.revision):
            if self.is_current(cube) or not self._has_moved_on():
                return cube
        return None

    def _is_result(self, cube: StoredCube) -> bool:
        if cube.spec is None or not self.has_grid(cube):
            return False
        if self.is_current(cube):
            wanted = cube.spec.config == self.spec.config and self._suits(cube.layout)
        else:
            # A user who edits their model expects new results. An upgrade changes nothing unasked.
            wanted = not self.refresh and cube.revision != self.spec.model.revision
        return wanted and not any(cube.faults())

    def _has_moved_on(self) -> bool:
        """Tell whether this sweep has been begun, or is all there, at the current revision."""
        now, sources = self.spec.model.revision, self._own_sources
        begun = any(self.has_grid(each) and each.version.revision == now for each in sources)
        return begun or not any(self.missing.values())

    def is_finished(self) -> bool:
        in_place = self.result is not None and self.result.store == self.location.cube
        return in_place and not self.location.was_interrupted()

    @cached_property
    def _own_sources(self) -> list[reuse.Source]:
        sources = list(reuse.sources_at(self.location, self.spec))
        if self.published and self.published.lost_manifest:
            sources.insert(0, self.published)
        return sources

    def sources(self, own: Sequence[reuse.Source] | None = None) -> Iterator[reuse.Source]:
        """List where cells may be taken from. Without `own`, this cube's place is read anew."""
        if self.afresh:
            return
        own = list(reuse.sources_at(self.location, self.spec)) if own is None else own
        yield from (source for source in own if source != self.checkpoint)
        for folder in self.nearby:
            for location in Location.all_in(folder):
                if location != self.location:
                    yield from reuse.sources_at(location)

    @cached_property
    def done(self) -> dict[int, tuple[reuse.Source, ShardEntry]]:
        """Find the shards that exist whole: in the checkpoint, or in earlier work on this grid."""
        alike = [
            source
            for source in self._own_sources
            if source == self.checkpoint
            or (
                not self.afresh
                and self.is_current(source)
                and self.has_grid(source)
                and source.layout == self.layout
            )
        ]
        return {
            shard: (source, entry)
            for source in sorted(alike, key=lambda source: source == self.checkpoint)
            for shard, entry in reuse.sound_entries(source).items()
        }

    @cached_property
    def missing(self) -> dict[int, int]:
        """Find the shards that must be written, each with the number of its cells to compute."""
        shards = [shard for shard in range(self.layout.shard_count) if shard not in self.done]
        overlaps = reuse.find_overlaps(self.spec, self.sources(self._own_sources)) if shards else []
        reusable = reuse.count_reusable(self.layout, overlaps, shards)
        return {shard: self.layout.cells_in(shard) - reusable[shard] for shard in shards}

    def supersedes(self) -> bool:
        """Tell whether the published cube will have to be kept, once this one takes its place."""
        cube = self.published
        if not cube or not cube.spec or not self.is_current(cube):
            return is_ours(self.location.cube)
        added = cube.added_files() or cube.added_attrs()
        return not (self.has_grid(cube) or (has_cells_of(self.spec, cube.spec) and not added))

    def revision_note(self, how_to_refresh: str) -> str | None:
        """Say what has changed, if the cube that is there is of another revision."""
        cube, model = self.result or self.published, self.spec.model
        if not cube or not cube.spec or cube.spec.model.name != model.name or self.is_current(cube):
            return None
        if cube.revision == model.revision:
            return f"the model `{model.name}` has been edited, so no cell of the cube is reused."
        revisions = range(cube.revision + 1, model.revision + 1)
        changes = "; ".join(model.changes[each] for each in revisions if each in model.changes)
        note = (
            f"the cube is of revision {cube.revision} of the model `{model.name}`, and this "
            f"parasweep has revision {model.revision}{f' ({changes})' if changes else ''}. "
        )
        if not self.result:
            return note + "Revisions are never mixed, so none of its cells is reused."
        return note + "It stays as it is." + f" To refresh it, {how_to_refresh}." * bool(revisions)

    def repair(self) -> None:
        """Give the published cube its manifest and its attributes back, if it has lost them."""
        if self.published and self.published.needs_repair():
            with self.location.rearranging():
                self.published.repair()

    def prepare(self) -> str | None:
        """Make ready for `compute`, or put the `result` in place. Returns a line for the user."""
        location = self.location
        location.check_replaceable()
        with explaining_disk_errors(location.cube.parent), location.rearranging():
            location.remove_leftovers()
            if not self.result:
                self.checkpoint.begin(self.spec, self.layout, self.recipe)
                self._link_done_shards()
                location.recover()
                return None
            if self.result is self.published:
                location.recover()
                return self._tidy(None)
            result, moved = self.result.store, location.recover()
            if moved and not result.exists():  # A killed run had left it on its way out.
                result = moved
            return self._tidy(location.move_in(result))

    def _link_done_shards(self) -> None:
        for shard, (source, entry) in self.done.items():
            if source != self.checkpoint:
                with self.checkpoint.writing(shard) as drafts:
                    for name in entry.files:
                        link_or_copy(source.store / name, self.checkpoint.store / name)
                    self.checkpoint.add_entry(shard, entry, drafts)

    def compute(
        self,
        shards: Sequence[int],
        threads: int | None,
        client: Client | None = None,
        on_done: Callable[[int | None], None] = lambda cells: None,
        *,
        shared: bool = False,
        after_shard: AfterShard | None = None,
    ) -> None:
        """Write these shards, or check those that are there.

        `on_done` gets the cells computed for each shard, or None if the shard was there. `shared`
        says that other jobs have the same shards, and that each takes the next free one.
        `after_shard` is called where each shard was written, which may be on a Dask worker.
        """
        run = secrets.token_hex(8)
        write = partial(
            _write_shard, self.checkpoint.path, self.nearby, self.afresh, run, after_shard
        )
        try:
            if shared:
                self._take_turns(write, shards, threads or 1, on_done)
            else:
                run_tasks(write, shards, on_done, threads, client, self.spec.model)
        finally:
            _resumed.cache_clear()

    def _take_turns(
        self,
        write: Callable[[int], int | None],
        shards: Sequence[int],
        threads: int,
        on_done: Callable[[int | None], None],
    ) -> None:
        waiting = deque(shards)  # Dask would take its tasks in an order of its own.

        def write_next(turn: int) -> None:
            with explaining_disk_errors(self.location.cube.parent):
                is_free = self.checkpoint.claim(shard := waiting.popleft())
            if is_free:
                on_done(write(shard))

        run_tasks(write_next, range(len(shards)), lambda _: None, threads)

    def publish(self, threads: int | None) -> str | None:
        """Check each shard that no job has, write again any that is harmed, and move the cube in.

        Returns a line for the user if the old cube is kept.
        """
        checkpoint, location, kept = self.checkpoint, self.location, None
        with explaining_disk_errors(location.cube.parent), location.rearranging():
            location.recover()
            if checkpoint.exists():
                shards = range(self.layout.shard_count)
                self.compute([each for each in shards if not checkpoint.is_checked(each)], threads)
                entries = reuse.sound_entries(checkpoint)
                if len(entries) < len(shards):
                    raise InputError(f"files vanish from {checkpoint.store}. Run again")
                self._seal([entries[shard] for shard in shards])
                kept = location.move_in(checkpoint.store)
            return self._tidy(kept)

    def _seal(self, entries: list[ShardEntry]) -> None:
        """Mark the store complete and list its files.

        The metadata is written anew, as it may have come to harm too, and no entry covers it.
        """
        store, fresh = self.checkpoint.store, self.checkpoint.path / "metadata"
        origins = {origin for entry in entries for origin in entry.origins}
        attrs = schema.cube_attrs(self.spec, origins=origins)
        for folder in (fresh, store / PROVENANCE):
            shutil.rmtree(folder, ignore_errors=True)
        schema.write_metadata(fresh, self.spec, self.layout, attrs)
        names = [file.relative_to(fresh).as_posix() for file in sorted(files_in(fresh))]
        for name in names:
            (store / name).parent.mkdir(exist_ok=True)
            move(fresh / name, store / name)
        old = read_cube(self.location.cube, self.spec)
        if old and self.has_grid(old) and self.is_current(old):
            for name in old.added_files():
                link_or_copy(old.store / name, store / name)
            for name, added in old.added_attrs().items():
                add_attrs(store / name, added)
        recipe = self.recipe
        manifest = Manifest(
            recipe.key, recipe.kernel, recipe.block, recipe.blocks_in_shard, {}, entries
        )
        coordinates = {name: each[1] for name, each in schema.coordinates(self.spec).items()}
        _finish(store, names, manifest, attrs, schema.text_labels(coordinates))

    def _tidy(self, replaced: Path | None) -> str | None:
        """Remove what the published cube makes needless, and tell if `replaced` is kept."""
        location = self.location
        cube = read_cube(location.cube, self.spec)
        if cube and not any(cube.faults()):
            for source in list(reuse.sources_at(location, self.spec)):
                if isinstance(source, StoredCube):
                    if source.store != cube.store and _is_needless(source, cube):
                        remove_tree(source.store)
                elif reuse.is_held_by(source, cube):
                    remove_tree(source.path)
                else:
                    source.set_aside()
        location.remove_spent_checkpoints()
        location.remove_leftovers()
        if not replaced or not replaced.exists():
            return None
        return (
            f"the earlier cube holds results that this one lacks, so it is kept as superseded at "
            f"{replaced} ({byte_size(size_of(replaced))}). `parasweep discard --superseded` "
            "deletes it."
        )


def check_same_model(build: Build, checkpoint: Path) -> None:
    """Refuse to carry on work that was planned with another model than this process has."""
    if build.checkpoint.path != checkpoint:
        raise InputError(
            f"the work at {checkpoint} was begun with another revision of the model "
            f"`{build.spec.model.name}`, or with other code or global values in it. Have the same "
            "one everywhere, and run again"
        )


def _is_needless(old: StoredCube, new: StoredCube) -> bool:
    """Tell whether `new` has all the cells of `old`, and all that a user added to it."""
    attrs = new.added_attrs()
    return (
        reuse.is_held_by(old, new)
        and all(added.items() <= attrs.get(n, {}).items() for n, added in old.added_attrs().items())
        and all(_is_same_file(old.store / name, new.store / name) for name in old.added_files())
    )


def _is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other) or Checksum.of(one) == Checksum.of(other)
    return False


def _finish(
    store: Path, names: list[str], manifest: Manifest, attrs: dict[str, object], labels: str
) -> None:
    """Add the metadata files `names` to a store's manifest, and make it all safe on disk."""
    schema.consolidate(store)
    (store / PROVENANCE).mkdir(exist_ok=True)
    write_text(store / LABELS, labels)
    metadata = {name: Checksum.of(store / name) for name in names}
    write_provenance(store, replace(manifest, metadata=metadata), attrs)
    for path in [*(store / name for name in names), *filter(Path.is_dir, store.iterdir()), store]:
        flush(path)


@lru_cache(maxsize=2)
def _resumed(
    folder: Path, nearby: tuple[Path, ...], afresh: bool, run: str
) -> tuple[Build, reuse.ShardMaker]:
    """Resume a build once for each `run`, since a worker outlives runs and their sources."""
    build = Build.resume(folder, nearby, afresh)
    return build, reuse.ShardMaker(build.spec, build.layout, build.sources)


def _write_shard(
    folder: Path,
    nearby: tuple[Path, ...],
    afresh: bool,
    run: str,
    after_shard: AfterShard | None,
    shard: int,
) -> int | None:
    """Write one shard as a Dask task, to which only paths and numbers travel."""
    build, maker = _resumed(folder, nearby, afresh, run)
    checkpoint, computed = build.checkpoint, None
    with explaining_disk_errors(build.location.cube.parent), checkpoint.writing(shard) as drafts:
        entry = checkpoint.entry(shard)
        if not (entry and entry.is_sound(checkpoint.store, checksum=True)):
            entry = maker.write(shard, checkpoint.store, drafts)
            checkpoint.add_entry(shard, entry, drafts)
            computed = build.layout.cells_in(shard) - entry.reused
        checkpoint.mark_checked(shard)
        if after_shard:
            after_shard(checkpoint, shard, entry)
    return computed


def save_cube(cube: xr.Dataset, path: str | PathLike[str]) -> None:
    """Store a small cube that is in memory, such as the scores of a fit, whole or not at all."""
    import zarr

    location = Location.at(path)
    location.check_replaceable()
    store = location.work / "store.new"
    with explaining_disk_errors(location.cube.parent), location.claimed(), location.rearranging():
        location.remove_leftovers()
        group = zarr.create_group(store, attributes=dict(cube.attrs))
        for name, variable in cube.variables.items():
            attrs = dict(variable.attrs)
            if name in cube.data_vars:
                others = [str(each) for each in cube[name].coords if each not in cube.dims]
                attrs |= schema.naming_coordinates(others)
            dims = tuple(map(str, variable.dims))
            schema.write_array(group, str(name), dims, variable.values, attrs)
        names = [file.relative_to(store).as_posix() for file in sorted(files_in(store))]
        labels = schema.text_labels(cube.coords)
        _finish(store, names, Manifest("", "", (), (), {}, []), dict(cube.attrs), labels)
        if replaced := location.move_in(store):
            remove_saved_cube(replaced)
        location.remove_leftovers()


def remove_saved_cube(path: Path) -> None:
    """Remove what `save_cube` wrote, unless a user has added to it."""
    cube = read_cube(path, scan=False)
    if cube and not cube.manifest.shards and not cube.added_files():
        remove_tree(path)
