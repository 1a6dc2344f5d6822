"""Where a cube and its unfinished work lie, and how a new cube takes the place of an old one.

cube.zarr                       the published cube: whole, or absent
cube.zarr.superseded/TIME.zarr  earlier cubes, which hold something that the published one lacks
.cube.zarr.work/
    run.lock@…, move.lock@…     who is at work on this cube, and who is moving its folders
    previous/                   the old cube, for the instant in which the new one moves in
    KEY/                        a checkpoint: unfinished work on one sweep at one revision
        recipe.json             what is being computed
        store/                  the Zarr store, which becomes the cube
        receipts/N              the manifest's entry for shard N, once its files are safe on disk
        claims/N                a local job of this run has taken shard N
        checked/N               a job of this run has written or checksummed these very files
        drafts/N/               the files of shard N while they are written, and their writer's lock
"""

import itertools
import json
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path

from parasweep._io import files
from parasweep._io.urls import local_path
from parasweep._locks import check_locks_in, is_locked, locked
from parasweep.cubes import schema
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import MANIFEST, PROVENANCE, Recipe, ShardEntry
from parasweep.cubes.spec import Spec, Version, parse_sweep
from parasweep.cubes.stored import is_ours, read_coordinates, version_of
from parasweep.errors import InputError

RECIPE = "recipe.json"
HOW_TO_UPLOAD = (
    "Sweep to a local path. Then upload the finished cube's folder, as with `aws s3 sync` or "
    "`rclone copy`, or the one file that `parasweep pack` makes of it"
)


