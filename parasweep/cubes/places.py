"""Where a cube and its unfinished work lie, and how a new cube takes the place of an old one.

cube.zarr                     the published cube: whole, or absent
.cube.zarr.work/KEY/          unfinished work on one spec with one kernel
.cube.zarr.work/tokens/       an empty file for each job of the workflow that has finished
.cube.zarr.work/previous/     the old cube, for the instant in which the new one moves in
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from parasweep.cubes.durable import flush, remove_tree
from parasweep.cubes.manifest import MANIFEST
from parasweep.errors import InputError
from parasweep.locks import is_locked, locked

RECIPE = "recipe.json"
TOKENS = "tokens"
_SECONDS_OF_PATIENCE = 1  # Outlasts another process's `is_running`.


@dataclass(frozen=True)
class Place:
    cube: Path

    @classmethod
    def at(cls, path: str | PathLike[str]) -> "Place":
        """Links are followed, so that work lies on the cube's own file system."""
        return cls(Path(path).expanduser().resolve())

    @property
    def work_root(self) -> Path:
        return self.cube.with_name(f".{self.cube.name}.work")

    @property
    def tokens(self) -> Path:
        return self.work_root / TOKENS

    @property
    def _previous(self) -> Path:
        return self.work_root / "previous"

    def holds_cube(self) -> bool:
        return (self.cube / "zarr.json").exists() or (self.cube / MANIFEST).exists()

    def work_folders(self) -> list[Path]:
        """The most recently used first."""
        recipes = [path for path in self.work_root.glob(f"*/{RECIPE}") if not path.parent.suffix]
        recipes.sort(key=lambda path: path.stat().st_mtime_ns, reverse=True)
        return [recipe.parent for recipe in recipes]

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out for as long as this one lasts."""
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(self.work_root / "run.lock", _SECONDS_OF_PATIENCE))
            except TimeoutError:
                raise InputError(
                    f"another run is at work on {self.cube}. Wait for it, or stop it"
                ) from None
            yield

    def is_running(self) -> bool:
        return is_locked(self.work_root / "run.lock")

    def rearranging(self) -> AbstractContextManager[None]:
        """Hold this to move folders: the jobs of a killed run may still be alive."""
        return locked(self.work_root / "move.lock")

    def check_replaceable(self) -> None:
        """Refuse to take the place of anything but a cube of ours, or of empty folders."""
        if (self.cube / MANIFEST).exists() or not self.cube.exists():
            return
        if self.cube.is_file() or _holds_files(self.cube):
            raise InputError(
                f"{self.cube} exists and is no cube that parasweep wrote (it has no {MANIFEST}). "
                "Move it away, or choose another path"
            )

    def move_in(self, store: Path) -> None:
        self.check_replaceable()
        self.recover()
        if self.cube.exists():
            self.cube.rename(self._previous)
        try:
            store.rename(self.cube)
            flush(self.cube.parent)
        finally:
            self.recover()

    def recover(self) -> None:
        """Finish or undo a `move_in` that was cut short."""
        if self.holds_cube():
            remove_tree(self._previous)
        elif self._previous.exists() and not _holds_files(self.cube):
            shutil.rmtree(self.cube, ignore_errors=True)
            self._previous.rename(self.cube)

    def clear_work(self, keep: list[Path]) -> None:
        """Remove all work but the folders in `keep`, and whatever killed processes left."""
        self.recover()
        for folder in self.work_folders():
            if folder not in keep:
                remove_tree(folder)
        for litter in [*self.work_root.glob("*.removed"), *self.work_root.glob("*.new")]:
            shutil.rmtree(litter, ignore_errors=True)

    def discard_work(self) -> int:
        """Remove all unfinished work, and return the bytes that it took."""
        if not self.work_root.exists():
            return 0
        with self.claimed(), self.rearranging():
            self.recover()
            folders = [path for path in self.work_root.iterdir() if path.is_dir()]
            size = sum(file.stat().st_size for each in folders for file in files_in(each))
            for folder in folders:
                remove_tree(folder)
        return size


def files_in(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def _holds_files(folder: Path) -> bool:
    """Snakemake makes the folders of a job's outputs beforehand."""
    return any(files_in(folder))