@dataclass(frozen=True)
class Checkpoint:
    path: Path

    @property
    def store(self) -> Path:
        return self.path / "store"

    folder = store

    @property
    def entry_folder(self) -> Path:
        return self.path / "receipts"

    @property
    def _set_aside(self) -> Path:
        return self.path / "set-aside"

    def exists(self) -> bool:
        return (self.path / RECIPE).exists() and self.store.exists()

    @cached_property
    def recipe(self) -> Recipe:
        try:
            return Recipe.from_text((self.path / RECIPE).read_text())
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise InputError(
                f"there is no work at {self.path}. It was discarded or published, or this "
                "machine does not share the file system of the one that began it"
            ) from None

    @cached_property
    def spec(self) -> Spec:
        return parse_sweep(self.recipe.config, {}, partial(read_coordinates, self.store))

    @property
    def layout(self) -> Layout:
        return Layout(self.spec.shape, self.recipe.block, self.recipe.blocks_in_shard)

    @cached_property
    def version(self) -> Version:
        return version_of(self.recipe.kernel, self.spec, self.store)

    def entry(self, shard: int) -> ShardEntry | None:
        try:
            data = json.loads((self.entry_folder / str(shard)).read_bytes())
            return ShardEntry.from_json(data, self.recipe.kernel)
        except (FileNotFoundError, ValueError):
            return None

    def entries(self) -> dict[int, ShardEntry]:
        shards = (int(path.name) for path in self.entry_folder.glob("*") if path.name.isdecimal())
        return {shard: entry for shard in shards if (entry := self.entry(shard))}

    def add_entry(self, shard: int, entry: ShardEntry, drafts: Path) -> None:
        files.write_text(self.entry_folder / str(shard), json.dumps(entry.to_json()), drafts)

    def claim(self, shard: int) -> bool:
        """Take a shard for this job, and return False if another job has it."""
        (self.path / "claims").mkdir(exist_ok=True)
        try:
            (self.path / "claims" / str(shard)).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def mark_checked(self, shard: int) -> None:
        (self.path / "checked").mkdir(exist_ok=True)
        (self.path / "checked" / str(shard)).write_text(self._state_of(shard))

    def is_checked(self, shard: int) -> bool:
        """Tell whether a shard has been found sound in this run, and is untouched since."""
        with suppress(OSError):
            mark = (self.path / "checked" / str(shard)).read_bytes()
            return bool(mark) and mark == self._state_of(shard).encode()
        return False

    def _state_of(self, shard: int) -> str:
        if not (entry := self.entry(shard)):
            return ""
        stats = [(self.store / name).stat() for name in entry.files]
        states = [(s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats]
        return json.dumps([entry.files, states])

    @contextmanager
    def writing(self, shard: int) -> Iterator[Path]:
        """Be a shard's one writer, even beside a killed run's jobs. Gives a folder for drafts."""
        drafts = self.path / "drafts" / str(shard)
        check_locks_in(self.path.parent)
        with locked(drafts / "lock"):
            for leftover in drafts.glob(".*.part"):
                leftover.unlink(missing_ok=True)
            yield drafts

    def begin(self, spec: Spec, layout: Layout, recipe: Recipe) -> None:
        """Lay the folder out unless it is there, and mark it as the latest work."""
        if not self.exists():
            files.remove_tree(self.path)
            new = Checkpoint(self.path.with_suffix(".new"))
            new.entry_folder.mkdir(parents=True)
            attrs = schema.cube_attrs(spec, complete=False)
            schema.write_metadata(new.store, spec, layout, attrs)
            schema.consolidate(new.store)
            (new.path / RECIPE).write_text(recipe.to_text())
            for file in files.files_in(new.path):
                files.flush(file)
            new.path.rename(self.path)
        for of_earlier_run in ("claims", "checked"):
            shutil.rmtree(self.path / of_earlier_run, ignore_errors=True)
        self._set_aside.unlink(missing_ok=True)
        (self.path / RECIPE).touch()

    def last_begun(self) -> float:
        return (self.path / RECIPE).stat().st_mtime

    def set_aside(self) -> None:
        """Mark it as older than the published cube. A file's time would not survive a copy."""
        self._set_aside.touch()

    def is_set_aside(self) -> bool:
        return self._set_aside.exists()


_SECONDS_OF_PATIENCE = 1  # Outlasts a rival that asks at the same moment and steps back.


@dataclass(frozen=True)
class Location:
    cube: Path

    def __str__(self) -> str:
        return str(self.cube)

    @classmethod
    def at(cls, path: str | PathLike[str]) -> "Location":
        """Follow any links in a path, so that work lies on the cube's own file system."""
        return cls(local_path(path, HOW_TO_UPLOAD).resolve())

    @classmethod
    def of(cls, checkpoint: Checkpoint) -> "Location":
        work = checkpoint.path.parent
        return cls(work.with_name(work.name[1:].removesuffix(".work")))

    @classmethod
    def all_in(cls, folder: Path) -> list["Location"]:
        """List the places in `folder` that have a cube, a superseded cube or a checkpoint."""
        names = set()
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if found := re.fullmatch(r"\.(.+)\.work|(.+)\.superseded", entry.name):
                    names.add(found[1] or found[2])
                elif entry.is_dir() and os.path.exists(Path(entry, MANIFEST)):  # noqa: PTH110
                    names.add(entry.name)
        return [cls.at(folder / name) for name in sorted(names)]

    @property
    def work(self) -> Path:
        return self.cube.with_name(f".{self.cube.name}.work")

    @property
    def _previous(self) -> Path:
        return self.work / "previous"

    @property
    def _superseded(self) -> Path:
        return self.cube.with_name(f"{self.cube.name}.superseded")

    def published(self) -> Path | None:
        """Find the cube. After a kill between the two moves, that is the old one, set aside."""
        for path in (self.cube, self._previous):
            if (path / "zarr.json").exists() or any(files.files_in(path / PROVENANCE)):
                return path
        return None

    def holds_anything(self) -> bool:
        return bool(self.published()) or self.work.exists() or self._superseded.exists()

    def superseded(self) -> list[Path]:
        """List the superseded cubes, the latest first."""
        cubes = sorted(self._superseded.glob("*.zarr"), key=lambda path: path.stem, reverse=True)
        in_transit = self._previous.exists() and self.published() == self.cube
        return [self._previous] * in_transit + cubes

    def checkpoints(self) -> list[Checkpoint]:
        """List the unfinished work, the latest first."""
        begun = {}
        for recipe in self.work.glob(f"*/{RECIPE}"):
            with suppress(FileNotFoundError):
                if not recipe.parent.suffix and (checkpoint := Checkpoint(recipe.parent)).exists():
                    begun[checkpoint] = checkpoint.last_begun()
        return sorted(begun, key=lambda checkpoint: -begun[checkpoint])

    def latest_checkpoint(self) -> Checkpoint | None:
        """Find the latest unfinished work, unless a cube has been published since."""
        return next((each for each in self.checkpoints() if not each.is_set_aside()), None)

    def was_interrupted(self) -> bool:
        """Tell whether a run was killed while it moved a cube in, or before it had tidied up."""
        expected = {"run.lock", "tokens", *(each.path.name for each in self.checkpoints())}
        if any(path.name.partition("@")[0] not in expected for path in self.work.glob("*")):
            return True
        return self._superseded.exists() and (not self.superseded() or any(self._leftovers()))

    def _leftovers(self) -> list[Path]:
        """List what killed processes left, and what NFS would not let go of."""
        patterns = itertools.product((self.work, self._superseded), ("*.removed", "*.new"))
        return [path for folder, pattern in patterns for path in folder.glob(pattern)]

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out for as long as this one lasts."""
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(self.work / "run.lock", _SECONDS_OF_PATIENCE))
            except TimeoutError as holder:
                raise InputError(
                    f"another run is at work on {self.cube} ({holder}). Wait for it, or stop it"
                ) from None
            yield

    def is_running(self) -> bool:
        return is_locked(self.work / "run.lock")

    def rearranging(self) -> AbstractContextManager[None]:
        """Hold this to move folders: the jobs of a killed run may still be alive."""
        return locked(self.work / "move.lock")

    def check_replaceable(self) -> None:
        """Refuse to take the place of anything but a cube of ours, or of empty folders."""
        if os.path.ismount(self.cube):
            raise InputError(
                f"{self.cube} is a mount point, and a cube must be free to move. Choose a path "
                f"within it, such as {self.cube / 'cube.zarr'}"
            )
        if (self.cube.is_file() or any(files.files_in(self.cube))) and not is_ours(self.cube):
            raise InputError(
                f"{self.cube} exists and is no cube that parasweep wrote. Move it away, or choose "
                "another path"
            )

    def move_in(self, store: Path) -> Path | None:
        """Publish `store`. The old cube becomes a superseded one, whose path is returned."""
        check_locks_in(self.work)
        self.check_replaceable()
        self.recover()
        if any(files.files_in(self.cube)):
            files.move(self.cube, self._previous)
        try:
            shutil.rmtree(self.cube, ignore_errors=True)  # At most, empty folders are there.
            files.move(store, self.cube)
            files.flush(self.cube.parent)
        finally:
            kept = self.recover()
        return kept

    def recover(self) -> Path | None:
        """Finish or undo a `move_in` that was cut short."""
        if not self._previous.exists():
            return None
        if not any(files.files_in(self.cube)):
            shutil.rmtree(self.cube, ignore_errors=True)
            files.move(self._previous, self.cube)
            return None
        self._superseded.mkdir(exist_ok=True)
        stem = time.strftime("%Y-%m-%dT%H%M%S")
        stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        kept = next(path for s in stems if not (path := self._superseded / f"{s}.zarr").exists())
        files.move(self._previous, kept)
        return kept

    def remove_leftovers(self) -> None:
        for leftover in self._leftovers():
            shutil.rmtree(leftover, ignore_errors=True)
        with suppress(OSError):
            self._superseded.rmdir()

    def remove_spent_checkpoints(self) -> None:
        """Remove the checkpoints whose store has become the cube, as the last step of tidying."""
        for path in list(self.work.glob("[0-9a-f]" * 16)):
            if not Checkpoint(path).exists():
                files.remove_tree(path)

    def discard(self, superseded: bool = False) -> tuple[int, int]:
        """Remove all unfinished work, and superseded cubes if asked. Returns the bytes of each."""
        if not self.work.exists() and not (superseded and self._superseded.exists()):
            return 0, 0
        with files.explaining_disk_errors(self.cube.parent), self.claimed(), self.rearranging():
            self.recover()
            work = [path for path in self.work.iterdir() if path.is_dir()]
            cubes = self.superseded() if superseded else []
            sizes = sum(map(files.size_of, work)), sum(map(files.size_of, cubes))
            for folder in [*work, *cubes]:
                files.remove_tree(folder)
            self.remove_leftovers()
        return sizes
